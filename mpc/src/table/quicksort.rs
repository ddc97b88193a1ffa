//! Quicksort on shuffled, distinct keys, with every comparison opened (Hamada et al., ICISC 2012).
//!
//! All unsorted runs take their next step in one batch. A run first sorts a sample of about √length rows by comparing
//! all pairs, and then splits at the sample's middle until the sample is used up, so that there are few more levels
//! than log₂ n.

use super::comparator::Comparator;
use crate::kernel::plane;
use crate::share::Bundle;
use crate::{Result, Session};

/// A run of up to this many rows is sorted by all pairs.
const SHORT_RUN: usize = 6;
/// All runs are, once that takes no more comparisons than this or than half the rows.
const LAST_LEVEL: usize = 1 << 14;
/// After this many levels the keys are laid out again in their rows' order, so that a run's keys lie together.
const LEVELS_APART: usize = 5;

/// Places whose rows are not yet in order among themselves.
#[derive(Clone, Copy)]
struct Run {
    start: usize,
    len: usize,
    /// The first this many are in order.
    sample: usize,
}

enum Step {
    /// Compare all pairs of the first this many.
    Rank(usize),
    /// Compare all that are not in the sample with this one of it.
    Split(usize),
}

impl Run {
    fn step(self, finishing: bool, keep: usize) -> Step {
        if self.len <= SHORT_RUN && self.sample < 2 || finishing {
            Step::Rank(self.len)
        } else if self.sample == 0 {
            Step::Rank(((1 << (self.len.isqrt() + 1).ilog2()) - 1).max(3))
        } else {
            // If only the first few are wanted, cut close behind them.
            Step::Split((self.sample / 2).min(2 * (keep - self.start) * self.sample / self.len + 2))
        }
    }
}

/// The rows in the order of their keys, as far as the first `keep`.
pub(super) fn quicksort(s: &mut Session, keys: Bundle, keep: usize) -> Result<Vec<u32>> {
    let (rows, mut keys) = (keys.rows, Comparator::new(keys));
    let keep = keep.min(rows);
    let mut order: Vec<u32> = (0..rows as u32).collect();
    let (mut runs, mut pairs, mut scratch) = (vec![Run { start: 0, len: rows, sample: 0 }], Vec::new(), Vec::new());
    // `order` is of the keys as they lie, and `sources` says which row each of those is.
    let mut sources = order.clone();
    for level in 1.. {
        runs.retain(|run| run.len > run.sample.max(1) && run.start < keep);
        if runs.is_empty() {
            break;
        }
        if level % LEVELS_APART == 0 && 2 * runs.iter().map(|run| run.len).sum::<usize>() > rows {
            keys.lay_out(&order);
            sources = order.iter().map(|&key| sources[key as usize]).collect();
            order = (0..rows as u32).collect();
        }
        let finishing = runs.iter().map(|run| run.len * (run.len - 1) / 2).sum::<usize>() <= LAST_LEVEL.max(rows / 2);
        pairs.clear();
        for run in &runs {
            let rows = &order[run.start..][..run.len];
            match run.step(finishing, keep) {
                Step::Rank(count) => (1..count).for_each(|b| pairs.extend(rows[..b].iter().map(|&a| [a, rows[b]]))),
                Step::Split(pivot) => pairs.extend(rows[run.sample..].iter().map(|&row| [row, rows[pivot]])),
            }
        }
        let verdicts = keys.less(s, &pairs)?;
        let mut verdicts = (0..pairs.len()).map(|pair| plane::get(&verdicts, pair));
        for run in std::mem::take(&mut runs) {
            let rows = &mut order[run.start..][..run.len];
            match run.step(finishing, keep) {
                Step::Rank(count) => {
                    rank(&mut rows[..count], &mut verdicts, &mut scratch);
                    runs.push(Run { sample: count, ..run });
                }
                Step::Split(pivot) => {
                    let below = split(rows, run.sample, pivot, &mut verdicts, &mut scratch);
                    runs.push(Run { start: run.start, len: below, sample: pivot });
                    runs.push(Run {
                        start: run.start + below + 1,
                        len: run.len - below - 1,
                        sample: run.sample - pivot - 1,
                    });
                }
            }
        }
    }
    Ok(order.iter().map(|&key| sources[key as usize]).collect())
}

/// Orders rows by how many others are less.
fn rank(rows: &mut [u32], less: &mut impl Iterator<Item = bool>, ranked: &mut Vec<u64>) {
    ranked.clear();
    ranked.extend(rows.iter().map(|&row| u64::from(row)));
    for b in 1..rows.len() {
        (0..b).zip(&mut *less).for_each(|(a, less)| ranked[if less { b } else { a }] += 1 << 32);
    }
    ranked.sort_unstable();
    rows.iter_mut().zip(ranked).for_each(|(row, ranked)| *row = *ranked as u32);
}

/// Moves the rows that are less than the pivot in front of it, each side behind its part of the sample. Returns the
/// pivot's place.
fn split(
    rows: &mut [u32],
    sample: usize,
    pivot: usize,
    less: &mut impl Iterator<Item = bool>,
    rest: &mut Vec<u64>,
) -> usize {
    rest.clear();
    rest.extend(rows[pivot..].iter().map(|&row| u64::from(row)));
    let (mut below, mut above) = (pivot, sample - pivot);
    // Both sides are written and one is kept: a branch here would be mispredicted every other time.
    for (at, less) in (sample..rows.len()).zip(less) {
        let row = rows[at];
        (rows[below], rest[above]) = (row, row.into());
        below += usize::from(less);
        above += usize::from(!less);
    }
    rows[below..].iter_mut().zip(rest).for_each(|(row, above)| *row = *above as u32);
    below
}
