//! Tells whether a column has all its text in quotes, as R writes it. A bare `NA` there is no text, and so is NULL.
//!
//! Only the header and the column's own cells have a say, so that no other column's values can be asked about.

use super::habits::lenient_text;
use super::layout::is_a_value;
use crate::text::{Cell, is_missing};

/// What one cell shows of how its column was written.
pub enum Evidence {
    /// Only a program that quotes all text would have quoted it.
    Quoted,
    /// Such a program would have quoted it, and it is bare.
    Bare,
    Neither,
}

impl Evidence {
    pub fn of(cell: Cell<'_>) -> Self {
        if cell.quoted {
            return if needs_no_quotes(cell.bytes) { Self::Quoted } else { Self::Neither };
        }
        // An id that is text to the query may have been a number to the program.
        let text = lenient_text(cell.bytes);
        let is_no_text = is_missing(&text) || is_a_value(&text) || ["TRUE", "FALSE"].contains(&&*text);
        if is_no_text { Self::Neither } else { Self::Bare }
    }
}

/// Whether every program that quotes only where it must would leave this text bare.
pub fn needs_no_quotes(text: &[u8]) -> bool {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || !byte.is_ascii() || b"_-.@".contains(byte);
    text.first().is_some_and(u8::is_ascii_alphanumeric) && text.iter().all(is_plain)
}
