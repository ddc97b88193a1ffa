//! Powers and logarithms: the steps of [`conclave_exact::real`], on shares. Nothing is opened, and
//! which steps are taken follows from the public ranges.

use conclave_exact::real::{Arithmetic, Decimal, Real};
use conclave_exact::{BigInt, Range, Rounding};

use super::Number;
use crate::{Bit, Error, Result, Session};

/// Columns of so many rows.
struct Columns<'a> {
    s: &'a mut Session,
    rows: usize,
}

impl Number {
    /// The digits of a function's result at `scale`, and the rows in which it has one.
    pub fn real(
        s: &mut Session,
        function: Real,
        args: &[Decimal<Self>],
        scale: u8,
    ) -> Result<(Self, Bit)> {
        let rows = args[0].digits.rows;
        let result = function.compute(&mut Columns { s, rows }, args, scale)?;
        Ok((result.digits, result.exists.bit(s)?))
    }
}

impl Arithmetic for Columns<'_> {
    type Value = Number;
    type Error = Error;

    fn constant(&self, value: impl Into<BigInt>) -> Number {
        Number::constant(self.rows, value)
    }

    fn range(&self, value: &Number) -> Range {
        value.range.clone()
    }

    fn assume(&self, value: &Number, limits: &Range) -> Number {
        value.assume(limits)
    }

    fn plus(&mut self, a: &Number, b: &Number) -> Result<Number> {
        a.plus(self.s, b)
    }

    fn minus(&mut self, a: &Number, b: &Number) -> Result<Number> {
        a.minus(self.s, b)
    }

    fn times(&mut self, a: &Number, b: &Number) -> Result<Number> {
        a.times(self.s, b)
    }

    fn divide(&mut self, a: &Number, b: &Number) -> Result<Number> {
        a.divide(self.s, b, Rounding::Floor, &Rounding::Floor.quotients(&a.range, &b.range))
    }

    fn shift_left(&mut self, value: &Number, places: u32) -> Result<Number> {
        let bits = [&vec![Bit::ZERO; places as usize], value.bits(self.s)?].concat();
        Ok(Number::from_bits(self.rows, value.range.map(|end| end << places), &bits))
    }

    fn shift_right(&mut self, value: &Number, places: u32) -> Result<Number> {
        let range = value.range.map(|end| end >> places);
        let bits = value.bits_to(self.s, places as usize + range.width())?;
        Ok(Number::from_bits(self.rows, range, &bits[places as usize..]))
    }

    fn low_bits(&mut self, value: &Number, count: u32) -> Result<Number> {
        let range = Range::unsigned(count as usize);
        if range.covers(&value.range) {
            return Ok(value.clone());
        }
        Ok(Number::from_bits(self.rows, range, &value.bits_to(self.s, count as usize)?))
    }

    fn less(&mut self, a: &Number, b: &Number) -> Result<Number> {
        Ok(Number::from_bit(self.rows, &a.less(self.s, b)?))
    }

    fn equal(&mut self, a: &Number, b: &Number) -> Result<Number> {
        Ok(Number::from_bit(self.rows, &a.equal(self.s, b)?))
    }

    fn select(&mut self, flag: &Number, then: &Number, otherwise: &Number) -> Result<Number> {
        let flag = flag.bit(self.s)?;
        then.select(self.s, &flag, otherwise)
    }

    fn look_up(&mut self, position: &Number, table: &[BigInt]) -> Result<Number> {
        position.look_up(self.s, table)
    }
}
