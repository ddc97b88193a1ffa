//! CSV's syntax: records, cells, quotes and lines.
//!
//! The `csv` crates do not say whether a cell was quoted, which here decides its trimming and whether it is NULL.
//! A quote opens a cell only as its first character after blanks; elsewhere it is text, as in `5" pipe`.

use memchr::{memchr, memchr_iter, memchr2, memrchr2};

use crate::text::Cell;

/// The records of a text that starts with one and ends with one.
pub struct Records<'a> {
    text: &'a [u8],
    delimiter: u8,
    /// Where the next record starts.
    pub at: usize,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a [u8], delimiter: u8) -> Self {
        Self { text, delimiter, at: 0 }
    }

    pub fn is_done(&self) -> bool {
        self.at >= self.text.len()
    }

    /// Replaces `cells` with the next record's. After an error, reading can go on from the next line.
    pub fn read(&mut self, cells: &mut Vec<Cell<'a>>) -> Result<(), &'static str> {
        cells.clear();
        let (text, delimiter) = (self.text, self.delimiter);
        let blank = |byte: u8| is_blank(byte, delimiter);
        let ends_cell = |byte: u8| byte == delimiter || byte == b'\n' || byte == b'\r';
        let mut at = self.at;
        loop {
            while at < text.len() && blank(text[at]) {
                at += 1;
            }
            if at < text.len() && text[at] == b'"' {
                let close = closing_quote(text, at).ok_or_else(|| self.skip_line("a quote is never closed"))?;
                cells.push(Cell { bytes: &text[at + 1..close], quoted: true });
                at = close + 1;
                while at < text.len() && blank(text[at]) {
                    at += 1;
                }
                if at < text.len() && !ends_cell(text[at]) {
                    return Err(self.skip_line("text follows a closing quote; a quote inside quotes must be doubled"));
                }
            } else {
                let start = at;
                while at < text.len() && !ends_cell(text[at]) {
                    at += 1;
                }
                let mut end = at;
                while end > start && blank(text[end - 1]) {
                    end -= 1;
                }
                cells.push(Cell { bytes: &text[start..end], quoted: false });
            }
            if at == text.len() || text[at] != delimiter {
                self.at = after_line_end(text, at);
                return Ok(());
            }
            at += 1;
        }
    }

    fn skip_line(&mut self, problem: &'static str) -> &'static str {
        let end = memchr2(b'\n', b'\r', &self.text[self.at..]).map_or(self.text.len(), |end| self.at + end);
        self.at = after_line_end(self.text, end);
        problem
    }
}

/// The end of the last record that ends by `limit`, found without splitting cells. `text` goes on beyond `limit`.
pub fn last_boundary(text: &[u8], limit: usize, delimiter: u8) -> Option<usize> {
    let (mut at, mut boundary) = (0, None);
    while at < limit {
        let quote = memchr(b'"', &text[at..limit]).map_or(limit, |quote| at + quote);
        boundary = memrchr2(b'\n', b'\r', &text[at..quote]).map(|end| at + end).or(boundary);
        if quote == limit {
            break;
        }
        let before = text[..quote].iter().rfind(|&&byte| !is_blank(byte, delimiter));
        let opens = before.is_none_or(|&byte| byte == delimiter || byte == b'\n' || byte == b'\r');
        at = if opens { closing_quote(text, quote).unwrap_or(limit) } else { quote } + 1;
    }
    boundary.map(|end| after_line_end(text, end))
}

/// The number of line ends, each being LF, CRLF or CR.
pub fn count_lines(text: &[u8]) -> usize {
    let lone_returns = memchr_iter(b'\r', text).filter(|&at| text.get(at + 1) != Some(&b'\n')).count();
    memchr_iter(b'\n', text).count() + lone_returns
}

fn is_blank(byte: u8, delimiter: u8) -> bool {
    (byte == b' ' || byte == b'\t') && byte != delimiter
}

fn closing_quote(text: &[u8], open: usize) -> Option<usize> {
    let mut at = open + 1;
    loop {
        at += memchr(b'"', &text[at..])?;
        if text.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

/// Where the next line starts, if one ends at `end`.
pub fn after_line_end(text: &[u8], end: usize) -> usize {
    if text[end..].starts_with(b"\r\n") { end + 2 } else { text.len().min(end + 1) }
}
