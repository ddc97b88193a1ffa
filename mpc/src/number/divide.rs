//! Exact division and square roots.

use conclave_exact::calendar::Arithmetic;
use conclave_exact::{BigInt, Range, Rounding, power_of_ten};

use super::reciprocal::Widths;
use super::{Number, resize};
use crate::{Bit, Error, Result, Session, circuit};

/// `±(magnitude + carry)`, negative where `negative` is set: `−(m + c) = ¬m + ¬c`.
fn with_sign(s: &mut Session, magnitude: &[Bit], carry: &Bit, negative: &Bit) -> Result<Vec<Bit>> {
    let flipped: Vec<Bit> = magnitude.iter().map(|bit| bit ^ negative).collect();
    circuit::add(s, &flipped, &vec![Bit::ZERO; flipped.len()], &(carry ^ negative))
}

impl Number {
    pub fn abs(&self, s: &mut Session) -> Result<Self> {
        if !self.range.is_signed() {
            return Ok(self.clone());
        }
        let (range, negative) = (Range::new(0, self.range.magnitude()), self.is_negative(s)?);
        let bits = self.bits_to(s, range.width())?;
        Ok(Self::from_bits(self.rows, range, &with_sign(s, &bits, &Bit::ZERO, &negative)?))
    }

    /// The rounded quotient, in the rows where the divisor is not zero and the quotient lies in
    /// `limits`. Each bit of the limits that is not needed saves a step.
    pub fn divide(
        &self,
        s: &mut Session,
        divisor: &Self,
        rounding: Rounding,
        limits: &Range,
    ) -> Result<Self> {
        let range = rounding.quotients(&self.range, &divisor.range).within(limits);
        if let Some(value) = range.only() {
            return Ok(Self::constant(self.rows, value.clone()));
        }
        if let Some(divisor) = divisor.range.only().filter(|divisor| **divisor > BigInt::ZERO)
            && self.range.width() + divisor.bits() as usize <= 250
        {
            return Ok(self.divide_by_known(s, divisor, rounding)?.assume(&range));
        }
        if let Some(widths) = Widths::of(s, divisor, rounding, &range) {
            return self.divide_by_reciprocal(s, divisor, rounding, range, &widths);
        }
        let negative = &self.is_negative(s)? ^ &divisor.is_negative(s)?;
        let (mut dividend, divisor) = (self.abs(s)?, divisor.abs(s)?);
        if rounding == Rounding::Floor {
            let round_up = divisor.offset(s, -1)?.mask(s, &negative)?;
            dividend = dividend
                .plus(s, &round_up)?
                .assume(&Range::new(0, dividend.range.high() + divisor.range.high()));
        }
        // To round to the nearest, take one bit of the fraction too and add it.
        let fraction = usize::from(rounding == Rounding::Nearest);
        let dividend = [&vec![Bit::ZERO; fraction], dividend.bits(s)?].concat();
        let divisor = divisor.bits(s)?;
        let quotient = circuit::divide(
            s,
            self.rows,
            &dividend,
            divisor,
            range.magnitude().bits() as usize + fraction,
        )?;
        let half = quotient[..fraction].first().unwrap_or(&Bit::ZERO);
        let bits =
            with_sign(s, &resize(&quotient[fraction..], false, range.width()), half, &negative)?;
        Ok(Self::from_bits(self.rows, range, &bits))
    }

    fn divide_by_known(
        &self,
        s: &mut Session,
        divisor: &BigInt,
        rounding: Rounding,
    ) -> Result<Self> {
        let when_negative = match rounding {
            Rounding::Floor => return self.floor(s, divisor),
            Rounding::TowardZero => divisor - 1u8,
            Rounding::Nearest => (divisor - 1u8) / 2u8,
        };
        let otherwise = if rounding == Rounding::Nearest { divisor / 2u8 } else { BigInt::ZERO };
        let negative = if when_negative == otherwise { Bit::ZERO } else { self.is_negative(s)? };
        let nudge = Self::constant(self.rows, when_negative).select(
            s,
            &negative,
            &Self::constant(self.rows, otherwise),
        )?;
        self.plus(s, &nudge)?.floor(s, divisor)
    }

    /// `⌊self / divisor⌋` for a positive divisor: a product with its reciprocal, and a shift
    /// (Granlund and Montgomery, PLDI 1994).
    fn floor(&self, s: &mut Session, divisor: &BigInt) -> Result<Self> {
        let range = Rounding::Floor.quotients(&self.range, &Range::point(divisor.clone()));
        let places = (divisor - 1u8).bits() as usize;
        if places == 0 {
            return Ok(self.clone());
        }
        if *divisor == BigInt::from(1) << places {
            let bits = self.bits_to(s, places + range.width())?;
            return Ok(Self::from_bits(self.rows, range, &bits[places..]));
        }
        // With x = self − base · divisor, never negative, the quotient is base + ⌊x · reciprocal /
        // 2^shift⌋.
        let (base, start) = (range.low(), range.low() * divisor);
        let shift = (self.range.high() - &start).bits() as usize + places;
        let reciprocal = ((BigInt::from(1) << shift) + divisor - 1u8) / divisor;
        let scaled =
            self.scale(s, reciprocal.clone())?.offset(s, (base << shift) - start * reciprocal)?;
        let bits = scaled.bits_to(s, shift + range.width())?;
        Ok(Self::from_bits(self.rows, range, &bits[shift..]))
    }

    /// `√(self / divisor)` to the nearest whole number, in the rows where that exists and lies in
    /// `limits`.
    pub fn root_of_ratio(&self, s: &mut Session, divisor: &Self, limits: &Range) -> Result<Self> {
        let square = Range::new(0, (limits.magnitude() * 2u8 + 1u8).pow(2));
        let never_negative =
            |number: &Self| number.assume(&Range::new(0, number.range.magnitude()));
        let (dividend, divisor) = (never_negative(self), never_negative(divisor));
        let dividend = [&[Bit::ZERO, Bit::ZERO], dividend.bits(s)?].concat();
        let divisor = divisor.bits(s)?;
        let ratio =
            circuit::divide(s, self.rows, &dividend, divisor, square.width().min(dividend.len()))?;
        let twice = circuit::square_root(s, self.rows, &ratio)?;
        let bits = with_sign(s, &resize(&twice[1..], false, twice.len()), &twice[0], &Bit::ZERO)?;
        Ok(Self::from_bits(self.rows, Range::unsigned(bits.len()), &bits).assume(limits))
    }

    /// [`conclave_exact::proportion`], in the rows where it has a result.
    pub fn proportion(
        &self,
        s: &mut Session,
        [b, c]: [&Self; 2],
        scale: u8,
        root: bool,
    ) -> Result<Self> {
        let (unit, whole) = (power_of_ten(scale), b.times(s, c)?);
        let (scaled, limits) = (self.scale(s, unit.clone())?, Range::new(0, unit));
        if root {
            return scaled.times(s, &scaled)?.root_of_ratio(s, &whole, &limits);
        }
        let part = scaled.times(s, self)?;
        let part = part.assume(&Range::new(0, part.range.magnitude()));
        part.divide(s, &whole, Rounding::Nearest, &limits)
    }
}

impl Arithmetic for Session {
    type Value = Number;
    type Error = Error;

    fn affine(&mut self, value: &Number, [factor, offset, divisor]: [i64; 3]) -> Result<Number> {
        value.scale(self, factor)?.offset(self, offset)?.floor(self, &divisor.into())
    }

    fn combine(&mut self, a: &Number, factor: i64, b: &Number) -> Result<Number> {
        b.scale(self, factor)?.plus(self, a)
    }
}
