//! A file's header, and how wide its rows are.

use super::layout::Layout;
use super::records::{Records, count_lines};
use crate::text::Cell;

pub struct Header {
    pub delimiter: u8,
    pub names: Vec<String>,
    /// The header's own bytes, without the line end.
    pub bytes: Vec<u8>,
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
        let mut header = Self {
            delimiter: layout.delimiter,
            names: record.cells.clone(),
            bytes: head[record.start..record.end].trim_ascii_end().to_vec(),
            end: record.end,
            next_line: 1 + count_lines(&head[..record.end]),
            width: 0,
        };
        header.width = width(&head[record.end..], &header);
        header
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
