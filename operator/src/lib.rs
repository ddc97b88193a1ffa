//! All that a party runs in its cluster, apart from the stages themselves.
//!
//! - `decide` is the life of a query as a pure function. `query` is the controller that does the I/O around it.
//! - `compiled` is what both need of a plan.
//! - `ledger` stores what runs have spent of the party's budgets.
//! - `control` is the link between operators, `notice` is what they tell each other over it, and `board` is who
//!   hears what.
//! - `identity` is the party's certificate. `binding` is the PartyBinding controller, which keeps `control` current.
//! - `operator` starts those, on the watches of `cache` and with the chart's `settings`, once it is the `leader`.
//! - [`telemetry`] is the logs, metrics and traces of these and of the stages.
//! - [`gateway`] is the party's one open port. [`results`] is the results store, and [`client`] a user's way in.
//! - `publish` leaves the CA and a token where that client can read them.
//! - `pod` is what a stage's pod shares with the one in which that client tests a table, and `ceilings` bounds both.
//! - `names` has every name that two of these, or one and the chart, must spell alike.
//! - `accept` is the servers' socket and accept loop, and `conditions` sets both controllers' conditions.

mod accept;
mod binding;
mod board;
mod cache;
mod ceilings;
pub mod client;
mod compiled;
mod conditions;
mod control;
mod decide;
pub mod gateway;
mod identity;
mod leader;
mod ledger;
mod names;
mod notice;
mod operator;
mod pod;
mod publish;
mod query;
pub mod results;
mod settings;
pub mod telemetry;

pub use compiled::{check_policy, cost_at};
pub use operator::run;
pub use settings::Settings;
