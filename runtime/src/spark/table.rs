//! A declared table on Spark. Its rows stay there, so that is where they are converted and checked.

use std::sync::Arc;
use std::{fmt, io};

use arrow::array::{ArrayRef, AsArray, RecordBatch, RecordBatchOptions};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Field, Int64Type, Schema, SchemaRef};
use async_trait::async_trait;
use conclave_compiler::Column;
use conclave_compiler::plan::Shape;
use conclave_job::SparkTable;
use conclave_sources::null_words::{suspects, warn_of};
use conclave_sources::outage::is_outage;
use conclave_sources::warnings::warn;
use conclave_sources::{Request, find_column};
use datafusion::catalog::{Session as Planner, TableProvider};
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use futures::StreamExt;

use super::Session;
use super::expression::Held;
use super::pages::{most_bytes, paged};
use super::reading::Reading;
use super::session::fresh_name;
use crate::Fault;
use crate::streamed::streamed;

#[derive(Clone)]
pub struct Table {
    pub(super) session: Session,
    /// A temporary view. It holds on to the list of a folder's files, and is gone if Spark restarts.
    pub(super) view: String,
    request: Arc<Request>,
    place: String,
    /// One for each of the request's columns.
    readings: Vec<Reading>,
    pub rows: u64,
}

impl Table {
    /// How messages name a table.
    pub fn place(source: &SparkTable) -> String {
        let (SparkTable::Named(name) | SparkTable::Parquet(name)) = source;
        format!("{name} on Spark")
    }

    /// Finds the columns, and has Spark count and check all rows.
    pub fn open(request: Arc<Request>, session: Session, source: &SparkTable) -> Result<Self, Fault> {
        let (place, view) = (Self::place(source), fresh_name());
        let definition = match source {
            SparkTable::Named(name) => {
                format!("AS SELECT * FROM {}", name.split('.').map(identifier).collect::<Vec<_>>().join("."))
            }
            SparkTable::Parquet(path) => {
                is_plain(&session, path, &place).map_err(|error| request.failed(place.as_ref(), error))?;
                files("parquet", path)
            }
        };
        let mut table = Self { session, view, request, place, readings: Vec::new(), rows: 0 };
        table.session.ask(format!("CREATE TEMPORARY VIEW {} {definition}", table.view)).map_err(|e| table.failed(e))?;
        let described = format!("DESCRIBE QUERY SELECT * FROM {}", table.view);
        let (mut names, mut types) = (Vec::new(), Vec::new());
        for batch in table.ask(described, &[Held::Text, Held::Text])? {
            let texts =
                |at: usize| batch.column(at).as_string::<i32>().iter().map(|text| text.unwrap_or("").to_owned());
            names.extend(texts(0));
            types.extend(texts(1));
        }
        let read = |column: &Column| {
            let reading = find_column(&table.request, column, &names).and_then(|at| {
                let refusal = format!("its type, {}, cannot be read exactly as {}", types[at], column.ty);
                Reading::of(&table.request, column, &identifier(&names[at]), &types[at])
                    .ok_or(refusal + "; cast it in a view")
            });
            reading.map_err(|problem| table.request.mismatch(column, &table.place, problem))
        };
        table.readings = table.request.columns.iter().map(read).collect::<Result<_, _>>()?;
        table.rows = table.check()?;
        Ok(table)
    }

    /// One pass over all rows, since a query's own scan may skip some. Gives their number.
    fn check(&self) -> Result<u64, Fault> {
        let columns = self.request.columns.iter().zip(&self.readings);
        let flaws: Vec<_> =
            columns.clone().flat_map(|(column, read)| read.flaws.iter().map(move |flaw| (column, flaw))).collect();
        let words: Vec<_> = columns
            .flat_map(|(column, read)| suspects(column).iter().map(move |word| (column, word, read.is(word))))
            .collect();
        let conditions = flaws.iter().map(|(_, (condition, _))| condition).chain(words.iter().map(|(.., is)| is));
        let counts: String = conditions.map(|condition| format!(", count_if({condition})")).collect();
        let counts =
            self.counts(format!("SELECT count(1){counts} FROM {}", self.view), 1 + flaws.len() + words.len())?;
        for ((column, word, _), _) in words.iter().zip(&counts[1 + flaws.len()..]).filter(|(_, count)| **count > 1) {
            warn_of(&self.place, column, word);
        }
        match flaws.iter().zip(&counts[1..]).find(|(_, count)| **count > 0) {
            Some(((column, (_, is)), count)) => {
                Err(self.request.mismatch(column, &self.place, format_args!("in {count} of its rows, the value {is}")))
            }
            None => Ok(counts[0]),
        }
    }

    /// The value of the declared column at `position`. It is checked again, as the table may have changed.
    pub(super) fn value(&self, position: usize) -> Option<String> {
        let declared = self.request.table.columns.get(position)?;
        Some(self.readings[self.request.columns.iter().position(|column| column.name == declared.name)?].guarded())
    }

    /// The one row of a statement that gives `width` counts.
    pub fn counts(&self, sql: String, width: usize) -> Result<Vec<u64>, Fault> {
        let batches = self.ask(sql, &vec![Held::Long; width])?;
        let row = batches.iter().find(|batch| batch.num_rows() == 1);
        let row = row.ok_or_else(|| self.failed(io::Error::other("Spark gave no count")))?;
        Ok(row.columns().iter().map(|count| count.as_primitive::<Int64Type>().value(0).unsigned_abs()).collect())
    }

