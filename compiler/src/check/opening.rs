//! A recipient is trusted with its result, and not with what that was computed from. So all that is opened to it
//! must follow from the result.

use std::collections::BTreeSet;

use conclave_exact::BigInt;

use super::Checked;
use crate::plan::{Expr, Fold, Id, Op, Operator, Output, nodes};

/// The column that can be worked out from the expression's value.
fn inverse(expr: &Expr) -> Option<Id> {
    let (constants, others): (Vec<&Expr>, Vec<&Expr>) = expr.args().iter().partition(|arg| *arg.op() == Op::Constant);
    match (expr.op(), others.as_slice()) {
        (Op::Column(id), _) => Some(*id),
        (Op::Same(_) | Op::Add | Op::Subtract, [value]) => inverse(value),
        (Op::Multiply, [value]) if constants.iter().all(|factor| !factor.range().contains(&BigInt::ZERO)) => {
            inverse(value)
        }
        _ => None,
    }
}

pub(super) fn follows_from_the_result(output: &Output) -> Checked<()> {
    let opens = nodes([&output.rel]).iter().filter(|rel| *rel.operator() == Operator::Open).count();
    let (mut known, mut rel): (BTreeSet<Id>, _) =
        (output.columns.iter().map(|column| column.id).collect(), &output.rel);
    let refusal = || Err(format!("the recipients of `{}` would be shown what does not follow from it", output.name));
    if opens == 0 {
        return Ok(());
    }
    loop {
        match rel.operator() {
            Operator::Open
                if opens == 1
                    && output.sender.is_none()
                    && rel.fields().iter().all(|field| known.contains(&field.id)) =>
            {
                return Ok(());
            }
            Operator::Sort { offset: 0, limit: None, .. } => {}
            Operator::Map(definitions) if definitions.iter().all(|(_, expr)| !expr.can_fail()) => {
                let operands: Vec<Id> = definitions
                    .iter()
                    .filter(|(id, _)| known.contains(id))
                    .filter_map(|(_, expr)| inverse(expr))
                    .collect();
                known.extend(operands);
            }
            // The keys of every row follow from how often each occurs.
            Operator::Aggregate { keys, calls } => {
                let counts_rows = calls.iter().any(|call| {
                    call.function == Fold::Count && call.argument.is_none() && known.contains(&call.result.id)
                });
                if !counts_rows || !keys.iter().all(|key| known.contains(key)) {
                    return refusal();
                }
                known = keys.iter().copied().collect();
            }
            _ => return refusal(),
        }
        rel = rel.input();
    }
}
