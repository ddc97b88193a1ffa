//! Which input columns choose rows below a release, and which it aggregates. An owner limits the first by `dimensions`,
//! and the second by `expressions`. The unit may do neither.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use conclave_crds::{Need, NeedKind};
use conclave_exact::power_of_ten;

use super::joins::conditions;
use super::person::past_casts;
use crate::error::{Result, Spot};
use crate::plan::{Expr, Fold, Id, JoinKind, Op, Operator, Rel, Window};
use crate::{CompileError, Table};

/// An input column: its table's name, and its own.
type Origin = (String, String);

/// How much of an input column something depends on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum How {
    /// Whether it is NULL, or equal to a stored value. That aims at nobody.
    Presence,
    Value,
    /// Its value, in a condition.
    Test,
}

/// How far a value is from what is stored.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Form {
    Copy,
    /// An aggregate of copies, or a copy in other units.
    Total,
    /// One of those in the rows that a condition picks, and NULL in the others.
    Picked,
    #[default]
    Computed,
}

#[derive(Clone, Default)]
struct Value {
    reads: BTreeSet<(Origin, How)>,
    form: Form,
}

impl Value {
    fn all(values: impl IntoIterator<Item = Self>) -> Self {
        values.into_iter().fold(Self { reads: BTreeSet::new(), form: Form::Copy }, |all, next| Self {
            reads: &all.reads | &next.reads,
            form: all.form.max(next.form),
        })
    }

    fn in_form(self, form: Form) -> Self {
        Self { form: self.form.max(form), ..self }
    }

    /// The same with each column's value read in this way.
    fn read_as(self, new: How) -> Self {
        let reads = self.reads.into_iter().map(|(origin, how)| (origin, if how == How::Value { new } else { how }));
        Self { reads: reads.collect(), ..self }
    }

    /// What it is to be counted, or grouped by.
    fn keyed(self) -> Self {
        let how = if self.form == Form::Copy { How::Presence } else { How::Test };
        self.read_as(how)
    }

    fn is_stored(&self) -> bool {
        self.form == Form::Copy && !self.reads.is_empty()
    }
}

/// One aggregate of a release, as it was written.
pub(crate) struct Taken {
    pub name: String,
    pub values: Vec<Expr>,
    pub filter: Expr,
    pub spot: Spot,
}

#[derive(Clone, Default)]
pub(crate) struct Uses {
    columns: BTreeMap<Id, Value>,
    /// What has chosen rows so far, and the first place where it did.
    choosing: BTreeMap<(Origin, How), Spot>,
    /// The columns that were joined to each other.
    joined: BTreeSet<(Origin, Origin)>,
}

impl Uses {
    pub(super) fn of(rel: &Rel, inputs: &[&Self], guarded: &[Arc<Table>], spot: Spot) -> Self {
        let mut uses = Self::default();
        for input in inputs.iter().rev() {
            uses.columns.extend(input.columns.clone());
            uses.choosing.extend(input.choosing.clone());
            uses.joined.extend(input.joined.clone());
        }
        let folded = |uses: &Self, is_a_count: bool, argument: Option<Id>| match argument.map(|id| uses.column(id)) {
            Some(value) if is_a_count => value.keyed().in_form(Form::Total),
            Some(value) if value.form == Form::Picked => Value { form: Form::Total, ..value },
            Some(value) => value.in_form(Form::Total),
            None => Value { reads: BTreeSet::new(), form: Form::Total },
        };
        let mut made: Vec<(Id, Value)> = Vec::new();
        match rel.operator() {
            Operator::Scan { table, columns, .. } => made.extend(columns.iter().map(|(at, id)| {
                let origin = (table.name.clone(), table.columns[*at].name.clone());
                (*id, Value { reads: [(origin, How::Value)].into(), form: Form::Copy })
            })),
            Operator::Reuse(columns) => made.extend(columns.iter().map(|(old, new)| (*new, uses.column(*old)))),
            Operator::Map(definitions) => made.extend(definitions.iter().map(|(id, expr)| (*id, uses.value(expr)))),
            Operator::Union(columns) => made.extend(
                columns
                    .iter()
                    .map(|(id, from)| (*id, Value::all(inputs.iter().zip(from).map(|(input, id)| input.column(*id))))),
            ),
            Operator::Filter(condition) => {
                condition.split(&Op::And).iter().for_each(|part| uses.require(part, guarded, spot))
            }
            Operator::Join(join) => {
                let conditions = conditions(join, [&rel.inputs()[0], &rel.inputs()[1]]);
                conditions.iter().for_each(|part| uses.require(part, guarded, spot));
                made.extend(if let JoinKind::Mark(mark) = join.kind { Some((mark, Value::default())) } else { None });
            }
            Operator::Aggregate { calls, .. } => made.extend(
                calls.iter().map(|call| (call.result.id, folded(&uses, call.function == Fold::Count, call.argument))),
            ),
            Operator::Window { calls, .. } => made.extend(calls.iter().map(|call| {
                (call.result.id, folded(&uses, matches!(call.function, Window::Fold(Fold::Count, _)), call.argument))
            })),
            _ => {}
        }
        let keys = match rel.operator() {
            Operator::Join(join) => join.nearest.iter().flat_map(|nearest| nearest.columns()).flatten().collect(),
            Operator::Sort { offset: 0, limit: None, .. } => Vec::new(),
            operator => operator.sorts_by().concat(),
        };
        keys.into_iter().for_each(|id| uses.choose(uses.column(id).keyed(), spot));
        uses.columns.extend(made);
        uses.columns.retain(|id, _| rel.has(*id));
        uses
    }

