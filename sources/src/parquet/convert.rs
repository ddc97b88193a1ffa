//! Gives a stored column its declared type, exactly unless its owner has its numbers rounded.
//!
//! Integers, decimals, dates and timestamps are all whole numbers of some unit, so one multiplication or one division
//! without remainder converts them.

use std::fmt::LowerExp;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, PrimitiveArray, new_null_array};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, Float32Type, Float64Type, Int16Type, Int32Type,
    Int64Type, TimeUnit, TimestampMicrosecondType,
};
use conclave_compiler::{DAY, Type};
use conclave_crds::DecimalMark;

use crate::arrow_type;
use crate::check::Flaw;
use crate::request::Excess;
use crate::text::ROUNDED_FLOAT;
use crate::text::number::{Numeral, ROUND};

const NANOSECONDS_IN_DAY: i128 = DAY as i128 * 1000;

/// What gives a stored value in the declared unit.
#[derive(Clone, Copy)]
enum Step {
    Times(i128),
    Over(i128, Excess),
}

/// Converts `array` to `ty`. A type that cannot be converted is refused even in an empty array.
pub fn convert(array: &ArrayRef, ty: Type, excess: Excess) -> Result<ArrayRef, Flaw> {
    let (stored, wanted) = (array.data_type(), arrow_type(ty));
    let temporal = matches!(ty, Type::Date | Type::Timestamp);
    let refusal = || Flaw { row: 0, problem: format!("its Parquet type, {stored}, cannot be read exactly as {ty}") };
    let scaled = |scale: i8| {
        let shift = i32::from(ty.scale()) - i32::from(scale);
        let factor = 10_i128.checked_pow(shift.unsigned_abs()).ok_or_else(refusal)?;
        Ok(if shift >= 0 { Step::Times(factor) } else { Step::Over(factor, excess) })
    };
    let timed = |nanoseconds: i128| {
        let unit = if ty == Type::Date { NANOSECONDS_IN_DAY } else { 1000 };
        if nanoseconds >= unit {
            Step::Times(nanoseconds / unit)
        } else {
            Step::Over(unit / nanoseconds, Excess::Refused)
        }
    };
    match stored {
        _ if *stored == wanted => Ok(array.clone()),
        DataType::Null => Ok(new_null_array(&wanted, array.len())),
        DataType::Dictionary(_, values) => convert(&cast(array, values)?, ty, excess),
        DataType::LargeUtf8 | DataType::Utf8View | DataType::Binary | DataType::LargeBinary | DataType::BinaryView
            if ty.is_text() =>
        {
            cast(array, &wanted)
        }
        DataType::Float64 if ty.is_number() => floats::<Float64Type>(array, ty, excess, f64::MANTISSA_DIGITS),
        DataType::Float32 if ty.is_number() => floats::<Float32Type>(array, ty, excess, f32::MANTISSA_DIGITS),
        DataType::UInt64 if ty.is_number() => convert(&cast(array, &DataType::Decimal128(20, 0))?, ty, excess),
        DataType::Int32 if ty.is_number() => rescale::<Int32Type>(array, array, ty, scaled(0)?),
        _ if stored.is_integer() && ty.is_number() => rescale_as_i64(array, ty, scaled(0)?),
        &DataType::Decimal128(_, scale) if ty.is_number() => match scaled(scale)? {
            Step::Times(1) if !ty.is_integer() => {
                Ok(Arc::new(array.as_primitive::<Decimal128Type>().clone().with_data_type(wanted)))
            }
            step => rescale::<Decimal128Type>(array, array, ty, step),
        },
        &(DataType::Decimal32(_, scale) | DataType::Decimal64(_, scale) | DataType::Decimal256(_, scale))
            if ty.is_number() =>
        {
            convert(&cast(array, &DataType::Decimal128(38, scale))?, ty, excess)
        }
        DataType::Date32 if temporal => rescale::<Date32Type>(array, array, ty, timed(NANOSECONDS_IN_DAY)),
        DataType::Date64 if temporal => rescale_as_i64(array, ty, timed(1_000_000)),
        // With a zone, the values are in UTC already, and the zone only says how to show them.
        DataType::Timestamp(unit, _) if temporal => {
            let nanoseconds = match unit {
                TimeUnit::Second => 1_000_000_000,
                TimeUnit::Millisecond => 1_000_000,
                TimeUnit::Microsecond => 1000,
                TimeUnit::Nanosecond => 1,
            };
            rescale_as_i64(array, ty, timed(nanoseconds))
        }
        _ => Err(refusal()),
    }
}

/// A cast that changes no value. One that cannot be made is an error, never NULL.
fn cast(array: &dyn Array, to: &DataType) -> Result<ArrayRef, Flaw> {
    let strict = CastOptions { safe: false, ..Default::default() };
    cast_with_options(array, to, &strict).map_err(|error| {
        let row = (0..array.len()).find(|&row| cast_with_options(&array.slice(row, 1), to, &strict).is_err());
        Flaw { row: row.unwrap_or(0), problem: error.to_string() }
    })
}

