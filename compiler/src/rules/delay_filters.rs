//! A key stays visible after a private filter only while the rows stay too. So where a viewer may see the keys of a
//! join or an aggregate, the filters that it may not see are moved above that operator.

use super::sight::{Eyes, rule_to_view};
use super::{Context, split_aggregates};
use crate::plan::{Call, Expr, Field, Fold, Id, Join, JoinKind, Op, Operator, Program, Rel, Shape, Viewer};

/// A table whose rows the viewer may see, and the conditions, none of which can fail, that are still to be applied.
type Exposed = (Rel, Vec<Expr>);

pub(super) fn apply(program: &Program, context: &mut Context) -> Program {
    let mut all_eyes = context.eyes();
    program.rewrite_secure(|rel| {
        let is_split =
            context.options.is_on(super::SPLIT_AGGREGATES) && split_aggregates::shrinks_everywhere(rel, context.spec);
        if !matches!(rel.operator(), Operator::Join(_) | Operator::Aggregate { .. })
            || context.stays_local(rel)
            || is_split
        {
            return None;
        }
        all_eyes.iter_mut().find_map(|eyes| {
            let mut delay = Delay { context, eyes };
            if !delay.is_on(rel) {
                return None;
            }
            if delay.eyes.may_view(rel) {
                return Some(rel.clone());
            }
            delay.expose_inputs(rel).map(|(rel, conditions)| rel.filter(Expr::test(Op::And, conditions)))
        })
    })
}

/// Some value of the shape, for a row that is going to be dropped.
fn filler(shape: &Shape) -> Expr {
    if shape.ty.is_text() {
        Expr::text(shape.values.as_ref().map_or("", |values| &values[0]))
    } else {
        Expr::constant(shape.ty, shape.range.low().clone())
    }
}

/// The expression, kept from failing on the rows that the conditions are going to drop.
fn guarded(expr: &Expr, conditions: &[Expr]) -> Expr {
    if expr.can_fail() {
        Expr::test(Op::And, conditions.to_vec()).choose(expr, &filler(expr.shape()))
    } else {
        expr.clone()
    }
}

struct Delay<'a, 'b> {
    context: &'a mut Context<'b>,
    eyes: &'a mut Eyes,
}

impl Delay<'_, '_> {
    fn is_on(&self, rel: &Rel) -> bool {
        self.context.options.is_on(rule_to_view(rel, &self.eyes.viewer))
    }

    fn expose(&mut self, rel: &Rel) -> Option<Exposed> {
        if self.eyes.on(rel).rows {
            return Some((rel.clone(), Vec::new()));
        }
        match rel.operator() {
            Operator::Filter(condition) => {
                let (mut input, mut delayed) = self.expose(rel.input())?;
                let sight = self.eyes.on(&input);
                let parts = condition.split(&Op::And).into_iter().map(|part| guarded(&part, &delayed));
                let (seen, hidden): (Vec<_>, Vec<_>) = parts.partition(|part| sight.follows(part));
                input = input.filter(Expr::test(Op::And, seen));
                delayed.extend(hidden.iter().map(|part| input.hold(self.context.ids, part).expr()));
                Some((input, delayed))
            }
            Operator::Map(_) => {
                let (input, delayed) = self.expose(rel.input())?;
                Some((input.then(rel.operator().map_expressions(|expr| guarded(expr, &delayed))), delayed))
            }
            Operator::Join(_) | Operator::Aggregate { .. } if rel.owners().len() > 1 => {
                let (mut exposed, mut delayed) = self.expose_inputs(rel)?;
                if let Operator::Join(join @ Join { kind: JoinKind::Inner, .. }) = exposed.operator().clone() {
                    let bare = Operator::Join(Join { condition: Expr::boolean(true), ..join.clone() });
                    exposed = Rel::new(bare, exposed.inputs().to_vec());
                    delayed.push(join.condition.clone());
                }
                self.eyes.on(&exposed).rows.then_some((exposed, delayed))
            }
            _ => None,
        }
    }

    /// A join or an aggregate whose inputs and keys the viewer may see.
    fn expose_inputs(&mut self, rel: &Rel) -> Option<Exposed> {
        let (input, delayed) = self.expose(rel.input())?;
        match rel.operator() {
            Operator::Aggregate { keys, calls } => self.aggregate(input, delayed, keys, calls),
            // A filter on its right side decides which row is the nearest.
            _ if rel.is_nearest_join() => None,
            Operator::Join(join) if join.kind != JoinKind::Full && !join.condition.can_fail() => {
                self.join(rel, join, input, delayed)
            }
            _ => None,
        }
    }

    /// Groups all rows, folds only those that are kept, and keeps the groups that have one.
    fn aggregate(&mut self, mut input: Rel, delayed: Vec<Expr>, keys: &[Id], calls: &[Call<Fold>]) -> Option<Exposed> {
        if keys.is_empty() || !self.eyes.on(&input).has(keys.iter().copied()) {
            return None;
        }
        let (ids, kept) = (&mut *self.context.ids, Expr::test(Op::And, delayed).or_else(&Expr::boolean(false)));
        let mut masked = Vec::new();
        for call in calls {
            let value = call.argument.map_or(Expr::boolean(true), |id| input.field(id).expr());
            let shape =
                if call.function == Fold::Count { call.result.shape.clone() } else { call.result.shape.or_null() };
            let argument = Some(input.hold(ids, &kept.then(&value)).id);
            masked.push(Call { function: call.function, argument, result: Field { id: call.result.id, shape } });
        }
        let kept = input.hold(ids, &kept);
        let any = Fold::Max.call(ids, Some(&kept), true);
        masked.push(any.clone());
        Some((input.aggregate(keys.to_vec(), masked), vec![any.result.expr()]))
    }

    fn join(&mut self, rel: &Rel, join: &Join, left: Rel, mut delayed: Vec<Expr>) -> Option<Exposed> {
        let (mut right, mut right_delayed) = self.expose(&rel.inputs()[1])?;
        let only_asks = join.any_partner_will_do(&left);
        if only_asks && !right_delayed.is_empty() && !join.unique_sides(&left, &right).1 {
            let keys: Vec<Id> = join.keys.iter().map(|key| key.right).collect();
            (right, right_delayed) = self.aggregate(right, right_delayed, &keys, &[])?;
        }
        let mut join = join.clone();
        if join.kind == JoinKind::Inner {
            delayed.append(&mut right_delayed);
        }
        join.condition = Expr::test(Op::And, right_delayed.into_iter().chain([join.condition]));
        // A side that only a filter made unique would now have duplicates, and other operators may rely on it.
        let (before, after) = (join.unique_sides(&rel.inputs()[0], &rel.inputs()[1]), join.unique_sides(&left, &right));
        let may_expand = self.eyes.viewer == Viewer::Everyone || self.context.spec.reveals_pairs_of(rel);
        let is_bounded = after.0 || after.1 || only_asks || may_expand;
        let exposed = Rel::new(Operator::Join(join), vec![left, right]);
        (is_bounded && (after.0 || !before.0) && (after.1 || !before.1) && self.eyes.may_view(&exposed))
            .then_some((exposed, delayed))
    }
}
