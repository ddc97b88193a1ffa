//! A movement of rows, made of secret shuffles and public reorderings.

use crate::replicated::Shuffle;
use crate::share::{Bundle, Ring};
use crate::{Result, Session, Viewer};

enum Step {
    Shuffle {
        shuffle: Shuffle,
        backwards: bool,
    },
    /// The row, of `from`, that goes to each place. It stops short if only the first rows are wanted.
    Gather {
        order: Vec<u32>,
        from: usize,
    },
}

pub(super) struct Permutation {
    rows: usize,
    kept: usize,
    steps: Vec<Step>,
}

impl Permutation {
    pub fn none(rows: usize) -> Self {
        Self { rows, kept: rows, steps: Vec::new() }
    }

    pub fn shuffle(rows: usize, shuffle: Shuffle) -> Self {
        Self::none(rows).then_shuffle(shuffle, false)
    }

    /// One that no party knows.
    pub fn random(s: &mut Session, rows: usize) -> Self {
        Self::shuffle(rows, s.draw_shuffle(rows))
    }

    pub fn then_shuffle(mut self, shuffle: Shuffle, backwards: bool) -> Self {
        self.steps.push(Step::Shuffle { shuffle, backwards });
        self
    }

    pub fn then_gather(mut self, order: Vec<u32>) -> Self {
        let from = std::mem::replace(&mut self.kept, order.len());
        self.steps.push(Step::Gather { order, from });
        self
    }

    /// Then an order that the viewers know, and no other party learns.
    pub fn then_steer(self, s: &mut Session, viewer: Viewer, order: Option<Vec<u32>>) -> Result<Self> {
        Ok(match viewer {
            Viewer::Everyone => self.then_gather(order.unwrap_or_default()),
            Viewer::Party(viewer) => {
                let shuffle = s.steer(viewer, self.kept, order)?;
                self.then_shuffle(shuffle, false)
            }
        })
    }

    /// Then drops all rows but the first `count`.
    pub fn first(self, count: usize) -> Self {
        if count < self.kept { self.then_gather((0..count as u32).collect()) } else { self }
    }

    pub fn apply(&self, s: &mut Session, bundle: Bundle) -> Result<Bundle> {
        if self.steps.is_empty() {
            Ok(bundle)
        } else {
            bundle.move_rows(self.kept, |columns| self.forwards(s, columns))
        }
    }

    pub fn undo(&self, s: &mut Session, bundle: Bundle) -> Result<Bundle> {
        if self.steps.is_empty() {
            Ok(bundle)
        } else {
            bundle.move_rows(self.rows, |columns| self.backwards(s, columns))
        }
    }

    pub fn forwards(&self, s: &mut Session, columns: Vec<Ring>) -> Result<Vec<Ring>> {
        self.steps.iter().try_fold(columns, |columns, step| match step {
            Step::Shuffle { shuffle, backwards } => s.shuffle(shuffle, *backwards, columns),
            Step::Gather { order, .. } => {
                Ok(columns.into_iter().map(|column| column.map(|words| words.gather(order))).collect())
            }
        })
    }

    pub fn backwards(&self, s: &mut Session, columns: Vec<Ring>) -> Result<Vec<Ring>> {
        self.steps.iter().rev().try_fold(columns, |columns, step| match step {
            Step::Shuffle { shuffle, backwards } => s.shuffle(shuffle, !backwards, columns),
            Step::Gather { order, from } => {
                Ok(columns.into_iter().map(|column| column.map(|words| words.scatter(order, *from))).collect())
            }
        })
    }
}
