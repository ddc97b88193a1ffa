//! PostgreSQL's values as Arrow's. They then take the declared type as those of a Parquet file do.

use std::error::Error;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, PrimitiveArray, StringArray};
use arrow::datatypes::{
    ArrowPrimitiveType, Date32Type, Float32Type, Float64Type, Int16Type, Int32Type, Int64Type, TimestampMicrosecondType,
};
use conclave_compiler::{DAY, Type};
use tokio_postgres::Row;
use tokio_postgres::types::{FromSql, Kind, Type as Postgres};

use crate::check::Flaw;
use crate::parquet::convert::convert;
use crate::request::Excess;
use crate::text::decimals;

/// PostgreSQL counts days from 2000-01-01.
const EPOCH: i32 = 10_957;

/// How the server sends a column.
#[derive(Clone, Copy)]
pub enum Stored {
    Boolean,
    Int2,
    Int4,
    Int8,
    Float4,
    Float8,
    Numeric,
    Date,
    Timestamp,
    Text,
}

/// A value in the protocol's binary form.
struct Raw<'a>(&'a [u8]);

impl<'a> FromSql<'a> for Raw<'a> {
    fn from_sql(_: &Postgres, raw: &'a [u8]) -> Result<Self, Box<dyn Error + Sync + Send>> {
        Ok(Self(raw))
    }

    fn accepts(_: &Postgres) -> bool {
        true
    }
}

impl Stored {
    /// None if no value of the type can be one of the `declared`.
    pub fn of(ty: &Postgres, declared: Type) -> Option<Self> {
        let is_temporal = matches!(declared, Type::Date | Type::Timestamp);
        let (stored, fits) = match *ty {
            Postgres::BOOL => (Self::Boolean, declared == Type::Boolean),
            Postgres::INT2 => (Self::Int2, declared.is_number()),
            Postgres::INT4 => (Self::Int4, declared.is_number()),
            Postgres::INT8 => (Self::Int8, declared.is_number()),
            Postgres::FLOAT4 => (Self::Float4, declared.is_number()),
            Postgres::FLOAT8 => (Self::Float8, declared.is_number()),
            Postgres::NUMERIC => (Self::Numeric, declared.is_number()),
            Postgres::DATE => (Self::Date, is_temporal),
            Postgres::TIMESTAMP | Postgres::TIMESTAMPTZ => (Self::Timestamp, is_temporal),
            Postgres::TEXT | Postgres::VARCHAR | Postgres::BPCHAR | Postgres::NAME | Postgres::UUID => {
                (Self::Text, declared.is_text())
            }
            _ => (Self::Text, declared.is_text() && matches!(ty.kind(), Kind::Enum(_))),
        };
        fits.then_some(stored)
    }

    /// What follows the column's name in the `SELECT`.
    pub fn cast(self) -> &'static str {
        if let Self::Numeric | Self::Text = self { "::pg_catalog.text" } else { "" }
    }

    /// One column of `rows`, as `ty`.
    pub fn read(self, rows: &[Row], at: usize, ty: Type, excess: Excess) -> Result<ArrayRef, Flaw> {
        let cells = rows.iter().map(|row| Ok(row.try_get::<_, Option<Raw>>(at).map_err(garbled)?.map(|raw| raw.0)));
        let cells = cells.collect::<Result<Vec<_>, Flaw>>()?;
        let texts = || cells.iter().map(|cell| cell.map(str::from_utf8).transpose().map_err(garbled));
        let stored: ArrayRef = match self {
            Self::Boolean => Arc::new(cells.iter().map(|cell| cell.map(|cell| cell == [1])).collect::<BooleanArray>()),
            Self::Int2 => fixed::<Int16Type, 2>(&cells, i16::from_be_bytes)?,
            Self::Int4 => fixed::<Int32Type, 4>(&cells, i32::from_be_bytes)?,
            Self::Int8 => fixed::<Int64Type, 8>(&cells, i64::from_be_bytes)?,
            Self::Float4 => fixed::<Float32Type, 4>(&cells, f32::from_be_bytes)?,
            Self::Float8 => fixed::<Float64Type, 8>(&cells, f64::from_be_bytes)?,
            // `infinity` stays outside every declared range.
            Self::Date => fixed::<Date32Type, 4>(&cells, |bytes| i32::from_be_bytes(bytes).saturating_add(EPOCH))?,
            Self::Timestamp => fixed::<TimestampMicrosecondType, 8>(&cells, |bytes| {
                i64::from_be_bytes(bytes).saturating_add(i64::from(EPOCH) * DAY)
            })?,
            Self::Text => Arc::new(texts().collect::<Result<StringArray, _>>()?),
            Self::Numeric => decimals(&texts().collect::<Result<Vec<_>, _>>()?, ty, excess)?,
        };
        convert(&stored, ty, excess)
    }
}

fn fixed<T: ArrowPrimitiveType, const N: usize>(
    cells: &[Option<&[u8]>],
    value: impl Fn([u8; N]) -> T::Native,
) -> Result<ArrayRef, Flaw> {
    let values = cells.iter().map(|cell| cell.map(|cell| cell.try_into().map(&value)).transpose().map_err(garbled));
    Ok(Arc::new(values.collect::<Result<PrimitiveArray<T>, _>>()?))
}

fn garbled(error: impl Error) -> Flaw {
    Flaw { row: 0, problem: format!("the server sent a value that is not of the column's type: {error}") }
}
