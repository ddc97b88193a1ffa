//! Values from their spellings: `number` and `calendar` know the spellings, and this module builds columns of them.

pub(super) mod calendar;
pub(super) mod number;

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Decimal128Array, PrimitiveBuilder, StringBuilder};
use arrow::datatypes::{
    ArrowPrimitiveType, Date32Type, Decimal128Type, Int16Type, Int32Type, Int64Type, TimestampMicrosecondType,
};
use conclave_compiler::{DAY, MAX_PRECISION, Type};
use conclave_crds::{DateOrder, DecimalMark};

use self::calendar::Moment;
use self::number::Numeral;
use super::arrow_type;
use super::check::{Flaw, quoted};
use crate::request::Excess;
use crate::zone::Zone;

/// Spellings of NULL, in any case, in all but text columns.
const MISSING: [&str; 9] = ["", "na", "n/a", "#n/a", "<na>", "null", "none", "nat", r"\N"];

pub(super) const ROUNDED_FLOAT: &str = "is a floating-point number too large to hold every whole number, so its last \
                                        digits may be lost; export it as an integer or as text";

/// The bytes of one value, without its quotes.
#[derive(Clone, Copy)]
pub(crate) struct Cell<'a> {
    pub bytes: &'a [u8],
    /// It stood in quotes, and so has each quote of its own doubled.
    pub quoted: bool,
}

impl Cell<'_> {
    /// Whether there is anything in it, if only a pair of quotes.
    pub fn is_filled(&self) -> bool {
        self.quoted || !self.bytes.is_empty()
    }
}

/// What a cell cannot tell by itself. An error says why not, and goes after the quoted cell in a message.
pub(super) trait Habits {
    fn is_null(&self, cell: Cell<'_>) -> bool;
    /// In a text column, whether a cell that [`Self::is_null`] has let pass is text after all, and not NULL.
    fn is_text(&self, cell: Cell<'_>) -> Result<bool, String>;
    /// The text of bytes that are not UTF-8.
    fn decode(&self, bytes: &[u8]) -> Result<String, String>;
    /// Whether `1.5` may be taken at first sight.
    fn allows_point(&self) -> bool;
    fn decimal_mark(&self, cell: Cell<'_>, numeral: &Numeral<'_>) -> Result<DecimalMark, String>;
    /// Refuses a currency that is not the column's one.
    fn admit_currency(&self, sign: &str) -> Result<(), String>;
    fn date_order(&self) -> Result<DateOrder, String>;
}

/// What the owner has said of all values of a table.
#[derive(Clone, Copy)]
pub(super) struct Rules {
    pub excess: Excess,
    pub zone: Zone,
}

/// Reads `cells` as values of type `ty`.
pub(super) fn column(ty: Type, cells: &[Cell<'_>], habits: &impl Habits, rules: Rules) -> Result<ArrayRef, Flaw> {
    let (point, scale) = (habits.allows_point(), ty.scale());
    let plain = |bytes: &[u8]| number::plain(bytes, scale, point);
    let number = |cell: Cell<'_>, text: &str| {
        let numeral = Numeral::parse(text).ok_or("is not a number; a spelling of NULL goes in `csv.nulls`")?;
        numeral.currency.map_or(Ok(()), |sign| habits.admit_currency(sign))?;
        let mark = habits.decimal_mark(cell, &numeral)?;
        match numeral.value(mark, ty, rules.excess)? {
            value if scale == 0 && numeral.is_a_rounded_float(mark, value) => Err(ROUNDED_FLOAT.to_owned()),
            value => Ok(value),
        }
    };
    let moment = |text: &str, zone: Zone| {
        let moment = Moment::parse(text)?;
        let written = moment.microseconds(moment.needs_order().then(|| habits.date_order()).transpose()?)?;
        moment.offset.map_or_else(|| zone.to_utc(written), |offset| Ok(written - offset))
    };
    let whole_days = |microseconds: i64| (microseconds % DAY == 0).then_some(i128::from(microseconds / DAY));
    let reader = Reader { ty, cells, habits };
    match ty {
        Type::SmallInt => reader.primitives::<Int16Type>(plain, number),
        Type::Integer => reader.primitives::<Int32Type>(plain, number),
        Type::BigInt => reader.primitives::<Int64Type>(plain, number),
        Type::Decimal { .. } => reader.primitives::<Decimal128Type>(plain, number),
        Type::Date => reader.primitives::<Date32Type>(
            |bytes| whole_days(calendar::plain(bytes)?),
            // A day is the same in every zone.
            |_, text| {
                whole_days(moment(text, Zone::UTC)?).ok_or_else(|| "has a time of day, but the column is a date".into())
            },
        ),
        Type::Timestamp | Type::Timestamptz => reader.primitives::<TimestampMicrosecondType>(
            |bytes| rules.zone.to_utc(calendar::plain(bytes)?).ok().map(i128::from),
            |_, text| moment(text, rules.zone).map(i128::from),
        ),
        Type::Boolean => {
            let values = (0..cells.len()).map(|row| reader.value(row, boolean));
            Ok(Arc::new(values.collect::<Result<BooleanArray, _>>()?))
        }
        Type::Varchar { .. } | Type::Interval => reader.strings(),
    }
}

/// An array of the one value in a folder's name.
pub(super) fn constant(ty: Type, text: Option<&str>, rules: Rules) -> Result<ArrayRef, Flaw> {
    match text {
        Some(text) => column(ty, &[Cell { bytes: text.as_bytes(), quoted: false }], &Machine, rules),
        None => Ok(arrow::array::new_null_array(&arrow_type(ty), 1)),
    }
}

/// A database's exact numbers, from the text that it sends, as decimals with the scale of `ty`.
pub(super) fn decimals(texts: &[Option<&str>], ty: Type, excess: Excess) -> Result<ArrayRef, Flaw> {
    let number = |row: usize, text: &str| {
        let numeral = Numeral::parse(text).ok_or_else(|| "is not a number".to_owned());
        let value = numeral.and_then(|numeral| numeral.value(DecimalMark::Point, ty, excess));
        value.map_err(|is| Flaw { row, problem: format!("{} {is}", quoted(text)) })
    };
    let values = texts.iter().enumerate().map(|(row, text)| text.map(|text| number(row, text)).transpose());
    let widest = Type::Decimal { precision: MAX_PRECISION, scale: ty.scale() };
    Ok(Arc::new(values.collect::<Result<Decimal128Array, _>>()?.with_data_type(arrow_type(widest))))
}

pub(super) fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|missing| missing.eq_ignore_ascii_case(text))
}

