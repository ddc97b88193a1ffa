//! What the push-up rules (paper §5.2) have in common: they move an operator from below an [`Operator::Open`] to
//! above it, where each recipient computes it in the clear. All that is opened must follow from the result.

use std::collections::BTreeSet;

use crate::plan::{Id, Operator, Program, Rel, Rewrite};

/// What is opened in place of the last secure operator's result, and what the recipients make of it.
pub(super) struct Move {
    pub secure: Rel,
    pub opened: BTreeSet<Id>,
    pub clear: Operator,
}

/// Offers `step` each result's last secure operator and the columns that are opened of it, until it declines.
pub(super) fn push_up(program: &Program, step: impl Fn(&Rel, &BTreeSet<Id>) -> Option<Move>) -> Program {
    let mut program = program.clone();
    for output in program.outputs.iter_mut().filter(|output| output.sender.is_none()) {
        loop {
            let (last, columns) = output.opened();
            let Some(Move { secure, opened, clear }) = step(&last, &columns.into_iter().collect()) else { break };
            let moved = Rel::keeping(Operator::Open, vec![secure], |id| opened.contains(&id)).then(clear);
            output.rel = if last == output.rel {
                moved
            } else {
                output.rel.rewrite(|rel| (*rel.operator() == Operator::Open).then(|| moved.clone()))
            };
        }
    }
    program
}
