//! Operations on text that MPC has circuits for.

use conclave_exact::Range;

use super::coerce::expect;
use super::numbers::integer;
use crate::error::{Result, Spot, refuse};
use crate::plan::{Dialect, Expr, Function, Op, Wildcard};
use crate::{Change, MAX_LENGTH, Type, literal};

/// The most characters that text can have, and whether all are ASCII.
pub(super) fn measure(text: &Expr) -> (u32, bool) {
    if let Type::Varchar { length, ascii } = text.ty() { (length, ascii) } else { (0, true) }
}

pub(super) fn text(value: Expr) -> Result<Expr> {
    expect(value, Type::Varchar { length: 0, ascii: true }, Type::is_text, "text")
}

pub(super) fn constant(value: &str) -> Result<Expr> {
    if value.contains('\0') {
        refuse!("text cannot hold the NUL character; take it out");
    }
    bounded(value.chars().count() as u64, true)?;
    Ok(Expr::text(value))
}

/// The type of text that has been computed.
pub(super) fn bounded(length: u64, ascii: bool) -> Result<Type> {
    match u32::try_from(length).ok().filter(|length| *length <= MAX_LENGTH) {
        Some(length) => Ok(Type::Varchar { length, ascii }),
        None => refuse!(
            "this text could have {length} characters, and the limit is {MAX_LENGTH}; shorten its parts with substring"
        ),
    }
}

fn in_words(truth: &Expr, [yes, no]: [&str; 2]) -> Expr {
    let null = Expr::null(Type::Varchar { length: 0, ascii: true });
    Expr::new(Op::Case, vec![truth.clone(), Expr::text(yes), truth.not(), Expr::text(no), null], Expr::text(no).ty())
}

/// Any value as `concat` writes it.
pub(super) fn as_printed(value: &Expr, spot: Spot) -> Expr {
    let is_truth = value.ty() == Type::Boolean && *value.op() != Op::Null;
    if is_truth { in_words(value, ["t", "f"]) } else { from_any(value, spot) }
}

/// Any value as text.
pub(super) fn from_any(value: &Expr, spot: Spot) -> Expr {
    let ends = [value.range().low(), value.range().high()];
    let length = match value.ty() {
        Type::Varchar { .. } => return value.clone(),
        _ if *value.op() == Op::Null => return Expr::null(Type::Varchar { length: 0, ascii: true }),
        Type::Boolean => return in_words(value, ["true", "false"]),
        ty if value.as_number().is_some() => return Expr::text(&literal::format(ends[0], ty)),
        Type::Timestamp => 29,
        Type::Timestamptz => 32,
        Type::Interval => literal::interval::LONGEST as usize,
        Type::Date if value.may_be_a_far_date() && Dialect::current().version.has(Change::RoomForFarDates) => 13,
        ty => ends.map(|end| literal::format(end, ty).len()).into_iter().fold(1, usize::max),
    };
    Expr::new(
        Op::Call(Function::Format, spot),
        vec![value.clone()],
        Type::Varchar { length: length as u32, ascii: true },
    )
}

pub(super) fn length(text: &Expr) -> Expr {
    Expr::new(Op::Length, vec![text.clone()], Type::Integer)
}

/// `take` characters after the first `skip`. Either may be out of bounds.
pub(super) fn slice(text: &Expr, skip: &Expr, take: &Expr) -> Expr {
    let (length, ascii) = measure(text);
    let clamp = |count: &Expr| {
        let within = count.retype(Type::BigInt).greatest(&Expr::integer(0)).least(&Expr::integer(length));
        if Range::new(0, length).covers(count.range()) {
            count.retype(Type::BigInt)
        } else {
            count.is_null().not().then(&within.assume(Range::new(0, length)))
        }
    };
    let (skip, take) = (clamp(skip), clamp(take));
    let most = (length - skip.range().low().clone()).min(take.range().high().clone());
    Expr::new(
        Op::Substring,
        vec![text.clone(), skip, take],
        Type::Varchar { length: most.try_into().unwrap_or(0), ascii },
    )
}

