//! The contract between whoever launches a stage (the operator, or `conclave run`) and the process that runs it.
//!
//! `stage` is what the process is told and `report` is what it answers, both as JSON files. `store` is the protocol
//! of a cluster's results store, and its client.

mod report;
mod stage;
pub mod store;

pub use report::{Failure, FailureKind, StageReport, Stats};
pub use stage::{Network, Peer, ResultTarget, StageJob, TableSource};
