//! The types of the functions that an owner computes. MPC has circuits for few of them.

use conclave_exact::Range;
use conclave_exact::real::{Decimal, Real};
use num_traits::Signed;

use super::coerce::decimal;
use super::numbers::{QUOTIENT_SCALE, integer, number};
use super::strings::{bounded, measure, text};
use crate::error::{Result, Spot, refuse};
use crate::plan::{Dialect, Expr, Function, Op};
use crate::{Change, Type};

/// What a function gives, and for text how long that can be.
#[derive(Clone, Copy)]
enum Gives {
    Boolean,
    /// A place in the first argument, or a count of its parts.
    Count,
    Integer,
    Date,
    Real,
    /// No longer than the first argument.
    Part,
    /// The first argument, with the last put in at any or all of its places.
    Grown,
    /// As long as the second argument says.
    Padded,
    Repeated,
    Fixed(u32, bool),
}

/// Each function's name, its arguments (`t`ext, `i`nteger, `n`umber; capitals may be left out) and its result.
const FUNCTIONS: &[(&str, &str, Gives)] = &[
    ("acos", "n", Gives::Real),
    ("ascii", "t", Gives::Integer),
    ("asin", "n", Gives::Real),
    ("atan", "n", Gives::Real),
    ("atan2", "nn", Gives::Real),
    ("bit_length", "t", Gives::Integer),
    ("btrim", "tT", Gives::Part),
    ("cbrt", "n", Gives::Real),
    ("chr", "i", Gives::Fixed(1, false)),
    ("cos", "n", Gives::Real),
    ("cosh", "n", Gives::Real),
    ("degrees", "n", Gives::Real),
    ("ends_with", "tt", Gives::Boolean),
    ("exp", "n", Gives::Real),
    ("gcd", "ii", Gives::Integer),
    ("initcap", "t", Gives::Part),
    ("lcm", "ii", Gives::Integer),
    ("levenshtein", "tt", Gives::Integer),
    ("ln", "n", Gives::Real),
    ("log", "nN", Gives::Real),
    ("log10", "n", Gives::Real),
    ("log2", "n", Gives::Real),
    ("lpad", "tiT", Gives::Padded),
    ("ltrim", "tT", Gives::Part),
    ("make_date", "iii", Gives::Date),
    ("md5", "t", Gives::Fixed(32, true)),
    ("octet_length", "t", Gives::Integer),
    ("power", "nn", Gives::Real),
    ("radians", "n", Gives::Real),
    ("regexp_count", "tt", Gives::Count),
    ("regexp_like", "ttT", Gives::Boolean),
    ("regexp_replace", "tttT", Gives::Grown),
    ("repeat", "ti", Gives::Repeated),
    ("replace", "ttt", Gives::Grown),
    ("reverse", "t", Gives::Part),
    ("rpad", "tiT", Gives::Padded),
    ("rtrim", "tT", Gives::Part),
    ("sin", "n", Gives::Real),
    ("sinh", "n", Gives::Real),
    ("split_part", "tti", Gives::Part),
    ("starts_with", "tt", Gives::Boolean),
    ("strpos", "tt", Gives::Count),
    ("tan", "n", Gives::Real),
    ("tanh", "n", Gives::Real),
    ("to_hex", "i", Gives::Fixed(16, true)),
    ("translate", "ttt", Gives::Part),
];

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    FUNCTIONS.iter().map(|(name, ..)| *name)
}

/// A call of the function with this name, if there is one.
pub(super) fn call(name: &str, args: Vec<Expr>, spot: Spot) -> Result<Option<Expr>> {
    let Some(&(name, kinds, gives)) = FUNCTIONS.iter().find(|(known, ..)| *known == name) else { return Ok(None) };
    let needed = kinds.chars().filter(char::is_ascii_lowercase).count();
    if !(needed..=kinds.len()).contains(&args.len()) {
        refuse!(
            "{name} takes {needed} arguments{}, and has {}",
            if needed < kinds.len() { " or one more" } else { "" },
            args.len()
        );
    }
    let typed = |(arg, kind): (Expr, char)| match kind.to_ascii_lowercase() {
        't' => text(arg),
        'i' => integer(arg),
        _ => number(arg),
    };
    let mut args = args.into_iter().zip(kinds.chars()).map(typed).collect::<Result<Vec<_>>>()?;
    adapt(name, &mut args)?;
    let length = |at: usize| u64::from(measure(&args[at]).0);
    let most = |at: usize| {
        let high = args[at].range().high();
        u64::try_from(high).unwrap_or(if high.is_negative() { 0 } else { u64::MAX })
    };
    let ascii = args.iter().all(|arg| measure(arg).1);
    let ty = match gives {
        Gives::Boolean => Type::Boolean,
        Gives::Count => Type::Integer,
        Gives::Integer => Type::BigInt,
        Gives::Date => Type::Date,
        Gives::Real => decimal(args.iter().map(|arg| arg.ty().scale()).fold(QUOTIENT_SCALE, u8::max)),
        Gives::Part => bounded(length(0), ascii)?,
        Gives::Grown if name == "replace" => bounded(length(0) * length(2).max(1), ascii)?,
        Gives::Grown => bounded((length(0) + (length(0) + 1) * length(2)).min(crate::MAX_LENGTH.into()), ascii)?,
        Gives::Padded => bounded(most(1), ascii)?,
        Gives::Repeated => bounded(length(0).saturating_mul(most(1)), ascii)?,
        Gives::Fixed(length, ascii) => Type::Varchar { length, ascii },
    };
    if let Some(function) = exact(name, args.len()) {
        let known = |arg: &Expr| Some(Decimal { digits: arg.as_number()?.clone(), scale: arg.ty().scale() });
        let constant =
            args.iter().map(known).collect::<Option<Vec<_>>>().and_then(|args| function.of(&args, ty.scale()));
        let computed = || checked(Function::Exact(function), args, ty, spot);
        return Ok(Some(constant.map_or_else(computed, |digits| Expr::constant(ty, digits))));
    }
    let places = Range::new(0, length(0) + 1);
    let function = if matches!(gives, Gives::Real) { Function::Real(name) } else { Function::Named(name) };
    let call = checked(function, args, ty, spot);
    Ok(Some(if matches!(gives, Gives::Count) { call.assume(places) } else { call }))
}

