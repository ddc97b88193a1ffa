//! A plan in words and as a picture.
//!
//! - `expression`, `operator`, `steps`: the words for each part of a plan, and why it runs where it does.
//! - `render`, `html`: a whole plan as text, as a drawing and as a page.
//! - `guarantees`: what protection promises, and what its noise costs.
//! - `refusals`: why a plan is too large to run.
//! - `hints`, `helper`: what an annotation, or a third computing party, would save.

mod expression;
mod guarantees;
mod helper;
mod hints;
mod html;
mod operator;
mod refusals;
mod render;
mod steps;

pub(crate) use expression::{expression, short_name};
pub(crate) use guarantees::{expected_errors, guarantees};
pub(crate) use operator::{join_name, rows_of};
pub(crate) use steps::steps;

/// What no plan hides, and no entry lists.
const EVERYONE_LEARNS: &str = "Everyone learns the query, how many rows each owner has in each table, when each stage \
    starts and ends,\nand whether a source cannot be read or a stage runs out of time or memory. Beyond that:";
