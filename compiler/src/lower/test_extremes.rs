//! Whether some row with the same keys is greater, less or different is decided by those rows' maximum and minimum.
//! Taking these first leaves one row for each key.

use crate::plan::{Expr, Fold, Ids, Join, JoinKind, Op, Operator, Rel};

pub(super) fn test_extremes(rel: &Rel, ids: &mut Ids) -> Option<Rel> {
    let (Operator::Join(join @ Join { kind: JoinKind::Mark(_), .. }), [left, right]) = (rel.operator(), rel.inputs())
    else {
        return None;
    };
    let negated = *join.condition.op() == Op::Not;
    let test = if negated { &join.condition.args()[0] } else { &join.condition };
    let [a, b] = test.args() else { return None };
    let at = [(b, a), (a, b)].iter().position(|(own, other)| left.covers(own) && right.covers(other))?;
    let folds: &[Fold] = match test.op() {
        _ if join.unique_sides(left, right).1 || test.args()[at].can_fail() => return None,
        Op::Less if (at == 1) != negated => &[Fold::Max],
        Op::Less => &[Fold::Min],
        Op::Equal if negated => &[Fold::Min, Fold::Max],
        _ => return None,
    };
    let mut right = right.clone();
    let value = right.hold(ids, &test.args()[at]);
    let calls: Vec<_> = folds.iter().map(|fold| fold.call(ids, Some(&value), !join.keys.is_empty())).collect();
    let against = |extreme: Expr| {
        let test = Expr::test(test.op().clone(), if at == 0 { [extreme, b.clone()] } else { [a.clone(), extreme] });
        if negated { test.not() } else { test }
    };
    let condition = Expr::test(Op::Or, calls.iter().map(|call| against(call.result.expr())));
    let right = right.aggregate(join.keys.iter().map(|key| key.right).collect(), calls);
    Some(Rel::new(Operator::Join(Join { condition, ..join.clone() }), vec![left.clone(), right]))
}
