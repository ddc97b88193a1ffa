//! Binary operators: what each means for the types of its operands.

use sqlparser::ast::BinaryOperator;

use super::coerce::{comparable, compare};
use super::dates::{self, is_moment};
use super::intervals::Interval;
use super::numbers::{self, integer, number};
use super::scalars::scalar;
use super::strings;
use crate::Type;
use crate::error::{Result, Spot, refuse};
use crate::plan::{Expr, Op};

#[derive(Clone)]
pub(super) enum Operand {
    Value(Expr),
    Interval(Interval),
}

impl Operand {
    pub fn of(value: Expr) -> Self {
        if value.ty() == Type::Interval { Self::Interval(Interval::of(&value)) } else { Self::Value(value) }
    }

    /// It as one value, which a column can hold.
    pub fn value(self) -> Expr {
        match self {
            Self::Value(value) => value,
            Self::Interval(interval) => interval.value(),
        }
    }
}

pub(super) fn negate_if(negated: bool, value: Expr) -> Expr {
    if negated { value.not() } else { value }
}

/// The comparison of each column of one row with the same column of the other.
pub(super) fn pairwise(a: &[Expr], operator: &BinaryOperator, b: &[Expr]) -> Result<Vec<Expr>> {
    if a.len() != b.len() {
        refuse!("this compares {} columns with {}; give both sides the same number", a.len(), b.len());
    }
    a.iter().zip(b).map(|(a, b)| compare(a, operator, b)).collect()
}

pub(super) fn rows_equal(a: &[Expr], b: &[Expr]) -> Result<Expr> {
    Ok(Expr::test(Op::And, pairwise(a, &BinaryOperator::Eq, b)?))
}

pub(super) fn binary(a: Operand, operator: &BinaryOperator, b: Operand, spot: Spot) -> Result<Operand> {
    use BinaryOperator::*;
    use Operand::{Interval as Time, Value};
    let minus = *operator == Minus;
    let signed = |interval: Interval| if minus { interval.times(&Expr::integer(-1)) } else { interval };
    let is_date = |value: &Expr| value.ty() == Type::Date;
    Ok(Value(match (a, operator, b) {
        (Time(a), Plus | Minus, Time(b)) => return Ok(Time(a.plus(&signed(b)))),
        (Time(interval), Multiply, Value(factor)) | (Value(factor), Multiply, Time(interval)) => {
            let factor = if factor.ty().is_number() { factor } else { integer(factor)? };
            return Ok(Time(interval.multiplied(&factor)));
        }
        (Time(interval), Divide, Value(divisor)) => return Ok(Time(interval.divided(&number(divisor)?))),
        (Value(moment), Plus | Minus, Time(interval)) | (Time(interval), Plus, Value(moment)) => {
            signed(interval).after(&dates::moment(moment)?)
        }
        (Time(a), _, Time(b)) if *operator != StringConcat => compare(&a.length(), operator, &b.length())?,
        (Time(a), Eq | NotEq | Lt | LtEq | Gt | GtEq, Value(b)) if !b.ty().is_number() => {
            compare(&a.value(), operator, &b)?
        }
        (Value(a), Eq | NotEq | Lt | LtEq | Gt | GtEq, Time(b)) if !a.ty().is_number() => {
            compare(&a, operator, &b.value())?
        }
        (a, StringConcat, b) => {
            strings::concat(&strings::from_any(&a.value(), spot), &strings::from_any(&b.value(), spot))?
        }
        (Time(_), _, _) | (_, _, Time(_)) => {
            refuse!("`{operator}` cannot take an interval here; use extract(epoch FROM …) for its seconds")
        }
        (Value(a), Minus, Value(b)) if is_moment(b.ty()) || is_moment(a.ty()) && b.as_text().is_some() => {
            match comparable([a, b])? {
                [a, b] if is_date(&a) => a.minus(&b).fit(Type::Integer),
                [a, b] => return Ok(Time(Interval::between(&a, &b))),
            }
        }
        (Value(date), Plus | Minus, Value(days)) if is_date(&date) => dates::add_days(&date, &integer(days)?, minus),
        (Value(days), Plus, Value(date)) if is_date(&date) => dates::add_days(&date, &integer(days)?, false),
        (Value(a), _, Value(b)) => match operator {
            Plus | Minus => numbers::add(&number(a)?, &number(b)?, minus),
            Multiply => numbers::multiply(&number(a)?, &number(b)?)?,
            Divide => numbers::divide(&number(a)?, &number(b)?),
            Modulo => numbers::remainder(&number(a)?, &number(b)?),
            PGExp => scalar("power", vec![a, b], spot)?,
            PGRegexMatch | PGRegexNotMatch => {
                negate_if(*operator == PGRegexNotMatch, scalar("regexp_like", vec![a, b], spot)?)
            }
            PGRegexIMatch | PGRegexNotIMatch => {
                negate_if(*operator == PGRegexNotIMatch, scalar("regexp_like", vec![a, b, Expr::text("i")], spot)?)
            }
            _ => compare(&a, operator, &b)?,
        },
    }))
}
