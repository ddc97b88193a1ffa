//! A party's own stores: its part of each table, as a stream of rows that keep their declaration, and its results.
//!
//! - `open`: a source in, a table out. `request` is what every reader works from, and words its faults.
//! - `files` finds the files or objects, and `commits` leaves out those that no job finished. `content` gives their
//!   bytes, and `names` finds the columns in them.
//! - `csv`, `parquet` and `workbook` read one file each, and `postgres` and `mysql` a table.
//! - `text` turns spellings into values, and `zone` local times into UTC.
//! - `check`: whatever the format, every value passes it.
//! - `pieces`, `streamed`: the rows that were found, as a table for DataFusion. `spool` keeps those that can be
//!   fetched only once.
//! - [`warnings`] are for the owner alone. [`null_words`] gives one.
//! - [`survey`] looks at files outside any run.
//! - [`results`]: a recipient's results, as files.
//! - [`s3`]: the client of a party's own bucket, over [`network`]. [`outage`] waits for a server that is away.

mod check;
mod commits;
mod content;
mod csv;
mod files;
mod mysql;
mod names;
pub mod network;
pub mod null_words;
mod open;
pub mod outage;
mod parquet;
mod pieces;
mod postgres;
mod request;
pub mod results;
pub mod s3;
mod spool;
pub mod streamed;
pub mod survey;
#[cfg(test)]
mod tests;
mod text;
pub mod warnings;
mod workbook;
mod zone;

use conclave_fault::Fault;

pub use self::check::arrow_type;
pub use self::files::is_data_suffix;
pub use self::names::find_column;
pub use self::open::{Databases, shared};
pub use self::postgres::PostgresTable;
pub use self::request::{Excess, Purpose, Request};
