//! What one `SELECT` computes besides plain expressions. Its aggregates, subqueries and windows are noted as they are
//! met, each standing in its expression as a column, and become operators at the end.

use std::collections::BTreeSet;

use sqlparser::ast::NamedWindowDefinition;

use super::decorrelate;
use super::release::{Measure, Protection, Purpose};
use super::scope::Bound;
use super::subtotals::Sets;
use crate::band::{Band, Bounds};
use crate::error::{Result, Spot};
use crate::plan::{Call, Expr, Field, Fold, Id, Ids, JoinKind, MAX_ROWS, Op, Operator, Rel, Shape, SortKey, Window};
use crate::{CompileError, Type};

pub(super) struct Block {
    pub source: Bound,
    /// Where the expressions stand, for errors.
    pub clause: &'static str,
    pub allows_aggregates: bool,
    pub allows_windows: bool,
    /// The columns that its expressions have named so far, and where.
    pub mentions: Vec<(Id, Spot)>,
    pub windows: Vec<NamedWindowDefinition>,
    /// What comes after the grouping, if there is one.
    pub steps: Vec<Step>,
    pub grouping: Option<Grouping>,
    /// With these, `grouping` has no keys of its own, and is made once for each set.
    pub sets: Option<Sets>,
    /// Where its first aggregate, window or subquery is written, if the output has protected tables.
    pub spot: Option<Spot>,
}

#[derive(Clone, Default)]
pub(super) struct Grouping {
    pub before: Vec<Step>,
    pub keys: Vec<Expr>,
    /// Each value that an aggregate takes `DISTINCT`, and the column that has it once in each group.
    pub distinct: Vec<(Expr, Field)>,
    pub calls: Vec<Pending<Fold>>,
    pub purpose: Purpose,
}

/// A call whose argument is not yet a column.
#[derive(Clone)]
pub(super) struct Pending<F> {
    pub function: F,
    pub argument: Option<Expr>,
    pub result: Field,
}

/// The `PARTITION BY` and `ORDER BY` of a window.
#[derive(Clone, PartialEq)]
pub(super) struct Over {
    pub partition: Vec<Expr>,
    pub order: Vec<SortKey<Expr>>,
}

/// A `RANGE` frame as bounds on a time that is never NULL.
#[derive(Clone, PartialEq)]
pub(super) struct RangeFrame {
    pub partition: Vec<Expr>,
    pub time: Expr,
    pub bounds: Bounds,
}

#[derive(Clone)]
pub(super) enum Step {
    Filter(Expr),
    Scalar { subquery: Rel, value: Id, result: Id },
    Exists { subquery: Rel, condition: Expr, result: Id },
    Window(Over, Vec<Pending<Window>>),
    Range(RangeFrame, Vec<Pending<Fold>>),
}

impl Over {
    pub fn reversed(&self) -> Self {
        Self { partition: self.partition.clone(), order: self.order.iter().map(SortKey::reversed).collect() }
    }
}

impl Block {
    pub fn new(source: Bound, clause: &'static str) -> Self {
        Self {
            source,
            clause,
            allows_aggregates: false,
            allows_windows: false,
            mentions: Vec::new(),
            windows: Vec::new(),
            steps: Vec::new(),
            grouping: None,
            sets: None,
            spot: None,
        }
    }

    /// The column that will hold a window function. Functions over one window share a sort, and so one order of ties.
    pub fn window(&mut self, ids: &mut Ids, over: &Over, function: Window, argument: Option<&Expr>) -> Expr {
        let steps = &mut self.steps;
        // The argument may come from any step but a window over the same rows.
        let reads = |calls: &[Pending<Window>]| {
            argument.is_some_and(|value| calls.iter().any(|call| value.columns().contains(&call.result.id)))
        };
        let open = steps
            .iter()
            .rposition(|step| !matches!(step, Step::Window(_, calls) if !reads(calls)))
            .map_or(0, |at| at + 1);
        let at = (open..steps.len())
            .find(|&at| matches!(&steps[at], Step::Window(other, _) if other == over))
            .unwrap_or_else(|| {
                steps.push(Step::Window(over.clone(), Vec::new()));
                steps.len() - 1
            });
        let Step::Window(_, calls) = &mut steps[at] else { unreachable!("this step was just found or added") };
        if let Some(call) = calls.iter().find(|call| call.function == function && call.argument.as_ref() == argument) {
            return call.result.expr();
        }
        let value = argument.map_or(Shape::of(Type::Boolean), |value| value.shape().clone());
        let (name, shape) = match function {
            Window::Rank | Window::DenseRank | Window::Fold(Fold::Count, _) if argument.is_none() => {
                ("row_count", Window::place_shape())
            }
            Window::Fold(fold, _) => ("running", fold.shape(&value, MAX_ROWS, true)),
            Window::Shift(_) => ("shifted", value.or_null()),
            _ => ("picked", value),
        };
        let result = Field { id: ids.fresh(name), shape };
        calls.push(Pending { function, argument: argument.cloned(), result: result.clone() });
        result.expr()
    }

