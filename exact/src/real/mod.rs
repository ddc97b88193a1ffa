//! Powers and logarithms, in whole numbers.
//!
//! They are written once over [`Arithmetic`], so that the same steps run on plain numbers and on shares, and give the
//! same digits. All go through base two, in fixed point with `FRACTION` bits after the point.
//!
//! - `arithmetic`: the steps, and those steps on plain numbers.
//! - `binary`: `log₂ x` and `2ᵗ`. `tables` has their constants.

mod arithmetic;
mod binary;
mod tables;

use num_bigint::BigInt;
use serde::Serialize;

pub use self::arithmetic::Arithmetic;
use self::arithmetic::{Outcome, Plain};
use self::tables::TABLES;
use crate::{Range, power_of_ten};

/// The product of two mantissas then fits a ring of 256 bits.
const FRACTION: u32 = 120;
/// The digits of a decimal.
const DIGITS: u8 = 38;

/// A function whose exact result has endless digits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
pub enum Real {
    Exp,
    Ln,
    Log2,
    Log10,
    /// Of a base and a number.
    Log,
    /// Of a base and an exponent.
    Power,
}

/// A number of at most 38 digits, of which `scale` are after the point.
#[derive(Clone)]
pub struct Decimal<V> {
    pub digits: V,
    pub scale: u8,
}

/// What a function gives. `digits` means something only where the flag `exists` is one.
pub struct Partial<V> {
    pub digits: V,
    pub exists: V,
}

impl Real {
    pub fn name(self) -> &'static str {
        match self {
            Self::Exp => "exp",
            Self::Ln => "ln",
            Self::Log2 => "log2",
            Self::Log10 => "log10",
            Self::Log => "log",
            Self::Power => "power",
        }
    }

    /// The digits of the result, rounded to `scale`, or `None` if there is none of at most 38 digits.
    pub fn of(self, args: &[Decimal<BigInt>], scale: u8) -> Option<BigInt> {
        let Ok(Partial { digits, exists }) = self.compute(&mut Plain, args, scale);
        (exists != BigInt::ZERO).then_some(digits)
    }

    /// The same in any arithmetic. `args` has one number, or two for [`Self::Log`] and [`Self::Power`].
    pub fn compute<A: Arithmetic>(
        self,
        on: &mut A,
        args: &[Decimal<A::Value>],
        scale: u8,
    ) -> Result<Partial<A::Value>, A::Error> {
        let Partial { digits, exists } = match self {
            Self::Exp => {
                let digits = raise(on, &on.constant(TABLES.log_of_e.clone()), &args[0], scale)?;
                Partial { digits, exists: on.constant(1) }
            }
            Self::Ln => log_to_a_fixed_base(on, &TABLES.log_of_e, &args[0], scale)?,
            Self::Log2 => log_to_a_fixed_base(on, &(BigInt::from(1) << FRACTION), &args[0], scale)?,
            Self::Log10 => log_to_a_fixed_base(on, &TABLES.log_of_ten, &args[0], scale)?,
            Self::Log => log_to_any_base(on, &args[0], &args[1], scale)?,
            Self::Power => power(on, &args[0], &args[1], scale)?,
        };
        let limit = power_of_ten(DIGITS);
        let not_too_high = on.less(&digits, &on.constant(limit.clone()))?;
        let not_too_low = on.less(&on.constant(-&limit), &digits)?;
        let fits = on.both(&not_too_high, &not_too_low)?;
        Ok(Partial { digits: on.assume(&digits, &Range::around_zero(limit - 1u8)), exists: on.both(&exists, &fits)? })
    }
}

/// `log₂ x` in fixed point. It exists if `x` is positive.
fn logarithm<A: Arithmetic>(on: &mut A, x: &Decimal<A::Value>) -> Result<Partial<A::Value>, A::Error> {
    let exists = on.less(&on.constant(0), &x.digits)?;
    let positive = on.select(&exists, &x.digits, &on.constant(1))?;
    let of_digits = match on.range(&positive).only() {
        Some(known) => on.constant(binary::plain_log(known)),
        None => binary::log(on, &positive)?,
    };
    // Both logarithms err alike, so that of one, or of any power of two, is exact.
    let digits = on.minus(&of_digits, &on.constant(binary::log_of_unit(x.scale)))?;
    Ok(Partial { digits, exists })
}