    /// The rows of a statement, which is run for each scan and gives `most_rows` at most. Its columns have these names
    /// and shapes.
    pub fn statement<'a>(
        &self,
        sql: String,
        most_rows: u64,
        columns: impl Iterator<Item = (String, &'a Shape)> + Clone,
    ) -> Result<Arc<dyn TableProvider>, Fault> {
        let most_bytes = most_bytes(most_rows, columns.clone().map(|(_, shape)| shape));
        let columns = columns.map(|(name, shape)| Some((name, Held::of(shape)?))).collect::<Option<Vec<_>>>();
        let schema = schema(columns.ok_or_else(|| Fault::internal("Spark has no type for a column"))?);
        Ok(self.rows_of(sql, most_bytes, schema)?)
    }

    fn rows_of(&self, sql: String, most_bytes: u64, schema: SchemaRef) -> DataFusionResult<Arc<dyn TableProvider>> {
        let (table, expected) = (self.clone(), schema.clone());
        let start = move |_| {
            let (table, expected) = (table.clone(), expected.clone());
            let batches = if most_bytes > table.session.page_bytes {
                paged(table.session.clone(), sql.clone(), expected.clone())
            } else {
                table.session.rows(sql.clone())
            };
            batches.map(move |batch| batch.and_then(|batch| conform(&batch, &expected)).map_err(|e| table.failed(e)))
        };
        streamed(&schema, [start])
    }

    fn ask(&self, sql: String, columns: &[Held]) -> Result<Vec<RecordBatch>, Fault> {
        let schema = schema(columns.iter().map(|held| (String::new(), *held)));
        let batches = self.session.ask(sql).and_then(|all| all.iter().map(|batch| conform(batch, &schema)).collect());
        batches.map_err(|error| self.failed(error))
    }

    fn failed(&self, error: io::Error) -> Fault {
        self.request.failed(self.place.as_ref(), error)
    }
}

/// The definition of a view of the files at `path`.
fn files(format: &str, path: &str) -> String {
    format!("USING {format} OPTIONS (path '{}')", path.replace('\\', "\\\\").replace('\'', "\\'"))
}

/// Looks for signs that not all Parquet files at `path` are rows of the table, as Spark would take them to be.
fn is_plain(session: &Session, path: &str, place: &str) -> io::Result<()> {
    // Spark lists no name that starts with `_` or `.`, but makes no view of a pattern that matches nothing.
    let holds = |pattern: &str| {
        let definition = files("binaryFile", &format!("{}/{pattern}", path.trim_end_matches('/')));
        match session.ask(format!("CREATE TEMPORARY VIEW {} {definition}", fresh_name())) {
            Err(error) if is_outage(&error) => Err(error),
            made => Ok(made.is_ok()),
        }
    };
    if holds("{_delta_log,.hoodie}")? {
        let cause = "this is a Delta Lake or Hudi table, whose files also hold deleted rows; name it in `spark.table`";
        return Err(io::Error::other(cause));
    }
    if holds("_{started,committed}_[0-9]*")? {
        warn(format_args!("{place} was written by Databricks; any other Spark also reads its uncommitted files"));
    }
    Ok(())
}

pub(super) fn identifier(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

fn schema(columns: impl IntoIterator<Item = (String, Held)>) -> SchemaRef {
    Arc::new(Schema::new(Vec::from_iter(columns.into_iter().map(|(name, held)| Field::new(name, held.arrow(), true)))))
}

/// The first columns of `batch`, which must have the types of `schema`.
fn conform(batch: &RecordBatch, schema: &SchemaRef) -> io::Result<RecordBatch> {
    let strict = CastOptions { safe: false, ..Default::default() };
    let columns = batch.columns().iter().zip(schema.fields()).map(|(column, field)| match column.data_type() {
        DataType::LargeUtf8 => cast_with_options(column, field.data_type(), &strict),
        _ => Ok(column.clone()),
    });
    let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    let columns = columns.collect::<Result<Vec<ArrayRef>, _>>();
    columns.and_then(|all| RecordBatch::try_new_with_options(schema.clone(), all, &rows)).map_err(io::Error::other)
}

/// For the scans that no larger statement covers. The values come as the plan holds them.
#[async_trait]
impl TableProvider for Table {
    fn schema(&self) -> SchemaRef {
        schema(self.request.columns.iter().zip(&self.readings).map(|(column, read)| (column.name.clone(), read.held)))
    }

    fn table_type(&self) -> TableType {
        TableType::View
    }

    async fn scan(
        &self,
        planner: &dyn Planner,
        projection: Option<&[usize]>,
        _: &[Expr],
        _: Option<usize>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        let chosen = projection.map_or_else(|| (0..self.readings.len()).collect(), <[usize]>::to_vec);
        let value = |&at: &usize| {
            format!("{} AS {}, ", self.readings[at].guarded(), identifier(&self.request.columns[at].name))
        };
        let values: String = chosen.iter().map(value).collect();
        let schema = Arc::new(self.schema().project(&chosen)?);
        let sql = format!("SELECT {values}true FROM {}", self.view);
        let shapes: Vec<_> = chosen.iter().map(|&at| Shape::declared(&self.request.columns[at])).collect();
        self.rows_of(sql, most_bytes(self.rows, &shapes), schema)?.scan(planner, None, &[], None).await
    }
}

/// Shows no name or path, as DataFusion may put a plan into an error.
impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table").finish_non_exhaustive()
    }
}
