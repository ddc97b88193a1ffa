//! Each owner filters its own rows (paper §5.2). One that has not agreed to reveal sizes pads them back.

use super::Context;
use crate::plan::{Operator, Program, Rewrite};

pub(super) fn apply(program: &Program, context: &mut Context) -> Program {
    program.rewrite(|rel| if let Operator::Filter(_) = rel.operator() { context.lift_share(rel) } else { None })
}
