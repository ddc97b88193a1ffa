//! Reads a table or view of MySQL or MariaDB. `connection` fetches the rows, and `values` converts them.
//!
//! These servers cannot share a snapshot between connections, and some of their storage engines have none. So a table
//! is fetched once, whole, and scans read a copy. No filter is sent.

mod connection;
mod values;

use std::sync::Arc;

use arrow::array::RecordBatch;
use conclave_compiler::Column;
use conclave_crds::DatabaseSource;
use datafusion::catalog::TableProvider;
use mysql_async::Row;

pub use self::connection::Connection;
use self::values::Stored;
use crate::Fault;
use crate::check::check;
use crate::names::find_column;
use crate::pieces::partitioned;
use crate::request::{Purpose, Request};
use crate::spool::Spool;

/// How messages name a table.
pub fn place(source: &DatabaseSource) -> String {
    format!("table {} at {}", name(source), source.host)
}

fn name(source: &DatabaseSource) -> String {
    format!("{}.{}", identifier(source.schema.as_ref().unwrap_or(&source.database)), identifier(&source.table))
}

fn identifier(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// Finds the columns, and fetches and checks all rows.
pub fn open(
    request: &Arc<Request>,
    connection: &Connection,
    source: &DatabaseSource,
) -> Result<Arc<dyn TableProvider>, Fault> {
    let (place, name) = (place(source), name(source));
    let failed = |error| request.failed(place.as_ref(), error);
    let found = connection.columns(format!("SELECT * FROM {name} LIMIT 0")).map_err(failed)?;
    let names: Vec<String> = found.iter().map(|column| column.name_str().into_owned()).collect();
    let locate = |column: &Column| {
        let at = find_column(request, column, &names)?;
        Ok::<_, String>((identifier(&names[at]), Stored::of(&found[at], column.ty)?))
    };
    let located = |column| locate(column).map_err(|problem| request.mismatch(column, &place, problem));
    let (values, stored): (Vec<_>, Vec<_>) = request.columns.iter().map(located).collect::<Result<_, _>>()?;

    let values = if values.is_empty() { "1".to_owned() } else { values.join(", ") };
    // With no limit of its own, a statement has the server's `sql_select_limit`, and would lose rows in silence.
    let limit = if let Purpose::Trial { rows } = request.purpose { rows as u64 } else { u64::MAX };
    let mut spool = Spool::new()?;
    for rows in connection.rows(format!("SELECT {values} FROM {name} LIMIT {limit}")) {
        spool.add(&batch(request, &place, &stored, &rows.map_err(failed)?)?)?;
    }
    partitioned(request, place, &spool.pieces())
}

fn batch(request: &Request, place: &str, stored: &[Stored], rows: &[Row]) -> Result<RecordBatch, Fault> {
    let mut arrays = Vec::new();
    for (at, (column, stored)) in request.columns.iter().zip(stored).enumerate() {
        let array = stored.read(rows, at, column.ty, request.excess);
        let array = array.and_then(|array| check(column, &array).map(|()| array));
        arrays.push(array.map_err(|flaw| request.mismatch(column, place, flaw.problem))?);
    }
    request.batch(arrays, rows.len())
}
