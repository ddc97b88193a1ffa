//! Checks of whole queries: their answers, and what each party sees.
//!
//! - `world`: plays all parties of a query as threads, with the stages' own code.

mod world;

pub use world::{Outcome, Rows, World};
