//! Whole queries, with every party played in this process.

mod audit;
mod digest;
mod facts;
mod functions;
mod groups;
mod hashed_keys;
mod leaks;
mod limits;
mod matches;
mod memory;
mod null_on_error;
mod pairs;
mod parties;
mod protect;
mod query;
mod retries;
mod rewrites;
mod shortcuts;
mod slt;
mod total;
