//! Which columns say whose a row is.

use std::collections::BTreeSet;

use crate::plan::{Expr, Id, Op};

/// More ways than this to find the person are forgotten, which can only refuse more.
const MAX_WAYS: usize = 32;

/// The columns of a table that hold the unit, or a key that was joined to it. There may be none.
#[derive(Clone, Default)]
pub(crate) struct Person {
    /// Each is the row's person, or else NULL, as on the far side of an outer join.
    pub(super) columns: BTreeSet<Id>,
    /// In each of these sets, some column is not NULL whenever the person is not.
    pub(super) ways: Vec<BTreeSet<Id>>,
}

/// An expression without the casts that keep every value.
pub(super) fn past_casts(expr: &Expr) -> &Expr {
    let is_alike = |from: &Expr| match (from.ty(), expr.ty()) {
        // The same digits at another scale are another number, and so another person.
        (from, to) if from.is_number() && to.is_number() => from.scale() == to.scale(),
        (from, to) => from == to || from.is_text() && to.is_text(),
    };
    match (expr.op(), expr.args()) {
        (Op::Same(_), [value]) if is_alike(value) => past_casts(value),
        _ => expr,
    }
}

impl Person {
    pub(super) fn named_by(id: Id) -> Self {
        Self { columns: [id].into(), ways: vec![[id].into()] }
    }

    /// The person of an unprotected table's rows, whose `key` is joined to a unit.
    pub(super) fn adopted(key: &Expr) -> Self {
        past_casts(key).as_column().map(Self::named_by).unwrap_or_default()
    }

    /// The columns of which the first that is not NULL is the person, if the table has such.
    pub fn way(&self) -> Option<&BTreeSet<Id>> {
        self.ways.first()
    }

    pub(super) fn is_given_by(&self, columns: &[Id]) -> bool {
        self.ways.iter().any(|way| way.iter().all(|id| columns.contains(id)))
    }

    /// Whether an expression is the person in every row where it is not NULL.
    pub fn is_or_null(&self, expr: &Expr) -> bool {
        let expr = past_casts(expr);
        match (expr.op(), expr.args()) {
            (Op::Column(id), _) => self.columns.contains(id),
            (Op::Coalesce, values) => values.iter().all(|value| self.is_or_null(value)),
            (Op::Case, [_, value, rest]) => *rest.op() == Op::Null && self.is_or_null(value),
            _ => false,
        }
    }

    /// Whether it is the person in every row.
    pub fn is(&self, expr: &Expr) -> bool {
        let expr = past_casts(expr);
        let values = if *expr.op() == Op::Coalesce { expr.args() } else { std::slice::from_ref(expr) };
        let columns = Vec::from_iter(values.iter().filter_map(|value| past_casts(value).as_column()));
        self.is_or_null(expr) && self.is_given_by(&columns)
    }

    /// Takes note of a new column.
    pub(super) fn define(&mut self, id: Id, expr: &Expr) {
        if self.is(expr) {
            self.add(Self::named_by(id));
        } else if self.is_or_null(expr) {
            self.columns.insert(id);
        }
    }

    /// Takes note of more that is known of the same person.
    pub(super) fn add(&mut self, other: Self) {
        self.columns.extend(other.columns);
        self.ways.extend(other.ways);
        // The sort is stable, so a table's own unit stays first.
        let mut seen = BTreeSet::new();
        self.ways.retain(|way| seen.insert(way.clone()));
        self.ways.sort_by_key(BTreeSet::len);
        self.ways.truncate(MAX_WAYS);
    }

    /// The person of a full join's rows, which is either side's.
    pub(super) fn either(&self, other: &Self) -> Self {
        let ways = self.ways.iter().flat_map(|own| other.ways.iter().map(move |theirs| own | theirs));
        let mut either = Self::default();
        either.add(Self { columns: &self.columns | &other.columns, ways: ways.collect() });
        either
    }

    /// The same where each column has another id, or is gone.
    pub(super) fn renamed(&self, rename: impl Fn(Id) -> Option<Id>) -> Self {
        let ways = self.ways.iter().filter_map(|way| way.iter().map(|id| rename(*id)).collect());
        Self { columns: self.columns.iter().filter_map(|id| rename(*id)).collect(), ways: ways.collect() }
    }
}

/// Takes note that a condition holds in every row. An equality of two people's units makes them one, and one of a unit
/// and another column makes that a unit too.
pub(super) fn equate(people: &mut Vec<Person>, condition: &Expr) {
    let (op @ (Op::Equal | Op::Identical), [a, b]) = (condition.op(), condition.args()) else { return };
    let names = |person: &Person, side: &Expr| if *op == Op::Equal { person.is_or_null(side) } else { person.is(side) };
    let [of_a, of_b] = [a, b].map(|side| people.iter().position(|person| names(person, side)));
    if let Some((a, b)) = of_a.zip(of_b).filter(|(a, b)| a != b) {
        let twin = people.remove(a.max(b));
        people[a.min(b)].add(twin);
    }
    let Some(at) = of_a.into_iter().chain(of_b).min() else { return };
    for side in [a, b] {
        // A column that is only sometimes another person's unit does not make the two one.
        if !people.iter().enumerate().any(|(other, person)| other != at && person.is_or_null(side)) {
            people[at].add(Person::adopted(side));
        }
    }
}
