//! The answering end: tells each peer this party's state of the queries that list it.

use std::sync::Arc;

use anyhow::Context;
use conclave_proto::control::control_server::{Control, ControlServer};
use conclave_proto::control::{FollowRequest, HelloReply, HelloRequest, Notice};
use futures::StreamExt;
use futures::stream::{self, BoxStream};
use hyper::server::conn::http2;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use rustls::pki_types::CertificateDer;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::time::timeout;
use tonic::{Request, Response, Status};

use super::{CurrentTrust, HANDSHAKE_TIMEOUT, PING_INTERVAL, PING_TIMEOUT, Trust};
use crate::accept::accept_each;

const MOST_CONNECTIONS: usize = 512;
/// A peer holds a stream for each of its unfinished queries.
const MOST_STREAMS: u32 = 1024;
/// In bytes. A request is two names, and each stream keeps its own.
const LARGEST_REQUEST: usize = 256;

/// What this party has to tell.
pub trait Board: Send + Sync + 'static {
    /// What `party` may hear of `query`.
    fn notice(&self, query: &str, party: &str) -> crate::notice::Notice;
    /// Changes whenever a notice may have.
    fn changes(&self) -> watch::Receiver<()>;
}

/// Answers peers for ever.
pub async fn serve(listener: TcpListener, trust: CurrentTrust, board: Arc<dyn Board>) {
    accept_each(listener, MOST_CONNECTIONS, |tcp| connection(tcp, trust.clone(), board.clone())).await;
}

async fn connection(tcp: TcpStream, trust: CurrentTrust, board: Arc<dyn Board>) -> anyhow::Result<()> {
    let acceptor = trust.borrow().as_ref().and_then(|trust| trust.acceptor.clone()).context("there are no peers")?;
    let tls = timeout(HANDSHAKE_TIMEOUT, acceptor.accept(tcp)).await??;
    let chain = tls.get_ref().1.peer_certificates().context("no certificate")?.into();
    let service = ControlServer::new(Caller { chain, trust, board }).max_decoding_message_size(LARGEST_REQUEST);
    let mut http = http2::Builder::new(TokioExecutor::new());
    http.timer(TokioTimer::new()).keep_alive_interval(PING_INTERVAL).keep_alive_timeout(PING_TIMEOUT);
    http.max_concurrent_streams(MOST_STREAMS);
    Ok(http.serve_connection(TokioIo::new(tls), TowerToHyperService::new(service)).await?)
}

/// The service as one connection sees it.
#[derive(Clone)]
struct Caller {
    chain: Arc<[CertificateDer<'static>]>,
    trust: CurrentTrust,
    board: Arc<dyn Board>,
}

impl Caller {
    /// Holds the caller's claim against the bindings as they are now, not as they were at the handshake.
    fn admit(&self, party: &str) -> Result<Arc<Trust>, Status> {
        let trust = self.trust.borrow().clone().ok_or_else(|| Status::unavailable("this party has no identity"))?;
        trust.verify(party, &self.chain).map_err(|error| {
            tracing::warn!(claimed = ?party.chars().take(63).collect::<String>(), "refused a caller: {error:#}");
            Status::permission_denied("the certificate is not that of the party named")
        })?;
        Ok(trust)
    }
}

#[tonic::async_trait]
impl Control for Caller {
    type FollowStream = BoxStream<'static, Result<Notice, Status>>;

    async fn hello(&self, request: Request<HelloRequest>) -> Result<Response<HelloReply>, Status> {
        let certificate_expires = self.admit(&request.get_ref().party)?.expires;
        Ok(Response::new(HelloReply { version: env!("CARGO_PKG_VERSION").to_owned(), certificate_expires }))
    }

    async fn follow(&self, request: Request<FollowRequest>) -> Result<Response<Self::FollowStream>, Status> {
        let feed =
            Feed { caller: self.clone(), changes: self.board.changes(), request: request.into_inner(), sent: None };
        self.admit(&feed.request.party)?;
        let notices = stream::try_unfold(feed, |mut feed| async { Ok(Some((feed.next().await?, feed))) });
        Ok(Response::new(notices.boxed()))
    }
}

/// One call of `Follow`.
struct Feed {
    caller: Caller,
    changes: watch::Receiver<()>,
    request: FollowRequest,
    sent: Option<Notice>,
}

impl Feed {
    async fn next(&mut self) -> Result<Notice, Status> {
        loop {
            let notice = self.caller.board.notice(&self.request.query, &self.request.party).into();
            if self.sent.as_ref() != Some(&notice) {
                self.caller.admit(&self.request.party)?;
                return Ok(self.sent.insert(notice).clone());
            }
            tokio::select! {
                Ok(()) = self.changes.changed() => {}
                Ok(()) = self.caller.trust.changed() => drop(self.caller.admit(&self.request.party)?),
                else => return Err(Status::unavailable("the operator is stopping")),
            }
        }
    }
}
