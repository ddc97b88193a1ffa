//! Interval arithmetic.

use num_bigint::BigInt;
use num_traits::{Signed, Zero};
use serde::{Serialize, Serializer};

/// All whole numbers from `low` to `high`, both included. It is never empty.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Range {
    low: BigInt,
    high: BigInt,
}

impl Range {
    /// The numbers between two ends, given in either order.
    pub fn new(a: impl Into<BigInt>, b: impl Into<BigInt>) -> Self {
        let (a, b) = (a.into(), b.into());
        if a <= b { Self { low: a, high: b } } else { Self { low: b, high: a } }
    }

    pub fn point(value: impl Into<BigInt>) -> Self {
        let value = value.into();
        Self { low: value.clone(), high: value }
    }

    /// From `-limit` to `limit`.
    pub fn around_zero(limit: BigInt) -> Self {
        Self::new(-&limit, limit)
    }

    /// All that `width` bits hold without a sign.
    pub fn unsigned(width: usize) -> Self {
        Self::new(0, (BigInt::from(1) << width) - 1)
    }

    /// All that `width` bits hold in two's complement.
    pub fn signed(width: usize) -> Self {
        let half = BigInt::from(1) << (width - 1);
        Self::new(-&half, half - 1)
    }

    pub fn low(&self) -> &BigInt {
        &self.low
    }

    pub fn high(&self) -> &BigInt {
        &self.high
    }

    /// The only value, if there is just one.
    pub fn only(&self) -> Option<&BigInt> {
        (self.low == self.high).then_some(&self.low)
    }

    /// How many values there are.
    pub fn count(&self) -> BigInt {
        &self.high - &self.low + 1
    }

    /// The largest absolute value.
    pub fn magnitude(&self) -> BigInt {
        self.low.abs().max(self.high.abs())
    }

    /// Whether any value is negative.
    pub fn is_signed(&self) -> bool {
        self.low.is_negative()
    }

    /// The bits that hold every value: in two's complement if [`Self::is_signed`], else with no sign.
    pub fn width(&self) -> usize {
        let above = self.high.clone().max(BigInt::zero()).bits();
        (if self.is_signed() { above.max((-&self.low - 1u8).bits()) + 1 } else { above }) as usize
    }

    pub fn contains(&self, value: &BigInt) -> bool {
        self.low <= *value && *value <= self.high
    }

    pub fn covers(&self, other: &Self) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    /// The smallest range that covers both.
    pub fn hull(&self, other: &Self) -> Self {
        Self::new((&self.low).min(&other.low).clone(), (&self.high).max(&other.high).clone())
    }

    /// The smallest range that covers this one and zero.
    pub fn with_zero(&self) -> Self {
        self.hull(&Self::point(0))
    }

    /// The part that lies in `limits`, or their nearest end if none does.
    pub fn within(&self, limits: &Self) -> Self {
        self.map(|end| end.clamp(&limits.low, &limits.high).clone())
    }

    /// The image under a function that only rises or only falls.
    pub fn map(&self, function: impl Fn(&BigInt) -> BigInt) -> Self {
        Self::new(function(&self.low), function(&self.high))
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self::new(&self.low + &other.low, &self.high + &other.high)
    }

    pub fn minus(&self, other: &Self) -> Self {
        Self::new(&self.low - &other.high, &self.high - &other.low)
    }

    pub fn times(&self, other: &Self) -> Self {
        self.map(|end| end * &other.low).hull(&self.map(|end| end * &other.high))
    }

    /// Covers the products of each value with itself.
    pub fn squares(&self) -> Self {
        Self::new(0, self.magnitude().pow(2))
    }

    /// The sums of up to `count` values.
    pub fn sums(&self, count: impl Into<BigInt>) -> Self {
        self.times(&Self::new(0, count))
    }
}

impl Serialize for Range {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{}..{}", self.low, self.high))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn widths_are_the_narrowest() {
        let widths = [(0, 0), (0, 1), (0, 99_999), (-1, 0), (-1, 1), (-128, 127), (-129, 0), (-128, 128), (-4, -4)]
            .map(|(low, high)| Range::new(low, high).width());
        assert_eq!(widths, [0, 1, 17, 1, 2, 8, 9, 9, 3]);
    }

    #[test]
    fn a_product_spans_its_corners() {
        assert_eq!(Range::new(-3, 2).times(&Range::new(-5, 4)), Range::new(-12, 15));
    }
}
