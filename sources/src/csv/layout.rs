//! Finds a file's delimiter and its header's line, from the file and its owner's options alone.
//!
//! No declared name has a say. If one had, an author could declare a person's values as columns, and learn from whether
//! the run fails if some row holds them.

use std::cmp::Reverse;

use conclave_crds::CsvOptions;

use super::habits::lenient_text;
use super::records::{Records, after_line_end, count_lines};
use crate::text::calendar::Moment;
use crate::text::number::Numeral;
use crate::text::{Cell, is_missing};

/// The header is among a file's first bytes and records.
pub const HEAD: usize = 256 << 10;
const RECORDS: usize = 100;

/// A record that is not blank.
pub struct Record {
    pub line: usize,
    pub cells: Vec<String>,
    /// Which of them stood in quotes.
    pub quoted: Vec<bool>,
    /// Its offset, and that of the next.
    pub start: usize,
    pub end: usize,
    follows_a_blank: bool,
}

/// A file's first records under one delimiter.
pub struct Layout {
    pub delimiter: u8,
    pub records: Vec<Record>,
    /// Which of them is the header. In a file that has none, the first row stands for it.
    pub header: usize,
    /// The offset of the first line that is no `sep=`.
    pub start: usize,
}

/// Whether a cell is a number, a date or a code such as `907-46-3104`.
pub fn is_a_value(cell: &str) -> bool {
    let cell = cell.trim();
    let is_code = cell.contains(char::is_numeric) && !cell.contains(char::is_alphabetic);
    is_code || Numeral::parse(cell).is_some() || Moment::parse(cell).is_ok()
}

impl Record {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// How many columns it would name. A data frame's index is a first column with no name.
    fn names(&self) -> usize {
        let has_an_index = self.cells[0].is_empty() && self.filled() + 1 == self.cells.len();
        self.filled() + usize::from(has_an_index)
    }

    fn has_values(&self) -> bool {
        self.cells.iter().any(|cell| is_a_value(cell))
    }

    /// Whether it has a word above a column that holds nothing but values.
    fn is_unlike(&self, below: &[Record]) -> bool {
        let heads_values = |column: usize| {
            let cells = below.iter().filter_map(|record| record.cells.get(column));
            let mut cells = cells.filter(|cell| !is_missing(cell.trim())).peekable();
            cells.peek().is_some() && cells.all(|cell| is_a_value(cell))
        };
        let is_a_word = |cell: &str| !is_missing(cell.trim()) && !is_a_value(cell);
        self.cells.iter().enumerate().any(|(column, cell)| is_a_word(cell) && heads_values(column))
    }
}

/// How many cells most records have, and how many records those are.
fn usual_width(records: &[Record]) -> Option<(usize, usize)> {
    let as_wide = |width: usize| records.iter().filter(|record| record.cells.len() == width).count();
    let (count, width) = records.iter().map(|record| (as_wide(record.cells.len()), record.cells.len())).max()?;
    Some((width, count))
}

/// R's `write.table` starts each row with its number, in quotes, and has no cell above those. This adds that cell.
fn head_row_numbers(records: &mut [Record]) {
    let [header, rows @ ..] = records else { return };
    let is_numbered = |row: &Record| {
        let is_a_count = row.quoted[0] && row.cells[0].parse::<u64>().is_ok();
        is_a_count && row.cells.len() == header.cells.len() + 1
    };
    // If not, the rows may only end in a delimiter.
    let uses_the_last_cell = rows.iter().any(|row| row.cells.last().is_some_and(|cell| !cell.is_empty()));
    let has_names_alone = !header.quoted.contains(&false) && !header.has_values();
    if has_names_alone && uses_the_last_cell && rows.iter().all(is_numbered) {
        header.cells.insert(0, String::new());
        header.quoted.insert(0, true);
    }
}

/// Whether all above a record can be titles. A title has fewer cells than the header, or a blank line below it.
fn has_only_titles_above(records: &[Record], at: usize) -> bool {
    let first = (0..=at).rfind(|&at| records[at].follows_a_blank).unwrap_or(0);
    records[first..at].iter().all(|above| above.names() < records[at].names())
}

/// Of the records with only titles above them: the last that cannot be a row, or else the first of the fullest.
fn find_header(records: &[Record]) -> Option<usize> {
    let (width, _) = usual_width(records)?;
    let is_full = |at: &usize| 2 * records[*at].names() > width;
    let candidates = || (0..records.len()).filter(|&at| has_only_titles_above(records, at));
    let wordy = || candidates().filter(is_full).filter(|&at| !records[at].has_values());
    let heads_the_rows = |at: &usize| records[*at].is_unlike(&records[at + 1..]);
    let last_that_heads = candidates().filter(is_full).rfind(heads_the_rows);
    let fullest = || wordy().min_by_key(|&at| Reverse(records[at].names()));
    last_that_heads
        .or_else(|| candidates().find(heads_the_rows))
        .or_else(fullest)
        .or_else(|| candidates().find(is_full))
        .or(Some(0))
}

