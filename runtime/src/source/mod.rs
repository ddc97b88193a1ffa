//! Opens a party's tables for a stage. One on Spark stays with that engine, and [`conclave_sources`] reads any other.

pub mod survey;

use std::sync::Arc;

use conclave_compiler::Table;
use conclave_crds::ColumnSpec;
use conclave_job::{SparkCluster, TableSource};
use conclave_sources::{Databases, Request, shared};
pub(crate) use conclave_sources::{PostgresTable, arrow_type};
pub use conclave_sources::{is_data_suffix, warnings};
use datafusion::catalog::TableProvider;

use crate::{Fault, spark};

/// Opens one table on its own. See [`Servers::open`].
pub fn open(table: &Table, columns: &[usize], source: &TableSource) -> Result<Arc<dyn TableProvider>, Fault> {
    Servers::default().open(table, columns, source)
}

/// The connections that one party's tables share: a snapshot for each database, and a session for each Spark.
#[derive(Default)]
pub struct Servers {
    databases: Databases,
    sessions: Vec<(SparkCluster, spark::Session)>,
}

impl Servers {
    /// Opens the `columns` of `table`, by position, as [`Databases::open`] says.
    pub fn open(
        &mut self,
        table: &Table,
        columns: &[usize],
        source: &TableSource,
    ) -> Result<Arc<dyn TableProvider>, Fault> {
        self.open_under(table, columns, source, None)
    }

    /// The same, and if the owner has a `schema` of its own, the values are checked against that.
    pub fn open_under(
        &mut self,
        table: &Table,
        columns: &[usize],
        source: &TableSource,
        schema: Option<&[ColumnSpec]>,
    ) -> Result<Arc<dyn TableProvider>, Fault> {
        self.open_request(Request::new(table, columns)?.under(schema)?, source)
    }

    fn open_request(&mut self, request: Request, source: &TableSource) -> Result<Arc<dyn TableProvider>, Fault> {
        let TableSource::Spark { cluster, table } = source.stored() else {
            return self.databases.open(request, source);
        };
        let session = shared(&mut self.sessions, cluster.clone(), || spark::Session::open(cluster, request.patience()));
        let session = session.map_err(|error| request.failed(spark::Table::place(table).as_ref(), error))?;
        Ok(Arc::new(spark::Table::open(Arc::new(request.of(source)), session, table)?))
    }
}
