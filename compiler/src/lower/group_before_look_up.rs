//! A release first groups each person's rows. Over a join on the unit with one row for each person on one side, that is
//! the other side's own grouping, which its owners can do or match by PSI. The join then has one row for each group.

use crate::plan::{Call, Expr, Ids, Join, JoinKind, Operator, Rel};

pub(super) fn group_before_look_up(rel: &Rel, ids: &mut Ids) -> Option<Rel> {
    let Operator::Aggregate { keys, calls } = rel.operator() else { return None };
    let below = rel.input().past_maps();
    let (Operator::Join(join @ Join { kind: JoinKind::Inner, nearest: None, .. }), [left, right]) =
        (below.operator(), below.inputs())
    else {
        return None;
    };
    let (join, one, mut many) = match join.unique_sides(left, right) {
        (true, false) => (join.clone(), left, right.clone()),
        (false, true) => (join.mirrored(), right, left.clone()),
        _ => return None,
    };
    // What can fail must not see the rows that the join drops.
    let spelt = |id| rel.input().spell_out(rel.input().field(id).expr()).filter(|value| !value.can_fail());
    let keys = keys.iter().map(|&id| Some((id, spelt(id)?))).collect::<Option<Vec<_>>>()?;
    let is_grouped_by = |id| keys.iter().any(|(_, key)| key.as_column() == Some(id));
    let is_fixed = |key: &Expr| key.columns().iter().all(|id| one.has(*id) || join.keys_of(1).contains(id));
    let has_a_row_a_group = !join.keys.is_empty()
        && join.condition.is(true)
        && join.keys.iter().all(|key| is_grouped_by(key.left) || is_grouped_by(key.right))
        && keys.iter().all(|(_, key)| is_fixed(key));
    let argument =
        |call: &Call<_>| call.argument.map_or(Some(None), |id| spelt(id).filter(|value| many.covers(value)).map(Some));
    let arguments = calls.iter().map(argument).collect::<Option<Vec<_>>>().filter(|_| has_a_row_a_group)?;

    let moved = |(call, value): (&Call<_>, Option<Expr>)| Call {
        argument: value.map(|value| many.hold(ids, &value).id),
        ..call.clone()
    };
    let calls = calls.iter().zip(arguments).map(moved).collect();
    let joined = join.clone().of(one, &many.aggregate(join.keys_of(1), calls));
    Some(joined.map(keys.into_iter().filter(|(id, _)| !joined.has(*id)).collect()))
}
