//! Exact arithmetic.

use conclave_exact::{BigInt, Range, Rounding, power_of_ten};
use num_traits::{Signed, ToPrimitive};

pub(super) use super::coerce::read_number as constant;
use super::coerce::{decimal, expect, rescale, unify};
use crate::error::{Result, refuse};
use crate::plan::{Dialect, Expr, Fold, MAX_ROWS, Op, Shape};
use crate::{Change, MAX_PRECISION, Type};

/// The fewest fractional digits in a quotient.
pub(super) const QUOTIENT_SCALE: u8 = 6;
/// The most digits in any step on the way to a result.
pub(super) const WIDEST: u8 = 2 * MAX_PRECISION;

/// Gives the column that will hold a fold of some values, or of the rows.
pub(super) type Folder<'a> = dyn FnMut(Fold, Option<&Expr>) -> Expr + 'a;

pub(super) fn number(value: Expr) -> Result<Expr> {
    value
        .as_text()
        .map_or_else(|| expect(value.clone(), Type::Integer, Type::is_number, "a number"), |text| constant(text.trim()))
}

pub(super) fn integer(value: Expr) -> Result<Expr> {
    expect(value, Type::Integer, |ty| ty.is_number() && ty.scale() == 0, "a whole number")
}

/// A whole number that the plan is built around.
pub(super) fn known(value: &Expr, what: &str, limit: i64) -> Result<i64> {
    match integer(value.clone())?.as_number().and_then(BigInt::to_i64).filter(|value| (-limit..=limit).contains(value))
    {
        Some(value) => Ok(value),
        None => refuse!("{what} must be a constant whole number of at most {limit}"),
    }
}

/// The type of a sum or a product: the wider of two integer types, or else a decimal.
fn result_type(a: &Expr, b: &Expr, scale: u8) -> Type {
    let widest = [Type::BigInt, Type::Integer, Type::SmallInt].into_iter().find(|ty| [a.ty(), b.ty()].contains(ty));
    widest.filter(|_| a.ty().is_integer() && b.ty().is_integer()).unwrap_or(decimal(scale))
}

/// Both on the finer one's scale, and the type of their sum.
fn aligned(a: &Expr, b: &Expr) -> (Expr, Expr, Type) {
    let scale = a.ty().scale().max(b.ty().scale());
    let align = |value: &Expr| {
        if value.ty().scale() == scale { value.clone() } else { rescale(value, scale, Rounding::Nearest) }
    };
    (align(a), align(b), result_type(a, b, scale))
}

pub(super) fn add(a: &Expr, b: &Expr, subtract: bool) -> Expr {
    let (a, b, ty) = aligned(a, b);
    if subtract { a.minus(&b) } else { a.plus(&b) }.fit(ty)
}

pub(super) fn negate(value: &Expr) -> Expr {
    Expr::constant(value.ty(), 0).minus(value).fit(value.ty())
}

pub(super) fn multiply(a: &Expr, b: &Expr) -> Result<Expr> {
    let scale = a.ty().scale() + b.ty().scale();
    if scale > MAX_PRECISION {
        refuse!(
            "this product has {scale} fractional digits, and a decimal holds {MAX_PRECISION}; round a factor first"
        );
    }
    Ok(a.times(b).fit(result_type(a, b, scale)))
}

/// A product or a sum before its check, if it has so many fractional digits that its type has hardly any left for the
/// whole part. What is made of it stays exact, and is checked in its turn.
pub(super) fn unchecked_if_fine(value: &Expr) -> Expr {
    const FINEST_CHECKED: u8 = 30;
    let (Op::Check(limits) | Op::NullOutside(limits), [exact]) = (value.op(), value.args()) else {
        return value.clone();
    };
    let scale = value.ty().scale();
    let is_fine = scale > FINEST_CHECKED && *limits == Shape::of(decimal(scale)).range;
    let has_room = exact.range().magnitude() * MAX_ROWS < power_of_ten(WIDEST);
    let applies = is_fine && has_room && Dialect::current().version.has(Change::FineProducts);
    if applies { exact.retype(value.ty()) } else { value.clone() }
}

/// `value · 10^places`, as a dividend. If that is past the widest step, so is the quotient past its type.
pub(super) fn shift(value: &Expr, places: u8) -> Expr {
    let limit = Range::around_zero(power_of_ten(WIDEST - places) - 1u8);
    value.confine(limit, value.ty()).times(&Expr::constant(decimal(places), power_of_ten(places)))
}

/// A quotient that may not fit its type.
pub(super) fn quotient(a: &Expr, b: &Expr) -> Expr {
    let scale = QUOTIENT_SCALE.max(a.ty().scale()).max(b.ty().scale());
    shift(a, scale + b.ty().scale() - a.ty().scale()).over(b, Rounding::Nearest).retype(decimal(scale))
}

pub(super) fn divide(a: &Expr, b: &Expr) -> Expr {
    let quotient = quotient(a, b);
    quotient.fit(quotient.ty())
}

/// The remainder, which has the sign of the dividend.
pub(super) fn remainder(a: &Expr, b: &Expr) -> Expr {
    let (a, b, ty) = aligned(a, b);
    let whole = a.over(&b, Rounding::TowardZero).times(&b).assume(a.range().with_zero());
    let below_divisor = Range::around_zero((b.range().magnitude() - 1u8).max(BigInt::ZERO));
    a.minus(&whole).assume(a.range().with_zero().within(&below_divisor)).fit(ty)
}

