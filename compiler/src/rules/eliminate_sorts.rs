//! An operator does not sort rows that an earlier one has sorted, or can leave sorted at no cost (paper §5.4).
//!
//! One sort for both costs less than a match and a sort, so the earlier operator gives up its PSI for that.

use std::collections::BTreeSet;

use super::Context;
use crate::Change;
use crate::plan::{Expr, Id, Join, JoinKind, Method, Op, Operator, Program, Rel, SortKey, Sorting, Tactic};

/// Wider keys are grouped by a short hash, which costs less than one sort in their true order saves.
pub(super) const MAX_ORDERED_BITS: usize = 128;

/// The order that an operator needs of the valid rows.
#[derive(Clone)]
struct Need {
    /// Rows that are equal in these are together.
    grouped: BTreeSet<Id>,
    /// Within a group they are in this order.
    order: Vec<SortKey>,
    /// Whether rows that tie must be in random order.
    random_ties: bool,
    /// Whether that order must also be one that no earlier operator used. A result that came in a window's order of
    /// ties would tell which row each `lag` was taken from.
    fresh_ties: bool,
}

pub(super) fn apply(program: &Program, context: &mut Context) -> Program {
    program.rewrite_secure(|rel| {
        let (grouped, order, random_ties) = match rel.operator() {
            Operator::Aggregate { keys, .. } => (keys.as_slice(), &[][..], false),
            Operator::Window { partition, order, .. } => (partition.as_slice(), order.as_slice(), true),
            Operator::Sort { order, .. } => (&[][..], order.as_slice(), true),
            _ => return None,
        };
        if rel.tactic().sorting != Sorting::Secret || grouped.is_empty() && order.is_empty() {
            return None;
        }
        let all_alone = rel.input().is_unique_on(&grouped.iter().map(|id| (*id, true)).collect::<Vec<_>>());
        let fresh_ties = context.spec.version.has(Change::FreshTies) && rel.sorts_with_ties();
        let need = Need { grouped: grouped.iter().copied().collect(), order: order.to_vec(), random_ties, fresh_ties };
        let input = if all_alone { rel.input().clone() } else { arrange(rel.input(), &need)? };
        Some(rel.with_inputs(vec![input]).with_tactic(Tactic { sorting: Sorting::Kept, ..Tactic::default() }))
    })
}

pub(super) fn ascending(id: Id) -> SortKey {
    SortKey { column: id, descending: false, nulls_first: true }
}

impl Need {
    fn columns(&self) -> BTreeSet<Id> {
        self.grouped.iter().copied().chain(self.order.iter().map(|key| key.column)).collect()
    }

    fn map(&self, map: impl Fn(Id) -> Option<Id>) -> Option<Self> {
        let order = self.order.iter().map(|key| Some(key.on(map(key.column)?))).collect::<Option<_>>()?;
        Some(Self { grouped: self.grouped.iter().map(|id| map(*id)).collect::<Option<_>>()?, order, ..*self })
    }

    /// Whether rows that are grouped by `partition`, and then in `order` with random ties, will do.
    fn is_met_by(&self, partition: &[Id], order: &[SortKey]) -> bool {
        let up_to = |count: usize| {
            partition.iter().copied().chain(order[..count].iter().map(|key| key.column)).collect::<BTreeSet<_>>()
        };
        (0..=order.len())
            .any(|count| up_to(count) == self.grouped && (!self.random_ties || order[count..] == self.order))
    }
}

/// Whether an operator sorts by its keys alone in secret, or could in place of its match.
fn can_sort(rel: &Rel) -> bool {
    matches!(rel.tactic().sorting, Sorting::Secret | Sorting::Matched) && !rel.is_nearest_join()
}

