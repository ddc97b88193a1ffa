//! The spellings of dates and timestamps. A value is in microseconds since 1970.

use chrono::{Month, NaiveDate};
use conclave_compiler::DAY;
use conclave_crds::DateOrder;

const MALFORMED: &str = "is not a date or time in a known form, such as 2024-03-04 or 2024-03-04 15:30:00";

/// Reads `2024-03-04`, alone or with `15:30:00` and up to six more digits, and leaves the rest to [`Moment`].
pub fn plain(bytes: &[u8]) -> Option<i64> {
    let (date @ [_, _, _, _, b'-', _, _, b'-', _, _], rest) = bytes.split_first_chunk()? else { return None };
    let midnight = midnight(digits(&date[..4])?, digits(&date[5..7])?, digits(&date[8..])?)?;
    if rest.is_empty() {
        return Some(midnight);
    }
    let (time @ [b' ' | b'T', _, _, b':', _, _, b':', _, _], rest) = rest.split_first_chunk()? else { return None };
    let fraction = if rest.is_empty() { 0 } else { fraction(rest.strip_prefix(b".")?)? };
    Some(midnight + clock(digits(&time[1..3])?, digits(&time[4..6])?, digits(&time[7..])?)? + fraction)
}

/// A date and a time of day, whose day and month may yet change places.
pub struct Moment {
    year: u32,
    month: u32,
    day: u32,
    /// It is written as `03/04/2024` is. `day` is then the first number.
    unordered: bool,
    time: i64,
    /// How far it is ahead of UTC, if it says.
    pub offset: Option<i64>,
}

impl Moment {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let (date, (time, offset)) = match text.find(':') {
            Some(colon) => {
                let date = text[..colon].trim_end_matches(|character: char| character.is_ascii_digit());
                (date.strip_suffix(['T', 't', ' ']).ok_or(MALFORMED)?, time_of_day(&text[date.len()..])?)
            }
            None => (text, (0, None)),
        };
        let separator = |character: char| character.is_whitespace() || "-/.,".contains(character);
        let mut parts: Vec<_> = date.split(separator).filter(|part| !part.is_empty()).collect();
        if date.len() == 8 && date.bytes().all(|byte| byte.is_ascii_digit()) {
            // Were the year last, the month would be its century, 19 or 20, and be refused.
            parts = vec![&date[..4], &date[4..6], &date[6..]];
        }
        let named = |part: &str| {
            let month = if part.eq_ignore_ascii_case("sept") { Some(Month::September) } else { part.parse().ok() };
            month.map(|month| month.number_from_month())
        };
        let short = |part: &str| digits(part.as_bytes()).filter(|_| part.len() <= 2);
        let (year, month, day, unordered) = match parts[..] {
            _ if !date.starts_with(char::is_alphanumeric) => return Err(MALFORMED),
            [year, month, day] if year.len() == 4 && named(year).is_none() => {
                (year, short(month).or(named(month)), short(day), false)
            }
            [day, month, year] if named(month).is_some() => (year, named(month), short(day), false),
            [month, day, year] if named(month).is_some() => (year, named(month), short(day), false),
            [day, month, year] => (year, short(month), short(day), true),
            _ => return Err(MALFORMED),
        };
        match (digits(year.as_bytes()), month, day, year.len()) {
            (Some(year), Some(month), Some(day), 4) => Ok(Self { year, month, day, unordered, time, offset }),
            (Some(_), Some(_), Some(_), 2) => Err("has a year of two digits, which leaves its century open"),
            _ => Err(MALFORMED),
        }
    }

    /// Whether its value depends on which of the day and the month comes first.
    pub fn needs_order(&self) -> bool {
        self.unordered && self.day != self.month
    }

    /// The one order in which it is a date, if there is just one.
    pub fn evident_order(&self) -> Option<DateOrder> {
        match (self.unordered, self.day > 12, self.month > 12) {
            (true, true, false) => Some(DateOrder::DayFirst),
            (true, false, true) => Some(DateOrder::MonthFirst),
            _ => None,
        }
    }

    /// The time as it is written, before any offset. `order` is given if it [needs one](Self::needs_order).
    pub fn microseconds(&self, order: Option<DateOrder>) -> Result<i64, &'static str> {
        let (month, day, problem) = match order {
            None => (self.month, self.day, "is not a day of the calendar"),
            Some(DateOrder::DayFirst) => (self.month, self.day, "is not a date with the day first, as in this file"),
            Some(DateOrder::MonthFirst) => {
                (self.day, self.month, "is not a date with the month first, as in this file")
            }
        };
        Ok(midnight(self.year, month, day).ok_or(problem)? + self.time)
    }
}

