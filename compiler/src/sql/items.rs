//! The parts of a clause, as they are written.

use sqlparser::ast::{self, BinaryOperator, OrderBySort};

use super::parse::refuse_any;
use crate::error::Result;
use crate::plan::{Expr, SortKey};

/// A column of the select list.
pub(super) struct Item<'q> {
    pub name: String,
    pub value: Value<'q>,
}

#[derive(Clone)]
pub(super) enum Value<'q> {
    Written(&'q ast::Expr),
    Bound(Expr),
}

/// The operands of a chain of one operator, found without recursion.
pub(super) fn chain<'q>(expr: &'q ast::Expr, operator: &BinaryOperator) -> Vec<&'q ast::Expr> {
    let (mut operands, mut rest) = (Vec::new(), expr);
    while let ast::Expr::BinaryOp { left, op, right } = rest
        && op == operator
    {
        operands.push(&**right);
        rest = left;
    }
    operands.into_iter().chain([rest]).rev().collect()
}

/// An expression without the brackets around it.
pub(super) fn bare(mut expr: &ast::Expr) -> &ast::Expr {
    while let ast::Expr::Nested(inner) = expr {
        expr = inner;
    }
    expr
}

/// The direction of an `ORDER BY` item. As in PostgreSQL, NULL is greater than every value.
pub(super) fn direction(options: &ast::OrderByOptions) -> Result<SortKey<()>> {
    refuse_any(&[(matches!(options.sort, Some(OrderBySort::Using(_))), "ORDER BY … USING")])?;
    let descending = options.sort == Some(OrderBySort::Desc);
    Ok(SortKey { column: (), descending, nulls_first: options.nulls_first.unwrap_or(descending) })
}
