//! The recipients put a result in order themselves, if it is ordered by its own columns and not cut short.

use super::Context;
use super::push_up::{Move, push_up};
use crate::plan::{Operator, Program};

pub(super) fn apply(program: &Program, _: &mut Context) -> Program {
    push_up(program, |last, opened| {
        let Operator::Sort { order, offset: 0, limit: None } = last.operator() else { return None };
        let moved = || Move { secure: last.input().clone(), opened: opened.clone(), clear: last.operator().clone() };
        order.iter().all(|key| opened.contains(&key.column)).then(moved)
    })
}
