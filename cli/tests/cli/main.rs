//! Runs the real binary, as a user would.

mod case;
mod explain;
mod failures;
mod processes;
mod run;
mod stage;