fn log_to_a_fixed_base<A: Arithmetic>(
    on: &mut A,
    log_of_base: &BigInt,
    x: &Decimal<A::Value>,
    scale: u8,
) -> Result<Partial<A::Value>, A::Error> {
    /// The factor's own bits after the point.
    const GUARD: u32 = 96;
    let Partial { digits: log, exists } = logarithm(on, x)?;
    let factor = (power_of_ten(scale) << (FRACTION + GUARD)) / log_of_base;
    let scaled = on.times(&log, &on.constant(factor))?;
    Ok(Partial { digits: on.rounded(&scaled, FRACTION + GUARD)?, exists })
}

fn log_to_any_base<A: Arithmetic>(
    on: &mut A,
    base: &Decimal<A::Value>,
    x: &Decimal<A::Value>,
    scale: u8,
) -> Result<Partial<A::Value>, A::Error> {
    let (of_base, of_x) = (logarithm(on, base)?, logarithm(on, x)?);
    let base_is_one = on.equal(&of_base.digits, &on.constant(0))?;
    let divisor = on.select(&base_is_one, &on.constant(1), &of_base.digits)?;
    let twice = on.times(&of_x.digits, &on.constant(power_of_ten(scale) * 2u8))?;
    let twice = on.divide(&twice, &divisor)?;
    let are_positive = on.both(&of_base.exists, &of_x.exists)?;
    let exists = on.select(&base_is_one, &on.constant(0), &are_positive)?;
    Ok(Partial { digits: on.rounded(&twice, 1)?, exists })
}

/// The digits of `2^(log · exponent)`. If they are too many, they are still too many.
fn raise<A: Arithmetic>(on: &mut A, log: &A::Value, exponent: &Decimal<A::Value>, scale: u8) -> Outcome<A> {
    let unit = power_of_ten(exponent.scale);
    let product = on.times(log, &exponent.digits)?;
    // Past 2^±512 the result is zero or too large at any scale, and a narrow number is cheaper to divide.
    let product = on.clamp(&product, &Range::around_zero((&unit * 512u16) << FRACTION))?;
    let of_result = on.divide(&product, &on.constant(unit))?;
    let of_digits = on.plus(&of_result, &on.constant(binary::log_of_unit(scale)))?;
    binary::power(on, &of_digits)
}

fn power<A: Arithmetic>(
    on: &mut A,
    base: &Decimal<A::Value>,
    exponent: &Decimal<A::Value>,
    scale: u8,
) -> Result<Partial<A::Value>, A::Error> {
    let (zero, one) = (on.constant(0), on.constant(1));
    let is_negative = on.less(&base.digits, &zero)?;
    let magnitude = Decimal { digits: on.negate_if(&is_negative, &base.digits)?, scale: base.scale };
    let Partial { digits: log, exists: is_not_zero } = logarithm(on, &magnitude)?;
    let raised = raise(on, &log, exponent, scale)?;

    // 0⁰ is one, as the steps above have it, and zero has no negative power.
    let (is_above_zero, is_below_zero) = (on.less(&zero, &exponent.digits)?, on.less(&exponent.digits, &zero)?);
    let vanishes = on.select(&is_not_zero, &zero, &is_above_zero)?;
    let has_a_pole = on.select(&is_not_zero, &zero, &is_below_zero)?;
    let (digits, exists) = (on.select(&vanishes, &zero, &raised)?, on.select(&has_a_pole, &zero, &one)?);
    if !on.range(&base.digits).is_signed() {
        return Ok(Partial { digits, exists });
    }

    // A negative number has only whole powers, and the odd ones are negative.
    let unit = on.constant(power_of_ten(exponent.scale));
    let whole = on.divide(&exponent.digits, &unit)?;
    let without_fraction = on.times(&whole, &unit)?;
    let (is_whole, is_odd) = (on.equal(&without_fraction, &exponent.digits)?, on.low_bits(&whole, 1)?);
    let flips = on.both(&is_negative, &is_odd)?;
    Ok(Partial { digits: on.negate_if(&flips, &digits)?, exists: on.select(&is_negative, &is_whole, &exists)? })
}

#[cfg(test)]
mod tests;
