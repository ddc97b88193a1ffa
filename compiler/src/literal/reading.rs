//! Reading a moment by a template, as `to_date` and `to_timestamp` do.

use chrono::{NaiveDate, TimeDelta};
use conclave_exact::BigInt;

use super::template::{Field, Form, Name, Part, Piece, Template};
use crate::error::{Result, refuse};
use crate::plan::Shape;
use crate::{DAY, Type};

impl Template {
    fn fields(&self) -> impl Iterator<Item = (Field, &str)> {
        self.0.iter().filter_map(|piece| match piece {
            Piece::Field { field, written, .. } => Some((*field, written.as_str())),
            _ => None,
        })
    }

    /// Refuses a template that [`Self::read`] cannot follow.
    pub(crate) fn check_for_reading(&self) -> Result<()> {
        use Part::*;
        let mut slots = Vec::new();
        for (field, written) in self.fields() {
            let slot = match field {
                Field::Digits(Year, 2 | 4) => "year",
                Field::Digits(Month, _) | Field::Letters(Name::Month, _) => "month",
                Field::Digits(Day, _) => "day",
                Field::Letters(Name::Weekday, _) => "day of the week",
                Field::Digits(Hour | HourOfTwelve, _) => "hour",
                Field::Letters(Name::Meridiem, _) => "half of the day",
                Field::Digits(Minute, _) => "minute",
                Field::Digits(Second, _) => "second",
                Field::Digits(Millisecond | Microsecond, _) => "fraction",
                Field::Digits(ZoneHour, _) => "zone's hour",
                Field::Digits(ZoneMinute, _) => "zone's minute",
                Field::Digits(..) => refuse!("`{written}` cannot be read; use YYYY or YY, MM, DD and the time of day"),
            };
            if slots.contains(&slot) {
                refuse!("the template has the {slot} twice; minutes are MI, and months are MM");
            }
            slots.push(slot);
        }
        if !slots.contains(&"year") {
            refuse!("the template has no year; add YYYY, and put a year in the text with ||");
        }
        Ok(())
    }

    /// The date or the instant that a text spells, or `None` if it is no value of `ty`.
    ///
    /// As in PostgreSQL, spaces before a field are skipped, any sign stands for a separator, fields that the text
    /// stops short of have their least value, and text after the last field is left unread.
    pub fn read(&self, text: &str, ty: Type) -> Option<BigInt> {
        let (mut moment, mut rest) = (Moment::default(), text);
        for (at, piece) in self.0.iter().enumerate() {
            let Some(first) = rest.chars().next() else { break };
            let next = self.0.get(at + 1);
            let has_a_sign = matches!(next, Some(Piece::Field { field: Field::Digits(Part::ZoneHour, _), .. }));
            rest = match piece {
                Piece::Separator(_) if has_a_sign && matches!(first, '+' | '-') => rest,
                Piece::Separator(own) if own.is_ascii_punctuation() || *own == ' ' => {
                    rest.strip_prefix(|sign: char| sign.is_ascii_punctuation() || sign == ' ').unwrap_or(rest)
                }
                Piece::Quoted(own) | Piece::Separator(own) => rest.strip_prefix(*own)?,
                Piece::Field { field: Field::Letters(name, form), .. } => {
                    moment.read_name(*name, *form, rest.trim_start_matches(' '))?
                }
                Piece::Field { field: Field::Digits(part, width), is_padded, .. } => {
                    // Only digits that run on into others are counted.
                    let runs_on = matches!(next, Some(Piece::Field { field: Field::Digits(..), .. })) && !has_a_sign;
                    moment.read_digits(*part, *width, runs_on && *is_padded, rest.trim_start_matches(' '))?
                }
            };
        }
        let (local, offset) = moment.resolve()?;
        let value = BigInt::from(if ty == Type::Date { local.div_euclid(DAY) } else { local - offset });
        Shape::of(ty).range.contains(&value).then_some(value)
    }
}

/// The fields that have been read.
#[derive(Default)]
struct Moment {
    year: i32,
    month: Option<u32>,
    day: Option<u32>,
    hour: u32,
    has_twelve_hours: bool,
    is_afternoon: bool,
    minute: u32,
    second: u32,
    microsecond: u32,
    is_west: bool,
    zone_minutes: u32,
}

impl Moment {
    /// Each of these reads one field, and gives the rest of the text.
    fn read_name<'t>(&mut self, name: Name, form: Form, text: &'t str) -> Option<&'t str> {
        let starts_it = |word: &str| text.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
        let (word, place) = name.words(form).zip(1..).find(|(word, _)| starts_it(word))?;
        match name {
            Name::Month => self.month = Some(place),
            Name::Meridiem => (self.has_twelve_hours, self.is_afternoon) = (true, place == 2),
            Name::Weekday => {}
        }
        Some(&text[word.len()..])
    }

    fn read_digits<'t>(&mut self, part: Part, width: u32, is_counted: bool, mut text: &'t str) -> Option<&'t str> {
        if part == Part::ZoneHour {
            (self.is_west, text) = (text.starts_with('-'), text.strip_prefix(['+', '-']).unwrap_or(text));
        }
        let run = text.bytes().take_while(u8::is_ascii_digit).count() as u32;
        let count = if is_counted { Some(width).filter(|width| *width <= run)? } else { run };
        let (digits, rest) = text.split_at(count as usize);
        let value = digits.parse::<u32>().ok().filter(|value| *value < 1_000_000)?;
        match part {
            // A short year is the one nearest to 2020.
            Part::Year if width == 2 && count <= 2 => self.year = value as i32 + if value < 70 { 2000 } else { 1900 },
            Part::Year if width == 2 && count == 3 => return None,
            Part::Year => self.year = value as i32,
            Part::Month => self.month = Some(value),
            Part::Day => self.day = Some(value),
            Part::Hour => self.hour = value,
            Part::HourOfTwelve => (self.hour, self.has_twelve_hours) = (value, true),
            Part::Minute => self.minute = value,
            Part::Second => self.second = value,
            Part::Millisecond | Part::Microsecond if count <= width => self.microsecond = value * 10u32.pow(6 - count),
            Part::ZoneHour if value < 16 => self.zone_minutes += 60 * value,
            Part::ZoneMinute if value < 60 => self.zone_minutes += value,
            _ => return None,
        }
        Some(rest)
    }

    /// The local time since 1970 and its offset from UTC, in microseconds.
    fn resolve(&self) -> Option<(i64, i64)> {
        let hour = match (self.has_twelve_hours, self.hour) {
            (false, hour) => hour,
            (true, hour @ 1..=12) => hour % 12 + if self.is_afternoon { 12 } else { 0 },
            (true, _) => return None,
        };
        let date = NaiveDate::from_ymd_opt(self.year, self.month.unwrap_or(1), self.day.unwrap_or(1))?;
        let local = date.and_hms_micro_opt(hour, self.minute, self.second, self.microsecond)?;
        let offset = TimeDelta::minutes(self.zone_minutes.into()).num_microseconds()?;
        Some((local.and_utc().timestamp_micros(), if self.is_west { -offset } else { offset }))
    }
}
