//! Compares any pairs of secret keys, and opens the verdicts.

use crate::circuit::{Place, decide};
use crate::kernel::transpose;
use crate::share::Bundle;
use crate::{Bit, Result, Session};

/// The most bits that one batch compares, which bounds its memory.
const BATCH_BITS: usize = 1 << 28;
/// Keys are held in parts of this many bits, whose two components fill three limbs.
const PART_BITS: usize = 96;

/// Some bits of every key, row by row: the most significant first, each with its two components side by side.
struct Part {
    bits: usize,
    words: Vec<u64>,
}

/// Expands `$body` with `$L` the constant number of limbs in a part's rows.
macro_rules! with_limbs {
    ($part:expr, |$L:ident| $body:expr) => {
        match $part.bits.div_ceil(32) {
            1 => {
                const $L: usize = 1;
                $body
            }
            2 => {
                const $L: usize = 2;
                $body
            }
            _ => {
                const $L: usize = 3;
                $body
            }
        }
    };
}

impl Part {
    fn new(rows: usize, bits: &[Bit]) -> Self {
        let components: Vec<_> = bits.iter().rev().map(|bit| bit.components(rows)).collect();
        let planes: Vec<&[u64]> = components.iter().flat_map(|bit| bit.each_ref().map(Vec::as_slice)).collect();
        let limbs = planes.len().div_ceil(64);
        let mut words = vec![0; rows * limbs];
        transpose::from_planes(&planes, rows, |row, limb, word| words[row * limbs + limb] = word);
        Self { bits: bits.len(), words }
    }

    fn places(&self, pairs: &[[u32; 2]]) -> impl Iterator<Item = Place> {
        let [same, verdict] = with_limbs!(self, |L| {
            let keys: &[[u64; L]] = self.words.as_chunks().0;
            transpose::to_planes_together(pairs.len(), 2 * self.bits, |pair| {
                let [a, b] = pairs[pair].map(|row| keys[row as usize]);
                [std::array::from_fn(|limb| !(a[limb] ^ b[limb])), b]
            })
        });
        let bits = |planes: Vec<Vec<u64>>| {
            let mut planes = planes.into_iter();
            std::iter::from_fn(move || Some(Bit::new([planes.next()?, planes.next()?])))
        };
        bits(same).zip(bits(verdict)).map(|(same, verdict)| Place { same, verdict })
    }
}

pub(super) struct Comparator {
    parts: Vec<Part>,
}

impl Comparator {
    pub fn new(keys: Bundle) -> Self {
        Self { parts: keys.bits.rchunks(PART_BITS).map(|bits| Part::new(keys.rows, bits)).collect() }
    }

    /// Key `i` becomes what key `order[i]` was.
    pub fn lay_out(&mut self, order: &[u32]) {
        for part in &mut self.parts {
            part.words = with_limbs!(part, |L| {
                let keys: &[[u64; L]] = part.words.as_chunks().0;
                order.iter().map(|&row| keys[row as usize]).collect::<Vec<_>>().into_flattened()
            });
        }
    }

    /// Opens, as a plane, whether the first key of each pair is less than the second. No two keys may be equal.
    pub fn less(&self, s: &mut Session, pairs: &[[u32; 2]]) -> Result<Vec<u64>> {
        let (mut verdicts, width) = (Vec::new(), self.parts.iter().map(|part| part.bits).sum::<usize>());
        for pairs in pairs.chunks((BATCH_BITS / width).next_multiple_of(64)) {
            let less = decide(s, vec![self.parts.iter().flat_map(|part| part.places(pairs)).collect()])?;
            verdicts.extend_from_slice(s.open_bits(&less, pairs.len())?.view::<u64>());
        }
        Ok(verdicts)
    }
}
