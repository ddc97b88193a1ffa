//! `SELECT`, from `WHERE` to `ORDER BY`.

use sqlparser::ast::{
    self, BinaryOperator, Distinct, GroupByExpr, SelectFlavor, SelectItem, SelectItemQualifiedWildcardKind,
};

use super::Binder;
use super::block::{Block, Grouping, Step};
use super::coerce::condition;
use super::grouping_sets::has_sets;
use super::items::{Item, Value, bare, chain, direction};
use super::parse::{refuse_any, unsupported};
use super::scope::{Bound, Named, means, name_of, simple, unknown_column};
use crate::error::{Result, refuse};
use crate::plan::{Expr, Id, Op, Rel, SortKey};
use crate::spec::MAX_COLUMNS;

/// What PostgreSQL calls a column that has no `AS`.
pub(super) fn default_name(expr: &ast::Expr, source: &Bound) -> String {
    let declared = |ident: &ast::Ident| {
        source.columns.iter().find(|column| means(ident, &column.name)).map(|column| column.name.clone())
    };
    match expr {
        ast::Expr::Identifier(name) => declared(name).unwrap_or_else(|| name_of(name)),
        ast::Expr::CompoundIdentifier(parts) => parts.last().and_then(declared).unwrap_or_default(),
        ast::Expr::Nested(inner) | ast::Expr::Cast { expr: inner, .. } => default_name(inner, source),
        ast::Expr::Function(call) => call.name.to_string().to_lowercase(),
        ast::Expr::Case { .. } => "case".into(),
        ast::Expr::Extract { .. } => "extract".into(),
        ast::Expr::Substring { .. } => "substring".into(),
        ast::Expr::Exists { .. } => "exists".into(),
        _ => "?column?".into(),
    }
}

/// The position, from 0, that `GROUP BY 2` or `ORDER BY 2` means.
fn ordinal(expr: &ast::Expr, count: usize) -> Result<Option<usize>> {
    let ast::Expr::Value(constant) = expr else { return Ok(None) };
    let digits = match &constant.value {
        ast::Value::Number(digits, _) => digits,
        ast::Value::SingleQuotedString(_) => refuse!("{constant} is text, not a column; take out the single quotes"),
        _ => return Ok(None),
    };
    match digits.parse::<usize>().ok().filter(|at| (1..=count).contains(at)) {
        Some(at) => Ok(Some(at - 1)),
        None => refuse!("there is no column {digits} in the select list, which has {count}"),
    }
}

