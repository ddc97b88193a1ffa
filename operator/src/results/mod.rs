//! The results store: the one pod that mounts the results claim. [`conclave_job::store`] defines its protocol.
//!
//! `shelf` is the files, `token` is who may add to them or delete them, and `tls` is how an uploader knows the store.

mod shelf;
#[cfg(test)]
mod tests;
mod tls;
mod token;

use std::convert::Infallible;
use std::io::{self, ErrorKind};
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use conclave_job::store::{Body, file_body, whole_body};
use http::request::Parts;
use http::{Method, Request, Response, StatusCode, header};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use self::shelf::{Name, Shelf};
pub(crate) use self::token::UploadKey;
use crate::accept::{accept_each, listen_everywhere};
use crate::names;

const MOST_CONNECTIONS: usize = 128;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(30);
/// The first byte that a TLS client sends, with which no HTTP method starts.
const TLS_HANDSHAKE: u8 = 0x16;

/// Serves the results in `folder`. `key` is the file that the operator derives upload tokens from.
pub async fn run(folder: PathBuf, key: &Path) -> Result<()> {
    let key = std::fs::read(key).with_context(|| format!("cannot read {}", key.display()))?;
    let upload = listen_everywhere(names::UPLOAD_PORT).await?;
    let read = TcpListener::bind((Ipv4Addr::LOCALHOST, names::READ_PORT)).await?;
    tracing::info!("the results store is listening");
    serve(folder, UploadKey::new(&key)?, upload, read).await
}

async fn serve(folder: PathBuf, key: UploadKey, upload: TcpListener, read: TcpListener) -> Result<()> {
    let (tls, store) = (key.acceptor()?, Arc::new(Store { shelf: Shelf::new(folder), key }));
    tokio::join!(
        accept_each(upload, MOST_CONNECTIONS, |tcp| take_upload(tcp, tls.clone(), store.clone())),
        accept_each(read, MOST_CONNECTIONS, |tcp| converse(tcp, store.clone(), Port::Read)),
    );
    Ok(())
}

#[derive(Clone, Copy)]
enum Port {
    Upload,
    Read,
}

/// A run that was agreed under a release with no TLS here keeps that release's pods, so plain HTTP is taken too.
async fn take_upload(tcp: TcpStream, tls: TlsAcceptor, store: Arc<Store>) -> Result<()> {
    let mut first = [0];
    timeout(HANDSHAKE_TIMEOUT, tcp.peek(&mut first)).await??;
    if first == [TLS_HANDSHAKE] {
        converse(timeout(HANDSHAKE_TIMEOUT, tls.accept(tcp)).await??, store, Port::Upload).await
    } else {
        converse(tcp, store, Port::Upload).await
    }
}

async fn converse(connection: impl AsyncRead + AsyncWrite + Unpin, store: Arc<Store>, port: Port) -> Result<()> {
    let service = service_fn(|request: Request<Incoming>| async {
        let (head, mut body) = request.into_parts();
        let answer = store.answer(port, head, &mut body).await;
        // A client that is cut off while it is still sending never sees why.
        while let Some(Ok(_)) = body.frame().await {}
        Ok::<_, Infallible>(respond(answer))
    });
    Ok(http1::Builder::new().timer(TokioTimer::new()).serve_connection(TokioIo::new(connection), service).await?)
}

fn respond(answer: io::Result<Body>) -> Response<Body> {
    answer.map(Response::new).unwrap_or_else(|error| {
        let mut response = Response::new(whole_body(""));
        *response.status_mut() = match error.kind() {
            ErrorKind::NotFound => StatusCode::NOT_FOUND,
            ErrorKind::InvalidInput => StatusCode::BAD_REQUEST,
            // The system's own refusals are faults of the volume, not of the caller.
            ErrorKind::PermissionDenied if error.raw_os_error().is_none() => StatusCode::FORBIDDEN,
            _ => {
                tracing::error!(%error, "cannot store, read or delete a result");
                StatusCode::INTERNAL_SERVER_ERROR
            }
        };
        response
    })
}

struct Store {
    shelf: Shelf,
    key: UploadKey,
}

impl Store {
    async fn answer(&self, port: Port, head: Parts, body: &mut Incoming) -> io::Result<Body> {
        let path = head.uri.path().split('/').skip(1).map(Name::new).collect::<io::Result<Vec<_>>>()?;
        let token = head.headers.get(header::AUTHORIZATION).and_then(|value| value.as_bytes().strip_prefix(b"Bearer "));
        let may_upload =
            |query: Name, digest: Name| token.is_some_and(|token| self.key.accepts(token, &query, &digest));
        match (port, head.method, path.as_slice()) {
            (Port::Read, Method::GET, &[query]) => Ok(whole_body(serde_json::to_vec(&self.shelf.list(query)?)?)),
            (Port::Read, Method::GET, &[query, digest, output]) => {
                self.shelf.open(query, digest, output).await.map(file_body)
            }
            (Port::Read, Method::DELETE, &[query]) if token.is_some_and(|token| self.key.accepts_delete(token)) => {
                self.shelf.delete(query).await.map(|()| whole_body(""))
            }
            (Port::Upload, Method::PUT, &[query, digest, output]) if may_upload(query, digest) => {
                self.shelf.stage(query, digest, output, body).await.map(|()| whole_body(""))
            }
            (Port::Upload, Method::POST, &[query, digest]) if may_upload(query, digest) => {
                self.shelf.publish(query, digest).await.map(|()| whole_body(""))
            }
            _ => Err(ErrorKind::PermissionDenied.into()),
        }
    }
}
