//! A file's header, and how wide its rows are.

use super::layout::Layout;
use super::quoting::needs_no_quotes;
use super::records::{Records, count_lines};
use crate::text::Cell;

pub struct Header {
    pub delimiter: u8,
    pub names: Vec<String>,
    /// The header's own bytes, without the line end. None if the file has no header.
    pub bytes: Option<Vec<u8>>,
    /// Whether it has all its names in quotes, and some of them needlessly.
    pub is_quoted: bool,
    /// The offset and the line at which the rows start.
    pub end: usize,
    pub next_line: usize,
    /// The number of cells in every row.
    pub width: usize,
}

impl Header {
    /// `head` is the first whole lines of the file that has this layout.
    pub fn of(head: &[u8], layout: &Layout) -> Self {
        let record = layout.header();
        let bytes = Some(head[record.start..record.end].trim_ascii_end().to_vec());
        let is_quoted =
            !record.quoted.contains(&false) && record.cells.iter().any(|name| needs_no_quotes(name.as_bytes()));
        Self { bytes, is_quoted, ..Self::above(record.end, head, layout.delimiter, record.cells.clone()) }
    }

    /// For a file that has no header, and whose columns have these `names`.
    pub fn absent(head: &[u8], layout: &Layout, names: Vec<String>) -> Self {
        Self::above(layout.start, head, layout.delimiter, names)
    }

    fn above(end: usize, head: &[u8], delimiter: u8, names: Vec<String>) -> Self {
        let next_line = 1 + count_lines(&head[..end]);
        let header = Self { delimiter, names, bytes: None, is_quoted: false, end, next_line, width: 0 };
        Self { width: width(&head[end..], &header), ..header }
    }
}

/// The first row's width, if it differs from the header's only by a delimiter at the end of one of them.
fn width(rows: &[u8], header: &Header) -> usize {
    let (mut records, mut cells) = (Records::new(rows, header.delimiter), Vec::new());
    while !records.is_done() && records.read(&mut cells).is_ok() {
        if filled(&cells) > 0 {
            let shared = cells.len().min(header.names.len());
            let padding = filled(&cells[shared..]) == 0 && header.names[shared..].iter().all(String::is_empty);
            return if padding { cells.len() } else { header.names.len() };
        }
    }
    header.names.len()
}

fn filled(cells: &[Cell<'_>]) -> usize {
    cells.iter().filter(|cell| !cell.bytes.is_empty()).count()
}
