//! Casts, written and implied.

use conclave_exact::{Rounding, power_of_ten};
use sqlparser::ast::{BinaryOperator, CharacterLength, DataType, ExactNumberInfo, TimezoneInfo};

use super::{dates, owner_only, strings};
use crate::error::{Result, Spot, refuse};
use crate::plan::{Expr, Function, Op};
use crate::{CompileError, MAX_LENGTH, MAX_PRECISION, Type, literal};

/// The type of every computed decimal.
pub(super) fn decimal(scale: u8) -> Type {
    Type::Decimal { precision: MAX_PRECISION, scale }
}

/// The same number with another count of fractional digits, rounded if they are fewer. It may not fit its type.
pub(super) fn rescale(value: &Expr, scale: u8, rounding: Rounding) -> Expr {
    let places = scale.abs_diff(value.ty().scale());
    let one = Expr::constant(decimal(places), power_of_ten(places));
    if scale > value.ty().scale() { value.times(&one) } else { value.over(&one, rounding) }.retype(decimal(scale))
}

/// A string constant or a bare `NULL`, which is bound as a boolean. Both take the type of what they meet.
fn is_untyped(value: &Expr) -> bool {
    *value == Expr::null(Type::Boolean) || value.as_text().is_some()
}

fn common_type(values: &[Expr]) -> Result<Type> {
    let typed: Vec<Type> = values.iter().filter(|value| !is_untyped(value)).map(Expr::ty).collect();
    let untyped = values.iter().map(Expr::ty).find(|ty| ty.is_text());
    let first = typed.first().copied().or(untyped).unwrap_or(Type::Boolean);
    typed.into_iter().try_fold(first, |a, b| match (a, b) {
        _ if a == b || a.is_text() && b.is_text() => Ok(a),
        (Type::BigInt, other) | (other, Type::BigInt) if other.is_integer() => Ok(Type::BigInt),
        _ if a.is_integer() && b.is_integer() => Ok(Type::Integer),
        _ if a.is_number() && b.is_number() => Ok(decimal(a.scale().max(b.scale()))),
        (Type::Date, Type::Timestamp) | (Type::Timestamp, Type::Date) => Ok(Type::Timestamp),
        _ => refuse!("{a} and {b} do not go together here; CAST one to the other's type"),
    })
}

/// A value of a type that needs no rounding to become `ty`. It may not fit.
fn widen(value: &Expr, ty: Type) -> Result<Expr> {
    Ok(match (value.ty(), ty) {
        _ if *value.op() == Op::Null => Expr::null(ty),
        (from, _) if from == ty || from.is_text() && ty.is_text() => value.clone(),
        (Type::Varchar { .. }, _) => return cast(value, ty, Spot::default()),
        (Type::Date, _) => dates::to_timestamp(value),
        _ => rescale(value, ty.scale(), Rounding::Nearest).retype(ty),
    })
}

/// A string constant beside a number is that number, with all its digits.
fn read_numbers(values: &mut [Expr]) {
    if values.iter().any(|value| !is_untyped(value) && value.ty().is_number()) {
        for value in values {
            *value = value
                .as_text()
                .and_then(|text| super::numbers::constant(text.trim()).ok())
                .unwrap_or_else(|| value.clone());
        }
    }
}

/// The values on one scale, for comparing.
pub(super) fn comparable<const N: usize>(mut values: [Expr; N]) -> Result<[Expr; N]> {
    read_numbers(&mut values);
    let ty = common_type(&values)?;
    for value in &mut values {
        if !(value.ty().is_number() && value.ty().scale() == ty.scale() && ty.is_number()) {
            *value = widen(value, ty)?;
        }
    }
    Ok(values)
}

/// The values in one type, as the arms of a `CASE` or a `UNION` need.
pub(super) fn unify(mut values: Vec<Expr>) -> Result<Vec<Expr>> {
    read_numbers(&mut values);
    let ty = common_type(&values)?;
    values
        .iter()
        .map(|value| widen(value, ty).map(|value| if ty.is_number() { value.fit(ty) } else { value }))
        .collect()
}

/// A value that must have this type, or be able to take it.
pub(super) fn expect(value: Expr, ty: Type, fits: impl Fn(Type) -> bool, wanted: &str) -> Result<Expr> {
    match value.ty() {
        found if fits(found) => Ok(value),
        _ if is_untyped(&value) => widen(&value, ty),
        found => refuse!("this is of type {found}, where {wanted} is needed; CAST it, or use another column"),
    }
}

pub(super) fn condition(value: Expr) -> Result<Expr> {
    expect(value, Type::Boolean, |ty| ty == Type::Boolean, "true or false")
}

pub(super) fn compare(a: &Expr, operator: &BinaryOperator, b: &Expr) -> Result<Expr> {
    let [a, b] = comparable([a.clone(), b.clone()])?;
    Ok(match operator {
        BinaryOperator::Eq => a.equals(&b),
        BinaryOperator::NotEq => a.equals(&b).not(),
        BinaryOperator::Lt => a.less(&b),
        BinaryOperator::Gt => b.less(&a),
        BinaryOperator::LtEq => b.less(&a).not(),
        BinaryOperator::GtEq => a.less(&b).not(),
        other => return Err(super::parse::unsupported(other)),
    })
}

/// The type that `CAST(value AS written)` gives.
pub(super) fn target(written: &DataType, value: &Expr) -> Result<Type> {
    use DataType::*;
    let text = |length: u64| Type::Varchar { length: length.min(MAX_LENGTH.into()) as u32, ascii: false };
    let exact = match value.as_text().and_then(|text| literal::parse_decimal(text.trim())) {
        Some((_, scale)) => decimal(scale.min(MAX_PRECISION.into()) as u8),
        None => decimal(if value.ty().is_text() { super::numbers::QUOTIENT_SCALE } else { value.ty().scale() }),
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
        Varchar(Some(CharacterLength::IntegerLength { length, .. }))
        | CharacterVarying(Some(CharacterLength::IntegerLength { length, .. })) => text(*length),
        Text | Varchar(None) | CharacterVarying(None) => text(u64::MAX),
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
            Some(text) => match literal::parse(text, ty) {
                Some(parsed) => Expr::constant(ty, parsed),
                None if ty.is_number() || ty == Type::Boolean => refuse!("'{text}' is not a {ty}; correct it"),
                None => refuse!("'{text}' is not a {ty}; write it as '2024-01-31' or '2024-01-31 23:59:59'"),
            },
        },
        (from, _) if from == ty => value.clone(),
        (from, _) if from.is_number() && ty.is_number() => rescale(value, ty.scale(), Rounding::Nearest).fit(ty),
        (Type::Boolean, _) if ty.is_integer() => value.retype(ty),
        (from, Type::Boolean) if from.is_integer() => value.equals(&Expr::integer(0)).not(),
        (Type::Date, Type::Timestamp) => dates::to_timestamp(value),
        (Type::Timestamp, Type::Date) => dates::day_of(value),
        (from, _) => refuse!("a {from} cannot be cast to {ty}; use extract, or arithmetic"),
    })
}
