//! A table for DataFusion whose rows are made anew for each scan.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use futures::{Stream, TryStreamExt};

/// Each of `partitions` starts a stream of its rows.
pub fn streamed<F, S, E>(schema: &SchemaRef, partitions: impl IntoIterator<Item = F>) -> Result<Arc<dyn TableProvider>>
where
    F: Fn(Arc<TaskContext>) -> S + Send + Sync + 'static,
    S: Stream<Item = Result<RecordBatch, E>> + Send + 'static,
    E: Into<DataFusionError> + 'static,
{
    let partition = |start| Arc::new(Partition { schema: schema.clone(), start }) as Arc<dyn PartitionStream>;
    Ok(Arc::new(StreamingTable::try_new(schema.clone(), partitions.into_iter().map(partition).collect())?))
}

struct Partition<F> {
    schema: SchemaRef,
    start: F,
}

impl<F, S, E> PartitionStream for Partition<F>
where
    F: Fn(Arc<TaskContext>) -> S + Send + Sync,
    S: Stream<Item = Result<RecordBatch, E>> + Send + 'static,
    E: Into<DataFusionError> + 'static,
{
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        Box::pin(RecordBatchStreamAdapter::new(self.schema.clone(), (self.start)(context).err_into()))
    }
}

/// Shows no path or server, as DataFusion may put a plan into an error.
impl<F> fmt::Debug for Partition<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Partition").finish_non_exhaustive()
    }
}