impl Binder<'_> {
    pub(super) fn select(&mut self, select: &ast::Select, order: &[ast::OrderByExpr]) -> Result<Bound> {
        refuse_any(&[
            (select.top.is_some(), "TOP"),
            (select.into.is_some(), "SELECT INTO"),
            (select.exclude.is_some(), "EXCLUDE"),
            (!select.lateral_views.is_empty(), "LATERAL VIEW"),
            (select.prewhere.is_some(), "PREWHERE"),
            (!select.connect_by.is_empty(), "CONNECT BY"),
            (
                !select.cluster_by.is_empty() || !select.distribute_by.is_empty() || !select.sort_by.is_empty(),
                "CLUSTER, DISTRIBUTE or SORT BY",
            ),
            (select.value_table_mode.is_some(), "SELECT AS"),
        ])?;
        let mut source = self.from(&select.from)?;
        if let Some(condition) = &select.selection {
            source = self.filter(source, condition, "WHERE")?;
        }
        if select.flavor == SelectFlavor::FromFirstNoSelect && select.projection.is_empty() {
            return self.order_by(source, order);
        }
        let mut items = self.items(&source, &select.projection)?;
        let mut block = Block::new(source, "GROUP BY");
        block.windows = select.named_window.clone();
        match &select.group_by {
            GroupByExpr::Expressions(keys, modifiers) if modifiers.is_empty() && has_sets(keys) => {
                self.group_by_sets(&mut block, keys, &mut items)?;
                block.windows = block.with_keys(&select.named_window).into_owned();
            }
            GroupByExpr::Expressions(keys, modifiers) if modifiers.is_empty() => {
                self.group_by(&mut block, keys, &mut items)?
            }
            other => return Err(unsupported(other)),
        }
        (block.clause, block.allows_aggregates) = ("HAVING", true);
        if let Some(having) = &*block.with_keys(&select.having) {
            block.grouping.get_or_insert_default();
            let condition = self.conjunction(&mut block, &chain(having, &BinaryOperator::And))?;
            block.steps.push(Step::Filter(condition));
        }
        block.allows_windows = true;
        let shown = self.bind_items(&mut block, items)?;
        if let Some(qualify) = &*block.with_keys(&select.qualify) {
            let condition = self.conjunction(&mut block, &[qualify])?;
            block.steps.push(Step::Filter(condition));
        }
        let order = self.sort_keys(&mut block, order, &shown)?;
        self.project(block, shown, order, select.distinct.as_ref())
    }

    /// Keeps the rows for which a condition holds. Its parts with no subquery come first, so that joins are joins by
    /// the time that a subquery needs their rows.
    pub(super) fn filter(&mut self, mut source: Bound, condition: &ast::Expr, clause: &'static str) -> Result<Bound> {
        let mut block = Block::new(source.clone(), clause);
        block.allows_windows = clause == "|> WHERE";
        let parts = self.conjunction(&mut block, &chain(condition, &BinaryOperator::And))?.split(&Op::And);
        let pending: Vec<_> = block
            .steps
            .iter()
            .filter_map(|step| match step {
                Step::Scalar { result, .. } | Step::Exists { result, .. } => Some(*result),
                _ => None,
            })
            .collect();
        let has_window = pending.len() < block.steps.len();
        let (late, early): (Vec<_>, Vec<_>) =
            parts.into_iter().partition(|part| has_window || part.columns().iter().any(|id| pending.contains(id)));
        block.source.rel = source.rel.filter(Expr::test(Op::And, early));
        block.steps.push(Step::Filter(Expr::test(Op::And, late)));
        let spot = block.spot;
        self.vet(&block.source.rel, |binder| binder.spot_of(condition))?;
        source.rel = block.finish(self.ids, &[])?.0;
        self.vet(&source.rel, |binder| spot.unwrap_or_else(|| binder.spot_of(condition)))?;
        Ok(source)
    }

    /// Conditions of which it only matters whether all are true.
    pub(super) fn conjunction(&mut self, block: &mut Block, parts: &[&ast::Expr]) -> Result<Expr> {
        let mut bind = |part: &&ast::Expr| {
            self.nested(part, |binder| match part {
                ast::Expr::In { expr, target: ast::InTarget::Subquery(query), negated: false, .. } => {
                    binder.any(block, expr, &BinaryOperator::Eq, query, false)
                }
                _ => condition(binder.expr(block, part)?),
            })
        };
        Ok(Expr::test(Op::And, parts.iter().map(&mut bind).collect::<Result<Vec<_>>>()?))
    }

    /// The select list, with `*` spelt out.
    pub(super) fn items<'q>(&mut self, source: &Bound, list: &'q [SelectItem]) -> Result<Vec<Item<'q>>> {
        let mut items = Vec::new();
        for item in list {
            let (columns, options): (Vec<&Named>, _) = match item {
                SelectItem::UnnamedExpr(expr) => {
                    items.push(Item { name: default_name(expr, source), value: Value::Written(expr) });
                    continue;
                }
                // The parser takes this operator for an alias.
                SelectItem::ExprWithAlias { alias, .. } if alias.quote_style.is_none() && means(alias, "isnull") => {
                    refuse!("ISNULL is not supported; write IS NULL, or put the name in double quotes")
                }
                SelectItem::ExprWithAlias { expr, alias } => {
                    items.push(Item { name: name_of(alias), value: Value::Written(expr) });
                    continue;
                }
                SelectItem::Wildcard(options) => (source.visible().collect(), options),
                SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(table), options) => {
                    let table = simple(table)?;
                    let columns: Vec<_> = source.columns.iter().filter(|column| column.is_in(table)).collect();
                    if columns.is_empty() {
                        return Err(
                            unknown_column(Some(table), table, [source].into_iter()).at(|| self.spot(table.span))
                        );
                    }
                    (columns, options)
                }
                other => return Err(unsupported(other)),
            };
            refuse_any(&[(!options.to_string().is_empty(), &item.to_string())])?;
            items.extend(
                columns
                    .into_iter()
                    .map(|column| Item { name: column.name.clone(), value: Value::Bound(source.value(column)) }),
            );
        }
        if !(1..=2 * MAX_COLUMNS).contains(&items.len()) {
            refuse!("a select list must have from 1 to {} columns, and this one has {}", 2 * MAX_COLUMNS, items.len());
        }
        Ok(items)
    }

    pub(super) fn bind_items(&mut self, block: &mut Block, items: Vec<Item>) -> Result<Vec<(String, Expr)>> {
        let mut bind = |value: Value| match value {
            Value::Written(expr) => self.expr(block, &block.with_keys(expr)),
            Value::Bound(expr) => Ok(expr),
        };
        items.into_iter().map(|item| Ok((item.name, bind(item.value)?))).collect()
    }

    pub(super) fn bind_value(&mut self, block: &mut Block, value: &Value) -> Result<Expr> {
        match value {
            Value::Written(expr) => self.expr(block, expr),
            Value::Bound(expr) => Ok(expr.clone()),
        }
    }

    /// Binds the keys, and with them the items of the select list that are keys.
    pub(super) fn group_by(&mut self, block: &mut Block, written: &[ast::Expr], items: &mut [Item]) -> Result<()> {
        if written.is_empty() {
            return Ok(());
        }
        let mut keys = Vec::new();
        for key in written
            .iter()
            .flat_map(|key| if let ast::Expr::Tuple(keys) = key { keys.as_slice() } else { std::slice::from_ref(key) })
            .map(bare)
        {
            let (listed, value) = Self::listed_key(block, key, items)?;
            let key = self.bind_value(block, &value)?;
            listed.into_iter().for_each(|at| items[at].value = Value::Bound(key.clone()));
            keys.push(key);
        }
        block.grouping = Some(Grouping { keys, before: std::mem::take(&mut block.steps), ..Grouping::default() });
        Ok(())
    }

    /// The item of the select list that a key of `GROUP BY` is, if it is one, and the key's value.
    pub(super) fn listed_key<'q>(
        block: &Block,
        key: &'q ast::Expr,
        items: &[Item<'q>],
    ) -> Result<(Option<usize>, Value<'q>)> {
        let listed = match key {
            ast::Expr::Identifier(name) if !block.source.visible().any(|column| means(name, &column.name)) => {
                items.iter().position(|item| means(name, &item.name))
            }
            _ => ordinal(key, items.len())?.or_else(|| {
                items.iter().position(|item| matches!(item.value, Value::Written(expr) if bare(expr) == key))
            }),
        };
        Ok((listed, listed.map_or(Value::Written(key), |at| items[at].value.clone())))
    }

    /// A position in the select list, one of its names, or an expression.
    fn listed_or_written(&mut self, block: &mut Block, expr: &ast::Expr, shown: &[(String, Expr)]) -> Result<Expr> {
        let expr = bare(expr);
        if let ast::Expr::Identifier(name) = expr {
            let mut found = shown.iter().filter(|(shown, _)| means(name, shown)).map(|(_, value)| value);
            match found.next() {
                Some(first) if found.all(|other| other == first) => return Ok(first.clone()),
                Some(_) => refuse!("`{name}` is the name of several columns of the select list; rename one with AS"),
                None => {}
            }
        }
        ordinal(expr, shown.len())?
            .map_or_else(|| self.expr(block, &block.with_keys(expr)), |at| Ok(shown[at].1.clone()))
    }

    pub(super) fn sort_keys(
        &mut self,
        block: &mut Block,
        items: &[ast::OrderByExpr],
        shown: &[(String, Expr)],
    ) -> Result<Vec<SortKey<Expr>>> {
        let key = |item: &ast::OrderByExpr| {
            self.nested(&item.expr, |binder| {
                Ok(direction(&item.options)?.on(binder.listed_or_written(block, &item.expr, shown)?))
            })
        };
        items.iter().map(key).collect()
    }

    /// The table of the select list. Without an order of its own it keeps that of its rows.
    pub(super) fn project(
        &mut self,
        mut block: Block,
        shown: Vec<(String, Expr)>,
        order: Vec<SortKey<Expr>>,
        distinct: Option<&Distinct>,
    ) -> Result<Bound> {
        let distinct_on = match distinct {
            Some(Distinct::On(keys)) => {
                keys.iter().map(|key| self.listed_or_written(&mut block, key, &shown)).collect::<Result<_>>()?
            }
            _ => Vec::new(),
        };
        let keeps_rows = block.grouping.is_none() && matches!(distinct, None | Some(Distinct::All));
        let inherited = if keeps_rows && order.is_empty() { block.source.order.clone() } else { Vec::new() };
        let exprs = shown.iter().map(|(_, value)| value).chain(order.iter().map(|key| &key.column)).chain(&distinct_on);
        let spot = *block.spot.get_or_insert(block.mentions.first().map(|(_, spot)| *spot).unwrap_or_default());
        let (mut rel, ids) = self.finish(block, &shown, &exprs.cloned().collect::<Vec<_>>())?;
        let (columns, rest) = ids.split_at(shown.len());
        shown.iter().zip(columns).for_each(|((name, _), id)| self.ids.alias(*id, name));
        let order: Vec<SortKey> = order.iter().zip(rest).map(|(key, id)| key.on(*id)).collect();
        match distinct {
            Some(Distinct::Distinct) if order.iter().any(|key| !columns.contains(&key.column)) => {
                refuse!("with SELECT DISTINCT, ORDER BY can use only what is in the select list; add it there")
            }
            Some(Distinct::Distinct) => {
                let keys = columns.iter().map(|id| rel.field(*id).expr()).collect();
                let (grouping, rows) = (Some(Grouping { keys, ..Grouping::default() }), Bound::new(rel, Vec::new()));
                rel = self.finish(Block { grouping, spot: Some(spot), ..Block::new(rows, "DISTINCT") }, &[], &[])?.0;
            }
            Some(Distinct::On(_)) => {
                let number = rel.number_rows(self.ids, rest[order.len()..].to_vec(), order.clone());
                rel = rel.filter(number.equals(&Expr::integer(1)));
            }
            _ => {}
        }
        self.vet(&rel, |_| spot)?;
        let columns = shown.into_iter().zip(columns).map(|((name, _), id)| Named::new(name, *id)).collect();
        Ok(Bound { rel, columns, order: [order, inherited].concat() })
    }

    /// Builds a block whose grouping may be a release. `shown` is its select list.
    fn finish(&mut self, mut block: Block, shown: &[(String, Expr)], exprs: &[Expr]) -> Result<(Rel, Vec<Id>)> {
        if let Some(grouping) = &mut block.grouping {
            self.settle(&block.source, grouping, block.sets.as_ref(), block.spot.unwrap_or_default())?;
        }
        if let Some(calibration) = self.protection.as_mut().and_then(|protection| protection.calibration.as_mut()) {
            calibration.note_aliases(shown);
        }
        block.finish_under(self.protection.as_mut(), self.ids, exprs)
    }
}
