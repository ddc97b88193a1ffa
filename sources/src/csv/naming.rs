//! Tells whether a header can be taken for names that every party may see, and is not the first row of a bare list.
//!
//! A run needs no such proof, as it only looks for names that are public already. A draft does: it publishes them.

use super::layout::{Layout, is_a_value};
use crate::text::{boolean, is_missing};

/// Words that end a column's name, as in `Patient ID`, and hardly any value.
const ENDINGS: &str = "address amount category code count date description email id identifier key label name number \
                       phone quantity status time timestamp title total type uuid value";
/// Words that are a column's whole name.
const NAMES: &str = "account age city color colour comment company country currency customer department diagnosis \
                     firstname gender group hash item language lastname note notes patient postcode price product \
                     region score sex sku ssn state surname text url user userid username vendor zip";

/// Why the header of `layout` may be a row, if it may.
pub fn doubt(layout: &Layout) -> Option<&'static str> {
    let rows = &layout.records[layout.header + 1..];
    let column = |(at, name): (usize, &'_ String)| {
        let cells = rows.iter().filter_map(|row| row.cells.get(at)).map(|cell| cell.trim());
        Column { name: name.trim().to_owned(), cells: cells.filter(|cell| !is_missing(cell)).collect() }
    };
    let columns: Vec<_> = layout.header().cells.iter().enumerate().map(column).collect();
    let named = || columns.iter().filter(|column| !column.name.is_empty());
    if named().any(|column| is_a_value(&column.name)) {
        Some("has a number or a date where the columns' names should be")
    } else if named().any(Column::is_headed_by_a_value) {
        Some("has a value where the columns' names should be")
    } else if !named().any(|column| column.has_a_usual_name() || column.is_unlike_its_name()) && !has_an_index(&columns)
    {
        Some("looks like the rows below it, and so may be no header")
    } else {
        None
    }
}

/// Whether the first column has no name, and counts the rows as pandas and R do.
fn has_an_index(columns: &[Column<'_>]) -> bool {
    let Some(Column { name, cells }) = columns.first() else { return false };
    let counts_from = |first: usize| cells.iter().zip(first..).all(|(cell, number)| cell.parse() == Ok(number));
    name.is_empty() && cells.len() > 1 && (counts_from(0) || counts_from(1))
}

/// A cell of the header, and the first values below it.
struct Column<'a> {
    name: String,
    cells: Vec<&'a str>,
}

impl Column<'_> {
    /// An address, a long code, or what comes again below.
    fn is_headed_by_a_value(&self) -> bool {
        let name = self.name.as_str();
        let is_an_address = name.contains("://") || name.split_once('@').is_some_and(|(_, host)| host.contains('.'));
        let is_a_code = name.contains(char::is_numeric) && self.all(|cell| shape(cell) == shape(name));
        is_an_address || is_a_code || self.cells.contains(&name)
    }

    fn has_a_usual_name(&self) -> bool {
        let name = self.name.to_lowercase();
        let last = name.rsplit([' ', '_', '-']).next().unwrap_or_default();
        ENDINGS.split(' ').any(|word| word == last) || NAMES.split(' ').any(|word| word == name)
    }

    /// Whether all its values have something in common that its name lacks.
    fn is_unlike_its_name(&self) -> bool {
        let traits: [fn(&str) -> bool; 4] = [
            is_a_value,
            |text| text.contains(|c: char| c.is_numeric() || c == '@'),
            |text| text.contains(char::is_uppercase),
            |text| boolean(text).is_ok(),
        ];
        traits.iter().any(|has| !has(&self.name) && self.all(has))
    }

    fn all(&self, is: impl Fn(&str) -> bool) -> bool {
        !self.cells.is_empty() && self.cells.iter().all(|cell| is(cell))
    }
}

/// `text` with one digit for each run of digits, so that `P-17` and `P-204` are alike.
fn shape(text: &str) -> Vec<char> {
    let mut shape: Vec<_> = text.chars().map(|c| if c.is_numeric() { '0' } else { c }).collect();
    shape.dedup_by(|next, last| (*next, *last) == ('0', '0'));
    shape
}
