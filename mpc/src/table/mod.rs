//! Oblivious table operators. What they send depends on row counts and ranges alone, but for the comparisons that a
//! sort opens after its shuffle, which are as random as the shuffle.
//!
//! - `column`, `rows`: tables, and moving their rows.
//! - `permutation`, `sort`, `quicksort`, `order`: sorting.
//! - `key`, `scan`: finding groups of equal keys, and carrying values along them.
//! - `group`, `join`, `expand`, `window`: the operators built from those.
//! - `release`: all that is ever opened but a sort's comparisons.

mod column;
mod expand;
mod group;
mod join;
mod key;
mod order;
mod permutation;
mod quicksort;
mod release;
mod rows;
mod scan;
mod sort;
mod window;

pub use column::Column;
pub use expand::Matches;
pub use group::Fold;
pub use order::SortKey;
pub use release::{Order, Released, first_raised};
pub use window::{Frame, Window};

use crate::Bit;

/// The most rows that a table may have.
pub const MAX_ROWS: usize = (1 << 31) - 1;

/// Columns with the same rows. How many rows there are is public; which of them are really there is not.
#[derive(Clone)]
pub struct Table {
    pub rows: usize,
    pub valid: Bit,
    pub columns: Vec<Column>,
}
