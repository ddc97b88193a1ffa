//! The recipients compute the last expressions themselves, where they could work the operands out from the result:
//! the expression has a true inverse, or its operands are in the result too. An average has neither.

use super::Context;
use super::push_up::{Move, push_up};
use crate::plan::{Operator, Program};

pub(super) fn apply(program: &Program, _: &mut Context) -> Program {
    push_up(program, |last, opened| {
        let Operator::Map(definitions) = last.operator() else { return None };
        // One that failed at a recipient would have shown it what no result does.
        let safe = || definitions.iter().filter(|(id, expr)| opened.contains(id) && !expr.can_fail());
        let mut known = opened.clone();
        known.extend(safe().filter_map(|(_, expr)| expr.one_to_one()));
        let clear: Vec<_> = safe().filter(|(_, expr)| expr.columns().is_subset(&known)).cloned().collect();
        known.retain(|id| clear.iter().all(|(moved, _)| moved != id));
        let secure = last.input().map(definitions.iter().filter(|(id, _)| known.contains(id)).cloned().collect());
        (!clear.is_empty()).then_some(Move { secure, opened: known, clear: Operator::Map(clear) })
    })
}
