//! Casts that are written.

use conclave_exact::Rounding;
use sqlparser::ast::{CharacterLength, DataType, ExactNumberInfo, TimezoneInfo};

use super::coerce::{decimal, is_moment, read_constant, rescale, to_timestamp};
use super::numbers::QUOTIENT_SCALE;
use super::{dates, owner_only, strings};
use crate::error::{Result, Spot, refuse};
use crate::plan::{Expr, Function, Op};
use crate::{CompileError, MAX_LENGTH, MAX_PRECISION, Type, literal};

/// What to tell whoever has bytes where a value is needed, or the reverse.
pub(super) const BYTES_AS_TEXT: &str = "write it as encode(sha256(convert_to(text, 'UTF8')), 'hex')";

/// The `n` of a `varchar(n)`.
pub(super) fn stated_length(written: &DataType) -> Option<u32> {
    match written {
        DataType::Varchar(Some(CharacterLength::IntegerLength { length, .. }))
        | DataType::CharacterVarying(Some(CharacterLength::IntegerLength { length, .. })) => {
            Some(*length.min(&MAX_LENGTH.into()) as u32)
        }
        _ => None,
    }
}

/// The type that `CAST(value AS written)` gives.
pub(super) fn target(written: &DataType, value: &Expr) -> Result<Type> {
    use DataType::*;
    let exact = match value.as_text().and_then(|text| literal::parse_decimal(text.trim())) {
        Some((_, scale)) => decimal(scale.min(MAX_PRECISION.into()) as u8),
        None => decimal(if value.ty().is_text() { QUOTIENT_SCALE } else { value.ty().scale() }),
    };
    Ok(match written {
        Bool | Boolean => Type::Boolean,
        SmallInt(_) | Int2(_) => Type::SmallInt,
        Int(_) | Int4(_) | Integer(_) => Type::Integer,
        BigInt(_) | Int8(_) => Type::BigInt,
        Numeric(digits) | Decimal(digits) | Dec(digits) => match *digits {
            ExactNumberInfo::None => exact,
            ExactNumberInfo::Precision(precision) => Type::decimal(precision, 0).map_err(CompileError::new)?,
            ExactNumberInfo::PrecisionAndScale(precision, scale) => {
                Type::decimal(precision, scale as u64).map_err(CompileError::new)?
            }
        },
        Float(_) | Float4 | Float8 | Real | Double(_) | DoublePrecision => exact,
        Date => Type::Date,
        Timestamp(None | Some(6), TimezoneInfo::None | TimezoneInfo::WithoutTimeZone) => Type::Timestamp,
        Timestamp(None | Some(6), TimezoneInfo::Tz | TimezoneInfo::WithTimeZone) => Type::Timestamptz,
        Interval { fields: None, precision: None } => Type::Interval,
        Bytea => refuse!("bytes can only be given to encode; {BYTES_AS_TEXT}"),
        Text | Varchar(None) | CharacterVarying(None) => Type::Varchar { length: MAX_LENGTH, ascii: false },
        _ if let Some(length) = stated_length(written) => Type::Varchar { length, ascii: false },
        other => {
            let way_out = "use boolean, smallint, integer, bigint, decimal(p,s), date, timestamp or varchar";
            return Err(CompileError::unsupported(format_args!("the type `{other}`"), way_out));
        }
    })
}

pub(super) fn cast(value: &Expr, ty: Type, spot: Spot) -> Result<Expr> {
    Ok(match (value.ty(), ty) {
        (_, Type::Varchar { length, .. }) => strings::truncate(&strings::from_any(value, spot), length),
        _ if *value.op() == Op::Null => Expr::null(ty),
        (Type::Varchar { .. }, _) => match value.as_text() {
            None => owner_only::checked(Function::Parse, vec![value.clone()], ty, spot),
            Some(text) => read_constant(text, ty)?,
        },
        (from, _) if from == ty => value.clone(),
        (from, _) if from.is_number() && ty.is_number() => rescale(value, ty.scale(), Rounding::Nearest).fit(ty),
        (Type::Boolean, _) if ty.is_integer() => value.retype(ty),
        (from, Type::Boolean) if from.is_integer() => value.equals(&Expr::integer(0)).not(),
        (from, Type::Date) if is_moment(from) => dates::day_of(value),
        (from, _) if is_moment(from) && is_moment(ty) => to_timestamp(value).retype(ty),
        (from, _) => refuse!("a {from} cannot be cast to {ty}; use extract, or arithmetic"),
    })
}
