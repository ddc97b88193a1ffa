//! Tells a server that is away from one that refuses, and waits for the first kind.
//!
//! An object can be asked for again, as its version is known. A database's snapshot and a session on Spark end with
//! their connection, so there only connecting is tried again. Whatever outage remains fails the stage as
//! `SourceUnavailable`, and its next attempt reads all tables anew.

use std::error::Error;
use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::iter;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};

use crate::network::with_causes;
use crate::warnings::warn;

/// How long a server that owes an answer may be silent. Two such silences are within a minute.
pub const SILENCE: Duration = Duration::from_secs(25);
/// The first pause between tries, which doubles up to the second.
const PAUSES: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(4));

/// The error for what may pass by itself.
pub fn outage(cause: impl Display) -> io::Error {
    io::Error::new(ErrorKind::NotConnected, cause.to_string())
}

/// The kernel gives these kinds too, for a volume whose server is away.
pub fn is_outage(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotConnected | ErrorKind::TimedOut)
}

/// `error` and all that it wraps. An `io::Error`'s own `source` would skip one.
pub(crate) fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    iter::successors(Some(error), |&cause| match cause.downcast_ref::<io::Error>() {
        Some(error) => error.get_ref().map(|inner| inner as _),
        None => cause.source(),
    })
}

/// Whether a client failed over what the server sent, such as its certificate, which waiting would not change.
pub fn is_disagreement(error: &(dyn Error + 'static)) -> bool {
    let is_invalid = |error: &io::Error| matches!(error.kind(), ErrorKind::InvalidData | ErrorKind::InvalidInput);
    causes(error).any(|cause| cause.is::<rustls::Error>() || cause.downcast_ref().is_some_and(is_invalid))
}

/// A client's own error, which is an outage if the network gave it.
pub(crate) fn of_connection(error: &(dyn Error + 'static)) -> io::Error {
    let told = format!("the connection to the server failed: {}", with_causes(error));
    let is_broken = causes(error).any(|cause| cause.is::<io::Error>()) && !is_disagreement(error);
    if is_broken { outage(told) } else { io::Error::other(told) }
}

/// What `call` gives, if that takes no longer than [`SILENCE`].
pub async fn promptly<T>(call: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    timeout(SILENCE, call).await.map_err(|_| outage("the server does not answer"))?
}

/// How long an outage is waited out.
#[derive(Clone, Copy)]
pub struct Patience(Duration);

impl Patience {
    pub const NONE: Self = Self(Duration::ZERO);
    /// Short, as a query's status names the cause only once the stage has failed. Its retries add to this.
    pub const OF_A_STAGE: Self = Self(Duration::from_secs(30));

    /// Repeats `call` while it meets an outage, and warns the owner at once. `server` is its name in the warning.
    pub async fn retry<T, F>(self, server: &str, mut call: impl FnMut() -> F) -> io::Result<T>
    where
        F: Future<Output = io::Result<T>>,
    {
        let (start, mut deadline, mut pause) = (Instant::now(), None, PAUSES.0);
        loop {
            let error = match call().await {
                Err(error) if is_outage(&error) && !self.0.is_zero() => error,
                outcome => return outcome,
            };
            let deadline = *deadline.get_or_insert_with(|| {
                warn(format_args!("{server} is unavailable, and is tried again: {error}"));
                // A long transfer was no waiting, but for the silence at its end.
                Instant::now() + self.0.saturating_sub(start.elapsed().min(SILENCE))
            });
            if Instant::now() + pause > deadline {
                return Err(error);
            }
            sleep(pause).await;
            pause = PAUSES.1.min(2 * pause);
        }
    }
}