/// To `places` fractional digits, or to tens, hundreds and so on if that is negative.
pub(super) fn round(value: &Expr, places: i64, rounding: Rounding) -> Expr {
    if places >= 0 {
        let unchanged = value.ty().is_integer() && places == 0;
        return if unchanged {
            value.clone()
        } else {
            rescale(&unchecked_if_fine(value), places as u8, rounding).fit(decimal(places as u8))
        };
    }
    let unit = |places: i64| Expr::constant(decimal(0), power_of_ten(places as u32));
    value.over(&unit(i64::from(value.ty().scale()) - places), rounding).times(&unit(-places)).fit(decimal(0))
}

pub(super) fn sign(value: &Expr) -> Expr {
    let zero = Expr::integer(0);
    zero.less(value).retype(Type::Integer).minus(&value.less(&zero).retype(Type::Integer))
}

/// An exact power, if the exponent is a small whole constant and the result has few enough fractional digits.
pub(super) fn power(base: &Expr, exponent: &Expr) -> Option<Expr> {
    let count = exponent
        .as_number()
        .filter(|count| count.is_positive() && exponent.ty().scale() == 0)?
        .to_u8()
        .filter(|count| *count <= 16)?;
    let base = base.retype(decimal(base.ty().scale()));
    (1..count).try_fold(base.clone(), |product, _| multiply(&product, &base).ok())
}

pub(super) fn square_root(value: &Expr) -> Expr {
    let scale = QUOTIENT_SCALE.max(value.ty().scale());
    let square = value.confine(Range::new(0, value.range().magnitude()), value.ty());
    let args = vec![shift(&square, 2 * scale - value.ty().scale()), Expr::integer(1)];
    Expr::new(Op::RootOfRatio, args, decimal(scale)).fit(decimal(scale))
}

/// The bucket of a value, from 1, among `count` equal ones from `start` to `end`. It is 0 before them, and one more
/// than `count` after them.
pub(super) fn width_bucket([value, start, end, count]: [&Expr; 4]) -> Result<Expr> {
    let count = integer(count.clone())?;
    let ends = unify([value, start, end].into_iter().cloned().map(number).collect::<Result<_>>()?)?;
    let (into, width) = (ends[0].minus(&ends[1]), ends[2].minus(&ends[1]));
    if !count.range().high().is_positive() && *count.op() != Op::Null || width.as_number() == Some(&BigInt::ZERO) {
        refuse!("width_bucket needs two different bounds, and one bucket or more; correct them");
    }
    let (one, count) = (Expr::integer(1), count.confine(Range::new(0, i32::MAX - 1), Type::Integer));
    let count = count.unless(count.less(&one), "width_bucket has no bucket");
    let bucket = into.times(&count).over(&width, Rounding::Floor).retype(Type::BigInt).plus(&one);
    let past = count.retype(Type::BigInt).plus(&one);
    let arms = vec![bucket.less(&one), Expr::integer(0), past.less(&bucket), past.clone(), bucket];
    Ok(Expr::new(Op::Case, arms, Type::BigInt).assume(past.range().with_zero()).retype(Type::Integer))
}

/// The mean, from `fold`s of the values.
pub(super) fn mean(value: &Expr, fold: &mut Folder) -> Expr {
    let sum = fold(Fold::Sum, Some(value));
    let mean = quotient(&sum, &fold(Fold::Count, Some(value).filter(|value| value.shape().nullable)));
    mean.assume(rescale(value, mean.ty().scale(), Rounding::Nearest).range().clone()).fit(mean.ty())
}

/// The variance or the standard deviation of a sample or a population, from `fold`s of the values.
pub(super) fn spread(value: &Expr, sample: bool, root: bool, fold: &mut Folder) -> Expr {
    use Fold::{Count, Sum};
    let (given, scale) = (value.ty().scale(), QUOTIENT_SCALE.max(value.ty().scale()));
    let wanted = if root { 2 * scale } else { scale };
    let (up, down) = (wanted.saturating_sub(2 * given), (2 * given).saturating_sub(wanted));
    // The widest step is the count, squared, times the square of a value, times 10^up.
    let limit = Range::around_zero(power_of_ten((WIDEST - 20 - up) / 2));
    let (unconfined, value) = (value, value.confine(limit, value.ty()));
    let (count, sum, squares) =
        (fold(Count, Some(&value)), fold(Sum, Some(&value)), fold(Sum, Some(&value.times(&value))));
    let excess = squares.times(&count).minus(&sum.times(&sum));
    let excess = excess.assume(Range::new(0, excess.range().high().clone()));
    let pairs = count.times(&count.minus(&Expr::integer(u8::from(sample))));
    let pairs = pairs.assume(Range::new(0, pairs.range().high().clone()));
    let scaled = |value: &Expr, places: u8| value.times(&Expr::constant(decimal(places), power_of_ten(places)));
    let (dividend, divisor) = (scaled(&excess, up), scaled(&pairs, down));
    let span = (value.range().high() - value.range().low()) * power_of_ten(scale - given);
    let (op, most) = if root {
        (Op::RootOfRatio, span)
    } else {
        (Op::Divide(Rounding::Nearest), span.pow(2) / power_of_ten(scale) + 1u8)
    };
    let spread = Expr::new(op, vec![dividend, divisor], decimal(scale)).assume(Range::new(0, most)).fit(decimal(scale));
    if !matches!(value.op(), Op::NullOutside(_)) {
        return spread;
    }
    // The folds pass over a value that was too large, and the spread of the others would be a wrong answer.
    count.equals(&fold(Count, Some(unconfined))).then(&spread)
}
