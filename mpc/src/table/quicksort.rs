//! Quicksort on shuffled, distinct keys, with every comparison opened (Hamada et al., ICISC 2012).
//!
//! All unsorted runs take their next step in one batch. A run first sorts a sample of about √length rows by comparing
//! all pairs, and then splits at the sample's middle until the sample is used up, so that there are few more levels
//! than log₂ n.

use crate::circuit::{Place, decide};
use crate::kernel::{Matrix, plane, transpose};
use crate::share::Bundle;
use crate::{Bit, Result, Session};

/// A run of up to this many rows is sorted by all pairs.
const SHORT_RUN: usize = 6;
/// All runs are, once that takes no more comparisons than this or than half the rows.
const LAST_LEVEL: usize = 1 << 14;
/// The most bits that one batch compares, which bounds its memory.
const BATCH_BITS: usize = 1 << 28;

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
    let (rows, keys) = (keys.rows, Keys::new(keys));
    let keep = keep.min(rows);
    let mut order: Vec<u32> = (0..rows as u32).collect();
    let (mut runs, mut pairs, mut scratch) = (vec![Run { start: 0, len: rows, sample: 0 }], Vec::new(), Vec::new());
    loop {
        runs.retain(|run| run.len > run.sample.max(1) && run.start < keep);
        if runs.is_empty() {
            return Ok(order);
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

/// Both components of each key, side by side in one row.
struct Keys {
    rows: Matrix,
    width: usize,
}

impl Keys {
    fn new(keys: Bundle) -> Self {
        let bits: Vec<_> = keys.bits.iter().rev().map(|bit| bit.components(keys.rows)).collect();
        let planes: Vec<&[u64]> = bits.iter().flat_map(|bit| bit.each_ref().map(Vec::as_slice)).collect();
        Self { rows: Matrix::from_planes(&planes, keys.rows), width: bits.len() }
    }

    /// A function of each pair of rows, as bits, the most significant first.
    fn bits(&self, pairs: &[[u32; 2]], word: impl Fn(&[u64], &[u64], usize) -> u64) -> impl Iterator<Item = Bit> {
        let row = |pair: usize, side: usize| self.rows.row(pairs[pair][side] as usize);
        let planes =
            transpose::to_planes(pairs.len(), 2 * self.width, |pair, limb| word(row(pair, 0), row(pair, 1), limb));
        let mut planes = planes.into_iter();
        std::iter::from_fn(move || Some(Bit::new([planes.next()?, planes.next()?])))
    }

    /// Opens, for each pair, whether the first key is less than the second.
    fn less(&self, s: &mut Session, pairs: &[[u32; 2]]) -> Result<Vec<u64>> {
        let mut verdicts = Vec::new();
        for pairs in pairs.chunks((BATCH_BITS / self.width).next_multiple_of(64)) {
            let (same, verdict) =
                (self.bits(pairs, |a, b, limb| !(a[limb] ^ b[limb])), self.bits(pairs, |_, b, limb| b[limb]));
            let less = decide(s, vec![same.zip(verdict).map(|(same, verdict)| Place { same, verdict }).collect()])?;
            verdicts.extend_from_slice(s.open_bits(&less, pairs.len())?.view::<u64>());
        }
        Ok(verdicts)
    }
}