/// Reads `15:30`, `3:30:00.25 PM` or `15:30:00+02`, as a time and its offset.
fn time_of_day(text: &str) -> Result<(i64, Option<i64>), &'static str> {
    let end = text.find(|character: char| !character.is_ascii_digit() && !":.,".contains(character));
    let (numbers, suffix) = text.split_at(end.unwrap_or(text.len()));
    let (numbers, decimals) =
        numbers.split_once(['.', ',']).map_or((numbers, None), |(whole, rest)| (whole, Some(rest)));
    let parts: Option<Vec<_>> = numbers.split(':').map(|part| digits(part.as_bytes())).collect();
    let (hour, minute, second) = match parts.as_deref() {
        Some(&[hour, minute]) if decimals.is_none() => (hour, minute, 0),
        Some(&[hour, minute, second]) => (hour, minute, second),
        _ => return Err(MALFORMED),
    };
    let suffix = suffix.trim().to_ascii_lowercase();
    let (hour, zone) = match suffix.split_at_checked(2) {
        Some(("am", zone)) if (1..=12).contains(&hour) => (hour % 12, zone),
        Some(("pm", zone)) if (1..=12).contains(&hour) => (hour % 12 + 12, zone),
        _ => (hour, suffix.as_str()),
    };
    let fraction = match decimals.map(|decimals| decimals.trim_end_matches('0')) {
        None | Some("") => 0,
        Some(decimals) if decimals.len() > 6 => return Err("is finer than a microsecond"),
        Some(decimals) => fraction(decimals.as_bytes()).ok_or(MALFORMED)?,
    };
    Ok((clock(hour, minute, second).ok_or("is not a time of day")? + fraction, offset(zone.trim_start())?))
}

/// Reads `z`, `+02`, `-0530` or `+00:53:28`. An abbreviation such as `cst` is refused, as several zones have each.
fn offset(text: &str) -> Result<Option<i64>, &'static str> {
    const ODD: &str = "has an offset from UTC that is not one such as +02:00";
    let (sign, amount) = match (text.strip_prefix('+'), text.strip_prefix(['-', '−'])) {
        _ if text.is_empty() => return Ok(None),
        _ if ["z", "utc", "gmt"].contains(&text) => return Ok(Some(0)),
        (Some(amount), _) => (1, amount),
        (_, Some(amount)) => (-1, amount),
        _ => return Err(MALFORMED),
    };
    let (hours, minutes, seconds) = match *amount.as_bytes() {
        [a, b] => ([a, b], *b"00", *b"00"),
        [a, b, c, d] | [a, b, b':', c, d] => ([a, b], [c, d], *b"00"),
        [a, b, b':', c, d, b':', e, f] => ([a, b], [c, d], [e, f]),
        _ => return Err(ODD),
    };
    let amount = || clock(digits(&hours).filter(|hours| *hours < 16)?, digits(&minutes)?, digits(&seconds)?);
    amount().map(|amount| Some(sign * amount)).ok_or(ODD)
}

fn midnight(year: u32, month: u32, day: u32) -> Option<i64> {
    let date = NaiveDate::from_ymd_opt(year.try_into().ok()?, month, day)?;
    Some(i64::from(date.to_epoch_days()) * DAY)
}

fn clock(hour: u32, minute: u32, second: u32) -> Option<i64> {
    (hour < 24 && minute < 60 && second < 60).then(|| i64::from((hour * 60 + minute) * 60 + second) * 1_000_000)
}

fn fraction(decimals: &[u8]) -> Option<i64> {
    Some(i64::from(digits(decimals)?) * 10_i64.pow(6 - decimals.len() as u32))
}

/// The value of one to six digits.
fn digits(bytes: &[u8]) -> Option<u32> {
    let append = |value: u32, byte: &u8| byte.is_ascii_digit().then(|| value * 10 + u32::from(byte - b'0'));
    if (1..=6).contains(&bytes.len()) { bytes.iter().try_fold(0, append) } else { None }
}
