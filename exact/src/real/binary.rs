//! `log₂ x` and `2ᵗ` in fixed point. Tables take away the leading bits of the argument, a few at a time, and a short
//! Taylor series does the rest. Each errs by a few units in the last of [`FRACTION`] places.

use std::sync::LazyLock;

use num_bigint::BigInt;

use super::arithmetic::{Arithmetic, Outcome, Plain};
use super::tables::{INDEX, TABLES};
use super::{DIGITS, FRACTION};
use crate::{Range, power_of_ten};

/// Thirty-eight digits are below `2^(WIDTH − 1)`.
const WIDTH: u32 = 128;
/// Added to a power's mantissa. It outweighs all errors, so a result that is an exact half, as 0.5⁷ is at six digits,
/// rounds away from zero.
const NUDGE: u32 = 1 << 12;

/// A polynomial of a fixed-point number, by Horner's rule. The highest coefficient comes first.
fn polynomial<A: Arithmetic>(on: &mut A, coefficients: &[BigInt], z: &A::Value) -> Outcome<A> {
    let mut sum = on.constant(0);
    for coefficient in coefficients {
        let product = on.times(&sum, z)?;
        let product = on.shift_right(&product, FRACTION)?;
        sum = on.plus(&product, &on.constant(coefficient.clone()))?;
    }
    Ok(sum)
}

/// A positive number as `mantissa · 2^exponent`, with a mantissa from 1 to 2 in fixed point.
fn normalize<A: Arithmetic>(on: &mut A, x: &A::Value) -> Result<(A::Value, A::Value), A::Error> {
    let (mut x, mut zeros) = (on.assume(x, &Range::unsigned(WIDTH as usize - 1)), on.constant(0));
    for place in (0..WIDTH.ilog2()).rev() {
        let step = 1 << place;
        let (top, rest) = (on.shift_right(&x, WIDTH - step)?, on.low_bits(&x, WIDTH - step)?);
        let (has_room, moved) = (on.equal(&top, &on.constant(0))?, on.shift_left(&rest, step)?);
        x = on.select(&has_room, &moved, &x)?;
        let skipped = on.shift_left(&has_room, place)?;
        zeros = on.plus(&zeros, &skipped)?;
    }
    Ok((on.shift_right(&x, WIDTH - 1 - FRACTION)?, on.minus(&on.constant(WIDTH - 1), &zeros)?))
}

/// `log₂ x` of a positive whole number.
pub(super) fn log<A: Arithmetic>(on: &mut A, x: &A::Value) -> Outcome<A> {
    let (mut mantissa, exponent) = normalize(on, x)?;
    let mut total = on.shift_left(&exponent, FRACTION)?;
    let mut rest = FRACTION;
    // log m = log (m · r) − log r, where r is a short number just above 1 / m.
    for stage in &TABLES.reciprocals {
        let leading = on.bits(&mantissa, rest - INDEX, INDEX)?;
        let (reciprocal, its_log) = (on.look_up(&leading, &stage.values)?, on.look_up(&leading, &stage.logs)?);
        let product = on.times(&mantissa, &reciprocal)?;
        mantissa = on.bits(&product, stage.fraction, FRACTION + 1)?;
        total = on.plus(&total, &its_log)?;
        rest -= INDEX - 1;
    }
    let above_one = on.low_bits(&mantissa, rest)?;
    let last = polynomial(on, &TABLES.log_series, &above_one)?;
    on.plus(&total, &last)
}

pub(super) fn plain_log(x: &BigInt) -> BigInt {
    let Ok(log) = log(&mut Plain, x);
    log
}

/// `log₂ 10^scale`, with the very error that [`log`] makes.
pub(super) fn log_of_unit(scale: u8) -> BigInt {
    static LOGS: LazyLock<Vec<BigInt>> =
        LazyLock::new(|| (0..=DIGITS).map(|scale| plain_log(&power_of_ten(scale))).collect());
    LOGS[usize::from(scale)].clone()
}

/// `2ᵗ` to the nearest whole number, or about 2¹²⁷ if it is more.
pub(super) fn power<A: Arithmetic>(on: &mut A, t: &A::Value) -> Outcome<A> {
    // A quarter or less rounds to zero. So count in quarters, and the exponent is never negative.
    let in_quarters = on.plus(t, &on.constant(BigInt::from(2) << FRACTION))?;
    let t = on.clamp(&in_quarters, &Range::new(0, BigInt::from(WIDTH + 1) << FRACTION))?;

    let mut rest = FRACTION - INDEX * TABLES.powers.len() as u32;
    let lowest = on.low_bits(&t, rest)?;
    let mut mantissa = polynomial(on, &TABLES.power_series, &lowest)?;
    for table in TABLES.powers.iter().rev() {
        let position = on.bits(&t, rest, INDEX)?;
        let factor = on.look_up(&position, table)?;
        let product = on.times(&mantissa, &factor)?;
        mantissa = on.shift_right(&product, FRACTION)?;
        rest += INDEX;
    }

    let mut quarters = on.plus(&mantissa, &on.constant(NUDGE))?;
    for place in 0..=WIDTH.ilog2() {
        let (is_set, moved) = (on.bits(&t, FRACTION + place, 1)?, on.shift_left(&quarters, 1 << place)?);
        quarters = on.select(&is_set, &moved, &quarters)?;
    }
    let quarters = on.assume(&quarters, &Range::unsigned((FRACTION + WIDTH + 3) as usize));
    on.rounded(&quarters, FRACTION + 2)
}
