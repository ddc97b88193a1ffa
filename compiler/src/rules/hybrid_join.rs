//! The trusted party matches a join's keys in the clear (paper §5.3). With a unique side, the result has one row for
//! each row of the other, so nobody learns its size. Without one, it needs the consent that an expansion does.

use super::Context;
use super::sight::viewed;
use crate::plan::{Method, Operator, Program};

pub(super) fn apply(program: &Program, context: &mut Context) -> Program {
    let mut eyes = context.eyes().split_off(1);
    program.rewrite_secure(|rel| match rel.operator() {
        Operator::Join(join) if !matches!(join.method, Method::Product | Method::Padded(_)) => viewed(rel, &mut eyes),
        _ => None,
    })
}
