//! Reads a Parquet file, one row group at a time. `convert` gives its columns the declared types, and
//! `meaning` knows those that need more than that.

pub(super) mod convert;
mod meaning;

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow::array::{Array, AsArray, RecordBatch, new_empty_array};
use arrow::datatypes::{DataType, FieldRef, Schema, TimeUnit, TimestampMicrosecondType, TimestampNanosecondType};
use datafusion::parquet::arrow::ProjectionMask;
use datafusion::parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};
use datafusion::parquet::errors::ParquetError;
use futures::{StreamExt, stream};

use self::meaning::{Meaning, is_int96};
use super::check::{Flaw, check};
use super::files::DataFile;
use super::names::{Origin, locate};
use super::pieces::Batches;
use super::request::Request;
use crate::Fault;
use crate::zone::Zone;

const BATCH_ROWS: usize = 8192;

pub(super) struct ParquetFile {
    request: Arc<Request>,
    file: DataFile,
    origins: Vec<Origin>,
    /// The positions of the columns to decode, in rising order.
    stored: Vec<usize>,
    /// One for each of the file's columns.
    meanings: Vec<Meaning>,
    metadata: ArrowReaderMetadata,
    /// Those of `stored` that are Spark's INT96 timestamps. Arrow reads these in microseconds by dropping digits, or in
    /// nanoseconds by wrapping round in 2262. So they are read both ways, and must agree.
    int96: Vec<usize>,
    in_nanoseconds: ArrowReaderMetadata,
}

/// A row group that is being read.
struct Cursor {
    values: ParquetRecordBatchReader,
    nanoseconds: Option<ParquetRecordBatchReader>,
    /// The file's rows before the next batch, and before the next row group.
    row: u64,
    end: u64,
}

impl ParquetFile {
    /// Reads the footer, and refuses a column whose type cannot become the declared one.
    pub fn open(request: Arc<Request>, file: DataFile, zone: Zone) -> Result<Self, Fault> {
        let footer = footer(&request, &file)?;
        let fields = footer.schema().fields();
        let origins = locate(&request, &file, &Vec::from_iter(fields.iter().map(|field| field.name().clone())), zone)?;
        let roots = footer.parquet_schema().root_schema().get_fields();
        let meanings: Vec<_> =
            roots.iter().zip(fields).map(|(root, field)| Meaning::of(root, field.data_type(), zone)).collect();
        let mut stored = Vec::new();
        for (column, origin) in request.columns.iter().zip(&origins) {
            if let &Origin::Stored(position) = origin {
                meanings[position]
                    .read(&new_empty_array(fields[position].data_type()), column.ty, request.excess)
                    .map_err(|flaw| request.mismatch(column, file.path.display(), flaw.problem))?;
                stored.push(position);
            }
        }
        stored.sort_unstable();
        stored.dedup();

        let int96: Vec<_> = stored.iter().copied().filter(|&at| is_int96(&roots[at])).collect();
        let with_unit = |unit: TimeUnit| {
            if int96.is_empty() {
                return Ok(footer.clone());
            }
            let retyped = |(at, field): (usize, &FieldRef)| match int96.contains(&at) {
                true => Arc::new(field.as_ref().clone().with_data_type(DataType::Timestamp(unit, None))),
                false => field.clone(),
            };
            let schema = Arc::new(Schema::new(fields.iter().enumerate().map(retyped).collect::<Vec<_>>()));
            let options = ArrowReaderOptions::new().with_schema(schema);
            decoding(&request, &file, || ArrowReaderMetadata::try_new(footer.metadata().clone(), options))
        };
        let (metadata, in_nanoseconds) = (with_unit(TimeUnit::Microsecond)?, with_unit(TimeUnit::Nanosecond)?);
        Ok(Self { request, file, origins, stored, meanings, metadata, int96, in_nanoseconds })
    }

    pub fn row_groups(&self) -> usize {
        self.metadata.metadata().num_row_groups()
    }

    /// The rows of one row group. They are decoded by the thread that asks for them, while they are in its cache.
    pub fn scan(self: Arc<Self>, group: usize) -> Batches {
        stream::try_unfold(None, move |cursor: Option<Cursor>| {
            let step = cursor.map_or_else(|| self.start(group), Ok).and_then(|mut cursor| {
                let batch = self.next(&mut cursor)?;
                Ok(batch.map(|batch| (batch, Some(cursor))))
            });
            std::future::ready(step)
        })
        .boxed()
    }

