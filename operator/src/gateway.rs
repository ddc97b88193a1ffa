//! A party's one open port. It routes each connection by its TLS server name, and never decrypts.
//!
//! It holds no key and no Kubernetes credential, and can reach only the operator and the MPC nodes of its namespace.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use rustls::server::Acceptor;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream, lookup_host};
use tokio::time::{Instant, sleep_until, timeout, timeout_at};

use crate::accept::{accept_each, listen_everywhere};
use crate::telemetry::metrics::{self, GATEWAY};
use crate::{Settings, names};

const MOST_CONNECTIONS: usize = 2048;
const LONGEST_HELLO: usize = 16 << 10;
const HELLO_TIMEOUT: Duration = Duration::from_secs(5);
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);
/// Try `n` lasts `n` steps, and all three seconds, after which the caller tries again. The operator's Service also leads
/// to its standby replicas, which refuse. A node's may be silent until its pod is known, and TCP would wait a second.
const CONNECT_TRIES: u32 = 20;
const CONNECT_STEP: Duration = Duration::from_millis(14);
/// How long one direction may stay open after the other has ended.
const LINGER: Duration = Duration::from_secs(60);
const BUFFER: usize = 64 << 10;

/// Runs the gateway of `settings.party`.
pub async fn run(settings: Settings) -> Result<()> {
    let listener = listen_everywhere(names::TLS_PORT).await?;
    tracing::info!(party = settings.party, "the gateway is listening");
    let route = move |name: &str| Some(settings.address(&names::service_for(name, &settings.party)?, names::TLS_PORT));
    tokio::select! {
        () = serve(listener, route) => Ok(()),
        ended = metrics::serve(GATEWAY.registry()) => ended,
    }
}

/// Joins each caller to the address that `route` gives for its server name.
pub(crate) async fn serve(listener: TcpListener, route: impl Fn(&str) -> Option<String> + Send + Sync + 'static) {
    let route = Arc::new(route);
    accept_each(listener, MOST_CONNECTIONS, |mut caller| {
        let route = route.clone();
        async move {
            let count = |outcome: &str| {
                GATEWAY.connections.get_or_create(&[("outcome", outcome.into())]).inc();
            };
            let routed = async {
                let (name, hello) = timeout(HELLO_TIMEOUT, read_hello(&mut caller)).await??;
                anyhow::Ok((route(&name).with_context(|| format!("no route for {name}"))?, hello))
            };
            let (address, hello) = routed.await.inspect_err(|_| count("refused"))?;
            let callee = connect(&address, &hello).await.inspect_err(|_| count("unanswered"))?;
            count("passed");
            GATEWAY.open.inc();
            let ended = splice(caller, callee).await;
            GATEWAY.open.dec();
            ended
        }
    })
    .await;
}

async fn connect(address: &str, hello: &[u8]) -> Result<TcpStream> {
    let addresses = Vec::from_iter(timeout(LOOKUP_TIMEOUT, lookup_host(address)).await??);
    for turn in 1..=CONNECT_TRIES {
        let end = Instant::now() + CONNECT_STEP * turn;
        if let Ok(Ok(mut callee)) = timeout_at(end, TcpStream::connect(addresses.as_slice())).await {
            callee.set_nodelay(true)?;
            callee.write_all(hello).await?;
            return Ok(callee);
        }
        sleep_until(end).await;
    }
    bail!("{address} does not answer")
}

/// The server name in a TLS ClientHello, and all the bytes read to find it.
async fn read_hello(caller: &mut TcpStream) -> Result<(String, Vec<u8>)> {
    let (mut acceptor, mut bytes, mut parsed) = (Acceptor::default(), Vec::new(), 0);
    loop {
        if parsed == bytes.len() {
            ensure!(bytes.len() < LONGEST_HELLO, "the ClientHello is too long");
            bytes.reserve(2048);
            ensure!(caller.read_buf(&mut bytes).await? > 0, "the caller hung up");
        }
        parsed += acceptor.read_tls(&mut &bytes[parsed..])?;
        if let Some(accepted) = acceptor.accept().map_err(|(error, _)| anyhow!(error))? {
            let name = accepted.client_hello().server_name().context("no server name")?.to_owned();
            return Ok((name, bytes));
        }
    }
}

async fn splice(mut caller: TcpStream, mut callee: TcpStream) -> Result<()> {
    let ((from_caller, to_caller), (from_callee, to_callee)) = (caller.split(), callee.split());
    let (mut inward, mut outward) = (pin!(pump(from_caller, to_callee)), pin!(pump(from_callee, to_caller)));
    // Closing a socket with unread input discards its unsent output, so let the other direction drain.
    tokio::select! {
        _ = &mut inward => timeout(LINGER, outward).await?,
        _ = &mut outward => timeout(LINGER, inward).await?,
    }
}

async fn pump(from: impl AsyncRead + Unpin, mut to: impl AsyncWrite + Unpin) -> Result<()> {
    let copied = tokio::io::copy_buf(&mut BufReader::with_capacity(BUFFER, from), &mut to).await;
    to.shutdown().await?;
    Ok(copied.map(drop)?)
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use tokio::net::TcpSocket;

    use super::*;

    #[tokio::test]
    async fn a_callee_that_refuses_at_first_is_waited_for() {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
        let address = socket.local_addr().unwrap().to_string();
        let mut connecting = pin!(connect(&address, b"hello"));
        assert!(timeout(CONNECT_STEP * 4, &mut connecting).await.is_err());

        let (listener, mut heard) = (socket.listen(1).unwrap(), [0; 5]);
        let _link = connecting.await.unwrap();
        listener.accept().await.unwrap().0.read_exact(&mut heard).await.unwrap();
        assert_eq!(&heard, b"hello");
    }
}