/// The function in whole numbers, if there is one. Plan version 1 takes floating point for all.
fn exact(name: &str, arguments: usize) -> Option<Real> {
    let function = match (name, arguments) {
        ("exp", _) => Real::Exp,
        ("ln", _) => Real::Ln,
        ("log2", _) => Real::Log2,
        ("log10", _) | ("log", 1) => Real::Log10,
        ("log", _) => Real::Log,
        ("power", _) => Real::Power,
        _ => return None,
    };
    Dialect::current().version.has(Change::MoreFunctions).then_some(function)
}

/// Rewrites or refuses the arguments that the cleartext engine would take otherwise than PostgreSQL does.
fn adapt(name: &str, args: &mut [Expr]) -> Result<()> {
    let zero = Expr::integer(0);
    match (name, args) {
        ("lpad" | "rpad", [_, length, ..]) if length.range().is_signed() => {
            *length = length.less(&zero).choose(&zero.retype(length.ty()), length);
        }
        ("to_hex", [value]) if matches!(value.ty(), Type::SmallInt | Type::Integer) && value.range().is_signed() => {
            let wide = value.retype(Type::BigInt);
            *value = wide.less(&zero).choose(&wide.plus(&Expr::integer(1i64 << 32)), &wide);
        }
        // The engine looks for the delimiters from the end then, and PostgreSQL always from the start.
        ("split_part", [_, delimiter, place]) if place.range().is_signed() && may_overlap(delimiter) => {
            refuse!(
                "split_part cannot count from the end with a delimiter that may overlap itself; replace that with one character first"
            )
        }
        ("regexp_replace", [_, _, replacement, ..]) if *replacement.op() != Op::Null => match replacement.as_text() {
            Some(written) => *replacement = Expr::text(&template(written)),
            None => refuse!("regexp_replace takes a constant replacement; put in a marker, and replace that"),
        },
        _ => {}
    }
    Ok(())
}

/// Whether two occurrences of a text can share characters, as those of `--` do in `---`.
fn may_overlap(text: &Expr) -> bool {
    let overlaps = |bytes: &[u8]| (1..bytes.len()).any(|count| bytes.ends_with(&bytes[..count]));
    text.as_text().map_or(measure(text).0 > 1, |text| overlaps(text.as_bytes()))
}

/// A replacement with PostgreSQL's `\1`, `\&` and `\\`, as the `regex` crate writes it.
fn template(replacement: &str) -> String {
    let (mut written, mut characters) = (String::new(), replacement.chars().peekable());
    while let Some(character) = characters.next() {
        match character {
            '$' => written.push_str("$$"),
            '\\' => match characters.next_if(|next| matches!(next, '1'..='9' | '&' | '\\')) {
                Some('&') => written.push_str("${0}"),
                Some(group @ '1'..='9') => written.extend(['$', '{', group, '}']),
                // No group has this name. It parts the backslash from a digit, which the engine would take for a group.
                _ => written.push_str("\\${_}"),
            },
            _ => written.push(character),
        }
    }
    written
}

/// A call, with a check that it has a result. The owner computes it on rows that a join may yet drop, so the check is
/// apart from it and stays where the result is used.
pub(super) fn checked(function: Function, args: Vec<Expr>, ty: Type, spot: Spot) -> Expr {
    let given = Expr::test(Op::And, args.iter().map(|arg| arg.is_null().not()));
    let call = Expr::new(Op::Call(function, spot), args, ty);
    let wrong = Expr::test(Op::And, [Expr::boolean(function.is_partial()), given, call.is_null()]);
    call.unless(wrong, format!("{} gives no {ty} for some value", function.name()))
}
