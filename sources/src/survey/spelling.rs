//! Which type a column of text cells spells.

use conclave_compiler::{MAX_PRECISION, Type};
use conclave_crds::DecimalMark;

use crate::request::Excess;
use crate::text::calendar::Moment;
use crate::text::number::{Numeral, Shape, plain};
use crate::text::{boolean, is_missing};

/// A number with more fractional digits is text.
const MOST_SCALE: u8 = 24;

/// How many of a column's cells could be read as each kind.
#[derive(Default)]
pub struct Spellings {
    cells: usize,
    numbers: usize,
    moments: usize,
    booleans: usize,
    /// Whether false and true have been seen. A word shows both, but `F` alone may as well be a sex or a grade.
    truths: [bool; 2],
    /// Enough fractional digits for every number, whichever its decimal mark is.
    scale: u8,
    has_time: bool,
    /// The first currency's sign, and whether another has come since.
    currency: Option<String>,
    mixes_currencies: bool,
    has_rounded_floats: bool,
    /// The first cell that is neither a number nor a date.
    first_odd: Option<String>,
}

impl Spellings {
    pub fn see(&mut self, cell: &str) {
        let cell = cell.trim();
        if is_missing(cell) {
            return;
        }
        self.cells += 1;
        if let Ok(truth) = boolean(cell) {
            self.booleans += 1;
            self.truths[usize::from(truth)] = true;
            self.truths[usize::from(!truth)] |= cell.len() > 1;
        }
        if let Some(scale) = self.see_number(cell) {
            // A leading zero, as in a postal code, would be lost in a number.
            self.numbers += usize::from(!matches!(cell.as_bytes(), [b'0', b'0'..=b'9', ..]));
            self.scale = scale;
        } else if Moment::parse(cell).is_ok() {
            self.moments += 1;
            self.has_time |= cell.contains(':');
        } else {
            self.first_odd.get_or_insert_with(|| cell.to_owned());
        }
    }

    /// A type that holds every cell. None if all are missing.
    pub fn ty(&self) -> Option<Type> {
        Some(match self.cells {
            0 => return None,
            all if all == self.numbers && !self.mixes_currencies => {
                Type::Decimal { precision: MAX_PRECISION, scale: self.scale }
            }
            all if all == self.moments && self.has_time => Type::Timestamp,
            all if all == self.moments => Type::Date,
            all if all == self.booleans && self.truths == [true; 2] => Type::Boolean,
            _ => super::TEXT,
        })
    }

    /// A cell that makes text of a column that has mostly numbers or dates.
    pub fn odd_one(&self) -> Option<&str> {
        let is_mostly_typed = 2 * self.numbers.max(self.moments) > self.cells;
        self.first_odd.as_deref().filter(|_| is_mostly_typed && self.ty() == Some(super::TEXT))
    }

    /// The one currency of a column of numbers.
    pub fn currency(&self) -> Option<&str> {
        self.currency.as_deref().filter(|_| self.ty().is_some_and(Type::is_number))
    }

    /// Whether it has whole numbers alone, some of them written as floats that may have lost digits.
    pub fn is_rounded(&self) -> bool {
        self.has_rounded_floats && self.scale == 0 && self.numbers == self.cells
    }

    /// The fractional digits that hold `cell` and all numbers before it, if it is a number.
    fn see_number(&mut self, cell: &str) -> Option<u8> {
        if plain(cell.as_bytes(), self.scale, true).is_some() {
            return Some(self.scale);
        }
        let numeral = Numeral::parse(cell)?;
        if let Some(sign) = numeral.currency {
            self.mixes_currencies |= self.currency.get_or_insert_with(|| sign.to_owned()) != sign;
        }
        let (mark, least) = match numeral.shape() {
            Shape::Unmarked => (DecimalMark::Point, self.scale),
            Shape::Settled(mark) => (mark, self.scale),
            Shape::Ambiguous(mark) => (mark, self.scale.max(3)),
        };
        let value = |scale| numeral.value(mark, Type::Decimal { precision: MAX_PRECISION, scale }, Excess::Refused);
        if numeral.is_abbreviated() || value(0).is_ok_and(|whole| numeral.is_a_rounded_float(mark, whole)) {
            self.has_rounded_floats = true;
            return Some(least);
        }
        (least..=MOST_SCALE).find(|&scale| value(scale).is_ok())
    }
}
