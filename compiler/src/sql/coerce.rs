//! The types that values take from each other, with no cast written.

use conclave_exact::{Rounding, power_of_ten};
use sqlparser::ast::BinaryOperator;

use crate::error::{Result, refuse};
use crate::literal::interval::{DAY_BITS, MONTH_BITS};
use crate::plan::{Expr, Op, Shape};
use crate::{DAY, MAX_PRECISION, Type, literal};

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

pub(super) fn is_moment(ty: Type) -> bool {
    matches!(ty, Type::Date | Type::Timestamp | Type::Timestamptz)
}

pub(super) fn to_timestamp(moment: &Expr) -> Expr {
    if moment.ty() == Type::Date { moment.times(&Expr::integer(DAY)).retype(Type::Timestamp) } else { moment.clone() }
}

/// A number as it is written, in the narrowest type that has all its digits.
pub(super) fn read_number(text: &str) -> Result<Expr> {
    let parsed = literal::parse_decimal(&text.replace('_', "")).filter(|(_, scale)| *scale <= MAX_PRECISION.into());
    let typed = parsed.and_then(|(digits, scale)| {
        let integers = if text.contains(['.', 'e', 'E']) { &[][..] } else { &[Type::Integer, Type::BigInt] };
        let ty =
            integers.iter().copied().chain([decimal(scale as u8)]).find(|ty| Shape::of(*ty).range.contains(&digits))?;
        Some(Expr::constant(ty, digits))
    });
    typed.map_or_else(|| refuse!("`{text}` is not a number of up to {MAX_PRECISION} digits; correct or round it"), Ok)
}

/// A string constant as a value of a type other than text.
pub(super) fn read_constant(text: &str, ty: Type) -> Result<Expr> {
    match literal::parse(text, ty) {
        Some(parsed) => Ok(Expr::constant(ty, parsed)),
        None if ty == Type::Interval => refuse!("'{text}' is not an interval; write it as '90 days 01:30'"),
        None if ty.is_number() || ty == Type::Boolean => refuse!("'{text}' is not a {ty}; correct it"),
        None => refuse!("'{text}' is not a {ty}; write it as '2024-01-31' or '2024-01-31 23:59:59'"),
    }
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
        (Type::Timestamptz, other) | (other, Type::Timestamptz) if is_moment(other) => Ok(Type::Timestamptz),
        _ if is_moment(a) && is_moment(b) => Ok(Type::Timestamp),
        _ => refuse!("{a} and {b} do not go together here; CAST one to the other's type"),
    })
}

/// A value of a type that needs no rounding to become `ty`. It may not fit.
fn widen(value: &Expr, ty: Type) -> Result<Expr> {
    Ok(match (value.ty(), ty) {
        _ if *value.op() == Op::Null => Expr::null(ty),
        (from, _) if from == ty || from.is_text() && ty.is_text() => value.clone(),
        _ if let Some(text) = value.as_text() => read_constant(text, ty)?,
        (from, _) if is_moment(from) => to_timestamp(value).retype(ty),
        _ => rescale(value, ty.scale(), Rounding::Nearest).retype(ty),
    })
}

/// A string constant beside a number is that number, with all its digits.
fn read_numbers(values: &mut [Expr]) {
    if values.iter().any(|value| !is_untyped(value) && value.ty().is_number()) {
        for value in values {
            *value = value.as_text().and_then(|text| read_number(text.trim()).ok()).unwrap_or_else(|| value.clone());
        }
    }
}

/// The length of an interval that is held as one number. Intervals of one length are equal, whatever their parts.
pub(super) fn length_of(interval: &Expr) -> Expr {
    interval.retype(Type::BigInt).over(&Expr::integer(1i64 << (MONTH_BITS + DAY_BITS)), Rounding::Floor)
}

/// The values on one scale, for comparing.
pub(super) fn comparable<const N: usize>(mut values: [Expr; N]) -> Result<[Expr; N]> {
    read_numbers(&mut values);
    let ty = common_type(&values)?;
    for value in &mut values {
        if !(value.ty().is_number() && value.ty().scale() == ty.scale() && ty.is_number()) {
            *value = widen(value, ty)?;
        }
        if ty == Type::Interval {
            *value = length_of(value);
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
