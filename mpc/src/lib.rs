//! Secure computation on whole columns, and oblivious table operators.

mod link;

pub use link::{Link, LinkError};