    /// Builds the operators, and a column for each of the expressions.
    pub fn finish(self, ids: &mut Ids, exprs: &[Expr]) -> Result<(Rel, Vec<Id>)> {
        self.finish_under(None, ids, exprs)
    }

    /// The same, for a block whose grouping may be a release.
    pub fn finish_under(
        self,
        protection: Option<&mut Protection>,
        ids: &mut Ids,
        exprs: &[Expr],
    ) -> Result<(Rel, Vec<Id>)> {
        let (rel, spot, mentions) = (self.source.rel, self.spot.unwrap_or_default(), self.mentions);
        let mut builder = Builder { ids, rel, spot, mentions, risky: Vec::new(), grouped: None, protection };
        match (self.grouping, self.sets) {
            (Some(grouping), Some(sets)) => builder.group_by_sets(grouping, &sets)?,
            (Some(grouping), None) => builder.group(grouping)?,
            (None, _) => {}
        }
        builder.steps(self.steps)?;
        let columns = exprs.iter().map(|expr| builder.hold(expr)).collect::<Result<_>>()?;
        Ok((builder.rel, columns))
    }
}

pub(super) struct Builder<'a> {
    pub ids: &'a mut Ids,
    pub rel: Rel,
    pub protection: Option<&'a mut Protection>,
    pub spot: Spot,
    pub mentions: Vec<(Id, Spot)>,
    /// The subqueries' columns that can fail. Each is spelt out where it is used, so that a `CASE` guards it.
    risky: Vec<(Id, Expr)>,
    /// Once the rows are grouped: the rows as they were, and the column of each key.
    pub grouped: Option<(Rel, Vec<(Expr, Field)>)>,
}

