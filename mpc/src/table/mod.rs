//! Oblivious table operators. What they send depends on row counts and ranges alone, but for the
//! comparisons that a sort opens after its shuffle, which are as random as the shuffle.
//!
//! - `column`, `rows`: tables, and moving their rows.
//! - `permutation`, `sort`, `quicksort`, `comparator`, `verdicts`, `merge`, `order`: sorting.
//! - `key`, `scan`: finding groups of equal keys, and carrying values along them.
//! - `group`, `join`, `expand`, `window`: the operators built from those.
//! - `view`, `view_select`, `view_group`, `view_join`: the same with no oblivious sort, when a
//!   party may see the keys.
//! - `list`, `list_match`, `list_operators`: the same by circuit PSI, when the owners have the keys
//!   in the clear.
//! - `list_fetch`, `list_chains`: the same when all but the keys is already shares.
//! - `noise`: differentially private totals.
//! - `release`: results, row counts and failed checks.

mod column;
mod comparator;
mod expand;
mod group;
mod join;
mod key;
mod list;
mod list_chains;
mod list_fetch;
mod list_match;
mod list_operators;
mod merge;
mod noise;
mod order;
mod permutation;
mod quicksort;
mod release;
mod rows;
mod scan;
mod sort;
mod verdicts;
mod view;
mod view_group;
mod view_join;
mod view_select;
mod window;

pub use column::Column;
pub use expand::Matches;
pub use group::Fold;
pub use list::{Carried, KeyColumn, List, OwnColumn, OwnRows};
pub use list_chains::Validity;
pub use list_operators::{group_lists, lists_have_duplicates, look_up_lists};
pub use order::SortKey;
pub use release::{Order, Released, first_raised};
pub use scan::Pick;
pub use sort::Sorting;
pub use window::{Frame, Over, Window};

use crate::Bit;
pub use crate::psi::Repeats;

/// The most rows that a table may have.
pub const MAX_ROWS: usize = (1 << 31) - 1;

/// Columns with the same rows. How many rows there are is public; which of them are really there is
/// not.
#[derive(Clone)]
pub struct Table {
    pub rows: usize,
    pub valid: Bit,
    pub columns: Vec<Column>,
}
