//! The zone of a file's times that have no offset. Every timestamp is brought to UTC, so that owners' times compare.

use chrono::offset::LocalResult;
use chrono::{DateTime, Datelike, NaiveDateTime, Offset, TimeZone};
use chrono_tz::{TZ_VARIANTS, Tz};
use conclave_crds::suggestion;

/// The last year for which the database lists the changes of the clocks.
const LAST_LISTED: i32 = 2099;

#[derive(Clone, Copy, PartialEq)]
pub struct Zone(Tz);

impl Zone {
    pub const UTC: Self = Self(Tz::UTC);

    /// The zone of `csv.timeZone`.
    pub fn named(name: Option<&str>) -> Result<Self, String> {
        let Some(name) = name else { return Ok(Self::UTC) };
        name.parse().map(Self).map_err(|_| {
            let nearest = suggestion(name, TZ_VARIANTS.iter().map(|zone| zone.name()));
            format!("`csv.timeZone: {name}` is not an IANA name, such as Europe/Berlin{nearest}")
        })
    }

    /// The instant at which this zone's clocks showed `local`. Both are in microseconds since 1970. Where the clocks
    /// were changed there is none or there are two, and a guess could put events in the wrong order.
    pub fn to_utc(self, local: i64) -> Result<i64, String> {
        if self == Self::UTC {
            return Ok(local);
        }
        let shown = DateTime::from_timestamp_micros(local).ok_or("does not fit timestamp")?.naive_utc();
        let name = self.0.name();
        match self.0.offset_from_local_datetime(&in_a_listed_year(shown)) {
            LocalResult::Single(offset) => Ok(local - i64::from(offset.fix().local_minus_utc()) * 1_000_000),
            LocalResult::Ambiguous(..) => {
                Err(format!("came twice in {name}, as the clocks went back; write it with its offset from UTC"))
            }
            LocalResult::None => {
                Err(format!("never came in {name}, as the clocks went forward; correct it, or `csv.timeZone`"))
            }
        }
    }
}

/// Clocks change on a weekday of a month, so a later year has the changes of a listed one with the same weekdays.
fn in_a_listed_year(time: NaiveDateTime) -> NaiveDateTime {
    if time.year() <= LAST_LISTED {
        return time;
    }
    let mut listed = (LAST_LISTED - 27..=LAST_LISTED).filter_map(|year| time.with_year(year));
    listed.find(|other| other.weekday() == time.weekday()).unwrap_or(time)
}
