//! The answering end of a link.

use std::collections::HashMap;
use std::error::Error;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use conclave_proto::node::Frame;
use conclave_proto::node::node_server::{Node, NodeServer};
use futures::StreamExt;
use futures::stream::BoxStream;
use hyper::server::conn::http2;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use crate::link::{Call, HANDSHAKE_TIMEOUT, MAX_FRAME, PARTY_HEADER, PING_INTERVAL, PING_TIMEOUT, WINDOW, root_cause};
use crate::{Fingerprint, Peer};

/// The peers that have yet to call, by the key that each must hold.
#[derive(Default)]
pub(crate) struct Awaited(Mutex<HashMap<Fingerprint, (String, oneshot::Sender<Call>)>>);

impl Awaited {
    /// Lets `peer` call once.
    pub fn expect(&self, peer: &Peer) -> oneshot::Receiver<Call> {
        let (sender, receiver) = oneshot::channel();
        if let Ok(mut awaited) = self.0.lock() {
            awaited.insert(peer.fingerprint, (peer.party.clone(), sender));
        }
        receiver
    }

    fn admit(&self, key: Fingerprint, claimed: &[u8]) -> Result<oneshot::Sender<Call>, Status> {
        let mut awaited = self.0.lock().map_err(|_| Status::internal("the node is failing"))?;
        if awaited.get(&key).is_some_and(|(party, _)| party.as_bytes() != claimed) {
            return Err(Status::permission_denied("this key is another party's"));
        }
        let (_, sender) = awaited.remove(&key).ok_or_else(|| Status::already_exists("this party has called before"))?;
        Ok(sender)
    }
}

/// Answers callers until it is dropped. The calls that it let in go on after that.
pub(crate) async fn listen(listener: TcpListener, tls: TlsAcceptor, awaited: Arc<Awaited>) {
    loop {
        match listener.accept().await {
            Ok((tcp, _)) => {
                let serving = serve(tcp, tls.clone(), awaited.clone());
                tokio::spawn(async {
                    if let Err(error) = serving.await {
                        tracing::debug!(cause = root_cause(&*error), "a caller was refused or went away");
                    }
                });
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

async fn serve(tcp: TcpStream, tls: TlsAcceptor, awaited: Arc<Awaited>) -> Result<(), Box<dyn Error + Send + Sync>> {
    tcp.set_nodelay(true)?;
    let stream = timeout(HANDSHAKE_TIMEOUT, tls.accept(tcp)).await??;
    let certificate = stream.get_ref().1.peer_certificates().and_then(<[_]>::first).ok_or("no certificate")?;
    let caller = Caller { key: Fingerprint::of(certificate), awaited };
    let service = NodeServer::new(caller).max_decoding_message_size(MAX_FRAME as usize);
    let connection = http2::Builder::new(TokioExecutor::new())
        .timer(TokioTimer::new())
        .max_concurrent_streams(1)
        .max_frame_size(MAX_FRAME)
        .initial_connection_window_size(WINDOW)
        .initial_stream_window_size(WINDOW)
        .keep_alive_timeout(PING_TIMEOUT)
        .keep_alive_interval(PING_INTERVAL)
        .serve_connection(TokioIo::new(stream), TowerToHyperService::new(service));
    Ok(connection.await?)
}

/// The service as one connection sees it: TLS has shown which key the caller holds.
struct Caller {
    key: Fingerprint,
    awaited: Arc<Awaited>,
}

#[tonic::async_trait]
impl Node for Caller {
    type ExchangeStream = BoxStream<'static, Result<Frame, Status>>;

    async fn exchange(&self, request: Request<Streaming<Frame>>) -> Result<Response<Self::ExchangeStream>, Status> {
        let claimed = request.metadata().get(PARTY_HEADER).map(|party| party.as_bytes()).unwrap_or_default();
        let mesh = self.awaited.admit(self.key, claimed)?;
        let (outgoing, queue) = mpsc::unbounded_channel();
        mesh.send(Call { outgoing, incoming: request.into_inner() })
            .map_err(|_| Status::unavailable("the node has stopped waiting"))?;
        Ok(Response::new(UnboundedReceiverStream::new(queue).map(Ok).boxed()))
    }
}
