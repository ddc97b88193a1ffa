//! The cleartext engine. DataFusion joins, groups and sorts; every expression is computed here, exactly as under MPC.
//! DataFusion's own typing and rewriting never see the plan, as its arithmetic is not Conclave's.
//!
//! - `operators`, `nearest`, `release`: the plan's operators as DataFusion's.
//! - `schedule`: what is computed ahead, so that whether a stage fails does not depend on what DataFusion skips.
//! - `kernel`: Rust functions as DataFusion's.
//! - `expression`, `numbers`, `calls`: expressions on Arrow arrays.
//! - `tally`: a quick first step for counts and sums.
//! - `memory`, `pool`: the limit, and what spills under it.
//! - `on_spark`: the operators that a party's Spark runs instead.
//! - `on_postgres`: the rows that its database need not send.

mod calls;
mod expression;
mod kernel;
pub(super) mod memory;
mod nearest;
pub(super) mod numbers;
mod on_postgres;
mod on_spark;
mod operators;
mod pool;
mod release;
mod schedule;
mod tally;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet};
use std::future::ready;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Schema, SchemaRef};
use conclave_compiler::plan::{Field, Id, Rel, Unique, may_outgrow_the_limit, nodes, outgrows_the_limit};
use conclave_compiler::{Plan, Table};
use conclave_job::FailureKind;
use datafusion::catalog::TableProvider;
use datafusion::datasource::{MemTable, provider_as_source};
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::functions_aggregate::count::count_udaf;
use datafusion::logical_expr::{Expr, LogicalPlanBuilder as Builder, lit};
use futures::{TryStreamExt, stream};

use self::operators::{column, named};
use self::schedule::Schedule;
use super::folder::Batches;
use super::{Result, Tables, check_failed};
use crate::Fault;
use crate::streamed::streamed;

/// A column of counts. No declared column can have this name.
const COUNT: &str = "\n";

/// One owner's rows of a table.
#[derive(Clone)]
struct Source {
    rows: Arc<dyn TableProvider>,
    /// The positions of the columns that it has opened.
    opened: Vec<usize>,
    /// Its place among the table's owners.
    owner: usize,
}

pub(super) struct Clear {
    state: SessionState,
    sources: HashMap<String, Vec<Source>>,
    /// The tables that are not computed from their inputs: those that were given, or computed ahead.
    kept: HashMap<Rel, Arc<dyn TableProvider>>,
    /// By name, the row counts of the tables that have been counted.
    counts: HashMap<String, u64>,
}

