//! Public tables, read at a secret place. Every row meets every entry, so nothing is opened.

use conclave_exact::{BigInt, Range};

use super::Number;
use crate::{Bit, Result, Session, circuit};

/// The steps that are compared with a column at a time.
const AT_ONCE: usize = 32;

/// The smallest range that has all the values.
fn hull<'a>(values: impl Iterator<Item = &'a BigInt>) -> Range {
    let points = values.map(|value| Range::point(value.clone()));
    points.reduce(|a, b| a.hull(&b)).unwrap_or_else(|| Range::point(0))
}

/// Flips the bits of `constant` in `bits`, in the rows where `flag` is set. It needs no message.
fn flip_where(bits: &mut [Bit], flag: &Bit, constant: &BigInt) {
    for (place, bit) in bits.iter_mut().enumerate() {
        if constant.bit(place as u64) {
            *bit = &*bit ^ flag;
        }
    }
}

impl Number {
    /// The entry of `table` at this position.
    pub(super) fn look_up(&self, s: &mut Session, table: &[BigInt]) -> Result<Self> {
        // Each bit splits every flag in two, until there is one for each position.
        let mut is_at = vec![Bit::ONE];
        for bit in self.bits_to(s, Range::new(0, table.len() - 1).width())? {
            let upper = circuit::mask(s, &bit, &is_at)?;
            let lower = is_at.iter().zip(&upper).map(|(either, upper)| either ^ upper);
            is_at = [lower.collect(), upper].concat();
        }
        let range = hull(table.iter());
        let mut bits = vec![Bit::ZERO; range.width()];
        is_at.iter().zip(table).for_each(|(flag, entry)| flip_where(&mut bits, flag, entry));
        Ok(Self::from_bits(self.rows, range, &bits))
    }

    /// A step function: the value of the last `(start, value)` whose start this number has reached,
    /// or else `first`. The starts rise.
    pub fn step(&self, s: &mut Session, first: i64, steps: &[(i64, i64)]) -> Result<Self> {
        let values = [first].into_iter().chain(steps.iter().map(|(_, value)| *value));
        let values: Vec<BigInt> = values.map(BigInt::from).collect();
        let range = hull(values.iter());
        let mut bits = vec![Bit::ZERO; range.width()];
        flip_where(&mut bits, &Bit::ONE, &values[0]);

        // Each step that is reached changes the value before it into its own.
        let mut changes = values.windows(2).map(|pair| &pair[0] ^ &pair[1]);
        for steps in steps.chunks(AT_ONCE) {
            let starts = Vec::from_iter(steps.iter().map(|(start, _)| BigInt::from(*start)));
            let compared = self.range.hull(&hull(starts.iter()));
            let own = self.ordered_bits(s, &compared)?;
            let starts = starts
                .into_iter()
                .map(|start| Self::constant(self.rows, start).ordered_bits(s, &compared))
                .collect::<Result<Vec<_>>>()?;
            let is_before = circuit::less_each(s, starts.iter().map(|at| (&own[..], &at[..])))?;
            for (is_before, change) in is_before.iter().zip(&mut changes) {
                flip_where(&mut bits, &!is_before, &change);
            }
        }
        Ok(Self::from_bits(self.rows, range, &bits))
    }
}
