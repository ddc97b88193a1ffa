//! The contract between whoever launches a stage (the operator, or `conclave run`) and the process that runs it.
//!
//! `stage` is what the process is told and `report` is what it answers, both as JSON files. `store` is the protocol
//! of a cluster's results store, and its client. `places` are a job's sources and targets, and `bind` finds them in a
//! PartyBinding.

mod bind;
mod places;
mod report;
mod stage;
pub mod store;

pub use bind::{BindError, Binder};
pub use places::{Bucket, ResultTarget, SecretFolder, SparkCluster, SparkTable, TableSource};
pub use report::{Failure, FailureKind, StageReport, Stats};
pub use stage::{Network, Peer, Receipt, StageJob};

/// The `tracing` target of the spans that go into a query's trace. Such a span carries only what every party may see.
pub const TRACE: &str = "conclave::trace";
