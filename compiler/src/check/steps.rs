//! A rough bound on the steps that an owner's expression takes on one row. A step is about that of one character.

use crate::Type;
use crate::plan::{Expr, Function, Op};

/// Text that `repeat`, `lpad` or `rpad` makes is harmless up to this many characters, if their number is a constant.
const SHORT: u64 = 256;
/// What compiling takes for one character of a pattern, and for a class of Unicode characters such as `\w`.
const TO_COMPILE: u64 = 64;
const TO_COMPILE_A_CLASS: u64 = 1 << 13;
/// A function with no result for one row is tried on that row alone.
const TO_FAIL: u64 = 1 << 12;
/// A power or a logarithm takes some hundred operations on long numbers.
const TO_RAISE: u64 = 1 << 13;
/// A character in a column takes memory and disk for as long as the stage lasts.
const TO_HOLD: u64 = 1 << 7;

fn length(text: &Expr) -> u64 {
    if let Type::Varchar { length, .. } = text.ty() { length.max(1).into() } else { 1 }
}

/// What it counts for to have a value in a column.
pub(super) fn to_carry(value: &Expr) -> u64 {
    length(value) * TO_HOLD
}

/// The same for a column that is computed, less what the longest text that it reads took already.
pub(super) fn to_hold(value: &Expr) -> u64 {
    let read = value.parts().filter(|part| part.as_column().is_some()).map(to_carry).max();
    to_carry(value).saturating_sub(read.unwrap_or(TO_HOLD))
}

/// For this operation alone, without its arguments. `u64::MAX` if a value decides.
pub(super) fn steps(part: &Expr) -> u64 {
    let can_fail = matches!(part.op(), Op::Call(function, _) if function.is_partial());
    to_succeed(part).saturating_add(if can_fail { TO_FAIL } else { 0 })
}

fn to_succeed(part: &Expr) -> u64 {
    let is_constant = |arg: &Expr| *arg.op() == Op::Constant;
    let like = |text: &Expr, pattern: u64| (length(text) + TO_COMPILE) * pattern;
    match (part.op(), part.args()) {
        (Op::Column(_) | Op::Constant | Op::Null, _) => 0,
        (Op::Call(Function::Exact(_), _), _) => TO_RAISE,
        (Op::Like(pattern), [text]) => like(text, pattern.len() as u64),
        (Op::Call(Function::Like, _), [text, pattern]) => like(text, length(pattern)),
        (Op::Call(Function::Named("repeat" | "lpad" | "rpad"), _), [_, count, ..]) => {
            if is_constant(count) && length(part) <= SHORT { length(part) } else { u64::MAX }
        }
        (Op::Call(Function::Named(name), _), [text, pattern, rest @ ..]) if name.starts_with("regexp") => {
            let flags = rest.get(usize::from(*name == "regexp_replace")).map_or(Some(""), Expr::as_text);
            let known = pattern.as_text().zip(flags).and_then(|(pattern, flags)| regex(pattern, flags, length(text)));
            known.map_or(u64::MAX, |steps| steps.saturating_add(length(part)))
        }
        (Op::Call(Function::Named(_), _), [text, others @ ..]) if !others.is_empty() => {
            length(text) * others.iter().map(length).sum::<u64>()
        }
        (_, args) => args.iter().chain([part]).map(length).max().unwrap_or(1),
    }
}

/// The steps to compile a regular expression, which one row alone can bring about, and to find its matches in a text of
/// `length` characters. `None` in the verbose syntax, where spaces and comments can hide a count.
fn regex(pattern: &str, flags: &str, length: u64) -> Option<u64> {
    let options = pattern.split("(?").skip(1).flat_map(|rest| rest.split([':', ')', '<']).next());
    if options.chain([flags]).any(|options| options.contains('x')) {
        return None;
    }
    // Each counted repetition, such as `{100}`, is taken to repeat the whole pattern.
    let counts = pattern.split('{').skip(1).filter_map(|rest| rest.split_once('}'));
    let most = |(bounds, _): (&str, _)| bounds.split(',').filter_map(|bound| bound.trim().parse::<u64>().ok()).max();
    let copies = counts.filter_map(most).fold(1, |copies: u64, count| copies.saturating_mul(count.max(1)));
    let classes = [r"\w", r"\W", r"\p", r"\P", r"\x", r"\u", r"\U", "[^"].map(|class| pattern.matches(class).count());
    let classes = classes.iter().sum::<usize>() + pattern.matches(|letter: char| !letter.is_ascii()).count();
    let once = pattern.len() as u64 * (length + TO_COMPILE) + classes as u64 * TO_COMPILE_A_CLASS;
    // Each match may look on to the end of the text.
    Some(once.saturating_mul(copies).saturating_add(length * length / 16))
}
