//! The first rows of all are among each owner's first rows, so an owner shares no more than those.

use super::{Context, partitioned};
use crate::plan::{Operator, Program, Rewrite};

pub(super) fn apply(program: &Program, context: &mut Context) -> Program {
    program.rewrite(|rel| {
        let Operator::Sort { order, offset, limit: Some(limit) } = rel.operator() else { return None };
        let (local, _) = partitioned(rel.input())?;
        let first = Operator::Sort { order: order.clone(), offset: 0, limit: Some(offset.saturating_add(*limit)) };
        Some(rel.with_inputs(vec![context.share(local.then(first))]))
    })
}