impl Clear {
    /// An engine over these parties' tables, for computing `roots`. It first checks the `keys`, each in the rows beside
    /// it: the plan takes them for true, so what it computes on a false one could fail by columns that nothing lists.
    pub async fn start<'a>(
        plan: &Plan,
        parties: impl IntoIterator<Item = (&'a str, &'a Tables)>,
        keys: &[(&Unique, &Rel)],
        roots: &[Rel],
    ) -> Result<Self> {
        let (mut clear, mut opened) = (Self::new()?, Vec::new());
        let protected =
            Vec::from_iter(plan.program().roots().flat_map(Rel::tables).filter(|table| table.protect.is_some()));
        for (party, tables) in parties {
            for (table, columns) in plan.reads(party) {
                let rows = tables
                    .get(&table.name)
                    .ok_or_else(|| Fault::internal(format!("{party} has not opened {}", table.name)))?;
                let owner = table.owners.iter().position(|owner| owner == party).unwrap_or(0);
                let has_keys = keys.iter().any(|(unique, _)| unique.table.name == table.name)
                    || columns.iter().any(|at| table.columns[*at].max_repeats.is_some());
                // A key is checked in a scan of its own, and a release rests on it. If the source changed in between,
                // another owner's person could count many times over. So it is read just once.
                let is_read_once = has_keys && protected.iter().any(|table| table.owners != [party]);
                let rows = if is_read_once {
                    memory::hold(clear.execute(read(rows, None)?).await?).await?
                } else {
                    rows.clone()
                };
                let source = Source { rows, opened: columns, owner };
                clear.sources.entry(table.name.clone()).or_default().push(source);
                opened.push(table);
            }
        }
        // A scan checks every column that was opened, in the rows that it gets to. A value can decide when it gets there,
        // so if anything else can fail too, that would decide which failure is told.
        let (schedule, may_outgrow) = (Schedule::of(roots), may_outgrow_the_limit(roots));
        let is_alone = opened.iter().all(|table| table.name == opened[0].name)
            && !nodes(roots).iter().any(|rel| rel.operator().can_fail());
        let is_keyed = |table: &Table| keys.iter().any(|(unique, _)| unique.table.name == table.name);
        let is_scanned_in_time = |table: &Table| (is_alone || is_keyed(table)) && schedule.scans_all_of(table);
        for table in opened.iter().filter(|table| may_outgrow || !is_scanned_in_time(table)) {
            clear.count(table).await?;
        }
        for table in &opened {
            clear.check_padding(table).await?;
        }
        let count = |table: &Table| table.pad_rows_to.or(clear.counts.get(&table.name).copied()).unwrap_or(0);
        if let Some((rel, rows)) = outgrows_the_limit(roots, &count) {
            return Err(check_failed(plan.growth_refusal(&rel, rows)));
        }
        for (unique, rows) in keys {
            if clear.has_duplicates(rows).await? {
                return Err(Fault::new(FailureKind::InvalidData, unique.failure()));
            }
        }
        let mut checked = HashSet::new();
        for table in opened.iter().filter(|table| checked.insert(&table.name)) {
            clear.check_repeats(table).await?;
        }
        clear.hold_for(roots).await?;
        Ok(clear)
    }

    /// Computes ahead what `roots` need of that.
    pub async fn hold_for(&mut self, roots: &[Rel]) -> Result<()> {
        for rel in Schedule::of(roots).held {
            if !self.kept.contains_key(&rel) && !self.repeats_on_spark(&rel) {
                let rows = memory::hold(self.run_all(&rel).await?).await?;
                self.kept.insert(rel, rows);
            }
        }
        Ok(())
    }

    /// An engine with no tables but those that it is given to [`Self::keep`].
    pub fn new() -> Result<Self> {
        Ok(Self { state: memory::session()?, sources: HashMap::new(), kept: HashMap::new(), counts: HashMap::new() })
    }

    /// Takes the rows that `read` gives each time, whose columns are `fields`, for a table of the plan.
    pub fn keep(
        &mut self,
        rel: &Rel,
        fields: &[Field],
        read: impl Fn() -> Result<Batches> + Send + Sync + 'static,
    ) -> Result<()> {
        let (schema, fields) = (schema(fields), Arc::<[Field]>::from(fields));
        let scan = move |_| {
            let (fields, batches) = (fields.clone(), stream::iter([read().map(stream::iter)]).try_flatten());
            batches.and_then(move |batch| ready(batch_of(&fields, batch.columns().to_vec(), batch.num_rows())))
        };
        self.kept.insert(rel.clone(), streamed(&schema, [scan])?);
        Ok(())
    }

    pub fn keep_columns(&mut self, rel: &Rel, columns: Vec<ArrayRef>, rows: usize) -> Result<()> {
        self.kept.insert(rel.clone(), table_of(rel.fields(), columns, rows)?);
        Ok(())
    }

    /// All columns of a table.
    pub async fn run_all(&self, rel: &Rel) -> Result<SendableRecordBatchStream> {
        self.execute(self.plan(rel)?).await
    }

    async fn execute(&self, plan: Builder) -> Result<SendableRecordBatchStream> {
        memory::execute(&self.state, &plan.build()?).await
    }

    /// These columns of a table, each stored as [`numbers::storage`] says.
    pub async fn run(&self, rel: &Rel, columns: impl Iterator<Item = Id>) -> Result<SendableRecordBatchStream> {
        self.execute(self.plan(rel)?.project(columns.enumerate().map(|(at, id)| column(id).alias(at.to_string())))?)
            .await
    }

    async fn count_rows(&self, plan: Builder) -> Result<u64> {
        let batches = self.execute(plan).await?;
        Ok(batches.try_fold(0, async |rows, batch| Ok(rows + batch.num_rows() as u64)).await?)
    }

    /// How many rows a table has. This is a scan of its own, so that the count cannot depend on what a query skips.
    pub async fn count(&mut self, table: &Table) -> Result<u64> {
        let rows = match self.spark_table(&table.name) {
            _ if let Some(rows) = self.counts.get(&table.name) => *rows,
            Some(table) => table.rows,
            None if let Some(rows) = self.count_on_postgres(&table.name).await? => rows,
            None => self.count_rows(self.scan(table, &[], None)?).await?,
        };
        self.counts.insert(table.name.clone(), rows);
        Ok(rows)
    }

    /// Holds each owner's rows to `padRowsTo`.
    async fn check_padding(&mut self, table: &Table) -> Result<()> {
        let Some(most) = table.pad_rows_to else { return Ok(()) };
        let mut counts = Vec::new();
        match self.sources[&table.name].clone().as_slice() {
            [_] => counts.push(self.count(table).await?),
            pooled => {
                for source in pooled {
                    counts.push(self.count_rows(read(&source.rows, Some(Vec::new()))?).await?);
                }
            }
        }
        match counts.into_iter().find(|rows| *rows > most) {
            Some(rows) => Err(check_failed(table.padding_failure()).with_detail(format!("it has {rows}"))),
            None => Ok(()),
        }
    }

    /// Whether two rows with no NULL are the same.
    pub async fn has_duplicates(&self, rel: &Rel) -> Result<bool> {
        if let Some(found) = self.duplicates_on_spark(rel)? {
            return Ok(found);
        }
        self.has_repeats(self.plan(rel)?, 1).await
    }

    /// Whether more than `most` of these rows are the same, and have no NULL.
    async fn has_repeats(&self, rows: Builder, most: u64) -> Result<bool> {
        let columns = Vec::from_iter(rows.schema().columns().into_iter().map(Expr::Column));
        let whole = columns.iter().try_fold(rows, |rows, key| rows.filter(key.clone().is_not_null()))?;
        let groups = whole.aggregate(columns, [count_udaf().call(vec![lit(1i64)]).alias(COUNT)])?;
        Ok(self.count_rows(groups.filter(named(COUNT).gt(lit(most as i64)))?).await? > 0)
    }

    /// Holds each owner's rows to the `maxRepeats` of every column that was opened.
    async fn check_repeats(&self, table: &Table) -> Result<()> {
        for Source { rows: source, opened, .. } in &self.sources[&table.name] {
            for (at, position) in opened.iter().enumerate() {
                let Some(most) = table.columns[*position].max_repeats else { continue };
                let is_false = match self.has_repeats_on_spark(table, *position, most)? {
                    Some(is_false) => is_false,
                    None => self.has_repeats(read(source, Some(vec![at]))?, most).await?,
                };
                if is_false {
                    return Err(Fault::new(FailureKind::InvalidData, table.repeats_failure(*position)));
                }
            }
        }
        Ok(())
    }
}

fn schema(fields: &[Field]) -> SchemaRef {
    let field =
        |field: &Field| arrow::datatypes::Field::new(field.id.to_string(), numbers::storage(&field.shape), true);
    Arc::new(Schema::new(fields.iter().map(field).collect::<Vec<_>>()))
}

fn batch_of(fields: &[Field], columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    Ok(RecordBatch::try_new_with_options(
        schema(fields),
        columns,
        &RecordBatchOptions::new().with_row_count(Some(rows)),
    )?)
}

fn table_of(fields: &[Field], columns: Vec<ArrayRef>, rows: usize) -> Result<Arc<dyn TableProvider>> {
    Ok(Arc::new(MemTable::try_new(schema(fields), vec![vec![batch_of(fields, columns, rows)?]])?))
}

fn read(table: &Arc<dyn TableProvider>, columns: Option<Vec<usize>>) -> Result<Builder> {
    Ok(Builder::scan("source", provider_as_source(table.clone()), columns)?)
}
