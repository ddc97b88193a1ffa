//! Which type a column of text cells spells.

use conclave_compiler::{MAX_PRECISION, Type};
use conclave_crds::DecimalMark;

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
        if let Some(scale) = scale(cell, self.scale) {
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
            all if all == self.numbers => Type::Decimal { precision: MAX_PRECISION, scale: self.scale },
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
}

/// The fractional digits, from `least` up, that hold `cell` if it is a number.
fn scale(cell: &str, least: u8) -> Option<u8> {
    if plain(cell.as_bytes(), least, true).is_some() {
        return Some(least);
    }
    let numeral = Numeral::parse(cell)?;
    let (mark, least) = match numeral.shape() {
        Shape::Unmarked => (DecimalMark::Point, least),
        Shape::Settled(mark) => (mark, least),
        Shape::Ambiguous(mark) => (mark, least.max(3)),
    };
    (least..=MOST_SCALE).find(|&scale| numeral.value(mark, Type::Decimal { precision: MAX_PRECISION, scale }).is_ok())
}
