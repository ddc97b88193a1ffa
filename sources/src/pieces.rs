//! Shares the pieces of a table among the cores.

use std::num::NonZero;
use std::sync::Arc;
use std::thread;

use arrow::array::RecordBatch;
use datafusion::catalog::TableProvider;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

use crate::Fault;
use crate::null_words::Watch;
use crate::request::Request;
use crate::streamed::streamed;

pub type Batches = BoxStream<'static, Result<RecordBatch, Fault>>;

/// Starts a scan of rows that can be read apart from all others. It is told how many threads it may use.
pub type Piece = Arc<dyn Fn(usize) -> Batches + Send + Sync>;

/// `place` is how a warning names the table.
pub fn partitioned(request: &Arc<Request>, place: String, pieces: &[Piece]) -> Result<Arc<dyn TableProvider>, Fault> {
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    let count = pieces.len().clamp(1, cores);
    let threads = cores.div_ceil(count);
    let watch = Arc::new(Watch::new(request.clone(), place));
    let scan = move |(number, piece): (usize, Piece)| {
        let (watch, mut rows) = (watch.clone(), 0);
        piece(threads).inspect_ok(move |batch| {
            watch.see(batch, (number, rows));
            rows += batch.num_rows();
        })
    };
    let partition = |index| {
        let pieces: Vec<_> = pieces.iter().cloned().enumerate().skip(index).step_by(count).collect();
        let scan = scan.clone();
        move |_| stream::iter(pieces.clone()).flat_map(scan.clone())
    };
    Ok(streamed(&request.schema, (0..count).map(partition))?)
}
