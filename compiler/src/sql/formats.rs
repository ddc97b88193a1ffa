//! `to_char`, `to_date` and `to_timestamp`. Text is put together from single digits and from names, by operations
//! that every engine has, so `to_char` works on any values and never fails.

use conclave_exact::{BigInt, Range, Rounding, power_of_ten};

use super::coerce::rescale;
use super::dates::{self, floor, int, modulo};
use super::strings::{self, concat_all, slice};
use super::{numbers, owner_only};
use crate::error::{Result, Spot, refuse};
use crate::literal::Template;
use crate::literal::interval::SECOND;
use crate::literal::template::{Field, Form, Name, Part, Piece};
use crate::plan::{Expr, Function, Op};
use crate::{MAX_PRECISION, Type};

fn constant(template: &Expr) -> Result<&str> {
    template.as_text().map_or_else(|| refuse!("a template must be a constant, such as 'YYYY-MM-DD'"), Ok)
}

/// `to_date` or `to_timestamp` of text.
pub(super) fn read(text: Expr, template: &Expr, ty: Type, spot: Spot) -> Result<Expr> {
    let (text, written) = (strings::text(text)?, constant(template)?);
    let parsed = Template::new(written)?;
    parsed.check_for_reading()?;
    match text.as_text().map(|text| (text, parsed.read(text, ty))) {
        Some((_, Some(value))) => Ok(Expr::constant(ty, value)),
        Some((text, None)) => refuse!("'{text}' is not a {ty} by the template '{written}'; correct one of them"),
        None => {
            let function = if ty == Type::Date { Function::ToDate } else { Function::ToTimestamp };
            Ok(owner_only::checked(function, vec![text, template.clone()], ty, spot))
        }
    }
}

/// `to_timestamp` of seconds since 1970.
pub(super) fn from_epoch(seconds: Expr) -> Result<Expr> {
    Ok(dates::checked(&rescale(&numbers::number(seconds)?, 6, Rounding::Nearest), Type::Timestamptz))
}

pub(super) fn to_char(value: &Expr, template: &Expr) -> Result<Expr> {
    match value.ty() {
        ty if ty.is_number() => Picture::new(constant(template)?)?.write(value),
        Type::Interval => refuse!("to_char cannot take an interval; CAST it to text, or take its parts with extract"),
        _ => write_moment(&dates::moment(value.clone())?, &Template::new(constant(template)?)?),
    }
}

fn as_count(flag: &Expr) -> Expr {
    flag.retype(Type::BigInt)
}

/// Whether a number that is never negative has a digit at this place, counted from 0 at the units.
fn reaches(value: &Expr, place: u32) -> Expr {
    value.less(&Expr::integer(power_of_ten(place))).not()
}

/// `value mod 10^count`.
fn last_digits(value: &Expr, count: u32) -> Expr {
    let (unit, limits) = (Expr::integer(power_of_ten(count)), Range::new(0, power_of_ten(count) - 1u8));
    if limits.covers(value.range()) {
        return value.clone();
    }
    value.minus(&value.over(&unit, Rounding::Floor).times(&unit)).assume(limits)
}

/// The digit at a place where `is_shown`, and elsewhere no character.
fn digit(value: &Expr, place: u32, is_shown: &Expr) -> Expr {
    let digit = last_digits(&value.over(&Expr::integer(power_of_ten(place)), Rounding::Floor), 1);
    slice(&Expr::text("0123456789"), &digit, &as_count(is_shown))
}

/// All digits of a number that is never negative, with zeros before them up to `width`.
fn digits(value: &Expr, width: u32) -> Result<Expr> {
    let most = width.max(value.range().high().to_string().len() as u32);
    let is_shown = |place: u32| if place < width { Expr::boolean(true) } else { reaches(value, place) };
    concat_all(&Vec::from_iter((0..most).rev().map(|place| digit(value, place, &is_shown(place)))))
}

