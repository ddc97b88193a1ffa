//! Each owner aggregates its own rows, and MPC only merges their results (paper §5.2).
//!
//! Counts, sums, minima and maxima are all that a plan's aggregates are made of, and all four can be merged. The
//! division of an average and the first step of a `DISTINCT` count are other operators, which stay above.

use super::{Context, partitioned};
use crate::Type;
use crate::plan::{Call, Field, Fold, MAX_ROWS, Operator, Program, Rel, Rewrite, Shape, most_groups};

/// With no more groups than this, padding to all of them is still a gain.
const FEW_GROUPS: u64 = 1 << 17;

fn split(rel: &Rel, context: &mut Context) -> Option<Rel> {
    let Operator::Aggregate { keys, calls } = rel.operator() else { return None };
    let (local, owners) = partitioned(rel.input())?;
    if most_groups(local, keys, &|_| None) > FEW_GROUPS && local.owners().is_disjoint(&context.spec.reveal_sizes) {
        return None;
    }
    let (mut partials, mut merges) = (Vec::new(), Vec::new());
    for call in calls {
        let argument = call.argument.map_or(Shape::of(Type::Boolean), |id| local.shape(id).clone());
        // Each owner keeps to its part of the row limit, so that the merged result keeps to its range.
        let shape = call.function.shape(&argument, MAX_ROWS / owners as u64, !keys.is_empty());
        let partial = Field { id: context.ids.like(call.result.id), shape };
        let function = if call.function == Fold::Count { Fold::Sum } else { call.function };
        merges.push(Call { function, argument: Some(partial.id), result: call.result.clone() });
        partials.push(Call { result: partial, ..call.clone() });
    }
    Some(context.share(local.aggregate(keys.clone(), partials)).aggregate(keys.clone(), merges))
}

pub(super) fn apply(program: &Program, context: &mut Context) -> Program {
    program.rewrite(|rel| split(rel, context))
}
