//! The equalities in a join's condition that can be its keys.

use super::{Expr, Ids, JoinKey, Op, Rel};

/// With more arms than this, an `OR` is not split into joins.
const MAX_ALTERNATIVES: usize = 8;

/// The side of an equality that reads `left`, the one that reads `right`, and whether NULLs match.
pub(crate) fn key<'a>(condition: &'a Expr, left: &Rel, right: &Rel) -> Option<(&'a Expr, &'a Expr, bool)> {
    let (op @ (Op::Equal | Op::Identical), [a, b]) = (condition.op(), condition.args()) else { return None };
    let reads = |rel: &Rel, side: &Expr| !side.columns().is_empty() && rel.covers(side);
    let (a, b) = [(a, b), (b, a)].into_iter().find(|(a, b)| reads(left, a) && reads(right, b))?;
    Some((a, b, *op == Op::Identical))
}

/// The same as a key. Each side gets a column for its own.
pub(crate) fn hold_key(ids: &mut Ids, condition: &Expr, left: &mut Rel, right: &mut Rel) -> Option<JoinKey> {
    let (a, b, nulls_match) = key(condition, left, right)?;
    Some(JoinKey { left: left.hold(ids, a).id, right: right.hold(ids, b).id, nulls_match })
}

/// The arms of an `OR` in `condition` that each have a key, and the condition's other parts.
pub(crate) fn alternatives(condition: &Expr, left: &Rel, right: &Rel) -> Option<(Vec<Expr>, Vec<Expr>)> {
    let has_a_key = |arm: &Expr| arm.split(&Op::And).iter().any(|test| key(test, left, right).is_some());
    let splits = |part: &Expr| {
        let arms = part.split(&Op::Or);
        (2..=MAX_ALTERNATIVES).contains(&arms.len()) && arms.iter().all(has_a_key)
    };
    let mut parts = condition.split(&Op::And);
    let either = parts.remove(parts.iter().position(splits)?);
    Some((either.split(&Op::Or), parts))
}
