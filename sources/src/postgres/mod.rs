//! Reads a table or view of PostgreSQL. `snapshot` makes the connections, to a server whose `certificate` is trusted.
//! `filter` says which rows they need not send, and `values` converts what they do.

mod certificate;
mod filter;
mod snapshot;
mod values;

use std::sync::Arc;
use std::{fmt, io, iter};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use conclave_compiler::Column;
use conclave_compiler::plan::{self, Id};
use conclave_crds::PostgresSource;
use datafusion::catalog::{Session, TableProvider};
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use futures::{StreamExt, TryStreamExt, stream};
use tokio_postgres::Row;

use self::filter::{Reading, testable, wanted_or_doubtful};
pub(super) use self::snapshot::Snapshot;
use self::snapshot::explain;
use self::values::Stored;
use super::check::check;
use super::names::find_column;
use super::pieces::{Batches, partitioned};
use super::request::Request;
use crate::Fault;
use crate::network::wait;

const BATCH_ROWS: usize = 8192;

#[derive(Clone)]
pub struct PostgresTable {
    request: Arc<Request>,
    snapshot: Arc<Snapshot>,
    place: String,
    name: String,
    select: String,
    stored: Vec<Stored>,
    /// None if the server cannot tell which rows keep the declaration.
    readings: Option<Arc<[Reading]>>,
}

/// How messages name a table.
pub(super) fn place(source: &PostgresSource) -> String {
    format!("table {} of database {} at {}", name(source), source.database, source.host)
}

fn name(source: &PostgresSource) -> String {
    source.schema.iter().chain([&source.table]).map(|part| identifier(part)).collect::<Vec<_>>().join(".")
}

fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

impl PostgresTable {
    /// Finds the columns, and refuses one whose type cannot become the declared one.
    pub(super) fn open(request: Arc<Request>, snapshot: Arc<Snapshot>, source: &PostgresSource) -> Result<Self, Fault> {
        let (place, name) = (place(source), name(source));
        let found = snapshot.columns(&name).map_err(|error| request.failed(place.as_ref(), error))?;
        let names: Vec<String> = found.iter().map(|(name, _)| name.clone()).collect();
        let locate = |column: &Column| {
            let (name, ty) = &found[find_column(&request, column, &names)?];
            let refusal = || format!("its type, {ty}, cannot be read exactly as {}; cast it in a view", column.ty);
            Stored::of(ty, column.ty).map(|stored| (identifier(name), stored)).ok_or_else(refusal)
        };
        let located = |column| locate(column).map_err(|problem| request.mismatch(column, &place, problem));
        let columns = request.columns.iter().map(located).collect::<Result<Vec<_>, _>>()?;
        let readings = iter::zip(&columns, &request.columns)
            .map(|((name, stored), column)| Reading::of(name, *stored, column, request.widening(column)));
        let readings = readings.collect::<Option<_>>().filter(|_| snapshot.is_exact);
        let (values, stored): (Vec<_>, _) =
            columns.into_iter().map(|(name, stored)| (name + stored.cast(), stored)).unzip();
        let select = format!("SELECT {} FROM {name}", values.join(", "));
        Ok(Self { request, snapshot, place, name, select, stored, readings })
    }

    /// This table without some of the rows that `condition` drops. `ids` are a scan's columns, by declared position.
    pub fn narrowed(&self, condition: &plan::Expr, ids: &[(usize, Id)]) -> Option<Self> {
        let (readings, request) = (self.readings.as_deref()?, &self.request);
        let reading = |id: Id| {
            let declared = request.table.columns.get(ids.iter().find(|(_, other)| *other == id)?.0)?;
            readings.get(request.columns.iter().position(|column| column.name == declared.name)?)
        };
        self.only(&testable(condition, &reading)?)
    }

    /// This table with no rows but those that may break its declaration.
    pub fn doubtful(&self) -> Self {
        self.only("false").unwrap_or_else(|| self.clone())
    }

    fn only(&self, wanted: &str) -> Option<Self> {
        let select = format!("{} WHERE {}", self.select, wanted_or_doubtful(self.readings.as_deref()?, wanted));
        Some(Self { select, ..self.clone() })
    }

    /// How many rows the whole table has.
    pub fn count(&self) -> Result<u64, Fault> {
        self.snapshot.count(&self.name).map_err(|error| self.request.failed(self.place.as_ref(), error))
    }

    /// The rows, on a connection of their own. The server sends them no faster than they are taken.
    fn rows(self: Arc<Self>) -> Batches {
        let table = self.clone();
        let start = async move {
            let (snapshot, select) = (table.snapshot.clone(), table.select.clone());
            let (client, rows) = wait(async move {
                let client = snapshot.join().await?;
                let rows = client.query_raw(&select, [0_i32; 0]).await.map_err(explain)?;
                Ok((client, rows))
            })?;
            // The connection lasts as long as its client.
            io::Result::Ok(rows.map(move |row| (row, &client).0.map_err(explain)))
        };
        let chunks = stream::once(start).try_flatten().try_chunks(BATCH_ROWS);
        let batches = chunks.map(move |rows| match rows {
            Ok(rows) => self.batch(&rows),
            Err(error) => Err(self.request.failed(self.place.as_ref(), error.1)),
        });
        batches.boxed()
    }

    fn batch(&self, rows: &[Row]) -> Result<RecordBatch, Fault> {
        let array = |(at, (column, stored)): (usize, (&Column, &Stored))| {
            let array = stored
                .read(rows, at, column.ty, self.request.excess)
                .and_then(|array| check(column, &array).map(|()| array));
            array.map_err(|flaw| self.request.mismatch(column, &self.place, flaw.problem))
        };
        let arrays = self.request.columns.iter().zip(&self.stored).enumerate().map(array);
        self.request.batch(arrays.collect::<Result<_, _>>()?, rows.len())
    }
}

#[async_trait]
impl TableProvider for PostgresTable {
    fn schema(&self) -> SchemaRef {
        self.request.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::View
    }

    async fn scan(
        &self,
        planner: &dyn Session,
        projection: Option<&[usize]>,
        _: &[Expr],
        _: Option<usize>,
    ) -> datafusion::error::Result<Arc<dyn ExecutionPlan>> {
        let table = Arc::new(self.clone());
        let rows = partitioned(&self.request, self.place.clone(), &[Arc::new(move |_| table.clone().rows())])?;
        rows.scan(planner, projection, &[], None).await
    }
}

/// Shows no server, as DataFusion may put a plan into an error.
impl fmt::Debug for PostgresTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PostgresTable").finish_non_exhaustive()
    }
}
