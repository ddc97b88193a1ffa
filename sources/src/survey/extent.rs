//! What a column holds, and a declaration for it that is too coarse to give a value away.

use arrow::array::{Array, AsArray};
use arrow::datatypes::{DataType, Decimal128Type};
use conclave_compiler::{MAX_PRECISION, Type};

/// The length of a text column that holds little or nothing.
const SHORTEST: usize = 16;
/// Enough for any number, date or time that must be read as text.
const SPELT: usize = 64;

/// The kind and the size of a column's values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    /// It has only NULLs.
    Unknown,
    Boolean,
    /// The most digits before and after the point, and whether any value is below zero.
    Number {
        digits: u8,
        scale: u8,
        negative: bool,
    },
    Date,
    Timestamp,
    Text {
        length: usize,
    },
}

impl Extent {
    /// Numbers come as decimals.
    pub(super) fn of(array: &dyn Array) -> Self {
        match *array.data_type() {
            DataType::Boolean => Self::Boolean,
            DataType::Date32 => Self::Date,
            DataType::Timestamp(..) => Self::Timestamp,
            DataType::Decimal128(_, stored) => {
                let (stored, mut scale, mut largest, mut negative) = (stored as u8, 0, 0, false);
                for value in array.as_primitive::<Decimal128Type>().iter().flatten() {
                    while value % 10_i128.pow((stored - scale).into()) != 0 {
                        scale += 1;
                    }
                    (largest, negative) = (largest.max(value.unsigned_abs()), negative || value < 0);
                }
                let digits = largest.checked_ilog10().map_or(0, |log| log as u8 + 1).saturating_sub(stored);
                Self::Number { digits, scale, negative }
            }
            _ => {
                let lengths =
                    array.as_string_opt::<i32>().into_iter().flatten().flatten().map(|text| text.chars().count());
                Self::Text { length: lengths.max().unwrap_or(0) }
            }
        }
    }

    /// What holds the values of both.
    #[must_use]
    pub fn with(self, other: Self) -> Self {
        let length = |extent| if let Self::Text { length } = extent { length } else { SPELT };
        match (self, other) {
            (Self::Unknown, one) | (one, Self::Unknown) => one,
            (Self::Number { digits, scale, negative }, Self::Number { digits: d, scale: s, negative: n }) => {
                Self::Number { digits: digits.max(d), scale: scale.max(s), negative: negative || n }
            }
            (Self::Date, Self::Timestamp) | (Self::Timestamp, Self::Date) => Self::Timestamp,
            _ if self == other => self,
            _ => Self::Text { length: length(self).max(length(other)) },
        }
    }

    /// A type, and for whole numbers `min` and `max`. Digits are rounded up to a multiple of three, fractional digits to
    /// one of two, and lengths to a power of two.
    pub fn declaration(self) -> (Type, Option<(i64, i64)>) {
        let text =
            |length: usize| Type::Varchar { length: length.max(SHORTEST).next_power_of_two() as u32, ascii: false };
        match self {
            Self::Unknown => (text(0), None),
            Self::Boolean => (Type::Boolean, None),
            Self::Date => (Type::Date, None),
            Self::Timestamp => (Type::Timestamp, None),
            Self::Text { length } => (text(length), None),
            Self::Number { digits, scale, negative } => {
                let rounded = digits.max(1).next_multiple_of(3);
                if let (0, Some(bound)) = (scale, 10_i64.checked_pow(rounded.into())) {
                    let ty = if i32::try_from(bound).is_ok() { Type::Integer } else { Type::BigInt };
                    return (ty, Some((if negative { -bound } else { 0 }, bound)));
                }
                let scale = scale.next_multiple_of(2).min(MAX_PRECISION.saturating_sub(digits));
                (Type::Decimal { precision: (rounded + scale).min(MAX_PRECISION), scale }, None)
            }
        }
    }
}
