//! Compiles a ConclaveQuery into a checked plan.

mod outline;
mod schema;
mod types;

pub use outline::{Backend, Disclosure, DisclosureKind, Outline, Role, Stage, StageKind};
pub use schema::{Column, Table};
pub use types::{DAY, DAYS, MAX_LENGTH, MAX_PRECISION, MICROSECONDS, Type};
