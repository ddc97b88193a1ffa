//! Runs one stage of a plan.
//!
//! - `source`: a party's files, as tables that keep their declaration.
//! - `results`: a recipient's results, as CSV files.
//! - `fault`: a failure, split into what all may hear and what only this party may see.

mod fault;
pub mod results;
pub mod source;

pub use fault::{Fault, escape_controls};
