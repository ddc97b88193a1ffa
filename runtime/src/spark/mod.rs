//! A party's own Spark cluster, through Spark Connect.
//!
//! - `session`: SQL out, Arrow back. `errors` words what fails, and `pages` fetches more than the driver can hold.
//! - `table`: a declared table, held against its declaration there. `reading` does that for one column.
//! - `expression`, `operators`: as much of a plan as Spark computes exactly, in its SQL.
//!
//! Spark sees the plan's own form of values: text, flags and whole numbers. So its rules for scales, rounding, time
//! zones and calendars have nothing to apply to.

mod errors;
mod expression;
mod operators;
mod pages;
mod reading;
mod session;
mod table;

pub(crate) use self::operators::{Query, Writer};
pub(crate) use self::session::Session;
pub use self::session::release_all;
pub(crate) use self::table::Table;
