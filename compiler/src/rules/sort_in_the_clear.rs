//! A sort or a window whose keys are all public or trusted is sorted in the clear (paper §5.4).

use super::Context;
use super::sight::viewed;
use crate::plan::{Operator, Program};

pub(super) fn apply(program: &Program, context: &mut Context) -> Program {
    let mut eyes = context.eyes();
    program.rewrite_secure(|rel| {
        if let Operator::Sort { .. } | Operator::Window { .. } = rel.operator() { viewed(rel, &mut eyes) } else { None }
    })
}
