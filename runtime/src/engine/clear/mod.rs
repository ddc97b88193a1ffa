//! The cleartext engine. DataFusion joins, groups and sorts; every expression is computed here, exactly as under MPC.
//! DataFusion's own typing and rewriting never see the plan, as its arithmetic is not Conclave's.
//!
//! - `operators`: the plan's operators as DataFusion's.
//! - `kernel`: Rust functions as DataFusion's.
//! - `expression`, `numbers`, `calls`: expressions on Arrow arrays.

mod calls;
mod expression;
mod kernel;
pub(super) mod numbers;
mod operators;

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::Int64Type;
use conclave_compiler::plan::{Id, Operator, Rel, nodes};
use conclave_compiler::{Plan, Table};
use datafusion::catalog::TableProvider;
use datafusion::datasource::{MemTable, provider_as_source};
use datafusion::execution::{SendableRecordBatchStream, SessionState, SessionStateBuilder};
use datafusion::functions_aggregate::count::count_udaf;
use datafusion::logical_expr::{LogicalPlanBuilder as Builder, lit};
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::physical_plan::execute_stream;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use datafusion::prelude::SessionConfig;
use futures::TryStreamExt;

use self::operators::{column, named};
use super::{Result, Tables};
use crate::Fault;

/// One owner's rows of a table, and the positions of the columns that it has opened.
type Source = (Arc<dyn TableProvider>, Vec<usize>);

pub(super) struct Clear {
    state: SessionState,
    sources: HashMap<String, Vec<Source>>,
    /// The tables that several operators read, computed once.
    kept: HashMap<Rel, Arc<dyn TableProvider>>,
}

impl Clear {
    /// An engine over these parties' tables, for computing `roots`.
    pub async fn start<'a>(
        plan: &Plan,
        parties: impl IntoIterator<Item = (&'a str, &'a Tables)>,
        roots: &[Rel],
    ) -> Result<Self> {
        let mut sources: HashMap<String, Vec<Source>> = HashMap::new();
        for (party, tables) in parties {
            for (table, columns) in plan.reads(party) {
                let rows = tables
                    .get(&table.name)
                    .ok_or_else(|| Fault::internal(format!("{party} has not opened {}", table.name)))?;
                sources.entry(table.name.clone()).or_default().push((rows.clone(), columns));
            }
        }
        // Moving a filter could make it fail on a row that an earlier one drops.
        let mut rules = PhysicalOptimizer::new().rules;
        rules.retain(|rule| !rule.name().starts_with("FilterPushdown"));
        let state = SessionStateBuilder::new()
            .with_config(SessionConfig::new().with_batch_size(32_768))
            .with_physical_optimizer_rules(rules)
            .build();
        let mut clear = Self { state, sources, kept: HashMap::new() };

        let all = nodes(roots);
        let uses = |rel: &Rel| all.iter().flat_map(Rel::inputs).chain(roots).filter(|used| *used == rel).count();
        for rel in all.iter().filter(|rel| uses(rel) > 1 && !matches!(rel.operator(), Operator::Scan { .. })) {
            let batches = clear.execute(clear.plan(rel)?).await?;
            let table = MemTable::try_new(batches.schema(), vec![batches.try_collect().await?])?;
            clear.kept.insert(rel.clone(), Arc::new(table));
        }
        Ok(clear)
    }

    async fn execute(&self, plan: Builder) -> Result<SendableRecordBatchStream> {
        let plan = DefaultPhysicalPlanner::default().create_physical_plan(&plan.build()?, &self.state).await?;
        Ok(execute_stream(plan, self.state.task_ctx())?)
    }

    /// These columns of a table, each stored as [`numbers::storage`] says.
    pub async fn run(&self, rel: &Rel, columns: impl Iterator<Item = Id>) -> Result<SendableRecordBatchStream> {
        self.execute(self.plan(rel)?.project(columns.enumerate().map(|(at, id)| column(id).alias(at.to_string())))?)
            .await
    }

    async fn count_rows(&self, plan: Builder) -> Result<u64> {
        let counted = plan.aggregate(Vec::<datafusion::prelude::Expr>::new(), [count_udaf().call(vec![lit(1i64)])])?;
        let batches: Vec<_> = self.execute(counted).await?.try_collect().await?;
        Ok(batches
            .iter()
            .flat_map(|batch| batch.column(0).as_primitive::<Int64Type>().values())
            .map(|count| count.unsigned_abs())
            .sum())
    }

    /// How many rows a table has. This is a scan of its own, so that the count cannot depend on what a query skips.
    pub async fn count(&self, table: &Table) -> Result<u64> {
        self.count_rows(self.scan(table, &[])?).await
    }

    /// Whether two rows with no NULL are the same.
    pub async fn has_duplicates(&self, rel: &Rel) -> Result<bool> {
        let columns = || rel.fields().iter().map(|field| column(field.id));
        let whole = columns().try_fold(self.plan(rel)?, |rows, key| rows.filter(key.is_not_null()))?;
        let groups = whole.aggregate(columns(), [count_udaf().call(vec![lit(1i64)]).alias("rows")])?;
        Ok(self.count_rows(groups.filter(named("rows").gt(lit(1i64)))?).await? > 0)
    }
}

fn read(table: &Arc<dyn TableProvider>, columns: Option<Vec<usize>>) -> Result<Builder> {
    Ok(Builder::scan("source", provider_as_source(table.clone()), columns)?)
}
