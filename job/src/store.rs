//! The HTTP protocol of the results store, and its client.
//!
//! | port | request | effect |
//! | --- | --- | --- |
//! | upload | `PUT /{query}/{digest}/{output}` | Stages one CSV file |
//! | upload | `POST /{query}/{digest}` | Publishes all that is staged, at once. A second time, changes nothing |
//! | read | `GET /{query}` | The query's published results, as a JSON list of [`Stored`], newest first |
//! | read | `GET /{query}/{digest}/{output}` | One CSV file |
//! | read | `DELETE /{query}` | Removes all of the query's results. It takes a bearer token of its own |
//!
//! An upload goes over TLS, and carries a bearer token that is good for its query and digest alone. The read port is on
//! the pod's loopback address, so the only way to it is a port-forward, which the API server authorises.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures::TryStreamExt;
use http::{Method, Request, Response, StatusCode, header};
use http_body_util::combinators::BoxBody;
use http_body_util::{BodyExt, Full, StreamBody};
use hyper::body::{Frame, Incoming};
use hyper_util::rt::TokioIo;
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::{ClientConfig, RootCertStore};
use serde::{Deserialize, Serialize};
use tokio::fs::File;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_util::io::ReaderStream;

/// The name in the store's certificate.
pub const SERVER_NAME: &str = "conclave-results";

/// The body of a request to the store, or of its answer.
pub type Body = BoxBody<Bytes, io::Error>;

/// Where and with what right a Deliver stage stores its results.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Upload {
    /// The store's upload port, as host:port.
    pub address: String,
    pub query: String,
    pub digest: String,
    /// A file that holds the bearer token.
    pub token: PathBuf,
    /// The store's PEM certificate. Only the operator of a release whose store has no TLS gives none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub certificate: Option<String>,
}

/// The results of one run.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stored {
    pub digest: String,
    pub outputs: Vec<String>,
}

/// Why a request to the store failed.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("the link to the results store failed: {0}")]
    Link(#[from] hyper::Error),
    #[error("a name cannot be sent to the results store: {0}")]
    Name(#[from] http::Error),
    #[error("the results store answered {0}")]
    Refused(StatusCode),
    #[error("the results store has not the key that the operator has; restart the pod conclave-results-0")]
    Impostor,
}

impl Upload {
    /// Stores each output's CSV file. They appear together or not at all, and sending them again is harmless.
    pub async fn send(&self, outputs: &[(String, PathBuf)]) -> Result<(), StoreError> {
        let token = tokio::fs::read_to_string(&self.token).await?;
        let run = format!("/{}/{}", self.query, self.digest);
        for (output, path) in outputs {
            self.call(Method::PUT, format!("{run}/{output}"), &token, file_body(File::open(path).await?)).await?;
        }
        self.call(Method::POST, run, &token, whole_body("")).await
    }

    async fn call(&self, method: Method, path: String, token: &str, body: Body) -> Result<(), StoreError> {
        let request = Request::builder().method(method).uri(path);
        let request = request.header(header::AUTHORIZATION, format!("Bearer {token}")).body(body)?;
        let Some(certificate) = &self.certificate else {
            return exchange(patiently(|| TcpStream::connect(&self.address)).await?, request).await.map(drop);
        };
        let (tls, name) = (trusting(certificate)?, ServerName::try_from(SERVER_NAME).map_err(io::Error::other)?);
        let connect = || async { tls.connect(name.clone(), TcpStream::connect(&self.address).await?).await };
        exchange(patiently(connect).await?, request).await.map(drop)
    }
}

/// A TLS client for which `certificate` is the only authority.
fn trusting(certificate: &str) -> io::Result<TlsConnector> {
    let mut roots = RootCertStore::empty();
    let certificate = CertificateDer::from_pem_slice(certificate.as_bytes()).map_err(io::Error::other)?;
    roots.add(certificate).map_err(io::Error::other)?;
    let config = ClientConfig::builder_with_provider(Arc::new(aws_lc_rs::default_provider()));
    let config = config.with_protocol_versions(&[&rustls::version::TLS13]).map_err(io::Error::other)?;
    Ok(Arc::new(config.with_root_certificates(roots).with_no_client_auth()).into())
}

/// Waits for a store that is restarting, or has yet to be upgraded to TLS, which would otherwise use up the stage's
/// retries in seconds. The operator ends the wait at the query's deadline.
async fn patiently<C, F: Future<Output = io::Result<C>>>(connect: impl Fn() -> F) -> Result<C, StoreError> {
    loop {
        let error = match connect().await {
            Ok(connection) => return Ok(connection),
            Err(error) => error,
        };
        if let Some(rustls::Error::InvalidCertificate(_)) = error.get_ref().and_then(|cause| cause.downcast_ref()) {
            return Err(StoreError::Impostor);
        }
        tracing::warn!(%error, "waiting for the results store");
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}

/// Gets `path` over a fresh connection to the read port.
pub async fn get(
    connection: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    path: &str,
) -> Result<Incoming, StoreError> {
    Ok(exchange(connection, Request::get(path).body(whole_body(""))?).await?.into_body())
}

/// Deletes the results of `query`, over a fresh connection to the read port.
pub async fn delete(
    connection: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    query: &str,
    token: &str,
) -> Result<(), StoreError> {
    let request = Request::delete(format!("/{query}")).header(header::AUTHORIZATION, format!("Bearer {token}"));
    exchange(connection, request.body(whole_body(""))?).await.map(drop)
}

async fn exchange(
    connection: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    mut request: Request<Body>,
) -> Result<Response<Incoming>, StoreError> {
    let (mut sender, driver) = hyper::client::conn::http1::handshake(TokioIo::new(connection)).await?;
    tokio::spawn(driver);
    request.headers_mut().insert(header::HOST, header::HeaderValue::from_static(SERVER_NAME));
    let response = sender.send_request(request).await?;
    if response.status().is_success() { Ok(response) } else { Err(StoreError::Refused(response.status())) }
}

/// A body that streams `file`.
pub fn file_body(file: File) -> Body {
    StreamBody::new(ReaderStream::with_capacity(file, 1 << 16).map_ok(Frame::data)).boxed()
}

/// A body that is all in memory.
pub fn whole_body(bytes: impl Into<Bytes>) -> Body {
    Full::new(bytes.into()).map_err(|never| match never {}).boxed()
}
