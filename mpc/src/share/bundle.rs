//! Columns whose rows move together.

use super::{Bit, Ring};
use crate::Result;
use crate::kernel::{Algebra, Words};

/// Bit and word columns with the same rows.
#[derive(Clone)]
pub struct Bundle {
    pub rows: usize,
    pub bits: Vec<Bit>,
    pub rings: Vec<Ring>,
}

impl Bundle {
    pub fn of_bits(rows: usize, bits: Vec<Bit>) -> Self {
        Self { rows, bits, rings: Vec::new() }
    }

    pub fn slice(&self, start: usize, rows: usize) -> Self {
        Self {
            rows,
            bits: self.bits.iter().map(|bit| bit.slice(start, rows)).collect(),
            rings: self.rings.iter().map(|ring| ring.map(|words| words.slice(start, rows))).collect(),
        }
    }

    /// Row `i` of the result is row `order[i]`.
    pub fn gather(self, order: &[u32]) -> Result<Self> {
        self.move_rows(order.len(), |columns| Ok(columns.iter().map(|c| c.map(|words| words.gather(order))).collect()))
    }

    /// Hands `movement` every column as one word a row, the bits packed 64 to a word, and unpacks the `rows` rows
    /// that it returns. Known bits stay as they are.
    pub fn move_rows(self, rows: usize, movement: impl FnOnce(Vec<Ring>) -> Result<Vec<Ring>>) -> Result<Self> {
        let Self { rows: old_rows, mut bits, rings: mut columns } = self;
        let ring_count = columns.len();
        let mut shared: Vec<&mut Bit> = bits.iter_mut().filter(|bit| matches!(bit, Bit::Shared(_))).collect();
        for group in shared.chunks_mut(64) {
            let planes: Vec<_> =
                group.iter_mut().map(|bit| std::mem::replace(*bit, Bit::ZERO).components(old_rows)).collect();
            columns.push(Ring::new([0, 1].map(|side| {
                let planes: Vec<&[u64]> = planes.iter().map(|plane| plane[side].as_slice()).collect();
                Words::from_planes(Algebra::Bits, old_rows, &planes)
            })));
        }
        let mut rings = movement(columns)?;
        for (group, packed) in shared.chunks_mut(64).zip(rings.split_off(ring_count)) {
            let [first, second] = packed.components().each_ref().map(|words| words.planes(group.len()));
            for (bit, components) in group.iter_mut().zip(first.into_iter().zip(second)) {
                **bit = Bit::new(components.into());
            }
        }
        Ok(Self { rows, bits, rings })
    }
}
