//! A join with duplicates on both sides needs no pairs if only one partner of each row counts: the first in some
//! order, or any.

use super::aggregate_before_join::has_duplicates;
use crate::band::Band;
use crate::plan::{Call, Expr, Ids, Join, JoinKind, Op, Operator, Rel, SortKey, Window};

/// The ways to see a join as one side's rows with their partners on the other.
pub(super) fn ways(rel: &Rel) -> Vec<(Join, &Rel, &Rel)> {
    let (Operator::Join(join), [left, right], true) = (rel.operator(), rel.inputs(), has_duplicates(rel)) else {
        return Vec::new();
    };
    let mirrored = (join.kind == JoinKind::Inner).then(|| (join.mirrored(), right, left));
    [(join.clone(), left, right)].into_iter().chain(mirrored).collect()
}

/// The join with only the first partner of each left row. Keys of `order` may read either side.
pub(super) fn first_partners(
    ids: &mut Ids,
    join: &Join,
    [left, right]: [&Rel; 2],
    order: &[SortKey<Expr>],
) -> Option<Rel> {
    if !left.covers(&join.condition) {
        return Band::of(ids, join, left, right)?.first_partners(ids, join.kind, order, Expr::boolean(true));
    }
    // The rows with one key are the partners of every row that has it, so their first is.
    let (mut right, mut own_order) = (right.clone(), Vec::new());
    for key in order.iter().filter(|key| !Band::is_fixed_by_the_left(&join.keys, left, &key.column)) {
        let is_usable = right.covers(&key.column) && !key.column.can_fail();
        own_order.push(key.on(is_usable.then(|| right.hold(ids, &key.column))?.id));
    }
    let place = right.number_rows(ids, join.keys_of(1), own_order);
    Some(join.clone().of(left, &right.filter(place.equals(&Expr::integer(1)))))
}

/// Whether a condition is that a row's number is 1.
fn keeps_the_first(condition: &Expr, number: &Expr) -> bool {
    let (one, two) = (Expr::integer(1), Expr::integer(2));
    let spelt =
        condition.replace(&mut |part| part.as_number().cloned().filter(|_| part.ty().is_integer()).map(Expr::integer));
    [number.equals(&one), one.equals(number), number.less(&two), one.less(number).not()].contains(&spelt)
}

/// `row_number() = 1` and `DISTINCT ON`, over a join. If a left row's pairs are all in one partition, only its first
/// can be the partition's.
pub(super) fn first_of_each_partition(rel: &Rel, ids: &mut Ids) -> Option<Rel> {
    let Operator::Filter(condition) = rel.operator() else { return None };
    let window = rel.input().past_maps();
    let Operator::Window { partition, order, calls } = window.operator() else { return None };
    let [Call { function: Window::ROW_NUMBER, argument: None, result: number }] = &calls[..] else { return None };
    let parts = rel.input().spell_out(condition.clone())?.split(&Op::And);
    parts.iter().find(|part| keeps_the_first(part, &number.expr()))?;

    let (rows, pairs) = (window.input(), window.input().past_maps());
    let partition = partition.iter().map(|id| rows.spell_out(rows.field(*id).expr())).collect::<Option<Vec<_>>>()?;
    let order = rows.spell_out_order(order)?;
    ways(pairs).into_iter().find_map(|(join, left, right)| {
        partition.iter().all(|key| Band::is_fixed_by_the_left(&join.keys, left, key)).then_some(())?;
        let firsts = first_partners(ids, &join, [left, right], &order)?;
        let columns = Vec::from_iter(partition.iter().filter_map(|key| Some((key.one_to_one()?, true))));
        let numbered = if left.is_unique_on(&columns) {
            rows.rebased(pairs, &firsts).map(vec![(number.id, Expr::integer(1))])
        } else {
            window.rebased(pairs, &firsts)
        };
        Some(rel.rebased(window, &numbered))
    })
}

/// `EXISTS` in a band: if any partner lies between the bounds, the nearest to one of them does.
pub(super) fn exists_in_band(rel: &Rel, ids: &mut Ids) -> Option<Rel> {
    let (Operator::Join(join @ Join { kind: JoinKind::Mark(_), .. }), [left, right]) = (rel.operator(), rel.inputs())
    else {
        return None;
    };
    join.multiplies(left, right).then(|| first_partners(ids, join, [left, right], &[]))?
}
