//! Shares the pieces of a table among the cores.

use std::num::NonZero;
use std::sync::Arc;
use std::thread;

use arrow::array::RecordBatch;
use datafusion::catalog::TableProvider;
use futures::StreamExt;
use futures::stream::{self, BoxStream};

use crate::Fault;
use crate::request::Request;
use crate::streamed::streamed;

pub type Batches = BoxStream<'static, Result<RecordBatch, Fault>>;

/// Starts a scan of rows that can be read apart from all others. It is told how many threads it may use.
pub type Piece = Arc<dyn Fn(usize) -> Batches + Send + Sync>;

pub fn partitioned(request: &Request, pieces: &[Piece]) -> Result<Arc<dyn TableProvider>, Fault> {
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    let count = pieces.len().clamp(1, cores);
    let threads = cores.div_ceil(count);
    let partition = |index| {
        let pieces: Vec<_> = pieces.iter().skip(index).step_by(count).cloned().collect();
        move |_| stream::iter(pieces.clone()).flat_map(move |piece| piece(threads))
    };
    Ok(streamed(&request.schema, (0..count).map(partition))?)
}
