//! Leaves on a party's PostgreSQL the rows that a local stage would only drop or count.
//!
//! Only a filter that the plan itself runs on a scan is sent, and the row count is asked for apart. So whatever the
//! stage pads its rows to is the same as if it had read them all.

use std::sync::Arc;

use conclave_compiler::plan::{Expr, Operator, Rel};
use datafusion::catalog::TableProvider;
use datafusion::logical_expr::LogicalPlanBuilder as Builder;

use super::operators::scanned;
use super::{Clear, Source, read};
use crate::engine::Result;
use crate::source::PostgresTable;

impl Clear {
    /// The table of this name and its source, if it has no rows here but those in PostgreSQL.
    fn postgres_table(&self, name: &str) -> Option<(&PostgresTable, &Source)> {
        let [source] = &self.sources.get(name)?[..] else { return None };
        Some((source.rows.downcast_ref()?, source))
    }

    /// The rows of `input`, though perhaps not all of those that `condition` drops.
    pub(super) fn narrowed(&self, input: &Rel, condition: &Expr) -> Result<Builder> {
        if let Operator::Scan { table, columns, owner } = input.operator()
            && !self.kept.contains_key(input)
            && let Some((all, source)) = self.postgres_table(&table.name)
            && let Some(rows) = all.narrowed(condition, columns)
        {
            return scanned(&Source { rows: Arc::new(rows), ..source.clone() }, table, columns, *owner);
        }
        self.plan(input)
    }

    /// A table's row count, if PostgreSQL can tell it. Like any scan, this checks the rows.
    pub(super) async fn count_on_postgres(&self, name: &str) -> Result<Option<u64>> {
        let Some((source, _)) = self.postgres_table(name) else { return Ok(None) };
        let doubtful: Arc<dyn TableProvider> = Arc::new(source.doubtful());
        self.count_rows(read(&doubtful, None)?).await?;
        source.count().map(Some)
    }
}
