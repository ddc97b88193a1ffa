//! Subqueries in expressions.

use sqlparser::ast::{self, BinaryOperator};

use super::Binder;
use super::block::{Block, Step};
use super::operators::pairwise;
use super::parse::unsupported;
use super::scope::{Bound, use_again};
use crate::Type;
use crate::error::{Result, refuse};
use crate::plan::{Expr, Op, Rel, Shape};

impl Binder<'_> {
    fn subquery(&mut self, block: &Block, query: &ast::Query) -> Result<Bound> {
        self.within(Some(&block.source), |binder| binder.query(query))
    }

    /// The column that will say whether the subquery has a row for which the condition holds.
    fn mark(&mut self, block: &mut Block, subquery: Rel, condition: Expr) -> Expr {
        let result = self.ids.fresh("exists");
        block.steps.push(Step::Exists { subquery, condition, result });
        Expr::column(result, Shape::of(Type::Boolean))
    }

    pub(super) fn exists(&mut self, block: &mut Block, query: &ast::Query) -> Result<Expr> {
        let subquery = self.subquery(block, query)?;
        Ok(self.mark(block, subquery.rel, Expr::boolean(true)))
    }

    pub(super) fn scalar_subquery(&mut self, block: &mut Block, query: &ast::Query) -> Result<Expr> {
        let subquery = self.subquery(block, query)?;
        let [value] = &subquery.visible().collect::<Vec<_>>()[..] else {
            refuse!("a subquery that stands for a value must select one column")
        };
        self.columns.add(&subquery.rel, value.id);
        let (result, shape) = (self.ids.like(value.id), subquery.rel.shape(value.id).or_null());
        block.steps.push(Step::Scalar { value: value.id, subquery: subquery.rel, result });
        Ok(Expr::column(result, shape))
    }

    /// `left < ANY (…)` or `left < ALL (…)`.
    pub(super) fn quantified(
        &mut self,
        block: &mut Block,
        left: &ast::Expr,
        operator: &BinaryOperator,
        right: &ast::Expr,
        all: bool,
    ) -> Result<Expr> {
        use BinaryOperator::*;
        let ast::Expr::Subquery(query) = right else {
            return Err(unsupported(format!("{} ({right})", if all { "ALL" } else { "ANY" })));
        };
        if !all {
            return self.any(block, left, operator, query, true);
        }
        let opposite = [(Eq, NotEq), (NotEq, Eq), (Lt, GtEq), (GtEq, Lt), (Gt, LtEq), (LtEq, Gt)]
            .into_iter()
            .find(|(known, _)| known == operator);
        Ok(self.any(block, left, &opposite.ok_or_else(|| unsupported(operator))?.1, query, true)?.not())
    }

    /// True if the comparison is for some row of the subquery. If it is not, and `unknown` matters, NULL if it is NULL
    /// for some row.
    pub(super) fn any(
        &mut self,
        block: &mut Block,
        left: &ast::Expr,
        operator: &BinaryOperator,
        query: &ast::Query,
        unknown: bool,
    ) -> Result<Expr> {
        let (left, subquery) = (self.row(block, left)?, self.subquery(block, query)?);
        subquery.visible().for_each(|column| self.columns.add(&subquery.rel, column.id));
        if left.len() > 1 && *operator != BinaryOperator::Eq {
            return Err(unsupported(format!("{operator} on rows")));
        }
        let mut mark = |test: &dyn Fn(&[Expr]) -> Result<Expr>| {
            let rows = use_again(self.ids, &subquery);
            let condition = test(&rows.values())?;
            Ok(if condition.is(false) { condition } else { self.mark(block, rows.rel, condition) })
        };
        let found = mark(&|row| Ok(Expr::test(Op::And, pairwise(&left, operator, row)?)))?;
        let doubt = match left.as_slice() {
            _ if !unknown => return Ok(found),
            [value] => {
                let has_rows = mark(&|_| Ok(Expr::boolean(value.shape().nullable)))?;
                Expr::test(
                    Op::Or,
                    [mark(&|row| Ok(row[0].is_null()))?, Expr::test(Op::And, [value.is_null(), has_rows])],
                )
            }
            _ => mark(&|row| {
                Ok(Expr::test(
                    Op::And,
                    pairwise(&left, operator, row)?.iter().map(|equal| equal.or_else(&Expr::boolean(true))),
                ))
            })?,
        };
        Ok(Expr::test(Op::Or, [found, Expr::test(Op::And, [doubt, Expr::null(Type::Boolean)])]))
    }
}
