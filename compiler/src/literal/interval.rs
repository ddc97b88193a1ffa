//! Intervals as PostgreSQL spells them, and the one whole number that a column holds for each.
//!
//! An interval has months, days and microseconds, and none of them turns into another by itself. Its number has its
//! length on top, so that numbers are ordered as intervals are, then its months and then its days.

use conclave_exact::{BigInt, Range, Rounding, power_of_ten};
use num_traits::{Signed, Zero};

use super::parse_decimal;
use crate::DAY;
use crate::plan::Shape;

pub(crate) const SECOND: i64 = 1_000_000;
pub(crate) const MINUTE: i64 = 60 * SECOND;
pub(crate) const HOUR: i64 = 60 * MINUTE;
/// The days that a month counts for in a length.
pub(crate) const MONTH: i64 = 30;

/// The months and the days are each counted from their least value.
pub(crate) const MONTH_BITS: usize = Shape::INTERVAL_BITS[1];
pub(crate) const DAY_BITS: usize = Shape::INTERVAL_BITS[2];
/// No interval has more characters.
pub(crate) const LONGEST: u32 = 72;

/// A unit in lower case and in the singular.
pub(crate) fn unit_name(unit: &str) -> String {
    match unit.to_lowercase().as_str() {
        "ms" => "millisecond".to_owned(),
        unit => unit.trim_end_matches('s').to_owned(),
    }
}

/// The microseconds in a unit that is shorter than a day.
pub(crate) fn clock_unit(unit: &str) -> Option<i64> {
    [("hour", HOUR), ("minute", MINUTE), ("second", SECOND), ("millisecond", 1000), ("microsecond", 1)]
        .into_iter()
        .find_map(|(name, size)| (name == unit).then_some(size))
}

/// The months, days and microseconds of `'1 year 2 months 03:00'`. A last number with no unit has `unit`.
pub(crate) fn parts(text: &str, unit: Option<&str>) -> Option<[BigInt; 3]> {
    let (mut parts, mut words) = ([BigInt::ZERO, BigInt::ZERO, BigInt::ZERO], text.split_whitespace().peekable());
    words.peek()?;
    while let Some(word) = words.next() {
        let (negative, clock) = (word.starts_with('-'), word.trim_start_matches(['-', '+']));
        let amounts: Vec<(String, &str)> = if word.contains(':') && word.split(':').count() <= 3 {
            // With a fraction, two fields are minutes and seconds.
            let is_short = word.contains('.') && word.split(':').count() == 2;
            clock
                .split(':')
                .zip(["hour", "minute", "second"].into_iter().skip(is_short.into()))
                .map(|(amount, unit)| (format!("{}{amount}", if negative { "-" } else { "" }), unit))
                .collect()
        } else {
            let (amount, attached) = word.split_at(word.find(char::is_alphabetic).unwrap_or(word.len()));
            let named = Some(attached).filter(|unit| !unit.is_empty()).or_else(|| words.next());
            vec![(amount.into(), named.or(unit).unwrap_or("second"))]
        };
        for (amount, unit) in amounts {
            let (part, size) = match unit_name(unit).as_str() {
                "year" | "y" => (0, 12),
                "quarter" => (0, 3),
                "month" | "mon" => (0, 1),
                "week" | "w" => (1, 7),
                "day" | "d" => (1, 1),
                "h" => (2, HOUR),
                "min" | "m" => (2, MINUTE),
                "sec" | "" => (2, SECOND),
                other => (2, clock_unit(other)?),
            };
            let (digits, scale) = parse_decimal(&amount)?;
            let (total, one) = (digits * size, power_of_ten(scale));
            let fraction = &total % &one;
            if part == 0 && !fraction.is_zero() || (&total / &one).bits() > 62 {
                return None;
            }
            parts[part] += total / &one;
            let rest = fraction * if part == 1 { DAY } else { 1 };
            parts[2] += Rounding::Nearest.divide(&rest, &one)?;
        }
    }
    Some(parts)
}

/// The number of the interval that a text spells.
pub(super) fn parse(text: &str) -> Option<BigInt> {
    let [months, days, microseconds] = parts(text, None)?;
    let length = microseconds + (&days + &months * MONTH) * DAY;
    [(months, MONTH_BITS), (days, DAY_BITS)].into_iter().try_fold(length, |above, (part, bits)| {
        let limits = Range::signed(bits);
        limits.contains(&part).then(|| (above << bits) + part - limits.low())
    })
}

/// What PostgreSQL prints for the interval with this number.
pub(super) fn format(number: &BigInt) -> String {
    let lowest = |number: &BigInt, bits: usize| number - (number >> bits << bits) + Range::signed(bits).low();
    let (days, months) = (lowest(number, DAY_BITS), lowest(&(number >> DAY_BITS), MONTH_BITS));
    let time = (number >> (DAY_BITS + MONTH_BITS)) - (&days + &months * MONTH) * DAY;

    // A part that is positive has a sign if the one before it is negative.
    let (mut words, mut plus) = (Vec::new(), "");
    for (count, unit) in [(&months / 12, "year"), (&months % 12, "mon"), (days, "day")] {
        if !count.is_zero() {
            let (sign, plural) =
                (if count.is_positive() { plus } else { "" }, if count == 1.into() { "" } else { "s" });
            words.push(format!("{sign}{count} {unit}{plural}"));
            plus = if count.is_negative() { "+" } else { "" };
        }
    }
    if words.is_empty() || !time.is_zero() {
        let (sign, time) = (if time.is_negative() { "-" } else { plus }, time.abs());
        let [hours, minutes, seconds] = [&time / HOUR, &time / MINUTE % 60, &time / SECOND % 60];
        let fraction = format!(".{:06}", time % SECOND);
        words.push(format!(
            "{sign}{hours:02}:{minutes:02}:{seconds:02}{}",
            fraction.trim_end_matches('0').trim_end_matches('.')
        ));
    }
    words.join(" ")
}