fn write_moment(moment: &Expr, template: &Template) -> Result<Expr> {
    let mut texts: Vec<Expr> = Vec::new();
    for piece in &template.0 {
        texts.push(match piece {
            Piece::Quoted(character) | Piece::Separator(character) => Expr::text(&character.to_string()),
            Piece::Field { field: Field::Letters(name, form), written, is_padded } => {
                write_name(moment, *name, *form, written, *is_padded)?
            }
            Piece::Field { field: Field::Digits(part, width), is_padded, .. } => {
                let is_fraction = matches!(part, Part::Millisecond | Part::Microsecond);
                let value = part_of(moment, *part)?;
                let value = if *width < 4 { last_digits(&value, *width) } else { value };
                digits(&value, if *is_padded || is_fraction { *width } else { 1 })?
            }
        });
    }
    if texts.is_empty() {
        refuse!("the template is empty; write one such as 'YYYY-MM-DD'");
    }
    let text = concat_all(&texts)?;
    Ok(if text.as_text().is_some() { moment.is_null().not().then(&text) } else { text })
}

fn part_of(moment: &Expr, part: Part) -> Result<Expr> {
    let field = |name: &str| dates::extract(name, moment).map(|value| value.retype(Type::BigInt));
    let in_weeks = |day: Expr| floor(&day.plus(&int(6)), 7);
    // A year before the first is written without its sign.
    let unsigned = |year: Expr| match year.range().is_signed() {
        true => Expr::new(Op::Abs, vec![year], Type::BigInt),
        false => year,
    };
    Ok(match part {
        Part::Year => unsigned(field("year")?),
        Part::IsoYear => unsigned(field("isoyear")?),
        Part::Quarter => field("quarter")?,
        Part::Month => field("month")?,
        Part::WeekOfYear => in_weeks(field("doy")?),
        Part::WeekOfMonth => in_weeks(field("day")?),
        Part::IsoWeek => field("week")?,
        Part::DayOfYear => field("doy")?,
        Part::Day => field("day")?,
        Part::Weekday => field("dow")?.plus(&int(1)),
        Part::IsoWeekday => field("isodow")?,
        Part::Hour => field("hour")?,
        Part::HourOfTwelve => modulo(&field("hour")?.plus(&int(11)), 12).plus(&int(1)),
        Part::Minute => field("minute")?,
        Part::Second => floor(&field("microsecond")?, SECOND),
        Part::Millisecond => floor(&modulo(&dates::time_of(moment), SECOND), 1000),
        Part::Microsecond => modulo(&dates::time_of(moment), SECOND),
        Part::ZoneHour | Part::ZoneMinute => refuse!("to_char writes no offset, as it is always UTC's; write +00:00"),
    })
}

/// A name in the case of its pattern.
fn write_name(moment: &Expr, name: Name, form: Form, pattern: &str, is_padded: bool) -> Result<Expr> {
    let place = match name {
        Name::Month => part_of(moment, Part::Month)?,
        Name::Weekday => part_of(moment, Part::Weekday)?,
        Name::Meridiem => floor(&part_of(moment, Part::Hour)?, 12).plus(&int(1)),
    };
    let width = if is_padded { name.words(form).map(str::len).max().unwrap_or(0) } else { 0 };
    let spell = |word: &str| match (pattern.contains(char::is_uppercase), pattern.contains(char::is_lowercase)) {
        (true, true) => word.to_owned(),
        (true, false) => word.to_uppercase(),
        (false, _) => word.to_lowercase(),
    };
    let arm = |(word, at)| [place.equals(&int(at)), Expr::text(&format!("{:width$}", spell(word)))];
    let ty = Expr::text("").ty();
    Ok(Expr::new(Op::Case, name.words(form).zip(1..).flat_map(arm).chain([Expr::null(ty)]).collect(), ty))
}

/// The template of a number, such as `'FM9,990.00'`.
struct Picture {
    is_padded: bool,
    prefix: String,
    /// Its `9`, `0` and `,` before the point, and its `9` and `0` after it.
    whole: String,
    fraction: String,
    suffix: String,
}

