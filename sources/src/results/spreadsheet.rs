//! CSV that is safe to open in a spreadsheet. A result's text may be another party's, and must not run as a formula.

use std::io::{self, Write};

/// Takes what [`super::write`] writes, in pieces of any size. It passes on a byte-order mark, by which spreadsheets know
/// UTF-8, and then the cells, with an apostrophe before any text that starts like a formula.
pub struct Spreadsheet<W> {
    out: W,
    cell: Vec<u8>,
    in_quotes: bool,
}

impl<W: Write> Spreadsheet<W> {
    pub fn new(mut out: W) -> io::Result<Self> {
        out.write_all("\u{feff}".as_bytes())?;
        Ok(Self { out, cell: Vec::new(), in_quotes: false })
    }

    fn pass_on(&mut self, separator: u8) -> io::Result<()> {
        let quoted = self.cell.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\""));
        let text = quoted.unwrap_or(&self.cell);
        let is_number = text.iter().skip(1).all(|byte| byte.is_ascii_digit() || *byte == b'.');
        let is_formula = match text.trim_ascii_start().first() {
            Some(b'=' | b'+' | b'@') => true,
            Some(b'-') => !is_number,
            _ => false,
        };
        // Some spreadsheets start a new cell at a semicolon or a tab, unless it is in quotes.
        if is_formula || quoted.is_some() || text.iter().any(|byte| b";\t".contains(byte)) {
            let start: &[u8] = if is_formula { b"\"'" } else { b"\"" };
            [start, text, b"\""].iter().try_for_each(|part| self.out.write_all(part))?;
        } else {
            self.out.write_all(text)?;
        }
        self.cell.clear();
        self.out.write_all(&[separator])
    }
}

impl<W: Write> Write for Spreadsheet<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for &byte in bytes {
            self.in_quotes ^= byte == b'"';
            match byte {
                b',' | b'\n' if !self.in_quotes => self.pass_on(byte)?,
                _ => self.cell.push(byte),
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_become_text_and_numbers_stay_numbers() {
        let mut out = Vec::new();
        let mut sheet = Spreadsheet::new(&mut out).unwrap();
        let csv = "=1+1,-1.5,-1+1\n\" @a,\"\"b\"\"\",,\"\"\na;=1,+1,é\n";
        csv.as_bytes().chunks(3).for_each(|piece| sheet.write_all(piece).unwrap());
        let expected = "\u{feff}\"'=1+1\",-1.5,\"'-1+1\"\n\"' @a,\"\"b\"\"\",,\"\"\n\"a;=1\",\"'+1\",é\n";
        assert_eq!(String::from_utf8(out).unwrap(), expected);
    }
}
