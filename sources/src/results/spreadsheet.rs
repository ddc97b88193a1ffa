//! CSV that is safe to open in a spreadsheet. A result's text may be another party's, and must not run as a formula.

use std::io::{self, Write};

/// A spreadsheet keeps this many digits of a number, and makes the rest zeros.
const KEPT_DIGITS: usize = 15;

/// Takes what [`super::write`] writes, in pieces of any size. It passes on a byte-order mark, by which spreadsheets know
/// UTF-8, and then the cells, with an apostrophe before any text that starts like a formula, and before digits that a
/// spreadsheet would change.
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
        let stays_text = match text.trim_ascii_start().first() {
            Some(b'=' | b'+' | b'@') => true,
            Some(b'-') => !is_number,
            _ => false,
        } || would_lose_digits(text);
        // Some spreadsheets start a new cell at a semicolon or a tab, unless it is in quotes.
        if stays_text || quoted.is_some() || text.iter().any(|byte| b";\t".contains(byte)) {
            let start: &[u8] = if stays_text { b"\"'" } else { b"\"" };
            [start, text, b"\""].iter().try_for_each(|part| self.out.write_all(part))?;
        } else {
            self.out.write_all(text)?;
        }
        self.cell.clear();
        self.out.write_all(&[separator])
    }
}

/// Whether a spreadsheet would take `text` for a number, and so drop its leading zeros, or digits of its whole part, or
/// read a code such as `12E3` as a power of ten. No number of a result is written with such zeros or an exponent.
fn would_lose_digits(text: &[u8]) -> bool {
    let text = text.trim_ascii();
    let text = text.strip_prefix(b"-").unwrap_or(text);
    let (whole, rest) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
    let are_digits = |bytes: &[u8]| !bytes.is_empty() && bytes.iter().all(u8::is_ascii_digit);
    let is_changed = whole.len() > KEPT_DIGITS || matches!(whole, [b'0', _, ..]);
    match rest {
        [] => is_changed,
        [b'.', fraction @ ..] => is_changed && are_digits(fraction),
        [b'e' | b'E', exponent @ ..] => !whole.is_empty() && are_digits(exponent),
        _ => false,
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

    #[test]
    fn long_ids_and_leading_zeros_stay_whole() {
        let written = |cell: &str| {
            let mut out = Vec::new();
            writeln!(Spreadsheet::new(&mut out).unwrap(), "{cell}").unwrap();
            String::from_utf8(out).unwrap().trim_matches(['\u{feff}', '\n']).to_owned()
        };
        for cell in ["02139", "00", "4111111111111111", "-9223372036854775808", "1234567890123456.50", "007.5", "12E3"]
        {
            assert_eq!(written(cell), format!("\"'{cell}\""));
        }
        for cell in ["0", "0.50", "-0.5", "999999999999999", "0.3333333333333333", "0001-01-01", "07x", "E3"] {
            assert_eq!(written(cell), cell);
        }
    }
}
