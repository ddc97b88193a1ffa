//! The arithmetic that the compiler and every engine must agree on. All numbers here are whole: a decimal is its
//! digits, a date its day.
//!
//! - `range`: bounds on a value, and how they pass through sums and products.
//! - `rounding`: division and square roots.
//! - `calendar`: days and months.
//! - `real`: powers and logarithms.
//! - `laplace`: the scale of noise, and how far it may reach.

pub mod calendar;
pub mod laplace;
mod range;
pub mod real;
mod rounding;

pub use num_bigint::BigInt;
pub use range::Range;
pub use rounding::{Rounding, power_of_ten, proportion, root_of_ratio};
