//! Checks of whole queries: their answers, and what each party sees.
//!
//! - `world`: plays all parties of a query as threads, with the stages' own code. `tap` links them.
//! - `audit`: whether all that a run shows, its failures and its traffic too, is what the plan discloses.
//! - [`suite`]: the `.slt` files. [`analyst`]: fifty everyday queries.
//! - `postgres`: the server whose answers are the right ones.
//!
//! The binary holds the checks that need PostgreSQL, and the tests those that do not.

pub mod analyst;
mod audit;
mod postgres;
pub mod suite;
mod tap;
mod world;

pub use audit::{Contents, Neighbours, audit};
pub use postgres::{Postgres, Refusal};
pub use world::{Outcome, Rows, World, dealt};
