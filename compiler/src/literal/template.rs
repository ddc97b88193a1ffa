//! The templates of `to_char`, `to_date` and `to_timestamp`, such as `'DD/MM/YYYY'`.

use crate::error::{Result, refuse};

/// A longer template is refused.
const MAX_CHARACTERS: usize = 100;

const MONTHS: &str = "January February March April May June July August September October November December";
const DAYS: &str = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday";

/// A part of a moment that is written in digits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Part {
    Year,
    IsoYear,
    Quarter,
    Month,
    WeekOfYear,
    WeekOfMonth,
    IsoWeek,
    DayOfYear,
    Day,
    /// From 1 on Sunday.
    Weekday,
    IsoWeekday,
    Hour,
    HourOfTwelve,
    Minute,
    Second,
    Millisecond,
    Microsecond,
    ZoneHour,
    ZoneMinute,
}

/// A part of a moment that is written in letters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Name {
    Month,
    Weekday,
    Meridiem,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Field {
    /// With so many digits.
    Digits(Part, u32),
    /// Cut to three letters, or whole.
    Letters(Name, Form),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    Short,
    Whole,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Piece {
    /// Between double quotes.
    Quoted(char),
    /// Outside them, where it is no letter.
    Separator(char),
    Field {
        field: Field,
        /// The pattern in the case that it has in the template, which is that of a name.
        written: String,
        /// Whether it is without the `FM` that takes away leading zeros and trailing spaces.
        is_padded: bool,
    },
}

/// Each pattern comes before those that it starts with. One without a field is PostgreSQL's, and not supported.
const PATTERNS: &[(&str, Option<Field>)] = {
    use Field::{Digits, Letters};
    use Part::*;
    &[
        ("Y,YYY", None),
        ("YYYY", Some(Digits(Year, 4))),
        ("YYY", Some(Digits(Year, 3))),
        ("YY", Some(Digits(Year, 2))),
        ("Y", Some(Digits(Year, 1))),
        ("IYYY", Some(Digits(IsoYear, 4))),
        ("IYY", Some(Digits(IsoYear, 3))),
        ("IY", Some(Digits(IsoYear, 2))),
        ("IW", Some(Digits(IsoWeek, 2))),
        ("IDDD", None),
        ("ID", Some(Digits(IsoWeekday, 1))),
        ("Q", Some(Digits(Quarter, 1))),
        ("MONTH", Some(Letters(Name::Month, Form::Whole))),
        ("MON", Some(Letters(Name::Month, Form::Short))),
        ("MM", Some(Digits(Month, 2))),
        ("WW", Some(Digits(WeekOfYear, 2))),
        ("W", Some(Digits(WeekOfMonth, 1))),
        ("DAY", Some(Letters(Name::Weekday, Form::Whole))),
        ("DY", Some(Letters(Name::Weekday, Form::Short))),
        ("DDD", Some(Digits(DayOfYear, 3))),
        ("DD", Some(Digits(Day, 2))),
        ("D", Some(Digits(Weekday, 1))),
        ("HH24", Some(Digits(Hour, 2))),
        ("HH12", Some(Digits(HourOfTwelve, 2))),
        ("HH", Some(Digits(HourOfTwelve, 2))),
        ("MI", Some(Digits(Minute, 2))),
        ("SSSS", None),
        ("SS", Some(Digits(Second, 2))),
        ("MS", Some(Digits(Millisecond, 3))),
        ("US", Some(Digits(Microsecond, 6))),
        ("AM", Some(Letters(Name::Meridiem, Form::Short))),
        ("PM", Some(Letters(Name::Meridiem, Form::Short))),
        ("TZH", Some(Digits(ZoneHour, 2))),
        ("TZM", Some(Digits(ZoneMinute, 2))),
    ]
};

impl Name {
    /// Its words in their order, capitalized.
    pub(crate) fn words(self, form: Form) -> impl Iterator<Item = &'static str> {
        let words = match self {
            Self::Month => MONTHS,
            Self::Weekday => DAYS,
            Self::Meridiem => "Am Pm",
        };
        words.split(' ').map(move |word| if form == Form::Short { word.get(..3).unwrap_or(word) } else { word })
    }
}

/// The pattern that `text` starts with: in upper case, in lower case, or capitalized if it is a name of the calendar.
fn pattern_at(text: &str) -> Option<(&str, Option<Field>)> {
    PATTERNS.iter().find_map(|&(pattern, field)| {
        let written = text.get(..pattern.len()).filter(|written| written.eq_ignore_ascii_case(pattern))?;
        let may_be_capitalized = matches!(field, Some(Field::Letters(Name::Month | Name::Weekday, _)));
        let lower = if may_be_capitalized { &written[1..] } else { written };
        (written == pattern || !lower.contains(char::is_uppercase)).then_some((written, field))
    })
}

pub struct Template(pub(crate) Vec<Piece>);

impl Template {
    pub fn new(template: &str) -> Result<Self> {
        if template.chars().count() > MAX_CHARACTERS || template.contains('\\') {
            refuse!("a template has at most {MAX_CHARACTERS} characters, and no backslash; add such text with ||");
        }
        let (mut pieces, mut rest) = (Vec::new(), template);
        while let Some(first) = rest.chars().next() {
            let unpadded = rest.strip_prefix("FM").or(rest.strip_prefix("fm"));
            if let Some((written, Some(field))) = pattern_at(unpadded.unwrap_or(rest)) {
                pieces.push(Piece::Field { field, written: written.into(), is_padded: unpadded.is_none() });
                rest = &unpadded.unwrap_or(rest)[written.len()..];
            } else if first == '"' {
                let (quoted, after) = rest[1..].split_once('"').unwrap_or((&rest[1..], ""));
                pieces.extend(quoted.chars().map(Piece::Quoted));
                rest = after;
            } else if first.is_ascii_alphabetic() {
                refuse!(
                    "the template has no supported pattern at `{rest}`; use YYYY, MM, DD, HH24, MI, SS or another from \
                     docs/functions.md, and put other letters in double quotes"
                );
            } else {
                pieces.push(Piece::Separator(first));
                rest = &rest[first.len_utf8()..];
            }
        }
        Ok(Self(pieces))
    }
}
