//! The socket and the accept loop of every server here.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;

/// Listens at all of the pod's addresses. In a pod's own network namespace an IPv6 socket takes IPv4 callers too, so
/// only a kernel with no IPv6 needs another.
pub async fn listen_everywhere(port: u16) -> io::Result<TcpListener> {
    match TcpListener::bind((Ipv6Addr::UNSPECIFIED, port)).await {
        Err(_) => TcpListener::bind((Ipv4Addr::UNSPECIFIED, port)).await,
        both => both,
    }
}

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

#[cfg(test)]
mod tests {
    use std::net::IpAddr;

    use super::*;

    #[tokio::test]
    async fn a_server_takes_callers_of_every_family_that_the_machine_has() {
        let listener = listen_everywhere(0).await.unwrap();
        for address in [IpAddr::from(Ipv4Addr::LOCALHOST), Ipv6Addr::LOCALHOST.into()] {
            let has_family = TcpListener::bind((address, 0)).await.is_ok();
            let called = TcpStream::connect((address, listener.local_addr().unwrap().port())).await;
            assert_eq!(called.is_ok(), has_family, "{address}");
        }
    }
}
