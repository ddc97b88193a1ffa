//! The SQL types of columns, as a spec declares them and a result shows them.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use serde::Serialize;

use crate::suggestion;

/// The most digits that a decimal has.
pub const MAX_PRECISION: u8 = 38;
/// The longest `varchar`, in characters.
pub const MAX_LENGTH: u32 = 4096;
/// Dates, as days since 1970-01-01: 0001-01-01 to 9999-12-31.
pub const DAYS: RangeInclusive<i64> = -719_162..=2_932_896;
/// Microseconds in a day.
pub const DAY: i64 = 86_400_000_000;
/// Timestamps, as microseconds since 1970-01-01, over the same years as [`DAYS`].
pub const MICROSECONDS: RangeInclusive<i64> = *DAYS.start() * DAY..=(*DAYS.end() + 1) * DAY - 1;

/// A column's SQL type.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
pub enum Type {
    Boolean,
    SmallInt,
    Integer,
    BigInt,
    Decimal {
        precision: u8,
        scale: u8,
    },
    Date,
    Timestamp,
    /// At most `length` characters, none of them NUL.
    Varchar {
        length: u32,
        ascii: bool,
    },
    /// An instant, held as its timestamp in UTC. Only a query computes one: no table declares it.
    Timestamptz,
    /// Months, days and a time. Only a query computes one, and a result has it as text.
    Interval,
}

impl Type {
    /// `decimal(precision, scale)`, or why there is no such type.
    pub fn decimal(precision: u64, scale: u64) -> Result<Self, String> {
        if !(1..=MAX_PRECISION.into()).contains(&precision) || scale > precision {
            return Err(format!("decimal({precision},{scale}) needs 1 ≤ p ≤ {MAX_PRECISION} and s ≤ p"));
        }
        Ok(Self::Decimal { precision: precision as u8, scale: scale as u8 })
    }

    /// Whether this is `smallint`, `integer` or `bigint`.
    pub fn is_integer(self) -> bool {
        matches!(self, Self::SmallInt | Self::Integer | Self::BigInt)
    }

    /// Whether this is an integer type or a decimal.
    pub fn is_number(self) -> bool {
        self.is_integer() || matches!(self, Self::Decimal { .. })
    }

    /// Whether this is a `varchar`.
    pub fn is_text(self) -> bool {
        matches!(self, Self::Varchar { .. })
    }

    /// The number of fractional digits: zero for all but decimals.
    pub fn scale(self) -> u8 {
        match self {
            Self::Decimal { scale, .. } => scale,
            _ => 0,
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Boolean => f.write_str("boolean"),
            Self::SmallInt => f.write_str("smallint"),
            Self::Integer => f.write_str("integer"),
            Self::BigInt => f.write_str("bigint"),
            Self::Decimal { precision, scale } => write!(f, "decimal({precision},{scale})"),
            Self::Date => f.write_str("date"),
            Self::Timestamp => f.write_str("timestamp"),
            Self::Varchar { length, .. } => write!(f, "varchar({length})"),
            Self::Timestamptz => f.write_str("timestamptz"),
            Self::Interval => f.write_str("interval"),
        }
    }
}

impl FromStr for Type {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let compact: String = text.to_ascii_lowercase().split_whitespace().collect();
        let (name, arguments) = match compact.strip_suffix(')').and_then(|rest| rest.split_once('(')) {
            Some((name, arguments)) => (name, arguments.split(',').map(str::parse::<u32>).collect()),
            None => (compact.as_str(), Ok(Vec::new())),
        };
        match (name, arguments.as_deref()) {
            ("boolean", Ok([])) => Ok(Self::Boolean),
            ("smallint", Ok([])) => Ok(Self::SmallInt),
            ("integer", Ok([])) => Ok(Self::Integer),
            ("bigint", Ok([])) => Ok(Self::BigInt),
            ("date", Ok([])) => Ok(Self::Date),
            ("timestamp", Ok([])) => Ok(Self::Timestamp),
            ("decimal", Ok(&[precision, scale])) => Self::decimal(precision.into(), scale.into()),
            ("varchar", Ok(&[length])) if (1..=MAX_LENGTH).contains(&length) => {
                Ok(Self::Varchar { length, ascii: false })
            }
            ("varchar", Ok([_])) => Err(format!("the length in `{text}` must be from 1 to {MAX_LENGTH}")),
            _ if let Some(meant) = meant(name) => {
                Err(format!("`{text}` is not a column type; did you mean `{meant}`?"))
            }
            _ => Err(format!(
                "`{text}` is not a column type; use boolean, smallint, integer, bigint, \"decimal(p,s)\" (in quotes), \
                 date, timestamp or varchar(n)"
            )),
        }
    }
}

/// The type that other systems call `name`, or that is one slip away from it.
fn meant(name: &str) -> Option<&'static str> {
    const NAMES: [(&str, &[&str]); 8] = [
        ("boolean", &["boolean", "bool"]),
        ("smallint", &["smallint", "int2", "tinyint"]),
        ("integer", &["integer", "int", "int4"]),
        ("bigint", &["bigint", "int8", "long"]),
        ("\"decimal(p,s)\"", &["decimal", "numeric", "float", "double", "real"]),
        ("date", &["date"]),
        ("timestamp", &["timestamp", "datetime"]),
        ("varchar(n)", &["varchar", "text", "string", "char"]),
    ];
    let exact = NAMES.iter().find(|(_, names)| names.contains(&name));
    let near = || NAMES.iter().find(|(_, names)| !suggestion(name, [names[0]]).is_empty());
    exact.or_else(near).map(|(meant, _)| *meant)
}
