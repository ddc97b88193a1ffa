//! Runs one stage of a plan.
//!
//! - `stage`: a job in, its stage run.
//! - `source`: a party's files, as tables that keep their declaration.
//! - `engine`: what a stage computes, in the clear or under MPC.
//! - `results`: a recipient's results, as CSV files.
//! - `fault`: a failure, split into what all may hear and what only this party may see.

pub mod engine;
mod fault;
pub mod results;
pub mod source;
pub mod stage;

pub use fault::{Fault, escape_controls};
