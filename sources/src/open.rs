//! Opens a source with the reader of its kind.

use std::io;
use std::path::Path;
use std::sync::Arc;

use conclave_crds::{CsvOptions, DatabaseSource};
use conclave_job::TableSource;
use datafusion::catalog::TableProvider;

use crate::csv::CsvFile;
use crate::files::{self, DataFile, Format};
use crate::parquet::ParquetFile;
use crate::pieces::{Piece, partitioned};
use crate::postgres::{self, PostgresTable, Snapshot};
use crate::request::Request;
use crate::zone::Zone;
use crate::{Fault, mysql, s3};

/// The connections that one party's tables share: a snapshot for each database.
#[derive(Default)]
pub struct Databases {
    postgres: Vec<(DatabaseSource, Arc<Snapshot>)>,
    mysql: Vec<(DatabaseSource, mysql::Connection)>,
}

impl Databases {
    /// Opens any source but a table on Spark, whose rows stay with that engine. Missing files and columns are found
    /// here, and bad values at the latest during a scan, which checks all requested columns whichever it projects. Each
    /// scan reads the same rows again.
    pub fn open(&mut self, request: Request, source: &TableSource) -> Result<Arc<dyn TableProvider>, Fault> {
        let request = Arc::new(request.of(source));
        let database = |table: &DatabaseSource| DatabaseSource { schema: None, table: String::new(), ..table.clone() };
        match source.stored() {
            TableSource::Files { path, csv } => open_files(&request, path, files::list(&request, path)?, csv),
            TableSource::S3 { bucket, csv } => {
                open_files(&request, &s3::url(bucket), files::list_bucket(&request, bucket)?, csv)
            }
            TableSource::Postgres { table, secret } => {
                let take = || Snapshot::take(table, secret, request.patience()).map(Arc::new);
                let snapshot = shared(&mut self.postgres, database(table), take);
                let snapshot = snapshot.map_err(|error| request.failed(postgres::place(table).as_ref(), error))?;
                Ok(Arc::new(PostgresTable::open(request, snapshot, table)?))
            }
            TableSource::Mysql { table, secret } => {
                let open = || mysql::Connection::open(table, secret, request.patience());
                let connection = shared(&mut self.mysql, database(table), open);
                let connection = connection.map_err(|error| request.failed(mysql::place(table).as_ref(), error))?;
                mysql::open(&request, &connection, table)
            }
            TableSource::Spark { .. } | TableSource::Rounded(_) => {
                Err(Fault::internal("a table on Spark is opened without its engine"))
            }
        }
    }
}

/// What was `made` for `key`, or else a new one, which is kept.
pub fn shared<K: PartialEq, V: Clone>(
    made: &mut Vec<(K, V)>,
    key: K,
    make: impl FnOnce() -> io::Result<V>,
) -> io::Result<V> {
    if let Some((_, value)) = made.iter().find(|(other, _)| *other == key) {
        return Ok(value.clone());
    }
    make().inspect(|value| made.push((key, value.clone())))
}

fn open_files(
    request: &Arc<Request>,
    root: &Path,
    files: Vec<DataFile>,
    csv: &CsvOptions,
) -> Result<Arc<dyn TableProvider>, Fault> {
    let mut pieces: Vec<Piece> = Vec::new();
    let zone = Zone::named(csv.time_zone.as_deref()).map_err(|problem| request.unreadable(root, problem))?;
    for file in files {
        match file.format {
            Format::Csv | Format::Workbook => {
                let file = Arc::new(CsvFile::open(request.clone(), file, csv, zone)?);
                pieces.push(Arc::new(move |threads| file.clone().scan(threads)));
            }
            Format::Parquet => {
                let file = Arc::new(ParquetFile::open(request.clone(), file, zone)?);
                for group in 0..file.row_groups() {
                    let file = file.clone();
                    pieces.push(Arc::new(move |_| file.clone().scan(group)));
                }
            }
        }
    }
    partitioned(request, root.display().to_string(), &pieces)
}