impl Builder<'_> {
    /// An expression in terms of the groups, if there are any.
    pub fn resolve(&self, expr: &Expr) -> Result<Expr> {
        let keys = self.grouped.as_ref().map_or(&[][..], |(_, keys)| keys);
        let keys = keys.iter().filter(|(key, _)| !key.columns().is_empty());
        // Two NOTs cancel, so the opposite of a key such as `a <> b` no longer has that key in it.
        let opposites = keys.clone().filter(|(key, _)| *key.op() == Op::Not);
        let opposites = opposites.map(|(key, field)| (key.not(), field.expr().not()));
        let known: Vec<_> = keys.map(|(key, field)| (key.clone(), field.expr())).chain(opposites).collect();
        let expr = expr.replace(&mut |part| known.iter().find(|(key, _)| key == part).map(|(_, value)| value.clone()));
        self.check_grouped(&expr.columns())?;
        Ok(expr.substitute(&self.risky))
    }

    fn check_grouped(&self, columns: &BTreeSet<Id>) -> Result<()> {
        let Some((rows, _)) = &self.grouped else { return Ok(()) };
        let Some(id) = columns.iter().copied().find(|id| rows.has(*id) && !self.rel.has(*id)) else { return Ok(()) };
        let (name, mention) = (self.ids.name(id), self.mentions.iter().rfind(|(named, _)| *named == id));
        let error = CompileError::new(format!(
            "`{name}` differs within a group; add it to GROUP BY, or put it in an aggregate"
        ));
        Err(error.at(|| mention.map(|(_, spot)| *spot).unwrap_or_default()))
    }

    fn hold(&mut self, expr: &Expr) -> Result<Id> {
        let expr = self.resolve(expr)?;
        Ok(self.rel.hold(self.ids, &expr).id)
    }

    fn calls<F>(&mut self, calls: Vec<Pending<F>>) -> Result<Vec<Call<F>>> {
        let call = |Pending { function, argument, result }| {
            Ok(Call { function, argument: argument.map(|value| self.hold(&value)).transpose()?, result })
        };
        calls.into_iter().map(call).collect()
    }

    pub fn steps(&mut self, steps: Vec<Step>) -> Result<()> {
        for step in steps {
            self.rel = match step {
                Step::Filter(condition) => self.rel.filter(self.resolve(&condition)?),
                Step::Scalar { subquery, value, result } => {
                    self.check_grouped(subquery.free_columns())?;
                    let (joined, value) = decorrelate::attach_scalar(self.ids, self.rel.clone(), &subquery, value);
                    self.risky.extend(value.can_fail().then(|| (result, value.clone())));
                    joined.map(vec![(result, value)])
                }
                Step::Exists { subquery, condition, result } => {
                    self.check_grouped(subquery.free_columns())?;
                    let condition = self.resolve(&condition)?;
                    decorrelate::join(self.ids, self.rel.clone(), JoinKind::Mark(result), &subquery, condition)
                }
                Step::Window(over, calls) => {
                    let partition = over.partition.iter().map(|key| self.hold(key)).collect::<Result<_>>()?;
                    let order =
                        over.order.iter().map(|key| Ok(key.on(self.hold(&key.column)?))).collect::<Result<_>>()?;
                    let calls = self.calls(calls)?;
                    self.rel.then(Operator::Window { partition, order, calls })
                }
                Step::Range(frame, calls) => self.fold_range(frame, calls)?,
            };
        }
        Ok(())
    }

    fn fold_range(&mut self, frame: RangeFrame, calls: Vec<Pending<Fold>>) -> Result<Rel> {
        let mut hold = |expr: &Expr| self.hold(expr).map(|id| self.rel.field(id).clone());
        let partition = frame.partition.iter().map(&mut hold).collect::<Result<Vec<_>>>()?;
        let time = hold(&frame.time)?;
        let [lower, upper] =
            [frame.bounds.lower, frame.bounds.upper].map(|end| end.as_ref().map(&mut hold).transpose());
        let [lower, upper] = [lower?, upper?].map(|end| end.as_ref().map(Field::expr));
        let calls = self.calls(calls)?;
        if !self.rel.free_columns().is_empty() {
            let construct = "a RANGE frame with a distance in a subquery that reads the outer row";
            return Err(CompileError::unsupported(construct, "compute the window in a WITH query"));
        }
        let band = Band::of_frames(&self.rel, &partition, time, Bounds { lower, upper, width: frame.bounds.width });
        band.folds(self.ids, &calls)
            .ok_or_else(|| CompileError::unsupported("min or max over a RANGE frame of months", "give it in days"))
    }

    /// Stacks the groups of each set. They are merged from the finest groups, unless a value counts once or by its place,
    /// or each set is a release of its own.
    fn group_by_sets(&mut self, grouping: Grouping, sets: &Sets) -> Result<()> {
        let measures = if let Purpose::Release(measures) = &grouping.purpose { Some(measures) } else { None };
        let (rows, results): (_, Vec<Field>) = match measures {
            Some(measures) => (self.rel.clone(), measures.iter().map(Measure::result).cloned().collect()),
            None => (self.rel.clone(), grouping.calls.iter().map(|call| call.result.clone()).collect()),
        };
        let has_windows = grouping.before.iter().any(|step| matches!(step, Step::Window(..)));
        let groups = if grouping.distinct.is_empty() && !has_windows && measures.is_none() {
            let has_pairs = crate::lower::multiplies(&rows, self.ids);
            self.group(Grouping { keys: sets.values(&sets.all()), ..grouping })?;
            sets.each().map(|set| sets.merged(self.ids, &self.rel, set, has_pairs)).collect()
        } else {
            let mut groups = Vec::new();
            for set in sets.each() {
                let mut grouping = Grouping { keys: sets.values(set), ..grouping.clone() };
                for step in &mut grouping.before {
                    if let Step::Window(over, _) = step {
                        over.partition.splice(0..0, grouping.keys.clone());
                    }
                }
                (self.rel, self.grouped) = (rows.again(), None);
                self.group(grouping)?;
                groups.push(self.rel.clone());
            }
            groups
        };
        (self.rel, self.grouped) = (sets.stack(self.ids, groups, &results), Some((rows, Vec::new())));
        Ok(())
    }

    pub fn group(&mut self, mut grouping: Grouping) -> Result<()> {
        if let Purpose::Release(measures) = std::mem::take(&mut grouping.purpose) {
            return self.release(grouping, measures);
        }
        let Grouping { before, keys, distinct, calls, .. } = grouping;
        self.steps(before)?;
        let rows = self.rel.clone();
        let keys: Vec<(Expr, Field)> =
            keys.into_iter().map(|key| (key.clone(), self.rel.hold(self.ids, &key))).collect();
        let columns: Vec<Id> = keys.iter().map(|(_, field)| field.id).collect();
        for (value, once) in &distinct {
            let value = self.rel.hold(self.ids, value);
            let with_value = [columns.as_slice(), &[value.id]].concat();
            let reads_only_it =
                |call: &Pending<Fold>| call.argument.as_ref().is_some_and(|value| value.columns() == [once.id].into());
            let definition = if distinct.len() == 1 && calls.iter().all(reads_only_it) {
                self.rel = self.rel.aggregate(with_value, Vec::new());
                value.expr()
            } else {
                self.rel.number_rows(self.ids, with_value, Vec::new()).equals(&Expr::integer(1)).then(&value.expr())
            };
            self.rel = self.rel.map(vec![(once.id, definition)]);
        }
        let calls = self.calls(calls)?;
        self.rel = self.rel.aggregate(columns, calls);
        (self.grouped, self.risky) = (Some((rows, keys)), Vec::new());
        Ok(())
    }
}
