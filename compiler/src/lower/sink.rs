//! Hands an expression over one owner's row to that owner, who computes it before sharing the row.

use std::collections::HashMap;

use crate::Change;
use crate::plan::{Dialect, Expr, Id, Ids, JoinKind, Op, Operator, Program, Rel};

/// An expression is not rewritten in terms of a `Map`'s input if that makes it larger than this.
const MAX_SIZE: usize = 60_000;
/// Named queries that each use the last twice, in two ways, can make one expression into exponentially many. Past this
/// many steps in a pass, no more is taken through one.
const MAX_STEPS: usize = 2000;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sink {
    /// The functions that MPC has no circuit for.
    WhatMustBe,
    /// Also all that cannot fail. What can would fail on rows that a later join or filter drops.
    WhatMayBe,
}

/// Whether MPC has no circuit for this very operation, or it guards one without a circuit whose arguments can fail.
fn must_sink(expr: &Expr) -> bool {
    let is_call = |part: &Expr| matches!(part.op(), Op::Call(..));
    let guards = matches!(expr.op(), Op::Case | Op::Coalesce);
    is_call(expr) || guards && expr.parts().any(|part| is_call(part) && part.can_fail())
}

pub(crate) fn sink(program: &Program, what: Sink, ids: &mut Ids) -> Program {
    let mut sinker = Sinker { what, ids, extended: HashMap::new(), attached: HashMap::new(), steps: 0 };
    let mut done: HashMap<Rel, Rel> = HashMap::new();
    for old in program.secure_nodes().into_iter().filter(|rel| !rel.is_share()) {
        let inputs = old.inputs().iter().map(|input| done.get(input).unwrap_or(input).clone()).collect();
        let new = sinker.operator(&old, inputs);
        done.insert(old, new);
    }
    let mut reunited = HashMap::new();
    program.map_roots(|root| sinker.reunite(done.get(root).unwrap_or(root), &mut reunited))
}

struct Sinker<'a> {
    what: Sink,
    ids: &'a mut Ids,
    /// For a table that is used again, the same with the column that one of its uses needed.
    extended: HashMap<Rel, Rel>,
    /// The columns that such tables have got for each expression.
    attached: HashMap<Expr, Vec<Id>>,
    steps: usize,
}

impl Sinker<'_> {
    /// An operator on these inputs, with the parts of its expressions sunk into them.
    fn operator(&mut self, rel: &Rel, mut inputs: Vec<Rel>) -> Rel {
        let mut sunk: HashMap<Expr, Expr> = HashMap::new();
        let mut column_for = |part: &Expr| {
            if !sunk.contains_key(part) {
                sunk.insert(part.clone(), self.part(part, &mut inputs)?);
            }
            sunk.get(part).cloned()
        };
        let operator = rel.operator().map_expressions(|expr| expr.replace(&mut column_for));
        if sunk.is_empty() { rel.with_inputs(inputs) } else { Rel::new(operator, inputs) }
    }

    /// The column that one of the inputs now has for this part of an expression.
    fn part(&mut self, part: &Expr, inputs: &mut [Rel]) -> Option<Expr> {
        let must = must_sink(part);
        let may = self.what == Sink::WhatMayBe && !part.args().is_empty() && !part.columns().is_empty();
        let input = inputs.iter_mut().find(|input| (must || may) && input.covers(part))?;
        let id = self.ids.fresh(&crate::explain::short_name(self.ids, part));
        let extended = self.extended.clone();
        let Some(attached) = self.attach(input, id, part, must) else {
            // One input of a union may have taken it before another could not.
            self.extended = extended;
            return None;
        };
        *input = attached;
        Some(Expr::column(id, part.shape().clone()))
    }

    /// The table with one more column, which its owners compute. If they `must`, even at a price.
    fn attach(&mut self, rel: &Rel, id: Id, expr: &Expr, must: bool) -> Option<Rel> {
        if expr.size() > MAX_SIZE || expr.can_fail() && !must {
            return None;
        }
        if matches!(expr.op(), Op::Null | Op::Constant) && Dialect::has(Change::FewerPairs) {
            return Some(rel.map(vec![(id, expr.clone())]));
        }
        let mut below = |at: usize, expr: &Expr| {
            let mut inputs = rel.inputs().to_vec();
            inputs[at] = self.attach(inputs.get(at).filter(|input| input.covers(expr))?, id, expr, must)?;
            Some(inputs)
        };
        let mut operator = rel.operator().clone();
        let inputs = match &mut operator {
            Operator::Share(_) => vec![rel.input().map(vec![(id, expr.clone())])],
            Operator::Map(definitions) => below(0, &expr.substitute(definitions))?,
            Operator::Filter(condition) if expr.can_fail() => {
                below(0, &condition.then(expr)).or_else(|| below(0, expr))?
            }
            Operator::Filter(_) | Operator::Sort { .. } | Operator::Window { .. } => below(0, expr)?,
            Operator::Join(join) => {
                // A side that an outer join fills with NULLs would get NULL here too.
                let filled = [join.kind == JoinKind::Full, join.kind != JoinKind::Inner];
                let mut sides = (0..2).filter(|&side| !filled[side] || expr.is_null_without(&|_| true));
                sides.find_map(|side| below(side, expr))?
            }
            Operator::Aggregate { keys, .. } if must && !keys.is_empty() => {
                keys.push(id);
                below(0, expr)?
            }
            Operator::Reuse(columns) if must => {
                let input = self.latest(rel.input()).clone();
                let own: Vec<_> = columns.iter().map(|(old, new)| (*new, input.field(*old).expr())).collect();
                let (extended, inner) = self.extend(input, id, expr.substitute(&own))?;
                columns.push((inner, id));
                vec![extended]
            }
            Operator::Union(columns) => {
                let (mut from, mut inputs) = (Vec::new(), Vec::new());
                for (at, input) in rel.inputs().iter().enumerate() {
                    let own: Vec<_> = columns.iter().map(|(id, from)| (*id, input.field(from[at]).expr())).collect();
                    from.push(self.ids.like(id));
                    inputs.push(self.attach(input, from[at], &expr.substitute(&own), must)?);
                }
                columns.push((id, from));
                inputs
            }
            _ => return None,
        };
        Some(Rel::new(operator, inputs))
    }

    /// A table that is used again with a column for the expression, which is named like `id`, and that column.
    fn extend(&mut self, table: Rel, id: Id, expr: Expr) -> Option<(Rel, Id)> {
        let mut known = self.attached.get(&expr).into_iter().flatten().filter(|_| Dialect::has(Change::FewerPairs));
        if let Some(inner) = known.find(|inner| table.has(**inner)) {
            return Some((table, *inner));
        }
        self.steps += 1;
        let inner = (self.steps <= MAX_STEPS).then(|| self.ids.like(id))?;
        let extended = self.attach(&table, inner, &expr, true)?;
        self.extended.insert(table, extended.clone());
        self.attached.entry(expr).or_default().push(inner);
        Some((extended, inner))
    }

    fn latest<'r>(&'r self, rel: &'r Rel) -> &'r Rel {
        self.extended.get(rel).map_or(rel, |extended| self.latest(extended))
    }

    /// Points all uses of a table at its latest form, so that it is still computed once.
    fn reunite(&self, rel: &Rel, done: &mut HashMap<Rel, Rel>) -> Rel {
        let rel = self.latest(rel);
        if !done.contains_key(rel) {
            let inputs = rel.inputs().iter().map(|input| self.reunite(input, done)).collect();
            done.insert(rel.clone(), rel.with_inputs(inputs));
        }
        done[rel].clone()
    }
}
