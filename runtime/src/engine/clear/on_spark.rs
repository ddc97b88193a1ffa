//! Leaves to Spark as much as it can do with the tables that are there. DataFusion goes on from what comes back.

use conclave_compiler::plan::{Field, Operator, Rel, nodes};
use datafusion::logical_expr::LogicalPlanBuilder as Builder;

use super::kernel::kernel;
use super::numbers::{convert, outside, storage};
use super::operators::{column, sort_keys, with_ties};
use super::{Clear, read};
use crate::engine::{Result, check_failed};
use crate::spark::{Query, Table, Writer};

impl Clear {
    /// The table of this name, if it has no rows here but those on Spark.
    pub(super) fn spark_table(&self, name: &str) -> Option<&Table> {
        let [source] = &self.sources.get(name)?[..] else { return None };
        source.rows.downcast_ref()
    }

    fn spark_query(&self, rel: &Rel) -> Option<Query<'_>> {
        self.sources.keys().find_map(|name| self.spark_table(name))?;
        let owner = &|name: &str| Some(self.sources.get(name)?.first()?.owner);
        Writer { table: &|name| self.spark_table(name), owner, is_kept: &|rel| self.kept.contains_key(rel) }.query(rel)
    }

    /// Whether Spark can compute `rel` for each operator that reads it, with the same rows each time.
    pub(super) fn repeats_on_spark(&self, rel: &Rel) -> bool {
        self.spark_query(rel).is_some() && !nodes([rel]).iter().any(Rel::draws_lots)
    }

    /// The rows of `rel` from Spark, if it can compute them.
    pub(super) fn on_spark(&self, rel: &Rel) -> Result<Option<Builder>> {
        // Spark chooses a sort's rows, and they are put in order here.
        let order = match rel.operator() {
            Operator::Sort { order, .. } if order.iter().all(|key| rel.has(key.column)) => Some(order),
            Operator::Sort { .. } => return self.on_spark(&rel.with_all_columns()),
            _ if is_ordered(rel) => return Ok(None),
            _ => None,
        };
        let Some(query) = self.spark_query(rel) else { return Ok(None) };
        let rows = fetch(query, rel.fields())?;
        Ok(Some(match order {
            Some(order) => with_ties(rows)?.sort(sort_keys(order, true))?,
            None => rows,
        }))
    }

    /// Whether two rows with no NULL are the same, if Spark can tell.
    pub(super) fn duplicates_on_spark(&self, rel: &Rel) -> Result<Option<bool>> {
        let keys = Vec::from_iter(rel.fields().iter().map(|field| field.id.to_string()));
        self.spark_query(rel).map(|rows| has_repeats(rows, &keys, 1)).transpose()
    }

    /// Whether a value of the column at this position occurs more than `most` times, if Spark can tell.
    pub(super) fn has_repeats_on_spark(
        &self,
        table: &conclave_compiler::Table,
        position: usize,
        most: u64,
    ) -> Result<Option<bool>> {
        let rows = self.spark_table(&table.name).and_then(|table| Query::of_column(table, position, "k"));
        rows.map(|rows| has_repeats(rows, &["k".into()], most)).transpose()
    }
}

/// Whether more than `most` of these rows have the same keys, none of them NULL.
fn has_repeats(Query { sql, table }: Query, keys: &[String], most: u64) -> Result<bool> {
    let (whole, keys) = (keys.join(" IS NOT NULL AND "), keys.join(", "));
    let repeated = format!("SELECT 1 FROM ({sql}) WHERE {whole} IS NOT NULL GROUP BY {keys} HAVING count(1) > {most}");
    Ok(table.counts(format!("SELECT count(1) FROM ({repeated})"), 1)?[0] > 0)
}

/// Whether DataFusion would give these rows in the order of a sort.
fn is_ordered(rel: &Rel) -> bool {
    match rel.operator() {
        Operator::Sort { .. } => true,
        Operator::Map(_) | Operator::Filter(_) | Operator::Reuse(_) => is_ordered(rel.input()),
        _ => false,
    }
}

/// A statement's rows in this engine's storage. MPC relies on their ranges, so those are not taken on trust.
fn fetch(Query { sql, table }: Query, fields: &[Field]) -> Result<Builder> {
    let rows = table.statement(sql, fields.iter().map(|field| (field.id.to_string(), &field.shape)))?;
    let stored = |Field { id, shape }: &Field| {
        let (shape, to) = (shape.clone(), storage(shape));
        let value = kernel(vec![column(*id)], to.clone(), move |values, _| {
            if values[0].data_type().is_numeric() && outside(&values[0], &shape.range)?.has_true() {
                return Err(check_failed("overflow: Spark gave a value outside the range that the plan allows"));
            }
            convert(&values[0], &to)
        });
        value.alias(id.to_string())
    };
    Ok(read(&rows, None)?.project(fields.iter().map(stored))?)
}
