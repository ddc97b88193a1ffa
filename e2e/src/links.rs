//! The network between the parties. A relay stands before each gateway, as a load balancer would, and can be made to fail.

use std::io;
use std::net::{IpAddr, SocketAddr};

use anyhow::Result;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Handle;
use tokio::sync::watch;

/// Well past the handshake, and well short of any query's traffic.
const STALL_AFTER: usize = 16 << 10;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum State {
    Open,
    /// Until an MPC link has carried some shares. Then it is `Stalled`.
    Stalling,
    /// MPC links carry nothing, and no new one is made. Operators still hear each other.
    Stalled,
    /// All connections are closed, and none is made.
    Cut,
}

pub struct Links {
    host: IpAddr,
    runtime: Handle,
    state: watch::Sender<State>,
}

impl Links {
    pub fn new(host: IpAddr, runtime: &Handle) -> Self {
        Self { host, runtime: runtime.clone(), state: watch::Sender::new(State::Open) }
    }

    pub fn set(&self, state: State) {
        self.state.send_replace(state);
    }

    pub fn state(&self) -> State {
        *self.state.borrow()
    }

    /// Starts a relay to `gateway`, and gives its address.
    pub fn lead_to(&self, gateway: SocketAddr) -> Result<SocketAddr> {
        let listener = self.runtime.block_on(TcpListener::bind((self.host, 0)))?;
        let (address, state) = (listener.local_addr()?, self.state.clone());
        self.runtime.spawn(async move {
            loop {
                let Ok((caller, _)) = listener.accept().await else { continue };
                let (state, mut changes) = (state.clone(), state.subscribe());
                tokio::spawn(async move {
                    tokio::select! {
                        biased;
                        _ = changes.wait_for(|state| *state == State::Cut) => {}
                        _ = relay(caller, gateway, &state) => {}
                    }
                });
            }
        });
        Ok(address)
    }
}

async fn relay(mut caller: TcpStream, gateway: SocketAddr, state: &watch::Sender<State>) -> io::Result<()> {
    let mut hello = vec![0; 5];
    caller.read_exact(&mut hello).await?;
    hello.resize(5 + usize::from(u16::from_be_bytes([hello[3], hello[4]])), 0);
    caller.read_exact(&mut hello[5..]).await?;
    let is_mpc = !hello.windows(8).any(|bytes| bytes == b"control.");
    if is_mpc && *state.borrow() == State::Stalled {
        return Ok(());
    }
    let mut callee = TcpStream::connect(gateway).await?;
    caller.set_nodelay(true).and(callee.set_nodelay(true))?;
    callee.write_all(&hello).await?;
    let ((from_caller, to_caller), (from_callee, to_callee)) = (caller.split(), callee.split());
    let valve = is_mpc.then_some(state);
    let (inward, outward) = tokio::join!(pump(from_caller, to_callee, valve), pump(from_callee, to_caller, valve));
    inward.and(outward)
}

async fn pump(mut from: ReadHalf<'_>, mut to: WriteHalf<'_>, valve: Option<&watch::Sender<State>>) -> io::Result<()> {
    let (mut buffer, mut carried) = (vec![0; 64 << 10], 0);
    while let Ok(count @ 1..) = from.read(&mut buffer).await {
        carried += count;
        if let Some(state) = valve {
            if carried > STALL_AFTER && *state.borrow() == State::Stalling {
                state.send_replace(State::Stalled);
            }
            state.subscribe().wait_for(|state| *state != State::Stalled).await.map(drop).ok();
        }
        to.write_all(&buffer[..count]).await?;
    }
    to.shutdown().await
}
