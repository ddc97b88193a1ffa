//! The steps that powers and logarithms are made of. Each is exact, so any two arithmetics agree.

use std::convert::Infallible;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{ToPrimitive, Zero};

use crate::Range;

pub(super) type Outcome<A> = Result<<A as Arithmetic>::Value, <A as Arithmetic>::Error>;

/// Whole numbers of any size. A flag is one of them that is zero or one.
pub trait Arithmetic {
    type Value: Clone;
    type Error;

    fn constant(&self, value: impl Into<BigInt>) -> Self::Value;

    /// What is public about a value. It may save a step, and never changes a result.
    fn range(&self, value: &Self::Value) -> Range;

    /// The same value, on the caller's word that it lies in `limits` wherever it counts.
    fn assume(&self, value: &Self::Value, limits: &Range) -> Self::Value;

    fn plus(&mut self, a: &Self::Value, b: &Self::Value) -> Outcome<Self>;

    fn minus(&mut self, a: &Self::Value, b: &Self::Value) -> Outcome<Self>;

    fn times(&mut self, a: &Self::Value, b: &Self::Value) -> Outcome<Self>;

    /// `⌊a / b⌋`, for a divisor other than zero.
    fn divide(&mut self, a: &Self::Value, b: &Self::Value) -> Outcome<Self>;

    /// `value · 2^places`.
    fn shift_left(&mut self, value: &Self::Value, places: u32) -> Outcome<Self>;

    /// `⌊value / 2^places⌋`.
    fn shift_right(&mut self, value: &Self::Value, places: u32) -> Outcome<Self>;

    /// `value mod 2^count`, which is never negative.
    fn low_bits(&mut self, value: &Self::Value, count: u32) -> Outcome<Self>;

    fn less(&mut self, a: &Self::Value, b: &Self::Value) -> Outcome<Self>;

    fn equal(&mut self, a: &Self::Value, b: &Self::Value) -> Outcome<Self>;

    fn select(&mut self, flag: &Self::Value, then: &Self::Value, otherwise: &Self::Value) -> Outcome<Self>;

    /// The entry at a position that the table has. No entry is negative.
    fn look_up(&mut self, position: &Self::Value, table: &[BigInt]) -> Outcome<Self>;

    fn both(&mut self, a: &Self::Value, b: &Self::Value) -> Outcome<Self> {
        self.select(a, b, &self.constant(0))
    }

    fn negate_if(&mut self, flag: &Self::Value, value: &Self::Value) -> Outcome<Self> {
        if self.range(flag) == Range::point(0) {
            return Ok(value.clone());
        }
        let opposite = self.minus(&self.constant(0), value)?;
        self.select(flag, &opposite, value)
    }

    /// The nearest number in `limits`.
    fn clamp(&mut self, value: &Self::Value, limits: &Range) -> Outcome<Self> {
        let (low, high) = (self.constant(limits.low().clone()), self.constant(limits.high().clone()));
        let (is_below, is_above) = (self.less(value, &low)?, self.less(&high, value)?);
        let raised = self.select(&is_below, &low, &self.assume(value, limits))?;
        self.select(&is_above, &high, &raised)
    }

    /// `value / 2^places` to the nearest whole number, for one place or more.
    fn rounded(&mut self, value: &Self::Value, places: u32) -> Outcome<Self> {
        let halves = self.shift_right(value, places - 1)?;
        let halves = self.plus(&halves, &self.constant(1))?;
        self.shift_right(&halves, 1)
    }

    /// `count` of a number's bits, above its lowest `skipped`.
    fn bits(&mut self, value: &Self::Value, skipped: u32, count: u32) -> Outcome<Self> {
        let high = self.shift_right(value, skipped)?;
        self.low_bits(&high, count)
    }
}

/// [`Arithmetic`] on plain numbers.
pub(super) struct Plain;

impl Arithmetic for Plain {
    type Value = BigInt;
    type Error = Infallible;

    fn constant(&self, value: impl Into<BigInt>) -> BigInt {
        value.into()
    }

    fn range(&self, value: &BigInt) -> Range {
        Range::point(value.clone())
    }

    fn assume(&self, value: &BigInt, _: &Range) -> BigInt {
        value.clone()
    }

    fn plus(&mut self, a: &BigInt, b: &BigInt) -> Outcome<Self> {
        Ok(a + b)
    }

    fn minus(&mut self, a: &BigInt, b: &BigInt) -> Outcome<Self> {
        Ok(a - b)
    }

    fn times(&mut self, a: &BigInt, b: &BigInt) -> Outcome<Self> {
        Ok(a * b)
    }

    fn divide(&mut self, a: &BigInt, b: &BigInt) -> Outcome<Self> {
        Ok(a.div_floor(b))
    }

    fn shift_left(&mut self, value: &BigInt, places: u32) -> Outcome<Self> {
        Ok(value << places)
    }

    fn shift_right(&mut self, value: &BigInt, places: u32) -> Outcome<Self> {
        Ok(value >> places)
    }

    fn low_bits(&mut self, value: &BigInt, count: u32) -> Outcome<Self> {
        Ok(value - (value >> count << count))
    }

    fn less(&mut self, a: &BigInt, b: &BigInt) -> Outcome<Self> {
        Ok((a < b).into())
    }

    fn equal(&mut self, a: &BigInt, b: &BigInt) -> Outcome<Self> {
        Ok((a == b).into())
    }

    fn select(&mut self, flag: &BigInt, then: &BigInt, otherwise: &BigInt) -> Outcome<Self> {
        Ok(if flag.is_zero() { otherwise } else { then }.clone())
    }

    fn look_up(&mut self, position: &BigInt, table: &[BigInt]) -> Outcome<Self> {
        Ok(position.to_usize().and_then(|position| table.get(position)).cloned().unwrap_or_default())
    }
}
