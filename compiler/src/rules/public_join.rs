//! A join on public keys is matched in the clear by all (paper §5.3). Its size follows from those keys, so it needs
//! no consent, even with duplicates on both sides.

use super::Context;
use super::sight::{Eyes, viewed};
use crate::plan::{Join, Method, Operator, Program, Rel, Viewer};

pub(super) fn apply(program: &Program, _: &mut Context) -> Program {
    let mut eyes = [Eyes::new(Viewer::Everyone)];
    program.rewrite_secure(|rel| match rel.operator() {
        Operator::Join(join) if matches!(join.method, Method::Product | Method::Padded(_)) => viewed(
            &Rel::new(Operator::Join(Join { method: Method::Expand, ..join.clone() }), rel.inputs().to_vec()),
            &mut eyes,
        ),
        Operator::Join(_) => viewed(rel, &mut eyes),
        _ => None,
    })
}
