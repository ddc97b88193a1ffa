//! A party's part of a table, as a stream of rows that keep their declaration.
//!
//! `files` finds the files and `names` finds the columns in them. `csv` and `parquet` read one file each, and `text`
//! turns spellings into values. Whatever the format, every value then passes `check`. `request` is what they all work
//! from, and words their faults.

mod check;
mod csv;
mod files;
mod names;
mod parquet;
mod request;
#[cfg(test)]
mod tests;
mod text;

use std::num::NonZero;
use std::sync::Arc;
use std::{fmt, thread};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use conclave_compiler::Table;
use conclave_job::TableSource;
use datafusion::catalog::TableProvider;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

pub use self::check::arrow_type;
use self::csv::CsvFile;
pub(crate) use self::csv::records::Records;
use self::files::Format;
pub use self::files::is_data_suffix;
use self::parquet::ParquetFile;
use self::request::Request;
use crate::Fault;

type Batches = BoxStream<'static, Result<RecordBatch, Fault>>;

/// Opens the `columns` of `table`, by position, from a file or a folder. Missing files and columns are found here, and
/// bad values during a scan, which checks all of `columns` whichever it projects. Each scan reads the files again.
pub fn open(table: &Table, columns: &[usize], source: &TableSource) -> Result<Arc<dyn TableProvider>, Fault> {
    let request = Arc::new(Request::new(table, columns)?);
    let mut pieces = Vec::new();
    for file in files::list(&request, &source.path)? {
        match file.format {
            Format::Csv => pieces.push(Piece::Csv(Arc::new(CsvFile::open(request.clone(), file, &source.csv)?))),
            Format::Parquet => {
                let file = Arc::new(ParquetFile::open(request.clone(), file)?);
                pieces.extend((0..file.row_groups()).map(|group| Piece::RowGroup(file.clone(), group)));
            }
        }
    }
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    let count = pieces.len().clamp(1, cores);
    let share = |index| -> Arc<dyn PartitionStream> {
        let pieces = pieces.iter().skip(index).step_by(count).cloned().collect();
        Arc::new(Share { schema: request.schema.clone(), pieces, threads: cores.div_ceil(count) })
    };
    Ok(Arc::new(StreamingTable::try_new(request.schema.clone(), (0..count).map(share).collect())?))
}

/// Rows that can be read apart from all others.
#[derive(Clone)]
enum Piece {
    Csv(Arc<CsvFile>),
    RowGroup(Arc<ParquetFile>, usize),
}

/// The pieces of one of DataFusion's partitions.
struct Share {
    schema: SchemaRef,
    pieces: Vec<Piece>,
    /// How many threads may parse one CSV file.
    threads: usize,
}

impl PartitionStream for Share {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let threads = self.threads;
        let batches = stream::iter(self.pieces.clone()).flat_map(move |piece| match piece {
            Piece::Csv(file) => file.scan(threads),
            Piece::RowGroup(file, group) => file.scan(group),
        });
        Box::pin(RecordBatchStreamAdapter::new(self.schema.clone(), batches.err_into()))
    }
}

/// Shows no path, as DataFusion may put a plan into an error.
impl fmt::Debug for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Share").finish_non_exhaustive()
    }
}
