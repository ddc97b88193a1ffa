//! The discrete Laplace distribution, which gives each whole number `x` a chance in proportion to `exp(−|x| / scale)`
//! (Ghosh, Roughgarden and Sundararajan, STOC 2009). Nothing here samples it, and nothing that a guarantee rests on is
//! a float.

use num_integer::Integer;
use num_traits::{One, Signed, ToPrimitive, Zero};
use serde::Serialize;

use crate::{BigInt, Range};

/// Chances are bounded from above and below by whole multiples of two to the minus this.
const BITS: usize = 512;
/// A noised total has room for draws of this many scales in all. Two go past that with a chance below 2⁻³⁶⁰.
const ROOM: u32 = 512;

/// A fraction in lowest terms, which is not negative.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Ratio {
    numerator: BigInt,
    denominator: BigInt,
}

impl Ratio {
    /// The denominator must be above zero.
    pub fn new(numerator: impl Into<BigInt>, denominator: impl Into<BigInt>) -> Self {
        let (numerator, denominator) = (numerator.into(), denominator.into());
        let common = numerator.gcd(&denominator);
        Self { numerator: numerator / &common, denominator: denominator / common }
    }

    pub fn is_zero(&self) -> bool {
        self.numerator.is_zero()
    }

    pub fn plus(&self, other: &Self) -> Self {
        let numerator = &self.numerator * &other.denominator + &other.numerator * &self.denominator;
        Self::new(numerator, &self.denominator * &other.denominator)
    }

    pub fn times(&self, factor: impl Into<BigInt>) -> Self {
        Self::new(&self.numerator * factor.into(), self.denominator.clone())
    }

    pub fn over(&self, divisor: impl Into<BigInt>) -> Self {
        Self::new(self.numerator.clone(), &self.denominator * divisor.into())
    }

    pub fn is_at_most(&self, other: &Self) -> bool {
        &self.numerator * &other.denominator <= &other.numerator * &self.denominator
    }
}

/// The scale of one draw, as a fraction that a sampler takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct Scale {
    pub numerator: u128,
    pub denominator: u128,
}

impl Scale {
    /// `sensitivity / epsilon`, rounded up if its denominator is above 2⁴⁰. `None` if ε is zero, or the scale above 2⁸⁰.
    pub fn of(sensitivity: &BigInt, epsilon: &Ratio) -> Option<Self> {
        if epsilon.is_zero() || !sensitivity.is_positive() {
            return None;
        }
        let finest = BigInt::one() << 40;
        let mut scale = Ratio::new(sensitivity * &epsilon.denominator, epsilon.numerator.clone());
        if scale.denominator > finest {
            scale = Ratio::new((scale.numerator << 40usize).div_ceil(&scale.denominator), finest);
        }
        scale.is_at_most(&Ratio::new(BigInt::one() << 80, 1)).then_some(())?;
        Some(Self { numerator: scale.numerator.to_u128()?, denominator: scale.denominator.to_u128()? })
    }

    /// The ε that one draw spends on a total that one person can change by `sensitivity`.
    pub fn epsilon(self, sensitivity: &BigInt) -> Ratio {
        Ratio::new(sensitivity * self.denominator, self.numerator)
    }

    /// The bits, with the sign, in which a total in `range` is added to its draws.
    ///
    /// A draw has no bound, and one that was cut off would make some results impossible for one of two neighbours. So
    /// the sum wraps around instead. That is a function of the exact noised total, and costs no privacy.
    pub fn width(self, range: &Range) -> usize {
        let reach = BigInt::from(self.numerator.div_ceil(self.denominator)) * ROOM;
        (range.magnitude() + reach).bits() as usize + 1
    }

    /// The least `t` from 1 on such that the sum of one draw, or of two, reaches `t` with at most this chance. Every
    /// rounding on the way is towards a higher `t`. The chance must be above 2⁻²⁰⁰.
    pub fn reach(self, draws: Draws, chance: &Ratio) -> BigInt {
        let step = self.step();
        // The rest covers a sum that wraps around.
        let allowed = (&chance.numerator << BITS) / &chance.denominator - (BigInt::one() << (BITS - 300));
        let (mut low, mut high) = (BigInt::zero(), BigInt::from(self.numerator.div_ceil(self.denominator)) * ROOM);
        while &high - &low > BigInt::one() {
            let middle: BigInt = (&low + &high) / 2;
            (low, high) = if tail(&step, draws, &middle) <= allowed { (low, middle) } else { (middle, high) };
        }
        high
    }

    /// Roughly the standard deviation of the sum of the draws, for people to read.
    pub fn deviation(self, draws: Draws) -> f64 {
        let rate = self.denominator as f64 / self.numerator as f64;
        (2.0 * f64::from(draws as u8) * (-rate).exp()).sqrt() / -(-rate).exp_m1()
    }

