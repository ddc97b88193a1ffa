//! Aggregates that take each value once, over a join with duplicates on both sides.
//!
//! If they read only one side and the keys, one partner is as good as all. If the groups are one side's, that side is
//! reduced to a row for each group and key. Each row of the other then meets a group once, so its unique columns need
//! no `DISTINCT`.

use std::collections::HashSet;

use super::aggregate_before_join::aggregate_right_rows;
use super::one_partner::{first_partners, ways};
use crate::Type;
use crate::band::{Band, Bounds};
use crate::plan::{Call, Expr, Field, Fold, Id, Ids, Join, JoinKind, Op, Operator, Rel, Shape, Window};

/// An aggregate that gives the same if some of its rows are there twice, in terms of those rows.
struct Distinct<'a> {
    rows: &'a Rel,
    keys: Vec<(Id, Expr)>,
    /// Each is an extreme of its value, or takes it once in each group.
    calls: Vec<(&'a Call<Fold>, Expr)>,
    /// What the operators between compare.
    compared: Vec<Expr>,
}

/// The operators by which the SQL front end takes each value once.
#[derive(Default)]
struct Steps<'a> {
    maps: Vec<&'a [(Id, Expr)]>,
    /// Columns whose equal rows are numbered, with the number, or else merged.
    once: Vec<(Option<Expr>, Vec<Expr>)>,
}

impl<'a> Steps<'a> {
    /// Those from `rel` down, and what is below them.
    fn from(mut rel: &'a Rel) -> (Self, &'a Rel) {
        let mut steps = Self::default();
        loop {
            let columns = |ids: &[Id]| ids.iter().map(|id| rel.input().field(*id).expr()).collect();
            match rel.operator() {
                Operator::Map(definitions) => steps.maps.push(definitions),
                Operator::Aggregate { keys, calls } if calls.is_empty() && steps.once.is_empty() => {
                    steps.once.push((None, columns(keys)));
                }
                Operator::Window { partition, order, calls }
                    if let [Call { function: Window::ROW_NUMBER, argument: None, result }] = &calls[..]
                        && order.is_empty()
                        && steps.once.iter().all(|(number, _)| number.is_some()) =>
                {
                    steps.once.push((Some(result.expr()), columns(partition)));
                }
                _ => return (steps, rel),
            }
            rel = rel.input();
        }
    }

    fn spell_out(&self, expr: &Expr) -> Option<Expr> {
        let small = |expr: Expr| (expr.size() <= 10_000).then_some(expr);
        self.maps.iter().try_fold(expr.clone(), |expr, definitions| small(expr.substitute(definitions)))
    }

    /// The value that `argument` has once in each group of these keys, and is NULL or absent in the other rows.
    fn taken_once(&self, argument: &Expr, keys: &[(Id, Expr)]) -> Option<Expr> {
        self.once.iter().find_map(|(number, columns)| {
            let value = match (number, argument.op(), argument.args()) {
                (None, ..) => argument,
                (Some(number), Op::Case, [test, value, rest])
                    if *test == number.equals(&Expr::integer(1)) && *rest.op() == Op::Null =>
                {
                    value
                }
                _ => return None,
            };
            let columns = columns.iter().map(|column| self.spell_out(column)).collect::<Option<HashSet<_>>>()?;
            (columns == keys.iter().map(|(_, key)| key).chain([value]).cloned().collect()).then(|| value.clone())
        })
    }
}

