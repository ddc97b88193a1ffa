//! Pipe syntax: `FROM t |> WHERE … |> AGGREGATE …`.

use sqlparser::ast::{self, AssignmentTarget, ExprWithAliasAndOrderBy, PipeOperator, SetOperator};

use super::Binder;
use super::block::Block;
use super::items::{Item, Value, direction};
use super::parse::unsupported;
use super::scope::{Bound, Named, name_of, simple};
use super::select::default_name;
use crate::error::{Result, refuse};

impl Binder<'_> {
    pub(super) fn pipe(&mut self, mut table: Bound, operator: &PipeOperator) -> Result<Bound> {
        let mut sets = |operator, quantifier, queries: &[ast::Query], table| {
            let others = queries.iter().map(|query| self.query(query)).collect::<Result<_>>()?;
            self.set_operation(table, operator, quantifier, others)
        };
        match operator {
            PipeOperator::Union { set_quantifier, queries } => {
                return sets(SetOperator::Union, *set_quantifier, queries, table);
            }
            PipeOperator::Intersect { set_quantifier, queries } => {
                return sets(SetOperator::Intersect, *set_quantifier, queries, table);
            }
            PipeOperator::Except { set_quantifier, queries } => {
                return sets(SetOperator::Except, *set_quantifier, queries, table);
            }
            PipeOperator::Where { expr } => return self.filter(table, expr, "|> WHERE"),
            PipeOperator::OrderBy { exprs } => return self.order_by(table, exprs),
            PipeOperator::Limit { expr, offset } => return self.limit(table, Some(expr), offset.as_ref()),
            PipeOperator::Join(join) => return self.join(table, join),
            PipeOperator::Aggregate { full_table_exprs, group_by_expr } => {
                return self.pipe_aggregate(table, full_table_exprs, group_by_expr);
            }
            PipeOperator::Select { exprs } => {
                let items = self.items(&table, exprs)?;
                return self.compute(table, items);
            }
            PipeOperator::Extend { exprs } => {
                let (items, mut columns) = (self.items(&table, exprs)?, std::mem::take(&mut table.columns));
                table = self.compute(Bound { columns: columns.clone(), ..table }, items)?;
                columns.append(&mut table.columns);
                table.columns = columns;
            }
            PipeOperator::Set { assignments } => {
                let (mut columns, mut places, mut items) = (table.columns.clone(), Vec::new(), Vec::new());
                for assignment in assignments {
                    let AssignmentTarget::ColumnName(name) = &assignment.target else {
                        return Err(unsupported(assignment));
                    };
                    let place = table.require(simple(name)?)?;
                    items.push(Item { name: columns[place].name.clone(), value: Value::Written(&assignment.value) });
                    places.push(place);
                }
                table = self.compute(table, items)?;
                places.into_iter().zip(&table.columns).for_each(|(place, new)| columns[place].id = new.id);
                table.columns = columns;
            }
            PipeOperator::Drop { columns } => {
                for name in columns {
                    let place = table.require(name)?;
                    table.columns[place].hidden = true;
                }
                if table.visible().next().is_none() {
                    refuse!("DROP leaves no column; keep at least one");
                }
            }
            PipeOperator::Rename { mappings } => {
                let places =
                    mappings.iter().map(|mapping| table.require(&mapping.ident)).collect::<Result<Vec<_>>>()?;
                places
                    .into_iter()
                    .zip(mappings)
                    .for_each(|(place, mapping)| table.columns[place].name = name_of(&mapping.alias));
            }
            PipeOperator::As { alias } => {
                table.columns =
                    table.visible().map(|column| Named { table: Some(name_of(alias)), ..column.clone() }).collect();
            }
            other => return Err(unsupported(other)),
        }
        Ok(table)
    }

    fn compute(&mut self, table: Bound, items: Vec<Item>) -> Result<Bound> {
        let mut block = Block { allows_windows: true, ..Block::new(table, "a pipe operator other than |> AGGREGATE") };
        let shown = self.bind_items(&mut block, items)?;
        self.project(block, shown, Vec::new(), None)
    }

    fn pipe_aggregate(
        &mut self,
        table: Bound,
        aggregates: &[ExprWithAliasAndOrderBy],
        keys: &[ExprWithAliasAndOrderBy],
    ) -> Result<Bound> {
        let name =
            |item: &ast::ExprWithAlias| item.alias.as_ref().map_or_else(|| default_name(&item.expr, &table), name_of);
        let all = || keys.iter().chain(aggregates);
        let mut items: Vec<Item> =
            all().map(|item| Item { name: name(&item.expr), value: Value::Written(&item.expr.expr) }).collect();
        let mut block = Block::new(table, "GROUP BY");
        self.group_by(&mut block, &keys.iter().map(|key| key.expr.expr.clone()).collect::<Vec<_>>(), &mut items)?;
        block.grouping.get_or_insert_default();
        block.allows_aggregates = true;
        let shown = self.bind_items(&mut block, items)?;
        let ordered = all().zip(&shown).filter(|(item, _)| item.order_by.sort.is_some());
        let order = ordered
            .map(|(item, (_, value))| Ok(direction(&item.order_by)?.on(value.clone())))
            .collect::<Result<_>>()?;
        self.project(block, shown, order, None)
    }
}
