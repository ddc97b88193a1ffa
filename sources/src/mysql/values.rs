//! MySQL's values as Arrow's. They then take the declared type as those of a Parquet file do.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, BinaryArray, BooleanArray, Decimal128Array, Float32Array, Float64Array, TimestampMicrosecondArray,
};
use arrow::datatypes::DataType;
use chrono::NaiveDate;
use conclave_compiler::Type;
use mysql_async::consts::ColumnType::*;
use mysql_async::{Column, Row, Value};

use crate::check::Flaw;
use crate::parquet::convert::convert;
use crate::request::Excess;
use crate::text::decimals;

/// How the server sends a column.
#[derive(Clone, Copy)]
pub enum Stored {
    /// `boolean` is only another name for `tinyint`, so each value must be 0 or 1.
    Flag,
    Integer,
    Float,
    Double,
    Decimal,
    Moment,
    Text,
}

impl Stored {
    /// Refuses a column none of whose values can be one of the `declared` type.
    pub fn of(column: &Column, declared: Type) -> Result<Self, String> {
        let (ty, is_number) = (column.column_type(), declared.is_number());
        Ok(match ty {
            MYSQL_TYPE_TINY | MYSQL_TYPE_LONG | MYSQL_TYPE_LONGLONG | MYSQL_TYPE_BIT if declared == Type::Boolean => {
                Self::Flag
            }
            MYSQL_TYPE_TINY | MYSQL_TYPE_SHORT | MYSQL_TYPE_INT24 | MYSQL_TYPE_LONG | MYSQL_TYPE_LONGLONG
            | MYSQL_TYPE_YEAR
                if is_number =>
            {
                Self::Integer
            }
            MYSQL_TYPE_FLOAT if is_number => Self::Float,
            MYSQL_TYPE_DOUBLE if is_number => Self::Double,
            MYSQL_TYPE_NEWDECIMAL if is_number => Self::Decimal,
            MYSQL_TYPE_DATE | MYSQL_TYPE_DATETIME | MYSQL_TYPE_TIMESTAMP
                if matches!(declared, Type::Date | Type::Timestamp) =>
            {
                Self::Moment
            }
            MYSQL_TYPE_VARCHAR
            | MYSQL_TYPE_VAR_STRING
            | MYSQL_TYPE_STRING
            | MYSQL_TYPE_ENUM
            | MYSQL_TYPE_TINY_BLOB
            | MYSQL_TYPE_BLOB
            | MYSQL_TYPE_MEDIUM_BLOB
            | MYSQL_TYPE_LONG_BLOB
                if declared.is_text() =>
            {
                Self::Text
            }
            _ => {
                let name = format!("{ty:?}").replace("MYSQL_TYPE_", "").to_lowercase();
                return Err(format!("its type, {name}, cannot be read exactly as {declared}; cast it in a view"));
            }
        })
    }

    /// One column of `rows`, as `ty`.
    pub fn read(self, rows: &[Row], at: usize, ty: Type, excess: Excess) -> Result<ArrayRef, Flaw> {
        let stored: ArrayRef = match self {
            Self::Flag => Arc::new(BooleanArray::from(each(rows, at, flag)?)),
            Self::Integer => {
                Arc::new(Decimal128Array::from(each(rows, at, integer)?).with_data_type(DataType::Decimal128(20, 0)))
            }
            Self::Float => Arc::new(Float32Array::from(each(rows, at, float)?)),
            Self::Double => Arc::new(Float64Array::from(each(rows, at, double)?)),
            Self::Decimal => decimals(&each(rows, at, digits)?, ty, excess)?,
            Self::Moment => Arc::new(TimestampMicrosecondArray::from(each(rows, at, moment)?)),
            Self::Text => Arc::new(BinaryArray::from(each(rows, at, bytes)?)),
        };
        convert(&stored, ty, excess)
    }
}

/// Applies `read` to each value of a column that is not NULL.
fn each<'a, T>(rows: &'a [Row], at: usize, read: fn(&'a Value) -> Result<T, String>) -> Result<Vec<Option<T>>, Flaw> {
    let value = |(row, values): (usize, &'a Row)| match values.as_ref(at) {
        Some(Value::NULL) => Ok(None),
        value => value.ok_or_else(garbled).and_then(read).map(Some).map_err(|problem| Flaw { row, problem }),
    };
    rows.iter().enumerate().map(value).collect()
}

fn flag(value: &Value) -> Result<bool, String> {
    let number = match value {
        Value::Bytes(bits) => bits.iter().fold(0_i128, |number, &byte| number << 8 | i128::from(byte)),
        _ => integer(value)?,
    };
    if let 0 | 1 = number { Ok(number == 1) } else { Err(format!("`{number}` is neither true nor false")) }
}

fn integer(value: &Value) -> Result<i128, String> {
    match *value {
        Value::Int(number) => Ok(number.into()),
        Value::UInt(number) => Ok(number.into()),
        _ => Err(garbled()),
    }
}

fn float(value: &Value) -> Result<f32, String> {
    if let Value::Float(number) = *value { Ok(number) } else { Err(garbled()) }
}

fn double(value: &Value) -> Result<f64, String> {
    if let Value::Double(number) = *value { Ok(number) } else { Err(garbled()) }
}

fn bytes(value: &Value) -> Result<&[u8], String> {
    if let Value::Bytes(bytes) = value { Ok(bytes) } else { Err(garbled()) }
}

fn digits(value: &Value) -> Result<&str, String> {
    str::from_utf8(bytes(value)?).map_err(|_| garbled())
}

/// In microseconds since 1970. These servers can hold `0000-00-00` and `2023-02-31`.
fn moment(value: &Value) -> Result<i64, String> {
    let Value::Date(year, month, day, hour, minute, second, micro) = *value else { return Err(garbled()) };
    let date = NaiveDate::from_ymd_opt(year.into(), month.into(), day.into());
    let moment = date.and_then(|date| date.and_hms_micro_opt(hour.into(), minute.into(), second.into(), micro));
    let odd = || format!("`{year:04}-{month:02}-{day:02}` is not a day of the calendar; make it NULL in a view");
    moment.map(|moment| moment.and_utc().timestamp_micros()).ok_or_else(odd)
}

fn garbled() -> String {
    "the server sent a value that is not of the column's type".into()
}
