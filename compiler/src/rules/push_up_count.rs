//! A final `count(*)` with all its keys says just which keys there are and how often. So the keys are opened in
//! random order, and the recipients count them.

use super::Context;
use super::push_up::{Move, push_up};
use crate::plan::{Call, Fold, Operator, Program};

pub(super) fn apply(program: &Program, _: &mut Context) -> Program {
    push_up(program, |last, opened| {
        let Operator::Aggregate { keys, calls } = last.operator() else { return None };
        let [Call { function: Fold::Count, argument: None, result }] = calls.as_slice() else { return None };
        let moved = || Move {
            secure: last.input().clone(),
            opened: keys.iter().copied().collect(),
            clear: last.operator().clone(),
        };
        (!keys.is_empty() && keys.iter().chain([&result.id]).all(|id| opened.contains(id))).then(moved)
    })
}
