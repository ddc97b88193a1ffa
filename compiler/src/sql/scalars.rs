//! The functions of values in one row, by name.

use conclave_exact::Rounding;
use sqlparser::ast::BinaryOperator;

use super::casts::cast;
use super::coerce::{comparable, compare, decimal, unify};
use super::numbers::{self, integer, known, number};
use super::parse::unsupported;
use super::strings::{self, text};
use super::{dates, formats, owner_only, warehouse, zones};
use crate::error::{Result, Spot, refuse};
use crate::plan::{Expr, Op};
use crate::{CompileError, MAX_PRECISION, Type};

/// Those that have no list of their own in `owner_only` or `warehouse`.
pub(super) const NAMES: &[&str] = &[
    "abs",
    "age",
    "ceil",
    "ceiling",
    "char_length",
    "character_length",
    "coalesce",
    "concat",
    "concat_ws",
    "date",
    "date_part",
    "date_trunc",
    "div",
    "encode",
    "floor",
    "greatest",
    "least",
    "left",
    "length",
    "lower",
    "mod",
    "nullif",
    "pi",
    "right",
    "round",
    "sign",
    "sqrt",
    "substr",
    "substring",
    "timezone",
    "to_char",
    "to_date",
    "to_timestamp",
    "trunc",
    "upper",
    "width_bucket",
];

pub(super) fn word(value: &Expr) -> Result<&str> {
    value.as_text().ok_or_else(|| CompileError::new("the part of the date must be a constant, such as 'month'"))
}

pub(super) fn scalar(name: &str, args: Vec<Expr>, spot: Spot) -> Result<Expr> {
    let number = |value: &Expr| number(value.clone());
    let text = |value: &Expr| text(value.clone());
    let places = |places: &[Expr]| {
        places.first().map_or(Ok(0), |places| known(places, "the number of places", MAX_PRECISION.into()))
    };
    let or_empty = |value: &Expr| strings::as_printed(value, spot).or_else(&Expr::text(""));
    Ok(match (name, args.as_slice()) {
        ("coalesce" | "least" | "greatest", [_, ..]) => {
            let op = [("coalesce", Op::Coalesce), ("least", Op::Least)].into_iter().find(|(known, _)| *known == name);
            let args = unify(args)?;
            let ty = args[0].ty();
            Expr::new(op.map_or(Op::Greatest, |(_, op)| op), args, ty)
        }
        ("nullif", [a, b]) => compare(a, &BinaryOperator::Eq, b)?.choose(&Expr::null(a.ty()), a),
        ("abs", [value]) => {
            let value = number(value)?;
            Expr::new(Op::Abs, vec![value.clone()], value.ty()).fit(value.ty())
        }
        ("sign", [value]) => numbers::sign(&number(value)?),
        ("round", [value, rest @ ..]) if rest.len() < 2 => {
            numbers::round(&number(value)?, places(rest)?, Rounding::Nearest)
        }
        ("trunc", [value, rest @ ..]) if rest.len() < 2 => {
            numbers::round(&number(value)?, places(rest)?, Rounding::TowardZero)
        }
        ("floor", [value]) => numbers::round(&number(value)?, 0, Rounding::Floor),
        ("ceil" | "ceiling", [value]) if value.ty().is_integer() => value.clone(),
        ("ceil" | "ceiling", [value]) => {
            numbers::negate(&numbers::round(&numbers::negate(&number(value)?), 0, Rounding::Floor))
        }
        ("mod", [a, b]) => numbers::remainder(&number(a)?, &number(b)?),
        ("div", [a, b]) => {
            let [a, b] = comparable([number(a)?, number(b)?])?;
            a.over(&b, Rounding::TowardZero).fit(decimal(0))
        }
        ("pi", []) => numbers::constant("3.141592653589793")?,
        ("power" | "pow", [base, exponent]) => match numbers::power(&number(base)?, exponent) {
            Some(power) => power,
            None => return owner_only::call("power", args, spot)?.ok_or_else(|| unsupported(name)),
        },
        ("sqrt", [value]) => numbers::square_root(&number(value)?),
        ("date", [value]) => cast(value, Type::Date, spot)?,
        ("to_char", [value, template]) => formats::to_char(value, template)?,
        ("to_date", [value, template]) => formats::read(value.clone(), template, Type::Date, spot)?,
        ("to_date", _) => refuse!("write it as to_date(text, 'DD/MM/YYYY'), or as CAST(value AS date)"),
        ("to_timestamp", [value, template]) => formats::read(value.clone(), template, Type::Timestamptz, spot)?,
        ("to_timestamp", [seconds]) => formats::from_epoch(seconds.clone())?,
        ("timezone", [zone, moment]) => zones::at_time_zone(moment.clone(), zone)?,
        ("width_bucket", [value, start, end, count]) => numbers::width_bucket([value, start, end, count])?,
        ("date_trunc", [unit, moment]) => dates::truncate(word(unit)?, &dates::moment(moment.clone())?)?,
        ("length" | "char_length" | "character_length", [value]) => strings::length(&text(value)?),
        ("upper" | "lower", [value]) => strings::change_case(&text(value)?, name == "upper", spot),
        ("substr" | "substring", [value, start, rest @ ..]) if rest.len() < 2 => {
            strings::substring(&text(value)?, Some(start.clone()), rest.first().cloned())?
        }
        ("left" | "right", [value, count]) => strings::end(&text(value)?, &integer(count.clone())?, name == "left"),
        ("concat", [first, rest @ ..]) => {
            rest.iter().try_fold(or_empty(first), |whole, next| strings::concat(&whole, &or_empty(next)))?
        }
        ("concat_ws", [separator, rest @ ..]) => {
            let separator = text(separator)?;
            let piece = |value: &Expr| {
                strings::concat(&separator, &strings::as_printed(value, spot)).map(|piece| or_empty(&piece))
            };
            let whole = rest.iter().try_fold(Expr::text(""), |whole, next| strings::concat(&whole, &piece(next)?))?;
            strings::slice(&whole, &strings::length(&separator), &Expr::integer(crate::MAX_LENGTH))
        }
        _ if warehouse::NAMES.contains(&name) => warehouse::call(name, &args)?,
        _ => {
            let count = args.len();
            return owner_only::call(name, args, spot)?.ok_or_else(|| {
                CompileError::new(format!("{name} cannot take {count} arguments; see docs/functions.md"))
            });
        }
    })
}
