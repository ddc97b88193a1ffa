//! Division and square roots, to a whole number.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::Signed;
use serde::Serialize;

use crate::Range;

/// What becomes of a quotient's fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
pub enum Rounding {
    /// To the nearest whole number, and a half away from zero.
    Nearest,
    TowardZero,
    Floor,
}

impl Rounding {
    /// The rounded quotient, or `None` for a zero divisor.
    pub fn divide<T: Integer + Signed + Clone>(self, dividend: &T, divisor: &T) -> Option<T> {
        if divisor.is_zero() {
            return None;
        }
        let (quotient, remainder) = dividend.div_rem(divisor);
        let away = remainder.signum() * divisor.signum();
        Some(match self {
            Self::Nearest if remainder.abs() >= divisor.abs() - remainder.abs() => quotient + away,
            Self::Floor if away.is_negative() => quotient + away,
            _ => quotient,
        })
    }

    /// The range of all quotients with a divisor other than zero.
    pub fn quotients(self, dividends: &Range, divisors: &Range) -> Range {
        [divisors.low(), divisors.high(), &BigInt::from(1), &BigInt::from(-1)]
            .into_iter()
            .filter(|divisor| divisors.contains(divisor))
            .filter_map(|divisor| {
                Some(Range::new(self.divide(dividends.low(), divisor)?, self.divide(dividends.high(), divisor)?))
            })
            .reduce(|a, b| a.hull(&b))
            .unwrap_or_else(|| Range::point(0))
    }
}

/// `√(dividend / divisor)` to the nearest whole number, or `None` unless `dividend ≥ 0` and `divisor > 0`.
pub fn root_of_ratio(dividend: &BigInt, divisor: &BigInt) -> Option<BigInt> {
    // ⌊√x + ½⌋ = ⌊(⌊√⌊4x⌋⌋ + 1) / 2⌋
    (!dividend.is_negative() && divisor.is_positive()).then(|| ((dividend * 4u8 / divisor).sqrt() + 1u8) / 2u8)
}

/// `a² / (b · c)`, or its square root, to `scale` fractional digits. `None` unless `b · c` is positive.
pub fn proportion([a, b, c]: [&BigInt; 3], scale: u8, root: bool) -> Option<BigInt> {
    let (scaled, whole) = (a * power_of_ten(scale), Some(b * c).filter(BigInt::is_positive)?);
    if root { root_of_ratio(&scaled.pow(2), &whole) } else { Rounding::Nearest.divide(&(scaled * a), &whole) }
}

pub fn power_of_ten(exponent: impl Into<u32>) -> BigInt {
    BigInt::from(10).pow(exponent.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn halves_round_as_named() {
        let quotients = |rounding: Rounding| [(7, 2), (-7, 2), (7, -2), (-4, 3)].map(|(a, b)| rounding.divide(&a, &b));
        assert_eq!(quotients(Rounding::Nearest), [4, -4, -4, -1].map(Some));
        assert_eq!(quotients(Rounding::TowardZero), [3, -3, -3, -1].map(Some));
        assert_eq!(quotients(Rounding::Floor), [3, -4, -4, -2].map(Some));
        assert_eq!(Rounding::Nearest.divide(&1, &0), None);
    }

    #[test]
    fn roots_round_to_the_nearest() {
        let roots = [(0, 1), (9, 4), (224, 100), (6, 1), (7, 1)].map(|(a, b)| root_of_ratio(&a.into(), &b.into()));
        assert_eq!(roots, [0, 2, 1, 2, 3].map(|root| Some(root.into())));
    }
}
