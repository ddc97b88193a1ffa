//! Values as SQL spells them, to and from the whole numbers that plans compute with.
//!
//! - `interval`: an interval's text and its number.
//! - `template`, `reading`: the templates of `to_char` and `to_date`, and reading a moment by one.

pub(crate) mod interval;
mod reading;
pub(crate) mod template;

use chrono::{DateTime, NaiveDate, NaiveDateTime};
use conclave_exact::{BigInt, Rounding, power_of_ten};
use num_traits::{Signed, ToPrimitive, Zero};

use self::interval::MINUTE;
pub use self::template::Template;
use crate::Type;
use crate::plan::Shape;

/// The digits of a number, and how many of them are after the point.
pub(crate) fn parse_decimal(text: &str) -> Option<(BigInt, u32)> {
    let (mantissa, exponent) = match text.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, i64::from(exponent.parse::<i8>().ok()?)),
        None => (text, 0),
    };
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!("{}{fraction}", whole.strip_prefix(['-', '+']).unwrap_or(whole));
    if digits.len() > 400 || !digits.bytes().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let (digits, scale) = (digits.parse::<BigInt>().ok()?, fraction.len() as i64 - exponent);
    let digits = digits * power_of_ten((-scale).max(0) as u32) * if whole.starts_with('-') { -1 } else { 1 };
    Some((digits, scale.max(0) as u32))
}

fn parse_timestamp(text: &str) -> Option<NaiveDateTime> {
    let forms = ["%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M"];
    // Four digits, so that 03-04-05 is not taken for the year 3.
    text.get(..4)?.parse::<u16>().ok()?;
    let with_time = forms.iter().find_map(|form| NaiveDateTime::parse_from_str(text, form).ok());
    with_time.or_else(|| NaiveDate::parse_from_str(text, "%Y-%m-%d").ok()?.and_hms_opt(0, 0, 0))
}

/// A time without the `Z`, `+02` or `-03:30` at its end, and that offset from UTC in microseconds.
fn without_offset(text: &str) -> Option<(&str, i64)> {
    let time = text.find(':').unwrap_or(text.len());
    let Some(sign) = text[time..].find(['+', '-']).map(|at| time + at) else {
        return Some((text.strip_suffix('Z').or(text.strip_suffix(" UTC")).unwrap_or(text), 0));
    };
    let digits = text[sign + 1..].replacen(':', "", 1);
    let (hours, minutes) = match (digits.len(), digits.parse::<u16>().ok()?) {
        (2, hours) => (hours, 0),
        (4, both) => (both / 100, both % 100),
        _ => return None,
    };
    let offset = i64::from(hours * 60 + minutes) * if text[sign..].starts_with('-') { -MINUTE } else { MINUTE };
    (hours < 16 && minutes < 60).then_some((text[..sign].trim_end(), offset))
}

/// What `CAST(text AS ty)` gives, for a type other than text, or `None` if the text is no such value.
pub fn parse(text: &str, ty: Type) -> Option<BigInt> {
    let text = text.trim();
    let value = match ty {
        Type::Boolean => match text.to_ascii_lowercase().as_str() {
            "t" | "true" | "y" | "yes" | "on" | "1" => 1.into(),
            "f" | "false" | "n" | "no" | "off" | "0" => 0.into(),
            _ => return None,
        },
        Type::SmallInt | Type::Integer | Type::BigInt => text.parse::<i64>().ok()?.into(),
        Type::Decimal { scale, .. } => {
            let (digits, given) = parse_decimal(text)?;
            Rounding::Nearest.divide(&(digits * power_of_ten(scale)), &power_of_ten(given))?
        }
        Type::Date => parse_timestamp(text)?.date().to_epoch_days().into(),
        Type::Timestamp => {
            let time = parse_timestamp(text)?.and_utc();
            (time.timestamp_micros() + i64::from(time.timestamp_subsec_nanos() % 1000 >= 500)).into()
        }
        Type::Timestamptz => {
            without_offset(text).and_then(|(time, offset)| Some(parse(time, Type::Timestamp)? - offset))?
        }
        Type::Interval => interval::parse(text)?,
        Type::Varchar { .. } => return None,
    };
    Shape::of(ty).range.contains(&value).then_some(value)
}

