//! A secret permutation, held as a secret shuffle followed by a public reordering.

use crate::replicated::Shuffle;
use crate::share::Bundle;
use crate::{Result, Session};

pub(super) struct Permutation {
    pub shuffle: Shuffle,
    pub rows: usize,
    /// The shuffled row that goes to each place. It stops short if only the first rows are wanted.
    pub order: Vec<u32>,
}

impl Permutation {
    pub fn shuffle(s: &mut Session, shuffle: &Shuffle, undo: bool, bundle: Bundle) -> Result<Bundle> {
        let rows = bundle.rows;
        bundle.move_rows(rows, |columns| s.shuffle(shuffle, undo, columns))
    }

    pub fn apply(&self, s: &mut Session, bundle: Bundle) -> Result<Bundle> {
        bundle.move_rows(self.order.len(), |columns| {
            let shuffled = s.shuffle(&self.shuffle, false, columns)?;
            Ok(shuffled.into_iter().map(|column| column.map(|words| words.gather(&self.order))).collect())
        })
    }

    pub fn undo(&self, s: &mut Session, bundle: Bundle) -> Result<Bundle> {
        bundle.move_rows(self.rows, |columns| {
            let shuffled = columns.into_iter().map(|column| column.map(|words| words.scatter(&self.order, self.rows)));
            s.shuffle(&self.shuffle, true, shuffled.collect())
        })
    }
}