impl Layout {
    /// The layout of `head`, the first whole lines of a file.
    pub fn of(head: &[u8], options: &CsvOptions, tsv: bool) -> Result<Self, String> {
        let (delimiters, start) = delimiters(head, options, tsv)?;
        let under = |delimiter: u8| {
            let mut records = records(head, start, delimiter, options.header_line.map_or(0, |line| line as usize));
            if options.has_header() {
                head_row_numbers(&mut records);
            }
            let header = match options.header_line {
                _ if !options.has_header() => records.first().map(|_| 0)?,
                Some(given) => records.first().filter(|first| first.line == given as usize).map(|_| 0)?,
                None => find_header(&records)?,
            };
            Some(Self { delimiter, records, header, start })
        };
        let layouts = delimiters.iter().copied().filter_map(under);
        let best = layouts.min_by_key(|layout| Reverse(layout.rank())).ok_or(match options.header_line {
            Some(_) => "there is no header at `csv.headerLine`",
            None => "the file is empty, or has no header",
        })?;
        let is_as_good = |other: Self| other.delimiter != best.delimiter && other.rank() == best.rank();
        if !options.has_header()
            && best.header().cells.len() > 1
            && delimiters.iter().copied().filter_map(under).any(is_as_good)
        {
            return Err("two delimiters fit the rows, and there is no header to tell which; set `csv.delimiter`".into());
        }
        // With one column there is nothing to delimit, and a comma belongs to a number.
        let as_numbers = under(b'\t').filter(|_| delimiters.len() > 1 && best.header().cells.len() == 1);
        Ok(as_numbers.filter(|whole| whole.header().is_unlike(&whole.records[whole.header + 1..])).unwrap_or(best))
    }

    pub fn header(&self) -> &Record {
        &self.records[self.header]
    }

    /// The best delimiter splits the header, and makes the most records about as wide as that. A split that finds
    /// only values below a title is likelier one of decimal commas, and ranks below none.
    fn rank(&self) -> (i8, usize, usize) {
        let (header, width) = (self.header(), self.header().cells.len());
        let from_the_header = &self.records[self.header..];
        let as_wide =
            from_the_header.iter().filter(|record| record.cells.len() == width || record.filled() == header.filled());
        let soundness = match width {
            1 => return (0, 0, 0),
            _ if header.cells.iter().all(|cell| cell.is_empty() || is_a_value(cell)) && self.header > 0 => -1,
            _ => 1,
        };
        (soundness, as_wide.count(), width)
    }
}

/// The delimiters that a file may have, the likeliest first, and where its records start.
fn delimiters(head: &[u8], options: &CsvOptions, tsv: bool) -> Result<(Vec<u8>, usize), String> {
    let (hint, start) = match head {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter, b'\r' | b'\n', ..] => {
            (Some(*delimiter), after_line_end(head, 5))
        }
        _ => (None, 0),
    };
    let delimiters = match options.delimiter.or(hint.map(char::from)) {
        Some(delimiter) if delimiter.is_ascii() && !"\"\r\n".contains(delimiter) => vec![delimiter as u8],
        Some(_) => return Err("`csv.delimiter` must be an ASCII character, and no quote or line end".into()),
        None if tsv => b"\t,;|".to_vec(),
        None => b",;\t|".to_vec(),
    };
    Ok((delimiters, start))
}

/// The name that a header's cell spells.
fn name(cell: &Cell<'_>) -> String {
    lenient_text(cell.bytes).replace("\"\"", "\"").replace('\u{feff}', "")
}

/// The first records from `start` on that are not blank, and not above `first_line`.
fn records(head: &[u8], start: usize, delimiter: u8, first_line: usize) -> Vec<Record> {
    let (mut records, mut cells, mut found) = (Records::new(head, delimiter), Vec::new(), Vec::new());
    records.at = start;
    let (mut line, mut follows_a_blank) = (1 + count_lines(&head[..start]), false);
    while !records.is_done() && found.len() < RECORDS {
        let start = records.at;
        if records.read(&mut cells).is_ok() {
            let is_blank = cells.iter().all(|cell| cell.bytes.is_empty());
            if !is_blank && line >= first_line {
                let (cells, quoted) = cells.iter().map(|cell| (name(cell), cell.quoted)).unzip();
                found.push(Record { line, cells, quoted, start, end: records.at, follows_a_blank });
            }
            follows_a_blank = is_blank;
        }
        line += count_lines(&head[start..records.at]);
    }
    found
}
