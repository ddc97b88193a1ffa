//! Settles a column's encoding, decimal mark, date order and quoting, and a file's last row, from the owner's options or else
//! from the other cells. Only a column's own cells say how it is read: if another's did, an author could choose to
//! declare that one, and learn of it.
//!
//! Each is looked for once, in a pass of its own, and only when a cell depends on it: a clean file is read just once.

use std::borrow::Cow;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::OnceLock;

use conclave_compiler::Type;
use conclave_crds::{DateOrder, DecimalMark};
use encoding_rs::WINDOWS_1252;

use super::CsvFile;
use super::blocks::Block;
use super::quoting::Evidence;
use super::records::Records;
use super::start::Form;
use crate::names::Origin;
use crate::request::{Excess, Purpose};
use crate::text::calendar::Moment;
use crate::text::number::{Numeral, Shape};
use crate::text::{Cell, Habits};
use crate::{warnings, workbook};

/// What the passes over one file have found.
pub struct Findings {
    /// For each column that is read.
    columns: Vec<ColumnFindings>,
    ending: OnceLock<Result<Ending, String>>,
}

#[derive(Default, Clone)]
struct ColumnFindings {
    western: OnceLock<Result<(), String>>,
    decimal_mark: OnceLock<Result<Option<DecimalMark>, String>>,
    date_order: OnceLock<Result<DateOrder, String>>,
    quotes_its_text: OnceLock<Result<bool, String>>,
}

impl Findings {
    pub fn for_columns(count: usize) -> Self {
        Self { columns: vec![ColumnFindings::default(); count], ending: OnceLock::new() }
    }
}

/// One of the columns that are read from a file.
pub struct ColumnHabits<'a> {
    pub file: &'a CsvFile,
    /// Its place among the request's.
    pub number: usize,
}

/// How a file ends.
#[derive(Clone, Copy)]
pub struct Ending {
    /// The last row with anything in it: its block's first line, and its offset there.
    pub last: Option<(usize, usize)>,
    /// Whether some column has a value in every row down to that one, so that bare rows below are unlike the table's.
    pub is_padding: bool,
}

/// Text that is good enough to find a name or a number's shape by.
pub fn lenient_text(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

impl Habits for ColumnHabits<'_> {
    fn is_null(&self, cell: Cell<'_>) -> bool {
        let is_listed = || self.file.options.nulls.iter().any(|null| null.as_bytes() == cell.bytes);
        let spells_null = || cell.bytes.is_empty() || cell.bytes == br"\N" || is_listed();
        match self.file.form {
            Form::Saved(_) => !cell.quoted && spells_null(),
            Form::Workbook(_) => spells_null() || workbook::is_not_available(cell),
        }
    }

    fn is_text(&self, cell: Cell<'_>) -> Result<bool, String> {
        match self.file.form {
            Form::Saved(_) if !cell.quoted && cell.bytes == b"NA" => {
                Ok(!self.findings().quotes_its_text.get_or_init(|| self.find_quoting()).clone()?)
            }
            Form::Workbook(_) if self.file.request.purpose != Purpose::Spellings => {
                workbook::check_as_text(cell).map(|()| true)
            }
            _ => Ok(true),
        }
    }

    fn decode(&self, bytes: &[u8]) -> Result<String, String> {
        self.findings().western.get_or_init(|| self.confirm_western()).clone()?;
        Ok(lenient_text(bytes).into_owned())
    }

    fn allows_point(&self) -> bool {
        self.file.options.decimal_mark != Some(DecimalMark::Comma)
    }

    fn decimal_mark(&self, cell: Cell<'_>, numeral: &Numeral<'_>) -> Result<DecimalMark, String> {
        if self.is_typed(cell) {
            return Ok(DecimalMark::Point);
        }
        if let Some(mark) = self.file.options.decimal_mark {
            return Ok(mark);
        }
        match numeral.shape() {
            Shape::Unmarked | Shape::Settled(DecimalMark::Point) => Ok(DecimalMark::Point),
            Shape::Settled(DecimalMark::Comma) if self.evident_mark()? == Some(DecimalMark::Comma) => {
                Ok(DecimalMark::Comma)
            }
            Shape::Settled(DecimalMark::Comma) => Err(MIXED_MARKS.into()),
            Shape::Ambiguous(written) => self.evident_mark()?.map_or_else(|| self.usual_mark(written), Ok),
        }
    }

    fn admit_currency(&self, sign: &str) -> Result<(), String> {
        let first = self.file.request.currencies[self.number].get_or_init(|| sign.to_owned());
        if first == sign {
            return Ok(());
        }
        Err(format!("is in a column that also has amounts in `{first}`; convert them to one currency"))
    }

    fn date_order(&self) -> Result<DateOrder, String> {
        match self.file.options.date_order {
            Some(order) => Ok(order),
            None => self.findings().date_order.get_or_init(|| self.find_date_order()).clone(),
        }
    }
}

