//! Hands an expression over one owner's row to that owner, who computes it before sharing the row.

use std::collections::{HashMap, HashSet};

use crate::plan::{Expr, Id, Ids, JoinKind, Operator, Program, Rel};

/// An expression is not rewritten in terms of a `Map`'s input if that makes it larger than this.
const MAX_SIZE: usize = 60_000;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sink {
    /// The functions that MPC has no circuit for.
    WhatMustBe,
    /// Also all that cannot fail. What can would fail on rows that a later join or filter drops.
    WhatMayBe,
}

pub(crate) fn sink(program: &Program, sink: Sink, ids: &mut Ids) -> Program {
    let secure = program.secure_nodes();
    let shares: HashSet<&Rel> = secure.iter().filter(|rel| rel.is_share()).collect();
    let mut done: HashMap<&Rel, Rel> = shares.iter().map(|share| (*share, (*share).clone())).collect();
    for old in secure.iter().filter(|rel| !shares.contains(rel)) {
        let mut inputs: Vec<Rel> = old.inputs().iter().map(|input| done[input].clone()).collect();
        let mut sunk: HashMap<Expr, Expr> = HashMap::new();
        let mut try_part = |part: &Expr| {
            let must = part.owner_only().is_some();
            let may = sink == Sink::WhatMayBe && !part.args().is_empty() && !part.columns().is_empty();
            let held = sunk.get(part).cloned().or_else(|| {
                let input = inputs.iter_mut().find(|input| (must || may) && input.covers(part))?;
                let id = ids.fresh(&crate::explain::short_name(ids, part));
                *input = attach(ids, input, id, part, must)?;
                Some(Expr::column(id, part.shape().clone()))
            })?;
            sunk.insert(part.clone(), held.clone());
            Some(held)
        };
        let operator = old.operator().map_expressions(|expr| expr.replace(&mut try_part));
        done.insert(old, if sunk.is_empty() { old.with_inputs(inputs) } else { Rel::new(operator, inputs) });
    }
    program.map_roots(|root| done.get(root).unwrap_or(root).clone())
}

/// The table with one more column, which its owners compute. If they `must`, even at a price.
fn attach(ids: &mut Ids, rel: &Rel, id: Id, expr: &Expr, must: bool) -> Option<Rel> {
    if expr.size() > MAX_SIZE || expr.can_fail() && !must {
        return None;
    }
    let mut below = |at: usize, expr: &Expr| {
        let mut inputs = rel.inputs().to_vec();
        inputs[at] = attach(ids, inputs.get(at).filter(|input| input.covers(expr))?, id, expr, must)?;
        Some(inputs)
    };
    let (operator, inputs) = match rel.operator() {
        Operator::Share(_) => (rel.operator().clone(), vec![rel.input().map(vec![(id, expr.clone())])]),
        Operator::Map(definitions) => (rel.operator().clone(), below(0, &expr.substitute(definitions))?),
        Operator::Filter(condition) if expr.can_fail() => {
            (rel.operator().clone(), below(0, &condition.then(expr)).or_else(|| below(0, expr))?)
        }
        Operator::Filter(_) | Operator::Sort { .. } | Operator::Window { .. } => {
            (rel.operator().clone(), below(0, expr)?)
        }
        Operator::Join(join) => {
            // A side that an outer join fills with NULLs would get NULL here too.
            let filled = [join.kind == JoinKind::Full, join.kind != JoinKind::Inner];
            let mut sides = (0..2).filter(|&side| !filled[side] || expr.is_null_without(&|_| true));
            (rel.operator().clone(), sides.find_map(|side| below(side, expr))?)
        }
        Operator::Aggregate { keys, calls } if must && !keys.is_empty() => {
            (Operator::Aggregate { keys: [keys.as_slice(), &[id]].concat(), calls: calls.clone() }, below(0, expr)?)
        }
        Operator::Reuse(columns) if must => {
            let (inner, own): (Id, Vec<_>) =
                (ids.like(id), columns.iter().map(|(old, new)| (*new, rel.input().field(*old).expr())).collect());
            (
                Operator::Reuse([columns.as_slice(), &[(inner, id)]].concat()),
                vec![attach(ids, rel.input(), inner, &expr.substitute(&own), must)?],
            )
        }
        Operator::Union(columns) => {
            let from: Vec<Id> = rel.inputs().iter().map(|_| ids.like(id)).collect();
            let side = |(at, input): (usize, &Rel)| {
                let own: Vec<_> = columns.iter().map(|(id, from)| (*id, input.field(from[at]).expr())).collect();
                attach(ids, input, from[at], &expr.substitute(&own), must)
            };
            let inputs = rel.inputs().iter().enumerate().map(side).collect::<Option<_>>()?;
            (Operator::Union([columns.clone(), vec![(id, from)]].concat()), inputs)
        }
        _ => return None,
    };
    Some(Rel::new(operator, inputs))
}
