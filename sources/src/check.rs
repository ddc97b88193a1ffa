//! Holds a column's values against its declaration. Plans size their circuits by these facts.

use std::ops::RangeInclusive;

use arrow::array::{Array, AsArray, StringArray};
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, Int16Type, Int32Type, Int64Type, TimeUnit,
    TimestampMicrosecondType,
};
use arrow::util::display::array_value_to_string;
use conclave_compiler::{Column, DAYS, MICROSECONDS, Type};

/// The first bad value of an array.
pub(super) struct Flaw {
    pub row: usize,
    pub problem: String,
}

impl Flaw {
    /// Says of the value at `row` that it `is` something.
    pub fn of(array: &dyn Array, row: usize, is: impl std::fmt::Display) -> Self {
        let value = array_value_to_string(array, row).map_or("the value".to_owned(), |value| quoted(&value));
        Self { row, problem: format!("{value} {is}") }
    }
}

/// The start of a value, for a message.
pub(super) fn quoted(value: &str) -> String {
    match value.char_indices().nth(60) {
        Some((cut, _)) => format!("`{}…`", &value[..cut]),
        None => format!("`{value}`"),
    }
}

/// How a column of type `ty` is held in Arrow.
pub fn arrow_type(ty: Type) -> DataType {
    match ty {
        Type::Boolean => DataType::Boolean,
        Type::SmallInt => DataType::Int16,
        Type::Integer => DataType::Int32,
        Type::BigInt => DataType::Int64,
        Type::Decimal { precision, scale } => DataType::Decimal128(precision, scale as i8),
        Type::Date => DataType::Date32,
        Type::Timestamp | Type::Timestamptz => DataType::Timestamp(TimeUnit::Microsecond, None),
        Type::Varchar { .. } | Type::Interval => DataType::Utf8,
    }
}

/// Checks `array`, which has the column's [`arrow_type`].
pub(super) fn check(column: &Column, array: &dyn Array) -> Result<(), Flaw> {
    if !column.nullable
        && array.null_count() > 0
        && let Some(row) = (0..array.len()).find(|&row| array.is_null(row))
    {
        return Err(Flaw { row, problem: "the value is missing, but the column has `nullable: false`".into() });
    }
    let widen = |range: RangeInclusive<i64>| i128::from(*range.start())..=i128::from(*range.end());
    match column.ty {
        Type::Boolean | Type::Interval => Ok(()),
        Type::SmallInt => numbers::<Int16Type>(column, array, None),
        Type::Integer => numbers::<Int32Type>(column, array, None),
        Type::BigInt => numbers::<Int64Type>(column, array, None),
        Type::Decimal { precision, .. } => {
            let largest = 10_i128.pow(precision.into()) - 1;
            numbers::<Decimal128Type>(column, array, Some(-largest..=largest))
        }
        Type::Date => numbers::<Date32Type>(column, array, Some(widen(DAYS))),
        Type::Timestamp | Type::Timestamptz => {
            numbers::<TimestampMicrosecondType>(column, array, Some(widen(MICROSECONDS)))
        }
        Type::Varchar { length, ascii } => strings(column, array.as_string(), length as usize, ascii),
    }
}

/// `of_type` is the type's range, where Arrow's own is wider.
fn numbers<T>(column: &Column, array: &dyn Array, of_type: Option<RangeInclusive<i128>>) -> Result<(), Flaw>
where
    T: ArrowPrimitiveType<Native: Into<i128>>,
{
    if of_type.is_none() && column.min.is_none() && column.max.is_none() {
        return Ok(());
    }
    let of_type = of_type.unwrap_or(i128::MIN..=i128::MAX);
    let scaled = |bound: i64| i128::from(bound).saturating_mul(10_i128.pow(column.ty.scale().into()));
    let low = column.min.map_or(i128::MIN, scaled).max(*of_type.start());
    let high = column.max.map_or(i128::MAX, scaled).min(*of_type.end());
    let values = array.as_primitive::<T>().values();
    let span = high.wrapping_sub(low).cast_unsigned();
    let outside = |value: T::Native| low > high || value.into().wrapping_sub(low).cast_unsigned() > span;
    // This pass has no branch. Only if it finds something does it matter which slots are NULL.
    if !values.iter().fold(false, |any, &value| any | outside(value)) {
        return Ok(());
    }
    let Some(row) = (0..values.len()).find(|&row| outside(values[row]) && array.is_valid(row)) else { return Ok(()) };
    let value: i128 = values[row].into();
    Err(match (column.min, column.max) {
        (Some(min), _) if value < scaled(min) => Flaw::of(array, row, format_args!("is below `min: {min}`")),
        (_, Some(max)) if value > scaled(max) => Flaw::of(array, row, format_args!("is above `max: {max}`")),
        _ => Flaw { row, problem: format!("the value does not fit {}", column.ty) },
    })
}

fn strings(column: &Column, array: &StringArray, length: usize, ascii: bool) -> Result<(), Flaw> {
    let any_nul = memchr::memchr(0, array.value_data()).is_some();
    let any_wide = ascii && !array.value_data().is_ascii();
    for (row, value) in array.iter().enumerate() {
        let Some(value) = value else { continue };
        let is = if value.len() > length && value.chars().count() > length {
            format!("is longer than {}", column.ty)
        } else if any_nul && value.contains('\0') {
            "holds a NUL character".into()
        } else if any_wide && !value.is_ascii() {
            "is not ASCII, but the column has `ascii: true`".into()
        } else if column.values.as_ref().is_some_and(|all| all.binary_search_by(|one| (**one).cmp(value)).is_err()) {
            "is not among the column's `values`".into()
        } else {
            continue;
        };
        return Err(Flaw::of(array, row, is));
    }
    Ok(())
}
