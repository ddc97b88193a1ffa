//! What the clients of a party's own servers share: a thread for their connections, and whom TLS trusts.

use std::error::Error;
use std::sync::{LazyLock, mpsc};
use std::{io, iter};

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use tokio::runtime::{Builder, Runtime};

/// Connections live apart from the engine's threads, so a long sort never starves a keepalive, and those threads may
/// block on a read.
static CONNECTIONS: LazyLock<io::Result<Runtime>> =
    LazyLock::new(|| Builder::new_multi_thread().worker_threads(2).thread_name("network").enable_all().build());

/// Runs `work` on the connections' threads, and blocks until it is done.
pub fn wait<T: Send + 'static>(work: impl Future<Output = io::Result<T>> + Send + 'static) -> io::Result<T> {
    spawn(work)()
}

/// Starts `work` on the connections' threads. Calling what this gives blocks until it is done.
pub fn spawn<T: Send + 'static>(
    work: impl Future<Output = io::Result<T>> + Send + 'static,
) -> impl FnOnce() -> io::Result<T> {
    let (done, outcome) = mpsc::channel();
    let started = CONNECTIONS.as_ref().map(|runtime| runtime.spawn(async move { done.send(work.await).is_ok() }));
    move || {
        started.map_err(|error| io::Error::other(error.to_string()))?;
        outcome.recv().map_err(|_| io::Error::other("the client stopped without an answer"))?
    }
}

/// Those of a `caBundle` alone, or else the public ones. These are built in, as the image has none.
pub fn authorities(bundle: Option<&str>) -> io::Result<Vec<CertificateDer<'static>>> {
    let Some(bundle) = bundle else { return Ok(webpki_root_certs::TLS_SERVER_ROOT_CERTS.to_vec()) };
    match CertificateDer::pem_slice_iter(bundle.as_bytes()).collect::<Result<Vec<_>, _>>() {
        Ok(certificates) if !certificates.is_empty() => Ok(certificates),
        _ => Err(io::Error::other("`caBundle` is not a list of PEM certificates")),
    }
}

/// An error's message with those of its causes, which clients tend to leave out.
pub fn with_causes(error: &(dyn Error + 'static)) -> String {
    let messages = iter::successors(error.source(), |&cause| cause.source()).map(ToString::to_string);
    let told = messages.fold(error.to_string(), |all, next| if all.contains(&next) { all } else { all + ": " + &next });
    if told.contains("UnknownIssuer") { told + "; put the server's authority in `caBundle`" } else { told }
}