    fn column(&self, id: Id) -> Value {
        self.columns.get(&id).cloned().unwrap_or_default()
    }

    /// Whether a column is a table's, and not a constant that stands for one.
    pub(super) fn is_stored(&self, id: Id) -> bool {
        self.column(id).is_stored()
    }

    fn value(&self, expr: &Expr) -> Value {
        let expr = past_casts(expr);
        let args = Vec::from_iter(expr.args().iter().map(|arg| self.value(arg)));
        match (expr.op(), expr.args()) {
            (Op::Column(id), _) => self.column(*id),
            (Op::Null | Op::Coalesce, _) => Value::all(args),
            (Op::Check(_) | Op::NullOutside(_), _) => Value::all(args).in_form(Form::Total),
            (Op::Same(_), [inner]) => match (inner.op(), inner.args()) {
                // A mean, of its sum and its count.
                (Op::Divide(_), [sum, count]) if self.value(count).form == Form::Total => {
                    let is_scaled = *sum.op() == Op::Multiply && sum.args()[1].as_number().is_some();
                    Value::all([if is_scaled { &sum.args()[0] } else { sum }, count].map(|part| self.value(part)))
                }
                (Op::Multiply, [value, by]) if is_a_change_of_scale(expr, value, by) => {
                    self.value(value).in_form(Form::Total)
                }
                _ => Value::all(args).in_form(Form::Computed),
            },
            (Op::IsNull, _) => Value::all(args).keyed().in_form(Form::Computed),
            (Op::Equal | Op::Identical, _) if args.iter().all(Value::is_stored) => {
                Value::all(args).keyed().in_form(Form::Computed)
            }
            (Op::Case, arms) => {
                let is_a_condition = |at: usize| at.is_multiple_of(2) && at + 1 < arms.len();
                let arm = |(at, arm): (usize, Value)| if is_a_condition(at) { arm.read_as(How::Test) } else { arm };
                let is_picked = arms.len() == 3 && *arms[2].op() == Op::Null && args[1].form <= Form::Picked;
                let form = if is_picked { Form::Picked } else { Form::Computed };
                Value { form, ..Value::all(args.into_iter().enumerate().map(arm)) }
            }
            _ => Value::all(args).in_form(Form::Computed),
        }
    }

    fn choose(&mut self, value: Value, spot: Spot) {
        value.reads.into_iter().for_each(|read| _ = self.choosing.entry(read).or_insert(spot));
    }

    /// Takes note of a condition that rows must meet. A stored column may be joined to another, or to what is computed
    /// from unprotected tables alone.
    fn require(&mut self, condition: &Expr, guarded: &[Arc<Table>], spot: Spot) {
        if let (Op::Equal | Op::Identical, [a, b]) = (condition.op(), condition.args()) {
            let is_free = |((table, _), _): &(Origin, How)| guarded.iter().all(|guarded| guarded.name != *table);
            let is_a_key =
                |value: &Value| value.is_stored() || !value.reads.is_empty() && value.reads.iter().all(is_free);
            let (a, b) = (self.value(a), self.value(b));
            if is_a_key(&a) && is_a_key(&b) {
                let pairs = a.reads.iter().flat_map(|(a, _)| b.reads.iter().map(|(b, _)| (a.clone(), b.clone())));
                self.joined.extend(pairs);
                let reads = a.reads.into_iter().chain(b.reads).map(|(origin, _)| (origin, How::Presence)).collect();
                return self.choose(Value { reads, form: Form::Copy }, spot);
            }
        }
        self.choose(self.value(condition), spot);
    }