    fn start(&self, group: usize) -> Result<Cursor, Fault> {
        let reader = |metadata: &ArrowReaderMetadata, columns: &[usize]| {
            let mask = ProjectionMask::roots(metadata.parquet_schema(), columns.iter().copied());
            let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(self.file.open()?, metadata.clone());
            builder.with_row_groups(vec![group]).with_projection(mask).with_batch_size(BATCH_ROWS).build()
        };
        let rows_before = |group: usize| {
            let groups = &self.metadata.metadata().row_groups()[..group];
            groups.iter().fold(0_u64, |rows, group| rows.saturating_add(group.num_rows().unsigned_abs()))
        };
        decoding(&self.request, &self.file, || {
            let values = reader(&self.metadata, &self.stored)?;
            let nanoseconds =
                (!self.int96.is_empty()).then(|| reader(&self.in_nanoseconds, &self.int96)).transpose()?;
            Ok(Cursor { values, nanoseconds, row: rows_before(group), end: rows_before(group + 1) })
        })
    }

    fn next(&self, cursor: &mut Cursor) -> Result<Option<RecordBatch>, Fault> {
        let (batch, nanoseconds) = decoding(&self.request, &self.file, || {
            let nanoseconds = cursor.nanoseconds.as_mut().and_then(Iterator::next).transpose()?;
            Ok((cursor.values.next().transpose()?, nanoseconds))
        })?;
        let Some(batch) = batch else {
            let damaged = || self.request.unreadable(&self.file.path, "its rows are not as many as its footer says");
            return if cursor.row == cursor.end { Ok(None) } else { Err(damaged()) };
        };
        let mut arrays = Vec::with_capacity(self.origins.len());
        for (column, origin) in self.request.columns.iter().zip(&self.origins) {
            let position = match origin {
                Origin::Stored(position) => position,
                Origin::Folder(value) => {
                    arrays.push(value.to_array_of_size(batch.num_rows())?);
                    continue;
                }
            };
            let checked = || {
                let array = batch.column(self.stored.partition_point(|other| other < position));
                if let (Ok(at), Some(nanoseconds)) = (self.int96.binary_search(position), &nanoseconds) {
                    same_instants(array, nanoseconds.column(at))?;
                }
                let array = self.meanings[*position].read(array, column.ty, self.request.excess)?;
                check(column, &array).map(|()| array)
            };
            arrays.push(checked().map_err(|flaw| {
                let place = format!("{}, row {}", self.file.path.display(), cursor.row + flaw.row as u64 + 1);
                self.request.mismatch(column, place, flaw.problem)
            })?);
        }
        cursor.row += batch.num_rows() as u64;
        self.request.batch(arrays, batch.num_rows()).map(Some)
    }
}

pub(super) fn footer(request: &Request, file: &DataFile) -> Result<ArrowReaderMetadata, Fault> {
    decoding(request, file, || ArrowReaderMetadata::load(&file.open()?, Default::default()))
}

fn same_instants(microseconds: &dyn Array, nanoseconds: &dyn Array) -> Result<(), Flaw> {
    let coarse = microseconds.as_primitive::<TimestampMicrosecondType>().iter();
    let mut pairs = coarse.zip(nanoseconds.as_primitive::<TimestampNanosecondType>());
    let row = pairs.position(|(coarse, fine)| coarse.map(|value| value.wrapping_mul(1000)) != fine);
    row.map_or(Ok(()), |row| Err(Flaw::of(nanoseconds, row, "is finer than a microsecond")))
}

/// Runs a step of the Parquet decoder, which panics on some damaged files.
fn decoding<T>(request: &Request, file: &DataFile, step: impl FnOnce() -> Result<T, ParquetError>) -> Result<T, Fault> {
    let outcome = catch_unwind(AssertUnwindSafe(step));
    outcome
        .unwrap_or_else(|_| Err(ParquetError::General("the file is damaged".into())))
        .map_err(|error| file.failed(request, io::Error::other(error)))
}
