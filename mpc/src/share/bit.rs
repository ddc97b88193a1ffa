//! One secret bit for each row.

use std::ops::{BitXor, Not};
use std::sync::Arc;

use crate::kernel::plane;

/// A column of bits. It is cheap to clone, and does not know how many rows it has.
#[derive(Clone)]
pub enum Bit {
    /// The same in every row, as every party knows. Gates on these cost nothing.
    Known(bool),
    /// This party's two components, as bit-planes.
    Shared(Arc<[Vec<u64>; 2]>),
}

impl Bit {
    pub const ZERO: Self = Self::Known(false);
    pub const ONE: Self = Self::Known(true);

    pub(crate) fn new(components: [Vec<u64>; 2]) -> Self {
        Self::Shared(Arc::new(components))
    }

    pub(crate) fn from_public(plane: Vec<u64>) -> Self {
        Self::new([plane.clone(), plane])
    }

    /// A column that every party knows.
    pub fn public(rows: usize, bit: impl Fn(usize) -> bool) -> Self {
        Self::from_public(plane::from_fn(rows, bit))
    }

    pub fn is_known(&self, value: bool) -> bool {
        matches!(self, Self::Known(known) if *known == value)
    }

    pub(crate) fn components(&self, rows: usize) -> Arc<[Vec<u64>; 2]> {
        match self {
            Self::Known(value) => {
                Arc::new([(); 2].map(|()| vec![0u64.wrapping_sub((*value).into()); plane::words(rows)]))
            }
            Self::Shared(components) => components.clone(),
        }
    }

    /// Moves rows about, in a way that leaves a column of equal bits as it is.
    fn rearrange(&self, rearrange: impl Fn(&[u64]) -> Vec<u64>) -> Self {
        match self {
            Self::Known(_) => self.clone(),
            Self::Shared(components) => Self::new(components.each_ref().map(|plane| rearrange(plane))),
        }
    }

    pub fn slice(&self, start: usize, rows: usize) -> Self {
        self.rearrange(|plane| plane::slice(plane, start, rows))
    }

    pub fn reverse(&self, rows: usize) -> Self {
        self.rearrange(|plane| plane::reverse(plane, rows))
    }

    /// The first row, `rows` times.
    pub fn repeat(&self, rows: usize) -> Self {
        self.rearrange(|plane| vec![0u64.wrapping_sub(plane[0] & 1); plane::words(rows)])
    }

    /// Every other row, from row 0 or 1.
    pub(crate) fn alternate(&self, rows: usize, first: usize) -> Self {
        self.rearrange(|plane| plane::alternate(plane, rows, first))
    }

    pub(crate) fn interleave(even: &Self, odd: &Self, rows: usize) -> Self {
        if matches!(even, Self::Known(value) if odd.is_known(*value)) {
            return even.clone();
        }
        let (even, odd) = (even.components(rows.div_ceil(2)), odd.components(rows / 2));
        Self::new([0, 1].map(|side| plane::interleave(&even[side], &odd[side], rows)))
    }

    /// Columns of the given row counts, one after the other.
    pub fn stack<'a>(parts: impl IntoIterator<Item = (&'a Self, usize)>) -> Self {
        let parts: Vec<_> = parts.into_iter().filter(|(_, rows)| *rows > 0).collect();
        if let Some(value) = [true, false].into_iter().find(|&value| parts.iter().all(|(bit, _)| bit.is_known(value))) {
            return Self::Known(value);
        }
        let words = plane::words(parts.iter().map(|(_, rows)| rows).sum()) + 1;
        let (mut whole, mut filled) = ([(); 2].map(|()| Vec::with_capacity(words)), 0);
        for (bit, rows) in parts {
            for (whole, part) in whole.iter_mut().zip(bit.components(rows).iter()) {
                plane::append(whole, filled, part, rows);
            }
            filled += rows;
        }
        Self::new(whole)
    }

    /// Row `i` of the result is row `i + offset`, or `fill` where there is none.
    pub fn shift(&self, rows: usize, offset: isize, fill: &Self) -> Self {
        let lost = offset.unsigned_abs().min(rows);
        if offset > 0 {
            Self::stack([(&self.slice(lost, rows - lost), rows - lost), (fill, lost)])
        } else {
            Self::stack([(fill, lost), (&self.slice(0, rows - lost), rows - lost)])
        }
    }

    /// The XOR of all.
    pub fn parity<'a>(bits: impl IntoIterator<Item = &'a Self>) -> Self {
        let (mut sum, mut flip): (Option<[Vec<u64>; 2]>, bool) = (None, false);
        for bit in bits {
            match (bit, &mut sum) {
                (Self::Known(value), _) => flip ^= value,
                (Self::Shared(bit), None) => sum = Some((**bit).clone()),
                (Self::Shared(bit), Some(sum)) => (0..2).for_each(|side| plane::xor_into(&mut sum[side], &bit[side])),
            }
        }
        &sum.map_or(Self::ZERO, Self::new) ^ &Self::Known(flip)
    }
}

impl Not for &Bit {
    type Output = Bit;

    fn not(self) -> Bit {
        match self {
            Bit::Known(value) => Bit::Known(!value),
            Bit::Shared(_) => self.rearrange(|plane| plane.iter().map(|word| !word).collect()),
        }
    }
}

impl BitXor for &Bit {
    type Output = Bit;

    fn bitxor(self, other: &Bit) -> Bit {
        match (self, other) {
            (Bit::Known(false), bit) | (bit, Bit::Known(false)) => bit.clone(),
            (Bit::Known(true), bit) | (bit, Bit::Known(true)) => !bit,
            (Bit::Shared(a), Bit::Shared(b)) if Arc::ptr_eq(a, b) => Bit::ZERO,
            (Bit::Shared(a), Bit::Shared(b)) => Bit::new([0, 1].map(|side| plane::xor(&a[side], &b[side]))),
        }
    }
}
