//! `UNION`, `INTERSECT` and `EXCEPT`.

use sqlparser::ast::{SetExpr, SetOperator, SetQuantifier, Spanned};

use super::Binder;
use super::coerce::unify;
use super::parse::unsupported;
use super::scope::{Bound, Named};
use crate::error::{Result, refuse};
use crate::plan::{Expr, Fold, Id, Op, Operator, Rel};

/// A column as an expression: the constant itself if it is one, so that `NULL` and `'2024-01-01'` take the other
/// side's type.
fn as_written(side: &Bound, column: &Named) -> Expr {
    let constant = match side.rel.operator() {
        Operator::Map(definitions) => {
            definitions.iter().find(|(id, value)| *id == column.id && matches!(value.op(), Op::Null | Op::Constant))
        }
        _ => None,
    };
    constant.map_or_else(|| side.value(column), |(_, value)| value.clone())
}

fn ids(bound: &Bound) -> Vec<Id> {
    bound.visible().map(|column| column.id).collect()
}

impl Binder<'_> {
    /// A chain of set operations, from the left and without recursion.
    pub(super) fn set_operations(&mut self, body: &SetExpr) -> Result<Bound> {
        let (mut steps, mut first) = (Vec::new(), body);
        while let SetExpr::SetOperation { left, op, set_quantifier, right } = first {
            steps.push((*op, *set_quantifier, right));
            first = left;
        }
        steps.reverse();
        let mut all = self.body(first)?;
        for run in steps.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let others = run.iter().map(|(_, _, right)| self.body(right)).collect::<Result<_>>()?;
            let (operator, quantifier, second) = run[0];
            let combined = self.set_operation(all, operator, quantifier, others);
            all = combined.map_err(|error| error.at(|| self.spot(second.span())))?;
            self.vet(&all.rel, |binder| binder.spot(second.span()))?;
        }
        Ok(all)
    }

    pub(super) fn set_operation(
        &mut self,
        first: Bound,
        operator: SetOperator,
        quantifier: SetQuantifier,
        others: Vec<Bound>,
    ) -> Result<Bound> {
        let all = match quantifier {
            SetQuantifier::All => true,
            SetQuantifier::Distinct | SetQuantifier::None => false,
            other => return Err(unsupported(format!("{operator} {other}"))),
        };
        if operator != SetOperator::Union {
            return others.into_iter().try_fold(first, |left, right| {
                self.compare_sets([left, right], operator == SetOperator::Intersect, all)
            });
        }
        let mut union = self.union_all([first].into_iter().chain(others).collect())?;
        if !all {
            union.rel = union.rel.aggregate(ids(&union), Vec::new());
        }
        Ok(union)
    }

    pub(super) fn union_all(&mut self, mut sides: Vec<Bound>) -> Result<Bound> {
        sides.iter_mut().for_each(|side| side.columns.retain(|column| !column.hidden));
        let Some(names) =
            sides.first().map(|first| first.columns.iter().map(|column| column.name.clone()).collect::<Vec<_>>())
        else {
            refuse!("VALUES has no rows; write at least one");
        };
        if let Some(side) = sides.iter().find(|side| side.columns.len() != names.len()) {
            refuse!("one side has {} columns and another {}; give them the same", names.len(), side.columns.len());
        }
        let mut columns = Vec::new();
        for (at, name) in names.iter().enumerate() {
            let values = unify(sides.iter().map(|side| as_written(side, &side.columns[at])).collect())?;
            let held = sides.iter_mut().zip(values).map(|(side, value)| side.rel.hold(self.ids, &value).id).collect();
            columns.push((self.ids.fresh(name), held));
        }
        let named = names.into_iter().zip(&columns).map(|(name, (id, _))| Named::new(name, *id)).collect();
        let rel = Rel::new(Operator::Union(columns), sides.into_iter().map(|side| side.rel).collect());
        self.check_size(&rel)?;
        Ok(Bound::new(rel, named))
    }

    /// Stacks both sides with a flag, and asks of each distinct row which flags it has. With `ALL`, equal rows of one
    /// side are numbered first, which makes them distinct.
    fn compare_sets(&mut self, mut sides: [Bound; 2], intersect: bool, all: bool) -> Result<Bound> {
        for (side, is_right) in sides.iter_mut().zip([false, true]) {
            let flag = side.rel.hold(self.ids, &Expr::boolean(is_right));
            side.columns.push(Named::new("is_right", flag.id));
        }
        let mut both = self.union_all(sides.into())?;
        let mut keys = ids(&both);
        let number = all.then(|| both.rel.number_rows(self.ids, keys.clone(), Vec::new()));
        let flag = both.rel.field(keys.remove(keys.len() - 1)).clone();
        keys.extend(number.and_then(|number| number.as_column()));
        let calls = [Fold::Min, Fold::Max].map(|fold| fold.call(self.ids, Some(&flag), true));
        let (in_left, in_right) = (calls[0].result.expr().not(), calls[1].result.expr());
        let kept = if intersect { Expr::test(Op::And, [in_left, in_right]) } else { in_right.not() };
        both.rel = both.rel.aggregate(keys, calls.into()).filter(kept);
        both.columns.pop();
        Ok(both)
    }
}
