//! The trusted party sorts an aggregate's rows into groups in the clear (paper §5.3), or all do if the keys are public.

use super::Context;
use super::sight::viewed;
use crate::plan::{Operator, Program};

pub(super) fn apply(program: &Program, context: &mut Context) -> Program {
    let mut eyes = context.eyes();
    program.rewrite_secure(
        |rel| if let Operator::Aggregate { .. } = rel.operator() { viewed(rel, &mut eyes) } else { None },
    )
}
