//! Lays a sheet's cells out as lines of text, which it keeps compressed.

use std::io::{self, Write};
use std::ops::RangeInclusive;

use bytes::Bytes;

use super::archive;
use crate::csv::records::count_lines;

/// With this one, nothing is assumed of the decimal mark of a number that is stored as text.
pub const DELIMITER: u8 = b';';
const LONGEST_ROW: usize = 16 << 20;

/// A sheet's text as it is being written. Every row has a cell in each of `columns`.
pub struct Text {
    packed: zstd::Encoder<'static, Vec<u8>>,
    /// How many more bytes it may have.
    budget: u64,
    lines: Vec<u32>,
    columns: RangeInclusive<u32>,
    /// The last row, as far as this column.
    row: Vec<u8>,
    column: u32,
}

impl Text {
    pub fn new(columns: RangeInclusive<u32>, budget: u64) -> io::Result<Self> {
        let (packed, column) = (zstd::Encoder::new(Vec::new(), 1)?, *columns.start());
        Ok(Self { packed, budget, lines: vec![1], columns, row: Vec::new(), column })
    }

    /// Goes on to a later cell, and gives the row for it to be added to.
    pub fn cell_at(&mut self, (row, column): (u32, u32)) -> io::Result<&mut Vec<u8>> {
        while self.lines.len() <= row as usize {
            self.end_row()?;
        }
        if self.row.len() > LONGEST_ROW {
            return Err(too_much_text());
        }
        self.skip_to(column);
        Ok(&mut self.row)
    }

    fn skip_to(&mut self, column: u32) {
        self.row.resize(self.row.len() + column.saturating_sub(self.column) as usize, DELIMITER);
        self.column = column;
    }

    fn end_row(&mut self) -> io::Result<()> {
        self.skip_to(*self.columns.end());
        self.row.push(b'\n');
        self.budget = self.budget.checked_sub(self.row.len() as u64).ok_or_else(too_much_text)?;
        self.packed.write_all(&self.row)?;
        if self.packed.get_ref().len() as u64 > archive::LARGEST_FILE {
            return Err(too_much_text());
        }
        let start = self.lines.last().copied().unwrap_or(1);
        self.lines.push(start.saturating_add(count_lines(&self.row) as u32));
        self.row.clear();
        self.column = *self.columns.start();
        Ok(())
    }

    /// The compressed text, and the line on which each row starts.
    pub fn finish(mut self) -> io::Result<(Bytes, Vec<u32>)> {
        self.end_row()?;
        Ok((self.packed.finish()?.into(), self.lines))
    }
}

fn too_much_text() -> io::Error {
    archive::too_large("its cells hold too much text")
}
