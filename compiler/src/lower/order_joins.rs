//! Orders inner joins so that each has a side whose keys are unique, where that can be done.

use super::place_filters::{filtered, take};
use crate::plan::{Expr, Ids, Join, JoinKind, Op, Rel, hold_key, key};

/// A join whose keys are the equalities among the conditions. A single row needs none: it meets every other row.
pub(super) fn join_on(ids: &mut Ids, mut left: Rel, kind: JoinKind, mut right: Rel, conditions: Vec<Expr>) -> Rel {
    let single = right.has_one_row_at_most() && kind != JoinKind::Full;
    let (mut keys, mut rest) = (Vec::new(), Vec::new());
    for condition in conditions {
        match (!single).then(|| hold_key(ids, &condition, &mut left, &mut right)).flatten() {
            Some(key) => keys.push(key),
            None => rest.push(condition),
        }
    }
    let above = if kind == JoinKind::Inner {
        rest.extract_if(.., |condition| condition.can_fail()).collect()
    } else {
        Vec::new()
    };
    filtered(Join::new(kind, keys, Expr::test(Op::And, rest)).of(&left, &right), above)
}

/// How good a join of two tables would be, the best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    RightIsUnique,
    RightIsOneRow,
    HasKeys,
    HasCondition,
    Product,
}

fn fit(left: &Rel, right: &Rel, conditions: &[Expr]) -> Fit {
    let keys: Vec<_> = conditions.iter().filter_map(|condition| key(condition, left, right)).collect();
    let columns: Vec<_> =
        keys.iter().filter_map(|(_, side, nulls_match)| Some((side.one_to_one()?, *nulls_match))).collect();
    let links = |condition: &Expr| [left, right].iter().all(|side| condition.columns().iter().any(|id| side.has(*id)));
    match (keys.is_empty(), right.is_unique_on(&columns)) {
        (false, true) => Fit::RightIsUnique,
        (true, true) => Fit::RightIsOneRow,
        (false, false) => Fit::HasKeys,
        (true, false) if conditions.iter().any(links) => Fit::HasCondition,
        (true, false) => Fit::Product,
    }
}

/// Joins all the tables. A table first looks up all that it can, and only then is looked up itself: that keeps the
/// small tables' joins small, and loses no key.
pub(super) fn order_joins(ids: &mut Ids, mut tables: Vec<Rel>, mut conditions: Vec<Expr>) -> Rel {
    loop {
        let pairs = (0..tables.len()).flat_map(|a| (0..tables.len()).filter(move |b| *b != a).map(move |b| (a, b)));
        let fits: Vec<_> = pairs.map(|(a, b)| (fit(&tables[a], &tables[b], &conditions), a, b)).collect();
        let unfinished: Vec<bool> = (0..tables.len())
            .map(|table| fits.iter().any(|&(fit, a, _)| a == table && fit == Fit::RightIsUnique))
            .collect();
        let owners: Vec<_> = tables.iter().map(Rel::owners).collect();
        let local = |a: usize, b: usize| owners[a].len() == 1 && owners[a] == owners[b];
        let Some(&(_, a, b)) = fits.iter().min_by_key(|&&(fit, a, b)| (fit, unfinished[b], !local(a, b))) else {
            return filtered(tables.remove(0), conditions);
        };
        let (left, right) = (tables[a].clone(), tables[b].clone());
        let covered = |condition: &Expr| condition.columns().iter().all(|id| left.has(*id) || right.has(*id));
        let mut here = take(&mut conditions, covered);
        here.extend(conditions.extract_if(.., |condition| key(condition, &left, &right).is_some()));
        tables[a] = join_on(ids, left, JoinKind::Inner, right, here);
        tables.remove(b);
    }
}
