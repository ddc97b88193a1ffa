//! Runs one stage of a plan.
//!
//! - `stage`: a job in, its stage run.
//! - `source`: opens the tables that it reads.
//! - `engine`: what it computes, in the clear or under MPC.
//! - `spark`: what it leaves to a party's own cluster.

pub mod engine;
pub mod source;
pub mod spark;
pub mod stage;

pub use conclave_fault::Fault;
use conclave_sources::{network, streamed};
pub use conclave_sources::{results, s3};
