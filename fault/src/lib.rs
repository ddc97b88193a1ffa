//! Why a stage failed, in two parts: what every party may hear, and what only this party may see.

use std::error::Error;
use std::{fmt, io, iter};

use arrow::error::ArrowError;
use conclave_crds::escape_controls;
use conclave_job::{Failure, FailureKind};
use conclave_mpc::LinkError;
use conclave_transport::ConnectError;
use datafusion::error::DataFusionError;

/// A stage's failure. `Display` and `Debug` give only the public part.
#[derive(Clone, thiserror::Error)]
#[error("{message}")]
pub struct Fault {
    kind: FailureKind,
    message: String,
    detail: Option<String>,
}

impl Fault {
    /// `message` goes to every party. It may name a table and a column of the spec, but no file, row or value.
    pub fn new(kind: FailureKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), detail: None }
    }

    /// A fault in Conclave itself. `detail` stays with this party.
    pub fn internal(detail: impl fmt::Display) -> Self {
        Self::new(FailureKind::Internal, "an internal error occurred").with_detail(detail)
    }

    /// Adds what only this party's own log may show: a file, a line, a value or a library's message.
    #[must_use]
    pub fn with_detail(self, detail: impl fmt::Display) -> Self {
        Self { detail: Some(detail.to_string()), ..self }
    }

    /// Adds a way out to the detail.
    pub fn advising(self, way_out: impl fmt::Display) -> Self {
        let detail = self.detail.as_ref().map_or_else(|| way_out.to_string(), |detail| format!("{detail}; {way_out}"));
        self.with_detail(detail)
    }

    /// Tells every party `message` in place of this fault's own, which stays with this party.
    pub fn told_as(self, message: String) -> Self {
        let is_plain = message.starts_with(&self.message) && self.detail.is_none();
        let detail = (!is_plain).then(|| format!("here it was: {}", self.private()));
        Self { kind: self.kind, message, detail }
    }

    pub fn message(&self) -> &str {
        &self.message
    }

    pub fn kind(&self) -> FailureKind {
        self.kind
    }

    /// What the other parties are told.
    pub fn public(&self) -> Failure {
        Failure::new(self.kind, &self.message)
    }

    /// The message and the detail, for this party alone. Control characters from a file are escaped.
    pub fn private(&self) -> String {
        let Some(detail) = &self.detail else { return self.message.clone() };
        format!("{}: {}", self.message, escape_controls(detail))
    }

    /// Finds the fault that `error` wraps, or else the best account of it. A library's message may quote data, so it
    /// is only ever detail.
    fn recover(error: &(dyn Error + 'static)) -> Self {
        let causes = || iter::successors(Some(error), |&cause| wrapped(cause));
        if let Some(fault) = causes().find_map(|cause| cause.downcast_ref::<Self>()) {
            return fault.clone();
        }
        let known = causes().find_map(|cause| {
            if cause.is::<io::Error>() {
                Some((FailureKind::StorageFailed, "a file of the run could not be written or read"))
            } else if let Some(ArrowError::ArithmeticOverflow(_)) = cause.downcast_ref() {
                Some((FailureKind::CheckFailed, "a value outgrew its type"))
            } else if let Some(ArrowError::OffsetOverflowError(_)) = cause.downcast_ref() {
                Some((FailureKind::OutOfMemory, "a local stage must hold over 2 GiB of one column's text at once"))
            } else if let Some(DataFusionError::ResourcesExhausted(_)) = cause.downcast_ref() {
                Some((
                    FailureKind::OutOfMemory,
                    "a local stage ran out of memory or disk; give it more in `run.resources`",
                ))
            } else {
                None
            }
        });
        known.map_or_else(|| Self::internal(error), |(kind, message)| Self::new(kind, message).with_detail(error))
    }
}

/// The error inside `error`. An `io::Error`'s own `source` would skip over it.
fn wrapped<'a>(error: &'a (dyn Error + 'static)) -> Option<&'a (dyn Error + 'static)> {
    match error.downcast_ref::<io::Error>() {
        Some(error) => error.get_ref().map(|inner| inner as _),
        None => error.source(),
    }
}

impl fmt::Debug for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fault").field("kind", &self.kind).field("message", &self.message).finish_non_exhaustive()
    }
}

impl From<Fault> for DataFusionError {
    fn from(fault: Fault) -> Self {
        Self::External(Box::new(fault))
    }
}

impl From<DataFusionError> for Fault {
    fn from(error: DataFusionError) -> Self {
        Self::recover(&error)
    }
}

impl From<ArrowError> for Fault {
    fn from(error: ArrowError) -> Self {
        Self::recover(&error)
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::recover(&error)
    }
}

impl From<LinkError> for Fault {
    fn from(error: LinkError) -> Self {
        Self::new(FailureKind::LinkLost, format!("the link to {} was lost", error.peer)).with_detail(error.cause)
    }
}

impl From<conclave_mpc::Error> for Fault {
    fn from(error: conclave_mpc::Error) -> Self {
        match error {
            conclave_mpc::Error::Link(error) => error.into(),
            conclave_mpc::Error::TooLarge(message) => Self::new(FailureKind::CheckFailed, message),
            conclave_mpc::Error::NoRoom(message) => Self::new(FailureKind::OutOfMemory, message),
            other => Self::new(FailureKind::Internal, other.to_string()),
        }
    }
}

impl From<ConnectError> for Fault {
    fn from(error: ConnectError) -> Self {
        match &error {
            ConnectError::Unreachable { peer, cause } => {
                Self::new(FailureKind::LinkLost, format!("no link to {peer} could be made")).with_detail(cause)
            }
            _ => Self::internal(error),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn a_fault_survives_any_wrapping_and_shows_its_detail_only_on_request() {
        let fault = Fault::new(FailureKind::InvalidData, "bad column").with_detail("/secret.csv\n");
        let shared = DataFusionError::Shared(Arc::new(DataFusionError::from(fault).context("scanning")));
        let wrapped = DataFusionError::from(io::Error::other(ArrowError::from(shared)));
        assert!(!format!("{wrapped} {wrapped:?}").contains("secret"));
        let fault = Fault::from(wrapped);
        assert_eq!(fault.public(), Failure::new(FailureKind::InvalidData, "bad column"));
        assert_eq!(fault.private(), r"bad column: /secret.csv\n");
    }

    #[test]
    fn a_librarys_message_is_never_public() {
        let faults: [(Fault, _); 4] = [
            (io::Error::other("secret").into(), FailureKind::StorageFailed),
            (ArrowError::ArithmeticOverflow("secret".into()).into(), FailureKind::CheckFailed),
            (DataFusionError::ResourcesExhausted("secret".into()).into(), FailureKind::OutOfMemory),
            (DataFusionError::Execution("secret".into()).into(), FailureKind::Internal),
        ];
        for (fault, kind) in faults {
            assert_eq!(fault.kind(), kind);
            assert!(!fault.public().message.contains("secret") && fault.private().contains("secret"));
        }
    }
}