const MIXED_MARKS: &str =
    "is in a column with both decimal points and decimal commas; write them one way, as `csv.decimalMark` can enforce";

impl ColumnHabits<'_> {
    fn findings(&self) -> &ColumnFindings {
        &self.file.findings.columns[self.number]
    }

    fn ty(&self) -> Type {
        self.file.request.columns[self.number].ty
    }

    /// Whether a workbook has this cell as a number or a date, which nobody has spelt.
    fn is_typed(&self, cell: Cell<'_>) -> bool {
        matches!(self.file.form, Form::Workbook(_)) && !cell.quoted
    }

    fn find_quoting(&self) -> Result<bool, String> {
        let mut quotes = self.file.header.is_quoted;
        let bare_text = self.survey(|cell| {
            match Evidence::of(cell) {
                Evidence::Bare => return Break(()),
                Evidence::Quoted => quotes = true,
                Evidence::Neither => {}
            }
            Continue(())
        })?;
        Ok(quotes && bare_text.is_none())
    }

    fn confirm_western(&self) -> Result<(), String> {
        if self.file.known_encoding {
            return Err("is not UTF-8, which the file's byte-order mark or `csv.encoding` says it is".into());
        }
        let objection = self.survey(|Cell { bytes, .. }| match str::from_utf8(bytes) {
            Ok(text) if text.is_ascii() => Continue(()),
            Ok(_) => Break("is not UTF-8, though other cells are; save the whole file in one encoding"),
            Err(_) if looks_western(&lenient_text(bytes)) => Continue(()),
            Err(_) => Break("is not UTF-8, and the file does not look like Windows-1252; set `csv.encoding`"),
        })?;
        objection.map_or(Ok(()), Err)?;
        self.file.warn("is not UTF-8 and is read as Windows-1252; `csv.encoding` names another code page");
        Ok(())
    }

    /// The decimal mark that some number in the column can only be read with.
    fn evident_mark(&self) -> Result<Option<DecimalMark>, String> {
        self.findings().decimal_mark.get_or_init(|| self.find_decimal_mark()).clone()
    }

    fn find_decimal_mark(&self) -> Result<Option<DecimalMark>, String> {
        let mut comma = false;
        let point = self.survey(|Cell { bytes, .. }| {
            match Numeral::parse(lenient_text(bytes).trim()).map(|numeral| numeral.shape()) {
                Some(Shape::Settled(DecimalMark::Point)) => return Break(()),
                Some(Shape::Settled(DecimalMark::Comma)) => comma = true,
                _ => {}
            }
            Continue(())
        })?;
        match (point, comma) {
            (Some(()), true) => Err(MIXED_MARKS.into()),
            (Some(()), false) => Ok(Some(DecimalMark::Point)),
            (None, comma) => Ok(comma.then_some(DecimalMark::Comma)),
        }
    }

    /// The mark of a column in which every number with a `written` mark is like `1.234` or `1,234`.
    fn usual_mark(&self, written: DecimalMark) -> Result<DecimalMark, String> {
        let is_usual = match (written, self.file.header.delimiter, self.ty().scale()) {
            // A whole-number column that is rounded may well have fractions.
            (DecimalMark::Comma, ..) if self.file.request.excess == Excess::Rounded => false,
            // Standard CSV has decimal points. Elsewhere, the declared scale must speak for them.
            (DecimalMark::Point, b',', 1..) => true,
            (DecimalMark::Point, delimiter, 3..) | (DecimalMark::Comma, delimiter, 0) => delimiter != b';',
            _ => false,
        };
        // A decimal comma in another column that is read settles nothing, but the usual reading would likely be wrong.
        let mut others = (0..self.file.origins.len()).map(|number| Self { file: self.file, number });
        let has_commas = |other: Self| other.ty().is_number() && other.evident_mark() == Ok(Some(DecimalMark::Comma));
        if is_usual && !others.any(has_commas) {
            return Ok(DecimalMark::Point);
        }
        Err("may have a decimal mark or a thousands mark, and no other number in its column tells which; set \
             `csv.decimalMark` to `point` or `comma`"
            .into())
    }

    fn find_date_order(&self) -> Result<DateOrder, String> {
        let mut order = None;
        let conflict = self.survey(|Cell { bytes, .. }| {
            match Moment::parse(lenient_text(bytes).trim()).ok().and_then(|moment| moment.evident_order()) {
                Some(evident) if *order.get_or_insert(evident) != evident => Break(()),
                _ => Continue(()),
            }
        })?;
        match (conflict, order) {
            (None, Some(order)) => Ok(order),
            (Some(()), _) => Err("is in a column with both day-first and month-first dates; write them one way".into()),
            (None, None) => Err("may have the day or the month first, and no other date in its column tells which; \
                                 set `csv.dateOrder` to `dayFirst` or `monthFirst`"
                .into()),
        }
    }

    /// Shows `look` the column's spelt values, until it has seen enough.
    fn survey<T>(&self, mut look: impl FnMut(Cell<'_>) -> ControlFlow<T>) -> Result<Option<T>, String> {
        let Origin::Stored(position) = self.file.origins[self.number] else { return Ok(None) };
        self.file.each_row(|_, _, cells| match cells.get(position) {
            Some(&cell) if !self.is_null(cell) && !self.is_typed(cell) => look(cell),
            _ => Continue(()),
        })
    }
}

