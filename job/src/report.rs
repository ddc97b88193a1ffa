//! How a stage ended.

use serde::{Deserialize, Serialize};

/// The file that `conclave stage --report` writes. In a pod it is the termination message, which holds 4096 bytes.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct StageReport {
    /// None if the stage succeeded.
    pub failure: Option<Failure>,
    pub stats: Stats,
}

/// A failure as every party may see it. The detail goes to the process's own standard error.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Failure {
    pub kind: FailureKind,
    /// Never names a path, a row or a value.
    pub message: String,
}

impl Failure {
    /// Cuts `message` short where it would not fit in a termination message.
    pub fn new(kind: FailureKind, message: impl AsRef<str>) -> Self {
        Self { kind, message: message.as_ref().chars().take(500).collect() }
    }
}

/// The kinds of failure. Their names are the reasons in a query's status.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum FailureKind {
    /// A source is missing or cannot be opened.
    SourceUnreadable,
    /// A source's server could not be reached, or went away.
    SourceUnavailable,
    /// A source does not hold what the spec declares.
    InvalidData,
    /// A value outgrew its type, or a check on secret data failed.
    CheckFailed,
    /// A party has less memory than its stage calls for.
    OutOfMemory,
    /// The spec compiles here to another plan than the agreed one, or to none.
    PlanChanged,
    /// A peer could not be reached, or went away.
    LinkLost,
    /// The run's folder or the results could not be written or read.
    StorageFailed,
    /// A fault in Conclave, or a peer's message that breaks the protocol.
    Internal,
}

impl FailureKind {
    /// Whether the same stage on the same data may succeed if it is tried again.
    pub fn is_transient(self) -> bool {
        matches!(self, Self::SourceUnavailable | Self::LinkLost | Self::StorageFailed)
    }
}

/// What a stage cost one party.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Stats {
    pub bytes_sent: u64,
    pub rounds: u64,
    pub cpu_seconds: f64,
    pub peak_memory_bytes: u64,
    /// What a computing party was expected to need, once the row counts were known.
    #[serde(default)]
    pub memory_estimate_bytes: u64,
}