impl<'a> Distinct<'a> {
    fn of(rel: &'a Rel) -> Option<Self> {
        let Operator::Aggregate { keys, calls } = rel.operator() else { return None };
        let (steps, rows) = Steps::from(rel.input());
        let of_rows = |id: Id| steps.spell_out(&rel.input().field(id).expr());
        let keys = keys.iter().map(|&id| Some((id, of_rows(id)?))).collect::<Option<Vec<_>>>()?;
        let value = |call: &'a Call<Fold>| match (call.function, of_rows(call.argument?)?) {
            (Fold::Min | Fold::Max, value) if rows.covers(&value) => Some((call, value)),
            (_, argument) => Some((call, steps.taken_once(&argument, &keys)?)),
        };
        let calls = calls.iter().map(value).collect::<Option<Vec<_>>>()?;
        let compared = steps.once.iter().flat_map(|(_, columns)| columns).map(|column| steps.spell_out(column));
        let distinct = Self { rows, keys, calls, compared: compared.collect::<Option<_>>()? };
        let is_of_rows = distinct.read().all(|value| rows.covers(value));
        is_of_rows.then_some(distinct)
    }

    fn read(&self) -> impl Iterator<Item = &Expr> {
        self.keys.iter().map(|(_, key)| key).chain(self.calls.iter().map(|(_, value)| value)).chain(&self.compared)
    }

    /// Rows with the same values as the join's, if one partner of each left row gives them all.
    fn with_any_partner(&self, ids: &mut Ids, join: &Join, left: &Rel, right: &Rel) -> Option<Rel> {
        if self.read().all(|value| left.covers(value)) {
            let matched = Field { id: ids.fresh("matched"), shape: Shape::of(Type::Boolean) };
            let marked = Join { kind: JoinKind::Mark(matched.id), ..join.clone() }.of(left, right);
            return Some(if join.kind == JoinKind::Inner { marked.filter(matched.expr()) } else { left.clone() });
        }
        let reads_only_keys = self.read().all(|value| Band::is_fixed_by_the_left(&join.keys, left, value));
        reads_only_keys.then(|| first_partners(ids, join, [left, right], &[]))?
    }

    /// The join with one left row for each group and key. Of rows with one bound on time, the widest stands for all.
    fn reduced(&self, ids: &mut Ids, join: &Join, left: &Rel, right: &Rel) -> Option<(Join, Rel)> {
        let (mut join, mut left, mut right, mut calls) = (join.clone(), left.clone(), right.clone(), Vec::new());
        if !join.condition.is(true) {
            let band = Band::of(ids, &join, &left, &right)?;
            (join.keys, left, right) = (band.keys, band.left, band.right);
            let (fold, bound) = match band.bounds {
                Bounds { lower: None, upper: Some(upper), .. } => (Fold::Max, upper),
                Bounds { lower: Some(lower), upper: None, .. } => (Fold::Min, lower),
                _ => return None,
            };
            let bound = left.hold(ids, &bound);
            calls.push(fold.call(ids, Some(&bound), false));
            let (time, widest) = (band.time.expr(), calls[0].result.expr());
            join.condition = if fold == Fold::Max { widest.less(&time) } else { time.less(&widest) }.not();
        }
        left = left.map(self.keys.iter().filter(|(id, _)| !left.has(*id)).cloned().collect());
        let groups = left.aggregate(self.keys.iter().map(|(id, _)| *id).chain(join.keys_of(0)).collect(), calls);
        Some((join.clone(), join.of(&groups, &right)))
    }

    /// The aggregate with no `DISTINCT`, over the reduced join.
    fn by_group_and_key(&self, ids: &mut Ids, join: &Join, left: &Rel, right: &Rel) -> Option<Rel> {
        let is_the_key = |value: &Expr| matches!(join.keys[..], [key] if value.as_column().is_some_and(|id| id == key.left || id == key.right));
        let counts_keys = |(call, value): &(&Call<Fold>, Expr)| call.function == Fold::Count && is_the_key(value);
        let is_plain = |(call, value): &(&Call<Fold>, Expr)| {
            right.covers(value) && (matches!(call.function, Fold::Min | Fold::Max) || is_unique(value, right))
        };
        let has_own_groups = self.keys.iter().all(|(_, key)| left.covers(key) && !key.can_fail());
        if !has_own_groups || !self.calls.iter().all(|call| counts_keys(call) || is_plain(call)) {
            return None;
        }
        let (reduced, mut pairs) = self.reduced(ids, join, left, right)?;
        if reduced.keys.len() > join.keys.len() {
            return None;
        }
        let values = Vec::from_iter(self.calls.iter().map(|(_, value)| pairs.hold(ids, value)));
        let partial = |((call, _), value): (&(&Call<Fold>, Expr), &Field)| call.function.call(ids, Some(value), false);
        let partials = Vec::from_iter(self.calls.iter().zip(&values).map(partial));
        let groups = Vec::from_iter(self.keys.iter().map(|(id, _)| *id));
        let by_key = pairs.aggregate([groups.clone(), join.keys_of(0)].concat(), partials.clone());
        let mut by_key = aggregate_right_rows(&by_key, ids)?;

        let (mut merges, mut results) = (Vec::new(), Vec::new());
        for (own @ (call, _), partial) in self.calls.iter().zip(&partials) {
            let partial = partial.result.expr();
            let term = if counts_keys(own) { Expr::integer(0).less(&partial).retype(Type::BigInt) } else { partial };
            let term = by_key.hold(ids, &term);
            let merged = call.function.merging().call(ids, Some(&term), false);
            // A group meets each row once, so its totals are no larger than a table's.
            let total = match call.function {
                Fold::Count => merged.result.expr().or_else(&Expr::integer(0)).assume(call.result.shape.range.clone()),
                Fold::Sum => merged.result.expr().assume(call.result.shape.range.clone()),
                Fold::Min | Fold::Max => merged.result.expr(),
            };
            results.push((call.result.id, total));
            merges.push(merged);
        }
        Some(by_key.aggregate(groups, merges).map(results))
    }
}

/// Whether no two rows have one value that is not NULL.
fn is_unique(value: &Expr, rows: &Rel) -> bool {
    match (value.op(), value.args()) {
        (Op::Case, [_, value, rest]) if *rest.op() == Op::Null => is_unique(value, rows),
        _ => value.one_to_one().is_some_and(|id| rows.is_unique_on(&[(id, false)])),
    }
}

pub(super) fn count_distinct(rel: &Rel, ids: &mut Ids) -> Option<Rel> {
    let distinct = Distinct::of(rel)?;
    let ways = ways(distinct.rows);
    match ways.iter().find_map(|(join, left, right)| distinct.with_any_partner(ids, join, left, right)) {
        Some(rows) => Some(rel.rebased(distinct.rows, &rows)),
        None => ways.iter().find_map(|(join, left, right)| distinct.by_group_and_key(ids, join, left, right)),
    }
}
