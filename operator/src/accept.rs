//! The accept loop of every server here.

use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;

/// Serves each connection in a task of its own, for ever. Beyond `limit` at once, callers wait in the listen queue.
pub async fn accept_each<F>(listener: TcpListener, limit: usize, serve: impl Fn(TcpStream) -> F)
where
    F: Future<Output = anyhow::Result<()>> + Send + 'static,
{
    let slots = Arc::new(Semaphore::new(limit));
    while let Ok(slot) = slots.clone().acquire_owned().await {
        match listener.accept().await {
            Ok((tcp, from)) => {
                // It fails only on a connection that is already dead, which `serve` will find out.
                tcp.set_nodelay(true).ok();
                let serving = serve(tcp);
                tokio::spawn(async move {
                    if let Err(error) = serving.await {
                        tracing::debug!(%from, "a connection ended: {error:#}");
                    }
                    drop(slot);
                });
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
        }
    }
}
