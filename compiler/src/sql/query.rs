//! A whole query: `WITH`, its body, `ORDER BY` and `LIMIT`.

use num_traits::ToPrimitive;
use sqlparser::ast::{self, LimitClause, OrderByKind, SetExpr, Spanned};

use super::Binder;
use super::block::Block;
use super::parse::{refuse_any, unsupported};
use super::scope::{Bound, Named, means, unit};
use crate::error::{Result, refuse};
use crate::plan::{Op, Operator, Rel, nodes};

/// The most operators that may lie between a scan and a result.
const MAX_DEPTH: usize = 1000;
/// The most operators, and the most columns in all, that a query may make.
const MAX_OPERATORS: usize = 5000;
const MAX_COLUMNS: u32 = 200_000;

impl Binder<'_> {
    pub(super) fn query(&mut self, query: &ast::Query) -> Result<Bound> {
        let bound = self.clauses(query).map_err(|error| error.at(|| self.spot(query.span())))?;
        self.vet(&bound.rel, |binder| binder.spot(query.span()))?;
        Ok(bound)
    }

    fn clauses(&mut self, query: &ast::Query) -> Result<Bound> {
        refuse_any(&[
            (!query.locks.is_empty(), "FOR UPDATE"),
            (
                query.for_clause.is_some() || query.format_clause.is_some() || query.settings.is_some(),
                "an output format",
            ),
            (query.with.as_ref().is_some_and(|with| with.recursive), "WITH RECURSIVE"),
            (query.fetch.as_ref().is_some_and(|fetch| fetch.percent), "FETCH … PERCENT"),
            (query.fetch.as_ref().is_some_and(|fetch| fetch.with_ties), "FETCH … WITH TIES"),
        ])?;
        let in_sight = self.named.len();
        for table in query.with.iter().flat_map(|with| &with.cte_tables) {
            if self.named[in_sight..].iter().any(|(name, _)| means(&table.alias.name, &name.value)) {
                refuse!("WITH names `{}` twice; rename one", table.alias.name);
            }
            let bound = self.query(&table.query)?.aliased(Some(&table.alias))?;
            self.named.push((table.alias.name.clone(), bound));
        }
        let order = match query.order_by.as_ref().map(|order| &order.kind) {
            None => &[][..],
            Some(OrderByKind::Expressions(items)) => items,
            Some(OrderByKind::All(_)) => return Err(unsupported("ORDER BY ALL")),
        };
        let bound = match &*query.body {
            SetExpr::Select(select) => self.select(select, order)?,
            body => {
                let bound = self.body(body)?;
                self.order_by(bound, order)?
            }
        };
        let one = ast::Expr::value(ast::Value::Number("1".into(), false));
        let fetch = query.fetch.as_ref().map(|fetch| fetch.quantity.as_ref().unwrap_or(&one));
        let mut bound = match &query.limit_clause {
            None => self.limit(bound, fetch, None)?,
            Some(LimitClause::LimitOffset { limit: Some(_), .. }) if fetch.is_some() => {
                refuse!("a query cannot have both LIMIT and FETCH; take one out")
            }
            Some(LimitClause::LimitOffset { limit, offset, limit_by }) if limit_by.is_empty() => {
                self.limit(bound, limit.as_ref().or(fetch), offset.as_ref().map(|offset| &offset.value))?
            }
            Some(other) => return Err(unsupported(other)),
        };
        for operator in &query.pipe_operators {
            bound = self.pipe(bound, operator)?;
            self.check_size(&bound.rel)?;
        }
        self.named.truncate(in_sight);
        self.check_size(&bound.rel)?;
        Ok(bound)
    }

    pub(super) fn check_size(&mut self, rel: &Rel) -> Result<()> {
        if rel.depth() > MAX_DEPTH || self.ids.fresh("").0 > MAX_COLUMNS || nodes([rel]).len() > MAX_OPERATORS {
            refuse!(
                "the query has more than {MAX_OPERATORS} steps, {MAX_DEPTH} in a row or {MAX_COLUMNS} columns; split it up"
            );
        }
        Ok(())
    }

    pub(super) fn body(&mut self, body: &SetExpr) -> Result<Bound> {
        match body {
            SetExpr::Select(select) => self.select(select, &[]),
            SetExpr::Query(query) => self.query(query),
            SetExpr::SetOperation { .. } => self.set_operations(body),
            SetExpr::Values(values) => {
                let mut rows = Vec::new();
                for row in &values.rows {
                    let mut block = Block::new(unit(), "VALUES");
                    let cells =
                        row.content.iter().map(|cell| self.expr(&mut block, cell)).collect::<Result<Vec<_>>>()?;
                    let (rel, ids) = block.finish(self.ids, &cells)?;
                    rows.push(Bound::new(
                        rel,
                        ids.into_iter().zip(1..).map(|(id, at)| Named::new(format!("column{at}"), id)).collect(),
                    ));
                }
                self.union_all(rows)
            }
            other => Err(unsupported(other)),
        }
    }

    /// Orders a table by its own columns.
    pub(super) fn order_by(&mut self, bound: Bound, items: &[ast::OrderByExpr]) -> Result<Bound> {
        if items.is_empty() {
            return Ok(bound);
        }
        let shown: Vec<_> = bound.visible().map(|column| (column.name.clone(), bound.value(column))).collect();
        let (columns, mut block) = (bound.columns.clone(), Block::new(bound, "this ORDER BY"));
        block.allows_windows = true;
        let keys = self.sort_keys(&mut block, items, &shown)?;
        let (rel, ids) = block.finish(self.ids, &keys.iter().map(|key| key.column.clone()).collect::<Vec<_>>())?;
        Ok(Bound { rel, columns, order: keys.iter().zip(ids).map(|(key, id)| key.on(id)).collect() })
    }

    pub(super) fn limit(
        &mut self,
        mut bound: Bound,
        limit: Option<&ast::Expr>,
        offset: Option<&ast::Expr>,
    ) -> Result<Bound> {
        let written = limit.or(offset);
        let mut count = |count: Option<&ast::Expr>| {
            let Some(count) = count else { return Ok(None) };
            self.nested(count, |binder| {
                let value = binder.expr(&mut Block::new(unit(), "LIMIT"), count)?;
                match value
                    .as_number()
                    .and_then(ToPrimitive::to_i64)
                    .filter(|count| *count >= 0 && value.ty().is_integer())
                {
                    None if *value.op() != Op::Null => {
                        refuse!("LIMIT and OFFSET take a constant whole number, zero or more")
                    }
                    count => Ok(count.map(i64::unsigned_abs)),
                }
            })
        };
        let (limit, offset) = (count(limit)?, count(offset)?.unwrap_or(0));
        if limit.is_some() || offset > 0 {
            bound.rel = bound.rel.then(Operator::Sort { order: bound.order.clone(), offset, limit });
            self.vet(&bound.rel, |binder| written.map(|count| binder.spot_of(count)).unwrap_or_default())?;
        }
        Ok(bound)
    }
}