pub(super) fn truncate(text: &Expr, length: u32) -> Expr {
    if measure(text).0 <= length { text.clone() } else { slice(text, &Expr::integer(0), &Expr::integer(length)) }
}

/// `substring(text FROM start FOR count)`. Places before the first character count too.
pub(super) fn substring(text: &Expr, start: Option<Expr>, count: Option<Expr>) -> Result<Expr> {
    let skip = start.map_or(Ok(Expr::integer(1)), integer)?.minus(&Expr::integer(1));
    let Some(count) = count.map(integer).transpose()? else {
        return Ok(slice(text, &skip, &Expr::integer(measure(text).0)));
    };
    if *count.range().high() < 0.into() {
        refuse!("substring cannot take a negative number of characters; correct it");
    }
    let count = count.confine(Range::new(0, count.range().magnitude()), count.ty());
    let lost =
        if skip.range().is_signed() { skip.retype(Type::BigInt).least(&Expr::integer(0)) } else { Expr::integer(0) };
    Ok(slice(text, &skip, &count.plus(&lost)))
}

/// `left(text, count)` or `right(text, count)`. A negative count leaves that many out at the other end.
pub(super) fn end(text: &Expr, count: &Expr, left: bool) -> Expr {
    let (zero, length, count) = (Expr::integer(0), length(text).retype(Type::BigInt), count.retype(Type::BigInt));
    let kept = count.less(&zero).choose(&length.plus(&count), &count);
    if left { slice(text, &zero, &kept) } else { slice(text, &length.minus(&kept), &kept) }
}

pub(super) fn concat(a: &Expr, b: &Expr) -> Result<Expr> {
    if let Some((a, b)) = a.as_text().zip(b.as_text()) {
        return constant(&format!("{a}{b}"));
    }
    let ((first, x), (second, y)) = (measure(a), measure(b));
    Ok(Expr::new(Op::Concat, vec![a.clone(), b.clone()], bounded((first + second).into(), x && y)?))
}

/// Any number of texts in a row, as a shallow tree.
pub(super) fn concat_all(texts: &[Expr]) -> Result<Expr> {
    match Vec::from_iter(texts.iter().filter(|text| text.as_text() != Some("")).cloned()).as_slice() {
        [] => Ok(Expr::text("")),
        [only] => Ok(only.clone()),
        all => concat(&concat_all(&all[..all.len() / 2])?, &concat_all(&all[all.len() / 2..])?),
    }
}

pub(super) fn change_case(text: &Expr, upper: bool, spot: Spot) -> Expr {
    let (function, of_constant): (_, fn(&str, bool) -> String) =
        match Dialect::current().version.has(Change::MoreFunctions) {
            true => (Function::SimpleCase { upper }, literal::simple_case),
            false => (Function::ChangeCase { upper }, literal::change_case),
        };
    if let Some(text) = text.as_text() {
        return Expr::text(&of_constant(text, upper));
    }
    let op = if measure(text).1 { Op::ChangeCase { upper } } else { Op::Call(function, spot) };
    Expr::new(op, vec![text.clone()], text.ty())
}

pub(super) fn like(text: &Expr, pattern: &Expr, escape: Option<char>, spot: Spot) -> Result<Expr> {
    let Some(pattern) = pattern.as_text() else {
        if escape != Some('\\') {
            refuse!("ESCAPE needs a constant pattern; use a backslash in the pattern instead");
        }
        return Ok(Expr::test(Op::Call(Function::Like, spot), [text.clone(), pattern.clone()]));
    };
    let (mut parts, mut characters) = (Vec::new(), pattern.chars());
    while let Some(character) = characters.next() {
        parts.push(match character {
            _ if Some(character) == escape => match characters.next() {
                Some(escaped) => Wildcard::Exactly(escaped),
                None => refuse!("the pattern ends with its escape character; write that twice to match it"),
            },
            '%' => Wildcard::AnyRun,
            '_' => Wildcard::AnyOne,
            _ => Wildcard::Exactly(character),
        });
    }
    Ok(Expr::test(Op::Like(parts), [text.clone()]))
}
