//! An aggregate of a join with duplicates on both sides never needs the pairs. One side is aggregated by the join's
//! keys first, which makes it unique (Yan and Larson, VLDB 1995; ORQ, SOSP 2025). In a join on time, it is folded
//! over each row's band.

use crate::Change;
use crate::band::Band;
use crate::plan::{Call, Dialect, Expr, Field, Fold, Id, Ids, Join, JoinKind, Op, Operator, Rel, Shape, nodes};

/// An aggregate, with its keys and arguments in terms of the join below it.
struct Wanted {
    keys: Vec<(Id, Expr)>,
    calls: Vec<(Call<Fold>, Expr)>,
    totals: Totals,
}

/// What an aggregate's counts and sums are for.
#[derive(Clone, Copy, PartialEq)]
enum Totals {
    /// The query asks for them.
    Final,
    /// Another aggregate adds them up. It would pass over a NULL, so an overflow fails the run even with `nullOnError`.
    Partial,
    /// Each row of one side is in a group once at most, so they are no larger than a table's.
    OfOneSide,
}

pub(super) fn has_duplicates(rel: &Rel) -> bool {
    let Operator::Join(join @ Join { kind: JoinKind::Inner | JoinKind::Left, .. }) = rel.operator() else {
        return false;
    };
    join.unique_sides(&rel.inputs()[0], &rel.inputs()[1]) == (false, false)
}

pub(super) fn aggregate_before_join(rel: &Rel, ids: &mut Ids) -> Option<Rel> {
    aggregate_one_side(rel, ids, Totals::Final)
}

/// The same, on the caller's word that each group meets a right row once at most, and that the calls read only those.
pub(super) fn aggregate_right_rows(rel: &Rel, ids: &mut Ids) -> Option<Rel> {
    aggregate_one_side(rel, ids, Totals::OfOneSide)
}

fn aggregate_one_side(rel: &Rel, ids: &mut Ids, totals: Totals) -> Option<Rel> {
    let Operator::Aggregate { keys, calls } = rel.operator() else { return None };
    let below = rel.input().past_maps();
    let (Operator::Join(join), [left, right], true) = (below.operator(), below.inputs(), has_duplicates(below)) else {
        return None;
    };
    let resolve = |id: Id| rel.input().spell_out(rel.input().field(id).expr());
    let wanted = Wanted {
        keys: keys.iter().map(|&id| Some((id, resolve(id)?))).collect::<Option<_>>()?,
        calls: calls
            .iter()
            .map(|call| Some((call.clone(), call.argument.map_or(Some(Expr::boolean(true)), resolve)?)))
            .collect::<Option<_>>()?,
        totals,
    };
    let mirrored = join.mirrored();
    let mut ways = vec![(join, left, right)];
    if join.kind == JoinKind::Inner {
        // A side that is aggregated first has its own joins treated in the same way.
        ways.insert(usize::from(!nodes([left]).iter().any(has_duplicates)), (&mirrored, right, left));
    }
    ways.into_iter().find_map(|(join, left, right)| wanted.aggregate_right(ids, join, left, right))
}

impl Wanted {
    fn aggregate_right(&self, ids: &mut Ids, join: &Join, left: &Rel, right: &Rel) -> Option<Rel> {
        let inner = join.kind == JoinKind::Inner;
        let alike = |a: &Shape, b: &Shape| a.ty == b.ty && a.values == b.values;
        let twins = join.keys.iter().filter(|key| inner && alike(left.shape(key.left), right.shape(key.right)));
        let twins: Vec<_> = twins.map(|key| (key.right, left.field(key.left).expr())).collect();
        let on_left = |expr: &Expr| Some(expr.substitute(&twins)).filter(|expr| left.covers(expr));
        let keys = self.keys.iter().map(|(id, key)| Some((*id, on_left(key)?))).collect::<Option<Vec<_>>>()?;

        let (mut right, mut partials, mut terms) = (right.clone(), Vec::new(), Vec::new());
        let pairs = Fold::Count.call(ids, None, true);
        let weight = if inner {
            pairs.result.expr()
        } else {
            Expr::column(pairs.result.id, pairs.result.shape.or_null()).or_else(&Expr::integer(1))
        };
        let mut needs_counts = false;
        for (call, value) in &self.calls {
            terms.push(match (on_left(value), call.function) {
                (Some(value), Fold::Min | Fold::Max) => value,
                (Some(value), total) => {
                    needs_counts = true;
                    if total == Fold::Sum { value.times(&weight) } else { value.is_null().not().then(&weight) }
                }
                (None, fold) if right.covers(value) && (inner || value.is_null_without(&|_| true)) => {
                    let value = right.hold(ids, value);
                    let partial = fold.call(ids, Some(&value), false);
                    partials.push(partial.clone());
                    Expr::column(partial.result.id, partial.result.shape.or_null())
                }
                (None, _) => return None,
            });
        }
        let mut joined = if !needs_counts && partials.is_empty() {
            let matched = Field { id: ids.fresh("matched"), shape: Shape::of(crate::Type::Boolean) };
            let marked = Rel::new(
                Operator::Join(Join { kind: JoinKind::Mark(matched.id), ..join.clone() }),
                vec![left.clone(), right],
            );
            if inner { marked.filter(matched.expr()) } else { left.clone() }
        } else if join.condition.is(true) {
            let any = pairs.result.expr();
            partials.push(pairs);
            let grouped = right.aggregate(join.keys.iter().map(|key| key.right).collect(), partials);
            let mut grouped = aggregate_one_side(&grouped, ids, Totals::Partial).unwrap_or(grouped);
            if join.keys.is_empty() {
                grouped = grouped.filter(Expr::integer(0).less(&any));
            }
            Rel::new(Operator::Join(join.clone()), vec![left.clone(), grouped])
        } else if Dialect::has(Change::FewerPairs) {
            let count = Fold::Count.call(ids, None, false);
            let (id, has_partners) = (pairs.result.id, Expr::integer(0).less(&count.result.expr()));
            partials.push(count.clone());
            let folded = Band::of(ids, join, left, &right)?.folds(ids, &partials)?;
            if inner {
                folded.filter(has_partners).map(vec![(id, count.result.expr())])
            } else {
                folded.map(vec![(id, has_partners.then(&count.result.expr()))])
            }
        } else {
            return None;
        };
        joined = joined.map(keys.iter().filter(|(id, _)| !joined.has(*id)).cloned().collect());
        let (mut calls, mut results) = (Vec::new(), Vec::new());
        for ((call, _), term) in self.calls.iter().zip(&terms) {
            let (term, Field { id, shape }) = (joined.hold(ids, term), &call.result);
            let merged = call.function.merging().call(ids, Some(&term), !keys.is_empty());
            let value = if call.function == Fold::Count {
                merged.result.expr().or_else(&Expr::integer(0))
            } else {
                merged.result.expr()
            };
            // There may be more pairs than any table has rows, which the ranges further up do not allow for.
            let value = match call.function {
                Fold::Min | Fold::Max => value,
                _ if self.totals == Totals::OfOneSide => value.assume(shape.range.clone()).retype(shape.ty),
                _ if self.totals == Totals::Final && shape.nullable => value.confine(shape.range.clone(), shape.ty),
                _ => Expr::new(Op::Check(shape.range.clone()), vec![value], shape.ty),
            };
            results.push((*id, value));
            calls.push(merged);
        }
        let grouped = joined.aggregate(keys.iter().map(|(id, _)| *id).collect(), calls);
        Some(aggregate_one_side(&grouped, ids, Totals::Partial).unwrap_or(grouped).map(results))
    }
}