fn rescale_as_i64(array: &dyn Array, ty: Type, step: Step) -> Result<ArrayRef, Flaw> {
    rescale::<Int64Type>(&cast(array, &DataType::Int64)?, array, ty, step)
}

/// `shown` is the same values as the owner knows them, for a message.
fn rescale<S: ArrowPrimitiveType<Native: Into<i128>>>(
    array: &dyn Array,
    shown: &dyn Array,
    ty: Type,
    step: Step,
) -> Result<ArrayRef, Flaw> {
    let array = array.as_primitive::<S>();
    let converted = match step {
        Step::Times(1) => map(array, ty, |value| Some(value.into())),
        Step::Times(factor) => map(array, ty, |value| value.into().checked_mul(factor)),
        Step::Over(divisor, excess) => map(array, ty, |value| divided(value.into(), divisor, excess)),
    };
    converted.map_err(|row| {
        let has_excess = matches!(step, Step::Over(divisor, Excess::Refused) if array.value(row).into() % divisor != 0);
        let way_out = if has_excess && ty.is_number() { ROUND } else { "" };
        Flaw::of(shown, row, format_args!("cannot be held exactly as {ty}{way_out}"))
    })
}

fn divided(value: i128, divisor: i128, excess: Excess) -> Option<i128> {
    let (quotient, rest) = (value / divisor, (value % divisor).abs());
    match excess {
        Excess::Refused => (rest == 0).then_some(quotient),
        Excess::Rounded => Some(if rest >= divisor - rest { quotient + value.signum() } else { quotient }),
    }
}

/// A float stands for the shortest decimal that gives it back, which is what its writer would put in a CSV file: 12.95
/// is taken, and 0.30000000000000004 is not 0.30. From 2^`bits` up, even whole numbers may have been rounded.
fn floats<S>(array: &dyn Array, ty: Type, excess: Excess, bits: u32) -> Result<ArrayRef, Flaw>
where
    S: ArrowPrimitiveType<Native: Into<f64> + LowerExp>,
{
    let unit = 10_u128.pow(ty.scale().into()) as f64;
    let unit_is_exact = ty.scale() <= 22;
    let exact = |value: S::Native| {
        let wide: f64 = value.into();
        // Two decimals of 15 digits never share a double, and dividing exact doubles gives the nearest one.
        let guess = (wide * unit + 0.5_f64.copysign(wide)) as i64;
        if bits == f64::MANTISSA_DIGITS
            && unit_is_exact
            && guess.unsigned_abs() < 10_u64.pow(15)
            && guess as f64 / unit == wide
        {
            Some(guess.into())
        } else if wide.abs() < (1_u64 << bits) as f64 {
            Numeral::parse(&format!("{value:e}"))?.value(DecimalMark::Point, ty, excess).ok()
        } else {
            None
        }
    };
    let floats = array.as_primitive::<S>();
    map(floats, ty, exact).map_err(|row| {
        let value: f64 = floats.value(row).into();
        if value.is_finite() && value.abs() >= (1_u64 << bits) as f64 {
            return Flaw::of(array, row, ROUNDED_FLOAT);
        }
        let way_out = if value.is_finite() && excess == Excess::Refused { ROUND } else { "" };
        Flaw::of(array, row, format_args!("is a floating-point number that {ty} cannot hold exactly{way_out}"))
    })
}

/// Applies `exact` to each value, or gives the row of the first that has no image in `ty`.
fn map<S: ArrowPrimitiveType>(
    array: &PrimitiveArray<S>,
    ty: Type,
    exact: impl Fn(S::Native) -> Option<i128>,
) -> Result<ArrayRef, usize> {
    match ty {
        Type::SmallInt => map_to::<S, Int16Type>(array, ty, exact),
        Type::Integer => map_to::<S, Int32Type>(array, ty, exact),
        Type::BigInt => map_to::<S, Int64Type>(array, ty, exact),
        Type::Decimal { .. } => map_to::<S, Decimal128Type>(array, ty, exact),
        Type::Date => map_to::<S, Date32Type>(array, ty, exact),
        Type::Timestamp | Type::Timestamptz => map_to::<S, TimestampMicrosecondType>(array, ty, exact),
        Type::Boolean | Type::Varchar { .. } | Type::Interval => Err(0),
    }
}

fn map_to<S: ArrowPrimitiveType, T: ArrowPrimitiveType<Native: TryFrom<i128>>>(
    array: &PrimitiveArray<S>,
    ty: Type,
    exact: impl Fn(S::Native) -> Option<i128>,
) -> Result<ArrayRef, usize> {
    let image = |value| exact(value).and_then(|value| T::Native::try_from(value).ok());
    let mut all_fit = true;
    let values = array.values().iter().map(|&value| {
        let image = image(value);
        all_fit &= image.is_some();
        image.unwrap_or_default()
    });
    let values: Vec<_> = values.collect();
    // What lies under a NULL need not fit.
    if !all_fit && let Some(row) = array.iter().position(|value| value.is_some_and(|value| image(value).is_none())) {
        return Err(row);
    }
    Ok(Arc::new(PrimitiveArray::<T>::new(values.into(), array.nulls().cloned()).with_data_type(arrow_type(ty))))
}