/// What `CAST(value AS varchar)` gives.
pub fn format(value: &BigInt, ty: Type) -> String {
    let calendar = match ty {
        Type::Boolean => Some((!value.is_zero()).to_string()),
        Type::Date => value.to_i32().and_then(NaiveDate::from_epoch_days).map(|date| date.to_string()),
        Type::Timestamp => value.to_i64().and_then(DateTime::from_timestamp_micros).map(|time| {
            time.format("%Y-%m-%d %H:%M:%S%.6f").to_string().trim_end_matches('0').trim_end_matches('.').to_owned()
        }),
        Type::Timestamptz => Some(format(value, Type::Timestamp) + "+00"),
        Type::Interval => Some(interval::format(value)),
        _ => None,
    };
    calendar.unwrap_or_else(|| {
        let scale = usize::from(ty.scale());
        let digits = format!("{:0>width$}", value.abs().to_string(), width = scale + 1);
        let (whole, fraction) = digits.split_at(digits.len() - scale);
        format!("{}{whole}{}{fraction}", if value.is_negative() { "-" } else { "" }, if scale > 0 { "." } else { "" })
    })
}

/// A character in the other case, if that is one character too, as in PostgreSQL. So text keeps its length.
fn with_case(character: char, upper: bool) -> char {
    fn single(mut changed: impl ExactSizeIterator<Item = char>) -> Option<char> {
        if changed.len() == 1 { changed.next() } else { None }
    }
    if upper { single(character.to_uppercase()) } else { single(character.to_lowercase()) }.unwrap_or(character)
}

/// `upper` or `lower`, also of the characters whose full mapping has several characters and whose simple one has one.
pub fn simple_case(text: &str, upper: bool) -> String {
    let simple = |character: char| match (u32::from(character), upper) {
        (0x130, false) => Some('i'),
        // The Greek letters with an iota below them.
        (code @ (0x1F80..=0x1F87 | 0x1F90..=0x1F97 | 0x1FA0..=0x1FA7), true) => char::from_u32(code + 8),
        (code @ (0x1FB3 | 0x1FC3 | 0x1FF3), true) => char::from_u32(code + 9),
        _ => None,
    };
    text.chars().map(|character| simple(character).unwrap_or_else(|| with_case(character, upper))).collect()
}

/// `upper` or `lower` of ASCII text, and of any text in plan version 1.
pub fn change_case(text: &str, upper: bool) -> String {
    text.chars().map(|character| with_case(character, upper)).collect()
}

/// `initcap`: the first letter of each word in upper case, and the others in lower.
pub fn capitalize(text: &str) -> String {
    let starts_a_word = [true].into_iter().chain(text.chars().map(|before| !before.is_alphanumeric()));
    text.chars().zip(starts_a_word).map(|(character, upper)| with_case(character, upper)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_read_and_written_as_postgresql_does() {
        let money = Type::Decimal { precision: 5, scale: 2 };
        for (text, ty, expected) in [
            (" -0.045 ", money, Some("-0.05")),
            ("1.5e2", money, Some("150.00")),
            ("1000", money, None),
            (".", money, None),
            ("1.5", Type::Integer, None),
            ("32768", Type::SmallInt, None),
            ("YES", Type::Boolean, Some("true")),
            ("2024-02-29", Type::Date, Some("2024-02-29")),
            ("2023-02-29", Type::Date, None),
            ("03-04-05", Type::Date, None),
            ("1969-12-31T23:59:50.25", Type::Timestamp, Some("1969-12-31 23:59:50.25")),
            ("2024-01-10 01:00-03:30", Type::Timestamptz, Some("2024-01-10 04:30:00+00")),
            ("2024-01-10", Type::Timestamptz, Some("2024-01-10 00:00:00+00")),
            ("2024-01-10 01:00+99", Type::Timestamptz, None),
            ("-14 months 1 day -0.5 s", Type::Interval, Some("-1 years -2 mons +1 day -00:00:00.5")),
            ("36 hours", Type::Interval, Some("36:00:00")),
            ("1000000 years", Type::Interval, None),
            ("2024-01-10", Type::Timestamp, Some("2024-01-10 00:00:00")),
        ] {
            assert_eq!(parse(text, ty).map(|value| format(&value, ty)).as_deref(), expected, "{text}");
        }
    }
}
