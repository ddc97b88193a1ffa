//! Whole queries, with every party played in this process.

mod digest;
mod facts;
mod groups;
mod leaks;
mod limits;
mod memory;
mod parties;
mod query;
mod retries;
mod rewrites;
mod shortcuts;
mod slt;