    /// Bounds on `p = exp(−1 / scale)`, by which the chance falls from one number to the next.
    fn step(self) -> Range {
        let one = BigInt::one() << BITS;
        if self.denominator / self.numerator >= BITS as u128 {
            return Range::new(0, 1);
        }
        // The series of `exp(1 / scale)`, with its terms rounded down and up. Once they halve, the rest is below the last.
        let (mut low, mut high) = (one.clone(), one.clone());
        let (mut low_term, mut high_term, mut divisor) = (one.clone(), one.clone(), BigInt::zero());
        while high_term > BigInt::one() || divisor < BigInt::from(self.denominator) * 2 {
            divisor += self.numerator;
            low_term = low_term * self.denominator / &divisor;
            high_term = (high_term * self.denominator).div_ceil(&divisor);
            (low, high) = (low + &low_term, high + &high_term);
        }
        let square = one << BITS;
        Range::new(&square / (high + high_term), square.div_ceil(&low))
    }
}

/// How many draws are added to a total.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub enum Draws {
    /// By the one party that owns all the rows.
    One = 1,
    /// By two computing parties, one each.
    Two = 2,
}

/// An upper bound on the chance that the sum of the draws is `t` or more.
///
/// One draw is `x` with the chance `pˣ (1 − p) / (1 + p)`, which adds up to `pᵗ / (1 + p)`. The sum of two is `x` with
/// the chance `pˣ (x + (1 + p²) / (1 − p²)) (1 − p)² / (1 + p)²`, which adds up to
/// `pᵗ (t (1 − p) + p + (1 + p²) / (1 + p)) / (1 + p)²`.
fn tail(step: &Range, draws: Draws, t: &BigInt) -> BigInt {
    let (one, low, high) = (BigInt::one() << BITS, step.low(), step.high());
    let times = |a: &BigInt, b: &BigInt| ((a * b) >> BITS) + 1u8;
    let over_one_plus_p = |a: &BigInt| (a << BITS).div_ceil(&(&one + low));
    let power = (0..t.bits()).rev().fold(one.clone(), |power, place| {
        let square = times(&power, &power);
        if t.bit(place) { times(&square, high) } else { square }
    });
    let of_one = over_one_plus_p(&power);
    match draws {
        Draws::One => of_one,
        Draws::Two => {
            let factor = t * (&one - low) + high + over_one_plus_p(&(&one + times(high, high)));
            over_one_plus_p(&times(&of_one, &factor))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The chance of `t` or more, by adding up the distribution itself.
    fn added_up(scale: f64, draws: Draws, t: i64) -> f64 {
        let (p, far) = ((-1.0 / scale).exp(), (60.0 * scale) as i64 + 60);
        let at_least =
            |t: i64| if t > 0 { p.powi(t as i32) / (1.0 + p) } else { 1.0 - p.powi(1 - t as i32) / (1.0 + p) };
        match draws {
            Draws::One => (t..t + far).map(|x| at_least(x) - at_least(x + 1)).sum(),
            Draws::Two => {
                (-far..t + far).map(|x| p.powi(x.abs() as i32) * (1.0 - p) / (1.0 + p) * at_least(t - x)).sum()
            }
        }
    }

    #[test]
    fn the_reach_is_the_least_that_keeps_to_the_chance() {
        for (numerator, denominator) in [(1, 7), (1, 1), (3, 2), (10, 1), (1000, 3)] {
            for (draws, one_in) in
                [Draws::One, Draws::Two].into_iter().flat_map(|d| [40, 100_000, 10i64.pow(15)].map(|n| (d, n)))
            {
                let t = Scale { numerator, denominator }.reach(draws, &Ratio::new(1, one_in)).to_i64().unwrap();
                let chance = |t| added_up(numerator as f64 / denominator as f64, draws, t) * one_in as f64;
                assert!(chance(t) <= 1.0 && (t == 1 || chance(t - 1) > 1.0), "{numerator}/{denominator} {draws:?} {t}");
            }
        }
    }

    #[test]
    fn a_scale_is_never_rounded_down() {
        let sensitivity = BigInt::from(7);
        for epsilon in [Ratio::new(1, 3), Ratio::new(10i128.pow(25) + 1, 10i128.pow(25)), Ratio::new(10i128.pow(25), 1)]
        {
            assert!(Scale::of(&sensitivity, &epsilon).unwrap().epsilon(&sensitivity).is_at_most(&epsilon));
        }
        assert_eq!(Scale::of(&sensitivity, &Ratio::new(1, 3)), Some(Scale { numerator: 21, denominator: 1 }));
        assert_eq!(Scale::of(&sensitivity, &Ratio::new(1, 10i128.pow(30))), None);
        assert_eq!(Scale::of(&sensitivity, &Ratio::new(0, 1)), None);
    }

    #[test]
    fn with_next_to_no_noise_one_more_is_out_of_reach() {
        let scale = Scale::of(&1.into(), &Ratio::new(10i128.pow(20), 1)).unwrap();
        assert_eq!(scale.reach(Draws::Two, &Ratio::new(1, 10i128.pow(30))), 1.into());
    }
}
