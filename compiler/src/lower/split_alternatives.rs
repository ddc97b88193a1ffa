//! A join on an `OR` of equalities is a join on each. A pair that several arms find counts under the first.

use super::order_joins::join_on;
use crate::Type;
use crate::plan::{Expr, Field, Ids, Join, JoinKind, Op, Operator, Rel, Shape, alternatives};
use crate::spec::Spec;

/// The arms of the `OR`, and what else every pair must meet.
struct Either {
    arms: Vec<Expr>,
    common: Vec<Expr>,
}

impl Either {
    fn conditions(&self, arm: &Expr) -> Vec<Expr> {
        [arm.split(&Op::And), self.common.clone()].concat()
    }

    /// The rows of `own`, and whether any arm finds each a partner.
    fn marked(&self, ids: &mut Ids, mut own: Rel, other: &Rel) -> (Rel, Expr) {
        let mut marks = Vec::new();
        for conditions in self.arms.iter().map(|arm| self.conditions(arm)) {
            let (other, renamed) = other.again_as_new(ids, conditions.iter().flat_map(Expr::columns).collect());
            let renamed = conditions.iter().map(|test| test.rename(&mut |id| *renamed.get(&id).unwrap_or(&id)));
            let mark = Field { id: ids.fresh("matched"), shape: Shape::of(Type::Boolean) };
            own = join_on(ids, own, JoinKind::Mark(mark.id), other, renamed.collect());
            marks.push(mark.expr());
        }
        (own, Expr::test(Op::Or, marks))
    }

    /// For each arm, the pairs that it is the first to find.
    fn pairs(&self, ids: &mut Ids, left: &Rel, right: &Rel) -> Vec<Rel> {
        let join = |(at, arm): (usize, &Expr)| {
            let earlier_miss = self.arms[..at].iter().map(|arm| arm.or_else(&Expr::boolean(false)).not());
            let conditions = self.conditions(arm).into_iter().chain(earlier_miss).collect();
            join_on(ids, left.again(), JoinKind::Inner, right.again(), conditions)
        };
        self.arms.iter().enumerate().map(join).collect()
    }

    /// The rows of `own` with no partner, beside NULLs.
    fn lonely(&self, ids: &mut Ids, own: &Rel, other: &Rel) -> Rel {
        let (rows, has_a_partner) = self.marked(ids, own.again(), other);
        rows.filter(has_a_partner.not()).with_nulls(other.fields())
    }
}

/// Whether nothing bounds a join's pairs but the product of its sides.
fn is_unbounded(rel: &Rel, spec: &Spec) -> bool {
    let rel = rel.past_filters_and_maps();
    let (Operator::Join(join), [left, right]) = (rel.operator(), rel.inputs()) else { return false };
    join.repeats(left, right) == (None, None) && spec.max_pairs.is_none() && !spec.reveals_pairs_of(rel)
}

pub(super) fn split_alternatives(rel: &Rel, spec: &Spec, ids: &mut Ids) -> Option<Rel> {
    let (Operator::Join(join @ Join { nearest: None, .. }), [left, right]) = (rel.operator(), rel.inputs()) else {
        return None;
    };
    let is_a_product = join.keys.is_empty() && join.multiplies(left, right);
    let (arms, common) = alternatives(&join.condition, left, right).filter(|_| is_a_product)?;
    let either = Either { arms, common };
    if let JoinKind::Mark(mark) = join.kind {
        let (rows, has_a_partner) = either.marked(ids, left.clone(), right);
        return Some(rows.map(vec![(mark, has_a_partner)]));
    }
    let mut parts = either.pairs(ids, left, right);
    // Several products would be dearer than the one.
    if parts.iter().filter(|part| is_unbounded(part, spec)).count() > 1 {
        return None;
    }
    parts.extend((join.kind != JoinKind::Inner).then(|| either.lonely(ids, left, right)));
    parts.extend((join.kind == JoinKind::Full).then(|| either.lonely(ids, right, left)));
    Some(Rel::stack(parts, rel.fields().iter().map(|field| field.id)))
}