impl Picture {
    fn new(template: &str) -> Result<Self> {
        let upper = template.to_uppercase().replace('G', ",").replace('D', ".");
        let text = upper.strip_prefix("FM").unwrap_or(&upper);
        let is_decoration = |character: char| "$€£¥% ".contains(character);
        let (prefix, rest) = text.split_at(text.find(|first| !is_decoration(first)).unwrap_or(0));
        let (number, suffix) = rest.split_at(rest.trim_end_matches(is_decoration).len());
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let are_digits = |group: &str| !group.is_empty() && group.chars().all(|place| "09".contains(place));
        let is_known = whole.split(',').all(are_digits) && (number == whole || are_digits(fraction));
        if !is_known || number.matches(['0', '9']).count() > MAX_PRECISION.into() {
            refuse!(
                "'{template}' is not a supported template of a number; use up to {MAX_PRECISION} of 9 and 0 with \
                 commas and a point between them, as in 'FM9,990.00'"
            );
        }
        let [prefix, whole, fraction, suffix] = [prefix, whole, fraction, suffix].map(String::from);
        Ok(Self { is_padded: text.len() == upper.len(), prefix, whole, fraction, suffix })
    }

    fn write(&self, value: &Expr) -> Result<Expr> {
        let (scale, point) = (self.fraction.len() as u32, if self.fraction.is_empty() { "" } else { "." });
        let rounded = rescale(value, scale as u8, Rounding::Nearest).retype(Type::BigInt);
        let magnitude = Expr::new(Op::Abs, vec![rounded.clone()], Type::BigInt);
        let places = self.whole.matches(['0', '9']).count() as u32 + scale;
        let is_too_large = reaches(&magnitude, places);
        let shown = magnitude.least(&Expr::integer(power_of_ten(places) - BigInt::from(1)));

        let number = concat_all(&[self.write_whole(&shown, places)?, Expr::text(point), self.write_fraction(&shown)?])?;
        let hashes = format!("{}{point}{}", self.whole, self.fraction).replace(['0', '9'], "#");
        let sign = slice(&Expr::text("-"), &int(0), &as_count(&rounded.less(&int(0))));
        let mut text = strings::concat(&sign, &is_too_large.choose(&Expr::text(&hashes), &number))?;
        if self.is_padded {
            let spaces = " ".repeat(hashes.len() + 1);
            let padding = slice(&Expr::text(&spaces), &strings::length(&text), &int(spaces.len() as i64));
            text = strings::truncate(&strings::concat(&padding, &text)?, spaces.len() as u32);
        }
        concat_all(&[Expr::text(&self.prefix), text, Expr::text(&self.suffix)])
    }

    /// The digits before the point, from the first that is not zero or the first `0` of the template.
    fn write_whole(&self, value: &Expr, mut place: u32) -> Result<Expr> {
        let (mut texts, mut is_forced, mut is_shown) = (Vec::new(), false, Expr::boolean(false));
        for mark in self.whole.chars() {
            if mark == ',' {
                texts.push(slice(&Expr::text(","), &int(0), &as_count(&is_shown)));
                continue;
            }
            place -= 1;
            is_forced |= mark == '0' || place == 0;
            is_shown = if is_forced { Expr::boolean(true) } else { reaches(value, place) };
            if !self.is_padded && place == self.fraction.len() as u32 && !self.fraction.contains('0') && !is_forced {
                // Zero would otherwise be a bare point.
                is_shown = Expr::test(Op::Or, [is_shown, value.equals(&int(0))]);
            }
            texts.push(digit(value, place, &is_shown));
        }
        concat_all(&texts)
    }

    /// The digits after the point. With `FM`, they end at the last that is not zero or the last `0` of the template.
    fn write_fraction(&self, value: &Expr) -> Result<Expr> {
        let optional = if self.is_padded { 0 } else { self.fraction.len() - self.fraction.trim_end_matches('9').len() };
        let is_shown = |place: u32| match place < optional as u32 {
            true => last_digits(value, place + 1).equals(&int(0)).not(),
            false => Expr::boolean(true),
        };
        let places = (0..self.fraction.len() as u32).rev();
        concat_all(&Vec::from_iter(places.map(|place| digit(value, place, &is_shown(place)))))
    }
}
