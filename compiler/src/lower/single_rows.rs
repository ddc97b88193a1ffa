//! A release groups each person's rows, and numbers each person's groups. Where a key says that there is one of each,
//! that needs no sort. It is found here, and not when the release is built, as only here is every key that a pass rests
//! on sure to be checked.

use crate::Type;
use crate::plan::{Call, Expr, Fold, Id, JoinKind, Op, Operator, Rel, Window};

pub(super) fn single_rows(rel: &Rel) -> Option<Rel> {
    let is_single = |keys: &[Id]| {
        let keys = Vec::from_iter(keys.iter().map(|id| (*id, !is_never_null(rel.input(), *id))));
        !keys.is_empty() && rel.input().is_unique_on(&keys)
    };
    let definitions = match rel.operator() {
        Operator::Aggregate { keys, calls } if is_single(keys) => {
            calls.iter().map(|call| (call.result.id, of_one_row(rel.input(), call))).collect()
        }
        Operator::Window { partition, calls, .. }
            if let [Call { function: Window::ROW_NUMBER, argument: None, result }] = &calls[..]
                && is_single(partition) =>
        {
            vec![(result.id, Expr::integer(1))]
        }
        _ => return None,
    };
    Some(rel.input().map(definitions))
}

fn of_one_row(rows: &Rel, call: &Call<Fold>) -> Expr {
    match (call.function, call.argument.map(|id| rows.field(id).expr())) {
        (Fold::Count, Some(value)) => value.is_null().not().retype(Type::BigInt),
        (_, Some(value)) => value,
        (_, None) => Expr::integer(1),
    }
}

/// Whether a filter or a join below has dropped the rows in which a column is NULL.
fn is_never_null(rel: &Rel, id: Id) -> bool {
    let passing = match rel.operator() {
        Operator::Filter(condition) if condition.split(&Op::And).contains(&rel.field(id).expr().is_null().not()) => {
            return true;
        }
        Operator::Join(join) if join.kind == JoinKind::Inner => {
            if join.keys.iter().any(|key| !key.nulls_match && (key.left == id || key.right == id)) {
                return true;
            }
            rel.inputs()
        }
        Operator::Join(join) if join.kind != JoinKind::Full => &rel.inputs()[..1],
        Operator::Filter(_) | Operator::Map(_) | Operator::Window { .. } | Operator::Aggregate { .. } => rel.inputs(),
        _ => &[],
    };
    passing.iter().any(|input| input.has(id) && is_never_null(input, id))
}
