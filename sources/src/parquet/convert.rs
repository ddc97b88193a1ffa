//! Gives a stored column its declared type, exactly or not at all.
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
use crate::text::number::Numeral;

const NANOSECONDS_IN_DAY: i128 = DAY as i128 * 1000;

/// Converts `array` to `ty`. A type that cannot be converted is refused even in an empty array.
pub fn convert(array: &ArrayRef, ty: Type) -> Result<ArrayRef, Flaw> {
    let (stored, wanted) = (array.data_type(), arrow_type(ty));
    let temporal = matches!(ty, Type::Date | Type::Timestamp);
    let refusal = || Flaw { row: 0, problem: format!("its Parquet type, {stored}, cannot be read exactly as {ty}") };
    // Multiplying by the first and dividing by the second gives the declared unit.
    let scaled = |scale: i8| {
        let shift = i32::from(ty.scale()) - i32::from(scale);
        let factor = 10_i128.checked_pow(shift.unsigned_abs()).ok_or_else(refusal)?;
        Ok(if shift >= 0 { (factor, 1) } else { (1, factor) })
    };
    let timed = |nanoseconds: i128| {
        let unit = if ty == Type::Date { NANOSECONDS_IN_DAY } else { 1000 };
        if nanoseconds >= unit { (nanoseconds / unit, 1) } else { (1, unit / nanoseconds) }
    };
    match stored {
        _ if *stored == wanted => Ok(array.clone()),
        DataType::Null => Ok(new_null_array(&wanted, array.len())),
        DataType::Dictionary(_, values) => convert(&cast(array, values)?, ty),
        DataType::LargeUtf8 | DataType::Utf8View | DataType::Binary | DataType::LargeBinary | DataType::BinaryView
            if ty.is_text() =>
        {
            cast(array, &wanted)
        }
        DataType::Float64 if ty.is_number() => floats::<Float64Type>(array, ty, f64::MANTISSA_DIGITS),
        DataType::Float32 if ty.is_number() => floats::<Float32Type>(array, ty, f32::MANTISSA_DIGITS),
        DataType::UInt64 if ty.is_number() => convert(&cast(array, &DataType::Decimal128(20, 0))?, ty),
        DataType::Int32 if ty.is_number() => rescale::<Int32Type>(array, array, ty, scaled(0)?),
        _ if stored.is_integer() && ty.is_number() => rescale_as_i64(array, ty, scaled(0)?),
        &DataType::Decimal128(_, scale) if ty.is_number() => match scaled(scale)? {
            (1, 1) if !ty.is_integer() => {
                Ok(Arc::new(array.as_primitive::<Decimal128Type>().clone().with_data_type(wanted)))
            }
            ratio => rescale::<Decimal128Type>(array, array, ty, ratio),
        },
        &(DataType::Decimal32(_, scale) | DataType::Decimal64(_, scale) | DataType::Decimal256(_, scale))
            if ty.is_number() =>
        {
            convert(&cast(array, &DataType::Decimal128(38, scale))?, ty)
        }
        DataType::Date32 if temporal => rescale::<Date32Type>(array, array, ty, timed(NANOSECONDS_IN_DAY)),
        DataType::Date64 if temporal => rescale_as_i64(array, ty, timed(1_000_000)),
        DataType::Timestamp(unit, zone) if temporal && zone.as_deref().is_none_or(is_utc) => {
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

fn is_utc(zone: &str) -> bool {
    ["UTC", "Etc/UTC", "Z", "+00:00"].iter().any(|name| name.eq_ignore_ascii_case(zone))
}

/// A cast that changes no value. One that cannot be made is an error, never NULL.
fn cast(array: &dyn Array, to: &DataType) -> Result<ArrayRef, Flaw> {
    let strict = CastOptions { safe: false, ..Default::default() };
    cast_with_options(array, to, &strict).map_err(|error| {
        let row = (0..array.len()).find(|&row| cast_with_options(&array.slice(row, 1), to, &strict).is_err());
        Flaw { row: row.unwrap_or(0), problem: error.to_string() }
    })
}

fn rescale_as_i64(array: &dyn Array, ty: Type, ratio: (i128, i128)) -> Result<ArrayRef, Flaw> {
    rescale::<Int64Type>(&cast(array, &DataType::Int64)?, array, ty, ratio)
}

/// `shown` is the same values as the owner knows them, for a message.
fn rescale<S: ArrowPrimitiveType<Native: Into<i128>>>(
    array: &dyn Array,
    shown: &dyn Array,
    ty: Type,
    ratio: (i128, i128),
) -> Result<ArrayRef, Flaw> {
    let array = array.as_primitive::<S>();
    let converted = match ratio {
        (1, 1) => map(array, ty, |value| Some(value.into())),
        (factor, 1) => map(array, ty, |value| value.into().checked_mul(factor)),
        (_, divisor) => map(array, ty, |value| (value.into() % divisor == 0).then(|| value.into() / divisor)),
    };
    converted.map_err(|row| Flaw::of(shown, row, format_args!("cannot be held exactly as {ty}")))
}

/// A float stands for the shortest decimal that gives it back, which is what its writer would put in a CSV file: 12.95
/// is taken, and 0.30000000000000004 is not 0.30. From 2^`bits` up, even whole numbers may have been rounded.
fn floats<S>(array: &dyn Array, ty: Type, bits: u32) -> Result<ArrayRef, Flaw>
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
            Numeral::parse(&format!("{value:e}"))?.value(DecimalMark::Point, ty).ok()
        } else {
            None
        }
    };
    map(array.as_primitive::<S>(), ty, exact)
        .map_err(|row| Flaw::of(array, row, format_args!("is a floating-point number that {ty} cannot hold exactly")))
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
        Type::Timestamp => map_to::<S, TimestampMicrosecondType>(array, ty, exact),
        Type::Boolean | Type::Varchar { .. } => Err(0),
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
