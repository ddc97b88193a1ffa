//! One gRPC call's two streams, as the engine's [`Link`].
//!
//! Sending queues without bound, since the memory is the sender's own. Receiving reads the stream on the engine's
//! thread and only on demand, so HTTP/2's window bounds what a peer can make us hold.

use std::error::Error;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use bytes::{Buf, Bytes};
use conclave_link::{Link, LinkError};
use conclave_proto::node::Frame;
use tokio::sync::Mutex;
use tokio::sync::mpsc::UnboundedSender;

use crate::frames::Frames;
use crate::threads::Threads;

/// The most data in one gRPC message: small enough to stay in a core's cache from encoding to encryption.
const CHUNK: usize = 128 << 10;
/// The largest HTTP/2 frame and gRPC message that a node takes.
pub(crate) const MAX_FRAME: u32 = 1 << 20;
/// Unread bytes that a peer may have under way: enough for 800 MB/s on a 40 ms round trip.
pub(crate) const WINDOW: u32 = 32 << 20;
/// The bytes that one system call reads or writes. TLS by itself would read a record of 16 KiB at a time.
pub(crate) const SOCKET_BUFFER: usize = 256 << 10;
/// A silent connection is pinged this often, which also keeps it open through load balancers.
pub(crate) const PING_INTERVAL: Duration = Duration::from_secs(10);
/// A peer that leaves a ping unanswered for this long is dead.
pub(crate) const PING_TIMEOUT: Duration = Duration::from_secs(30);
/// The time for one caller to get from TCP to an open call.
pub(crate) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(15);
/// The header in which a caller names its party.
pub(crate) const PARTY_HEADER: &str = "conclave-party";
const CLOSED: &str = "the connection is closed";

/// An open call with one peer.
pub(crate) struct Call {
    pub outgoing: UnboundedSender<Frame>,
    pub incoming: Frames,
}

/// The part of a call that outlives the engine's use of it, so that the mesh can end it in good order.
pub(crate) struct Connection {
    peer: String,
    sent: AtomicU64,
    outgoing: std::sync::Mutex<Option<UnboundedSender<Frame>>>,
    incoming: Mutex<Incoming>,
}

struct Incoming {
    frames: Frames,
    unread: Bytes,
    finished: bool,
}

impl Connection {
    pub fn new(peer: String, call: Call) -> Self {
        let incoming = Mutex::new(Incoming { frames: call.incoming, unread: Bytes::new(), finished: false });
        Self { peer, sent: AtomicU64::new(0), outgoing: Some(call.outgoing).into(), incoming }
    }

    pub fn bytes_sent(&self) -> u64 {
        self.sent.load(Ordering::Relaxed)
    }

    /// Says that this side is done, and waits until the peer has said so too and has heard us.
    pub async fn finish(&self) -> Result<(), LinkError> {
        self.queue(Frame { data: Bytes::new(), finished: true })?;
        let mut incoming = self.incoming.lock().await;
        while incoming.unread.is_empty() && !incoming.finished {
            incoming.advance().await.map_err(|cause| self.lost(cause))?;
        }
        if !incoming.unread.is_empty() {
            return Err(self.lost("it sent more than the protocol calls for"));
        }
        drop(incoming);
        self.hang_up().await;
        Ok(())
    }

    /// Ends our stream after what is queued, and waits for the peer's to end, in whatever way.
    pub async fn hang_up(&self) {
        if let Ok(mut outgoing) = self.outgoing.lock() {
            outgoing.take();
        }
        let mut incoming = self.incoming.lock().await;
        while let Ok(Some(_)) = incoming.frames.next().await {}
    }

    fn queue(&self, frame: Frame) -> Result<(), LinkError> {
        let queued = self.outgoing.lock().ok().and_then(|outgoing| outgoing.as_ref()?.send(frame).ok());
        queued.ok_or_else(|| self.lost(CLOSED))
    }

    async fn fill(&self, mut into: &mut [u8]) -> Result<(), LinkError> {
        let mut incoming = self.incoming.lock().await;
        loop {
            let (now, later) = into.split_at_mut(incoming.unread.len().min(into.len()));
            incoming.unread.copy_to_slice(now);
            if later.is_empty() {
                return Ok(());
            }
            if incoming.finished {
                return Err(self.lost("it sent less than the protocol calls for"));
            }
            into = later;
            incoming.advance().await.map_err(|cause| self.lost(cause))?;
        }
    }

    fn lost(&self, cause: impl Into<String>) -> LinkError {
        LinkError { peer: self.peer.clone(), cause: cause.into() }
    }
}

impl Incoming {
    async fn advance(&mut self) -> Result<(), String> {
        // Letting go of the last frame first lets the decoder use its buffer again.
        self.unread = Bytes::new();
        let frame = self.frames.next().await?.ok_or("it stopped before the end")?;
        (self.unread, self.finished) = (frame.data, frame.finished);
        Ok(())
    }
}

/// What the engine holds of a [`Connection`].
pub(crate) struct NodeLink {
    pub connection: Arc<Connection>,
    /// They end with the mesh.
    pub threads: Weak<Threads>,
}

impl NodeLink {
    fn threads(&self) -> Result<Arc<Threads>, LinkError> {
        self.threads.upgrade().ok_or_else(|| self.connection.lost(CLOSED))
    }
}

impl Link for NodeLink {
    fn send(&mut self, mut message: Bytes) -> Result<(), LinkError> {
        let bytes = message.len();
        self.connection.sent.fetch_add(bytes as u64, Ordering::Relaxed);
        while !message.is_empty() {
            self.connection.queue(Frame { data: message.split_to(message.len().min(CHUNK)), finished: false })?;
        }
        self.threads()?.queued(bytes);
        Ok(())
    }

    fn receive(&mut self, into: &mut [u8]) -> Result<(), LinkError> {
        self.threads()?.block_on(tokio::task::unconstrained(self.connection.fill(into)))
    }
}

/// The innermost error, which is the one that says what happened. Of a status that a peer wrote, only the code is
/// repeated, as this text reaches logs and other parties.
pub(crate) fn root_cause(error: &(dyn Error + 'static)) -> String {
    match (error.source(), error.downcast_ref::<tonic::Status>()) {
        (Some(source), _) => root_cause(source),
        (None, Some(status)) => format!("the call ended with status {:?}", status.code()),
        (None, None) => error.to_string(),
    }
}