/// The same table, made to come in that order without a sort of its own.
fn arrange(rel: &Rel, need: &Need) -> Option<Rel> {
    let from_input = |need: Need| {
        let input = Some(rel.input()).filter(|input| need.columns().iter().all(|id| input.has(*id)))?;
        Some(rel.with_inputs([arrange(input, &need)?].into_iter().chain(rel.inputs()[1..].iter().cloned()).collect()))
    };
    // A match finds the rows of its inputs by their places.
    let is_matched = rel.tactic().sorting == Sorting::Matched;
    let sorting = if is_matched { Tactic::default() } else { rel.tactic().clone() };
    let stay_sorted = || rel.with_tactic(Tactic { stays_sorted: true, ..sorting.clone() });
    match rel.operator() {
        Operator::Filter(condition) => {
            from_input(need.clone()).or_else(|| arrange(&as_inner_join(rel.input(), condition)?, need))
        }
        Operator::Map(definitions) => from_input(need.map(|id| {
            let Some((_, expr)) = definitions.iter().find(|(defined, _)| *defined == id) else { return Some(id) };
            expr.parts().find(|part| !matches!(part.op(), Op::Same(_) | Op::Check(_)))?.as_column()
        })?),
        Operator::Sort { .. } | Operator::Window { .. } if need.fresh_ties => None,
        Operator::Sort { order, .. } => need.is_met_by(&[], order).then(|| rel.clone()),
        Operator::Window { partition, order, .. } => need.is_met_by(partition, order).then(stay_sorted),
        Operator::Aggregate { keys, .. } if can_sort(rel) => {
            let rest: Vec<Id> = keys.iter().copied().filter(|id| !need.columns().contains(id)).collect();
            let fits = need.columns().iter().all(|id| keys.contains(id)) && (rest.is_empty() || !need.random_ties);
            let width = rel.input().width_of(keys);
            let order = need
                .grouped
                .iter()
                .copied()
                .map(ascending)
                .chain(need.order.iter().copied())
                .chain(rest.into_iter().map(ascending));
            (fits && width <= MAX_ORDERED_BITS)
                .then(|| rel.with_tactic(Tactic { order: order.collect(), ..Tactic::default() }))
        }
        Operator::Join(join) if join.method == Method::LookUpRight && join.kind != JoinKind::Full => {
            let twin = |id: Id| {
                join.keys.iter().find(|key| key.right == id && join.kind == JoinKind::Inner).map_or(id, |key| key.left)
            };
            from_input(need.map(|id| Some(twin(id)))?)
                .filter(|_| !is_matched)
                .or_else(|| groups_by_its_keys(rel, join, need).then(stay_sorted))
        }
        _ => None,
    }
}

/// The rows for which `EXISTS` holds as an inner join, which can stay sorted, if none has more than one partner.
fn as_inner_join(rel: &Rel, condition: &Expr) -> Option<Rel> {
    let (Operator::Join(join), Some(mark)) = (rel.operator(), condition.as_column()) else { return None };
    let (_, one_partner) = join.unique_sides(&rel.inputs()[0], &rel.inputs()[1]);
    (join.kind == JoinKind::Mark(mark) && one_partner && can_sort(rel)).then(|| {
        let inner = Operator::Join(Join { kind: JoinKind::Inner, ..join.clone() });
        Rel::new(inner, rel.inputs().to_vec()).map(vec![(mark, Expr::boolean(true))])
    })
}

/// Whether the groups are those of a look-up's own sort: by its keys, and by what they find.
fn groups_by_its_keys(rel: &Rel, join: &Join, need: &Need) -> bool {
    let has_every_key =
        join.keys.iter().all(|key| need.grouped.contains(&key.left) || need.grouped.contains(&key.right));
    let follows = |id: &Id| rel.inputs()[1].has(*id) || join.keys.iter().any(|key| key.left == *id);
    let sorts = join.kind == JoinKind::Inner && !join.keys.is_empty() && can_sort(rel);
    sorts && !need.random_ties && has_every_key && need.grouped.iter().all(follows)
}
