//! Writes a run's results to a place in S3.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use object_store::aws::Checksum;
use object_store::buffered::BufWriter;
use object_store::path::Path as Key;
use object_store::{ObjectStore, ObjectStoreExt};
use tokio::io::{AsyncWriteExt, BufReader};

use super::Place;
use super::errors::{explain, needs_checksum};
use crate::network::wait;
use crate::outage::SILENCE;

/// With at most 10,000 parts, an object may have 160 GiB.
const PART_BYTES: usize = 16 << 20;
/// In bytes a second. The client cannot tell an upload that is slower from one that has stalled.
const SLOWEST_UPLOAD: u64 = 56 << 10;

impl Place {
    /// Stores each file here under its own name, and then `_SUCCESS`, by which readers know that all are there.
    pub fn upload(&self, files: Vec<PathBuf>) -> io::Result<()> {
        let place = self.clone();
        wait(async move {
            let store_all = |checksum| place.store_all(&files, checksum);
            // A bucket with Object Lock needs a checksum, and some stores refuse one. So it is sent only on demand.
            match store_all(None).await {
                Err(error) if needs_checksum(&error) => store_all(Some(Checksum::SHA256)).await,
                outcome => outcome,
            }
        })
    }

    async fn store_all(&self, files: &[PathBuf], checksum: Option<Checksum>) -> io::Result<()> {
        let inside = |name: &str| Key::parse(format!("{}/{name}", self.key)).map_err(io::Error::other);
        for path in files {
            let target = inside(&path.file_name().unwrap_or_default().to_string_lossy())?;
            let store = self.writer(path.metadata()?.len(), checksum)?;
            self.patience.retry(&self.name, || store_file(store.clone(), path, target.clone())).await?;
        }
        let (store, mark) = (self.writer(0, checksum)?, inside("_SUCCESS")?);
        let put = || async { store.put(&mark, Bytes::new().into()).await.map(drop).map_err(explain) };
        self.patience.retry(&self.name, put).await
    }

    /// A client for an object of so many `bytes`.
    fn writer(&self, bytes: u64, checksum: Option<Checksum>) -> io::Result<Arc<dyn ObjectStore>> {
        let limit = SILENCE + Duration::from_secs(bytes.min(PART_BYTES as u64) / SLOWEST_UPLOAD);
        let mut builder = self.builder.clone().with_client_options(self.options.clone().with_timeout(limit));
        if let Some(checksum) = checksum {
            builder = builder.with_checksum_algorithm(checksum);
        }
        Ok(Arc::new(builder.build().map_err(explain)?))
    }
}

async fn store_file(store: Arc<dyn ObjectStore>, path: &Path, target: Key) -> io::Result<()> {
    let mut file = BufReader::with_capacity(1 << 20, tokio::fs::File::open(path).await?);
    let mut writer = BufWriter::with_capacity(store, target, PART_BYTES).with_max_concurrency(2);
    if let Err(error) = tokio::io::copy_buf(&mut file, &mut writer).await {
        // Parts that stay behind are no object, and the first error is the one to tell.
        let _ = writer.abort().await;
        return Err(explain(error));
    }
    writer.shutdown().await.map_err(explain)
}