    /// The units of these tables, and all that is joined to them.
    fn keys_to_people(&self, tables: &[&Arc<Table>]) -> BTreeSet<Origin> {
        let unit = |table: &&Arc<Table>| Some((table.name.clone(), table.protect.as_ref()?.unit.clone()));
        let mut found = BTreeSet::from_iter(tables.iter().filter_map(unit));
        while let Some((a, b)) = self.joined.iter().find(|(a, b)| found.contains(a) != found.contains(b)) {
            found.extend([a.clone(), b.clone()]);
        }
        found
    }

    /// What a release of these rows, by these keys, needs each table's owner to permit.
    pub fn needs(
        &self,
        tables: &[&Arc<Table>],
        keys: &[(Expr, Spot)],
        aggregates: &[Taken],
        has_noise: bool,
    ) -> Result<Vec<(String, Need)>> {
        let (mut uses, people) = (self.clone(), self.keys_to_people(tables));
        let names_people = |value: &Value| {
            let found = value.reads.iter().find(|(origin, how)| *how != How::Presence && people.contains(origin));
            found.map(|((table, column), _)| format!("{table}.{column}"))
        };
        let refusal = |message: String, spot: Spot| Err(CompileError::new(message).at(|| spot));
        let mut needs = Vec::new();
        let mut need = |table: &str, kind, name: &str, Spot { line, column, .. }| {
            needs.push((table.to_owned(), Need { kind, name: name.into(), line: line as u32, column: column as u32 }))
        };
        for (key, spot) in keys {
            if let Some(name) = names_people(&self.value(key)) {
                let message = format!(
                    "{name} names a person, so a group of it could be that one person's; group by other columns"
                );
                return refusal(message, *spot);
            }
            uses.choose(self.value(key), *spot);
        }
        for Taken { name, values, filter, spot } in aggregates {
            let mut value =
                Value::all(values.iter().filter(|value| *value.op() != Op::Constant).map(|value| self.value(value)));
            if name == "count" {
                // What is counted is not looked at, unless a function decides by it whether there is anything.
                let is_picked = |value: &Expr| self.is_picked(value);
                value = if values.iter().all(is_picked) { value.read_as(How::Presence) } else { value };
            }
            if let Some(column) = names_people(&value) {
                let message = format!(
                    "{column} names a person, so this {name} could give away who is in a group, or be of one chosen \
                     person; count(DISTINCT …) is all that may be taken of it"
                );
                return refusal(message, *spot);
            }
            for table in tables {
                need(&table.name, NeedKind::Aggregate, name, *spot);
                // A union or a `coalesce` of two of a table's columns can do all that a `CASE` can.
                let columns = value.reads.iter().filter(|((own, _), how)| *own == table.name && *how == How::Value);
                let is_mixed = columns.count() > values.len();
                if (value.form >= Form::Picked || is_mixed) && !has_noise {
                    need(&table.name, NeedKind::Expression, name, *spot);
                }
            }
            value.reads.retain(|(_, how)| *how == How::Test);
            uses.choose(Value::all([value, self.value(filter)]), *spot);
        }
        for (((table, column), how), spot) in &uses.choosing {
            let is_a_person = people.contains(&(table.clone(), column.clone()));
            if is_a_person && *how != How::Presence {
                let message = format!(
                    "{table}.{column} names a person, so a condition on it could aim the query at one; it may be \
                     joined on, and tested for NULL, and the rows must be chosen by other columns"
                );
                return refusal(message, *spot);
            }
            let is_the_unit = |own: &Table| own.protect.as_ref().is_some_and(|protect| protect.unit == *column);
            if tables.iter().any(|own| own.name == *table && !is_the_unit(own)) {
                need(table, NeedKind::Dimension, column, *spot);
            }
        }
        Ok(needs)
    }

    /// Whether an expression is a column as it is, in the rows that a `CASE` picks.
    fn is_picked(&self, expr: &Expr) -> bool {
        match (past_casts(expr).op(), past_casts(expr).args()) {
            (Op::Case, [_, value, rest]) if *rest.op() == Op::Null => self.is_picked(value),
            _ => self.value(expr).form == Form::Copy,
        }
    }
}

/// Whether `rescaled` is `value`, with as many more fractional digits as it was multiplied `by` tens.
fn is_a_change_of_scale(rescaled: &Expr, value: &Expr, by: &Expr) -> bool {
    let places = rescaled.ty().scale().checked_sub(value.ty().scale());
    places.is_some_and(|places| by.as_number() == Some(&power_of_ten(places)))
}
