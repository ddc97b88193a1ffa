//! Columns of exact integers.
//!
//! A [`Number`] has a public range, from which its width follows, so no operation wraps around. It
//! is held as bit-planes, as words, or both; each operation takes the form that suits it and keeps
//! what it had to convert.
//!
//! A row that holds no value (it is NULL, or not valid) may hold anything, even outside the range.
//! That never spreads to another row, except through a sum: mask such rows first.

mod arithmetic;
mod divide;
mod form;
mod input;
mod look_up;
mod real;
mod reciprocal;
mod rows;

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use conclave_exact::{BigInt, Range};

pub(crate) use form::ring_for;
pub use input::Form;

use crate::share::{Bit, Ring};

/// A column of secret integers. It is cheap to clone.
#[derive(Clone)]
pub struct Number {
    rows: usize,
    range: Range,
    forms: Arc<Forms>,
}

/// At least one of these is there.
struct Forms {
    /// As many as [`Range::width`] says.
    bits: OnceLock<Vec<Bit>>,
    /// At least one bit wider than that.
    words: Mutex<Option<Ring>>,
}

/// The first `width` bits of a number, extended by its sign.
fn resize(bits: &[Bit], signed: bool, width: usize) -> Vec<Bit> {
    let fill = bits.last().filter(|_| signed).unwrap_or(&Bit::ZERO);
    bits.iter().chain(std::iter::repeat(fill)).take(width).cloned().collect()
}

impl Number {
    fn new(rows: usize, range: Range, bits: Option<Vec<Bit>>, words: Option<Ring>) -> Self {
        let (bits, words) = match range.only() {
            Some(value) => (
                Some((0..range.width() as u64).map(|place| Bit::Known(value.bit(place))).collect()),
                None,
            ),
            None => (bits, words),
        };
        let bits = bits.map_or_else(OnceLock::new, OnceLock::from);
        Self { rows, range, forms: Arc::new(Forms { bits, words: Mutex::new(words) }) }
    }

    pub fn constant(rows: usize, value: impl Into<BigInt>) -> Self {
        Self::new(rows, Range::point(value), None, None)
    }

    /// The number with these bits, read in two's complement if the range is signed.
    pub(crate) fn from_bits(rows: usize, range: Range, bits: &[Bit]) -> Self {
        let bits = resize(bits, range.is_signed(), range.width());
        Self::new(rows, range, Some(bits), None)
    }

    /// One where the bit is set, and zero elsewhere.
    pub fn from_bit(rows: usize, bit: &Bit) -> Self {
        match bit {
            Bit::Known(value) => Self::constant(rows, u8::from(*value)),
            Bit::Shared(_) => Self::new(rows, Range::new(0, 1), Some(vec![bit.clone()]), None),
        }
    }

    pub(crate) fn from_words(range: Range, words: Ring) -> Self {
        Self::new(words.rows(), range, None, Some(words))
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn range(&self) -> &Range {
        &self.range
    }

    /// The same column, on the caller's word that all its values lie in `limits`.
    pub fn assume(&self, limits: &Range) -> Self {
        let range = self.range.within(limits);
        if range == self.range {
            return self.clone();
        }
        let bits =
            self.forms.bits.get().map(|bits| resize(bits, self.range.is_signed(), range.width()));
        Self::new(self.rows, range, bits, self.held_words())
    }

    /// A copy that has the forms made so far, and shares none that either makes later. Each
    /// [lane](crate::Session::together) needs its own, as which lane is the first to convert a
    /// number differs from party to party.
    pub fn detached(&self) -> Self {
        Self::new(self.rows, self.range.clone(), self.forms.bits.get().cloned(), self.held_words())
    }

    fn held_words(&self) -> Option<Ring> {
        self.forms.words.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn has_bits(&self) -> bool {
        self.forms.bits.get().is_some()
    }

    /// Whether words are to be had without a message.
    fn has_words(&self) -> bool {
        self.range.only().is_some() || self.held_words().is_some()
    }
}
