//! Reads a table or view of PostgreSQL. `snapshot` makes the connections, and `values` converts what they send.

mod snapshot;
mod values;

use std::io;
use std::sync::Arc;

use arrow::array::RecordBatch;
use conclave_compiler::Column;
use conclave_crds::PostgresSource;
use futures::{StreamExt, TryStreamExt, stream};
use tokio_postgres::Row;

pub(super) use self::snapshot::Snapshot;
use self::snapshot::explain;
use self::values::Stored;
use super::Batches;
use super::check::check;
use super::names::find_column;
use super::request::Request;
use crate::Fault;
use crate::network::wait;

const BATCH_ROWS: usize = 8192;

pub(super) struct PostgresTable {
    request: Arc<Request>,
    snapshot: Arc<Snapshot>,
    place: String,
    select: String,
    stored: Vec<Stored>,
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
    pub fn open(request: Arc<Request>, snapshot: Arc<Snapshot>, source: &PostgresSource) -> Result<Self, Fault> {
        let (place, name) = (place(source), name(source));
        let found = snapshot.columns(&name).map_err(|error| request.unreadable(place.as_ref(), error))?;
        let names: Vec<String> = found.iter().map(|(name, _)| name.clone()).collect();
        let locate = |column: &Column| {
            let (name, ty) = &found[find_column(&request, column, &names)?];
            let refusal = || format!("its type, {ty}, cannot be read exactly as {}; cast it in a view", column.ty);
            Stored::of(ty, column.ty).map(|stored| (identifier(name) + stored.cast(), stored)).ok_or_else(refusal)
        };
        let located = |column| locate(column).map_err(|problem| request.mismatch(column, &place, problem));
        let (values, stored): (Vec<_>, Vec<_>) = request.columns.iter().map(located).collect::<Result<_, _>>()?;
        Ok(Self { select: format!("SELECT {} FROM {name}", values.join(", ")), request, snapshot, place, stored })
    }

    /// The rows, on a connection of their own. The server sends them no faster than they are taken.
    pub fn scan(self: Arc<Self>) -> Batches {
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
            Err(error) => Err(self.request.unreadable(self.place.as_ref(), error.1)),
        });
        batches.boxed()
    }

    fn batch(&self, rows: &[Row]) -> Result<RecordBatch, Fault> {
        let array = |(at, (column, stored)): (usize, (&Column, &Stored))| {
            let array = stored.read(rows, at, column.ty).and_then(|array| check(column, &array).map(|()| array));
            array.map_err(|flaw| self.request.mismatch(column, &self.place, flaw.problem))
        };
        let arrays = self.request.columns.iter().zip(&self.stored).enumerate().map(array);
        self.request.batch(arrays.collect::<Result<_, _>>()?, rows.len())
    }
}