pub(super) fn boolean(text: &str) -> Result<bool, String> {
    let among = |words: [&str; 6]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if among(["true", "t", "yes", "y", "on", "1"]) {
        Ok(true)
    } else if among(["false", "f", "no", "n", "off", "0"]) {
        Ok(false)
    } else {
        Err("is neither true nor false".into())
    }
}

struct Reader<'a, H> {
    ty: Type,
    cells: &'a [Cell<'a>],
    habits: &'a H,
}

impl<H: Habits> Reader<'_, H> {
    /// `plain` takes the one spelling that programs write, quickly. `any` takes every spelling.
    fn primitives<T: ArrowPrimitiveType<Native: TryFrom<i128>>>(
        &self,
        plain: impl Fn(&[u8]) -> Option<i128>,
        any: impl Fn(Cell<'_>, &str) -> Result<i128, String>,
    ) -> Result<ArrayRef, Flaw> {
        let mut builder = PrimitiveBuilder::<T>::with_capacity(self.cells.len()).with_data_type(arrow_type(self.ty));
        for (row, &cell) in self.cells.iter().enumerate() {
            if self.habits.is_null(cell) {
                builder.append_null();
            } else if let Some(value) = plain(cell.bytes).and_then(|value| value.try_into().ok()) {
                builder.append_value(value);
            } else {
                let narrow = |text: &str| any(cell, text)?.try_into().map_err(|_| format!("does not fit {}", self.ty));
                builder.append_option(self.value(row, narrow)?);
            }
        }
        Ok(Arc::new(builder.finish()))
    }

    fn strings(&self) -> Result<ArrayRef, Flaw> {
        let size = self.cells.iter().map(|cell| cell.bytes.len()).sum();
        let mut builder = StringBuilder::with_capacity(self.cells.len(), size);
        for (row, &cell) in self.cells.iter().enumerate() {
            if self.habits.is_null(cell) || !self.habits.is_text(cell).map_err(|is| self.flaw(row, is))? {
                builder.append_null();
            } else if cell.quoted && cell.bytes.contains(&b'"') {
                builder.append_value(self.text(row)?.replace("\"\"", "\""));
            } else {
                builder.append_value(self.text(row)?);
            }
        }
        Ok(Arc::new(builder.finish()))
    }

    /// A value that is not text, or None if it is missing.
    fn value<T>(&self, row: usize, parse: impl Fn(&str) -> Result<T, String>) -> Result<Option<T>, Flaw> {
        if self.habits.is_null(self.cells[row]) {
            return Ok(None);
        }
        let text = self.text(row)?;
        if is_missing(text.trim()) {
            return Ok(None);
        }
        parse(text.trim()).map(Some).map_err(|is| Flaw { row, problem: format!("{} {is}", quoted(&text)) })
    }

    fn text(&self, row: usize) -> Result<Cow<'_, str>, Flaw> {
        let bytes = self.cells[row].bytes;
        let decoded = |_| self.habits.decode(bytes).map(Cow::Owned).map_err(|is| self.flaw(row, is));
        str::from_utf8(bytes).map(Cow::Borrowed).or_else(decoded)
    }

    fn flaw(&self, row: usize, is: String) -> Flaw {
        Flaw { row, problem: format!("{} {is}", quoted(&String::from_utf8_lossy(self.cells[row].bytes))) }
    }
}

/// The habits of a program that names folders.
struct Machine;

impl Habits for Machine {
    fn is_null(&self, _: Cell<'_>) -> bool {
        false
    }

    fn is_text(&self, _: Cell<'_>) -> Result<bool, String> {
        Ok(true)
    }

    fn decode(&self, _: &[u8]) -> Result<String, String> {
        Err("is not UTF-8".into())
    }

    fn allows_point(&self) -> bool {
        true
    }

    fn decimal_mark(&self, _: Cell<'_>, _: &Numeral<'_>) -> Result<DecimalMark, String> {
        Ok(DecimalMark::Point)
    }

    fn admit_currency(&self, _: &str) -> Result<(), String> {
        Err("has a currency's sign; write the number alone".into())
    }

    fn date_order(&self) -> Result<DateOrder, String> {
        Err("could have the day or the month first; write it as 2024-03-04".into())
    }
}
