//! Each owner computes the expressions over its own rows (paper §5.2), even those written after a join.

use super::Context;
use crate::lower::{Sink, sink};
use crate::plan::{Operator, Program, Rewrite};

pub(super) fn apply(program: &Program, context: &mut Context) -> Program {
    let lifted =
        program.rewrite(|rel| if let Operator::Map(_) = rel.operator() { context.lift_share(rel) } else { None });
    // What lies right above a share goes first, and whole.
    if lifted.roots().eq(program.roots()) { sink(program, Sink::WhatMayBe, context.ids) } else { lifted }
}