impl CsvFile {
    /// Where the file's rows end, if it has bare rows that could be rows of NULLs.
    pub(super) fn ending(&self) -> Result<Ending, String> {
        self.findings.ending.get_or_init(|| self.find_ending()).clone()
    }

    fn find_ending(&self) -> Result<Ending, String> {
        let (mut always_filled, mut last, mut bare_since) = (vec![true; self.header.width], None, false);
        self.each_row(|block, start, cells| {
            if cells.iter().any(Cell::is_filled) {
                let stays = |(always, cell): (&mut bool, &Cell<'_>)| *always &= !bare_since && cell.is_filled();
                always_filled.iter_mut().zip(cells).for_each(stays);
                (last, bare_since) = (Some((block.first_line, start)), false);
            } else {
                bare_since = true;
            }
            Continue::<()>(())
        })?;
        let is_padding = last.is_some() && always_filled.contains(&true);
        if is_padding && bare_since {
            self.warn("ends in empty rows, which are skipped; `csv.blankRows: keep` reads them as rows of NULLs");
        }
        Ok(Ending { last, is_padding })
    }

    fn warn(&self, what: &str) {
        warnings::warn(format_args!("{} {what}", self.file.path.display()));
    }

    /// Shows `look` each row's block, its offset there and its cells, until it has seen enough.
    fn each_row<T>(
        &self,
        mut look: impl FnMut(&Block, usize, &[Cell<'_>]) -> ControlFlow<T>,
    ) -> Result<Option<T>, String> {
        let unreadable = |error| format!("can be read only with the rest of the file, but {error}");
        for block in self.blocks().map_err(unreadable)? {
            let block = block.map_err(unreadable)?;
            let (mut records, mut cells) = (Records::new(&block.text, self.header.delimiter), Vec::new());
            while !records.is_done() {
                let start = records.at;
                // The scan itself reports a malformed row.
                if records.read(&mut cells).is_ok()
                    && cells.len() == self.header.width
                    && let Break(found) = look(&block, start, &cells)
                {
                    return Ok(Some(found));
                }
            }
        }
        Ok(None)
    }
}

/// Other code pages, read as Windows-1252, give runs of accented letters, control characters or symbols within words.
fn looks_western(text: &str) -> bool {
    let characters: Vec<_> = text.chars().collect();
    let odd = |character: char| !character.is_ascii() && !character.is_whitespace();
    let punctuation = |character: char| "’‘´–—·…\u{ad}".contains(character);
    let symbol = |character: char| odd(character) && !character.is_alphabetic() && !punctuation(character);
    let garbled = |three: &[char]| {
        three.iter().all(|&character| odd(character))
            || symbol(three[1]) && three[0].is_alphabetic() && three[2].is_alphabetic()
    };
    !characters.iter().any(|&character| odd(character) && character.is_control()) && !characters.windows(3).any(garbled)
}
