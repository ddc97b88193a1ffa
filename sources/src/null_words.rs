//! Warns of text that was probably meant as NULL. As a key, every `NA` would match every other.
//!
//! Any text column that a query reads may be a key, so all are watched. One such value may well be a name or a code,
//! so it takes two.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{AsArray, RecordBatch};
use conclave_compiler::Column;

use crate::request::{Purpose, Request};
use crate::warnings::warn;

/// What programs write for a missing value.
const WORDS: [&str; 9] = ["NA", "N/A", "#N/A", "<NA>", "NULL", "null", "NaN", "nan", r"\N"];

/// The words to look for in `column`. One that is among its `values` is meant as text.
pub fn suspects(column: &Column) -> &'static [&'static str] {
    if column.ty.is_text() && column.values.is_none() { &WORDS } else { &[] }
}

/// Tells the owner that `column` holds `word` more than once.
pub fn warn_of(place: impl Display, column: &Column, word: &str) {
    warn(format_args!(
        "{place}, column {}: `{word}` is there more than once and is read as text, so as a key each one matches every \
         other; if it means NULL, store NULL, or in a CSV file list it in `csv.nulls`",
        column.name
    ));
}

/// A piece of a table, and a row in it. These are the same in every scan, so no row is counted twice.
pub(crate) type Position = (usize, usize);

/// Watches the scans of one table.
pub(crate) struct Watch {
    request: Arc<Request>,
    place: String,
    /// By a column's number and a word, where that was first seen. None once the owner has been told.
    first: Mutex<HashMap<(usize, &'static str), Option<Position>>>,
}

impl Watch {
    pub fn new(request: Arc<Request>, place: String) -> Self {
        Self { request, place, first: Mutex::default() }
    }

    /// Looks at the rows of `batch`, the first of which is at this position.
    pub fn see(&self, batch: &RecordBatch, (piece, start): Position) {
        if self.request.purpose == Purpose::Spellings {
            return;
        }
        for (number, (column, array)) in self.request.columns.iter().zip(batch.columns()).enumerate() {
            let (words, Some(texts)) = (suspects(column), array.as_string_opt::<i32>()) else { continue };
            let short =
                texts.iter().enumerate().filter_map(|(row, text)| Some((row, text.filter(|text| text.len() <= 4)?)));
            for (row, text) in short {
                if let Some(word) = words.iter().find(|word| **word == text) {
                    self.found(number, word, (piece, start + row));
                }
            }
        }
    }

    fn found(&self, number: usize, word: &'static str, position: Position) {
        let mut first = self.first.lock().unwrap_or_else(PoisonError::into_inner);
        let first = first.entry((number, word)).or_insert(Some(position));
        if first.take_if(|first| *first != position).is_some() {
            warn_of(&self.place, &self.request.columns[number], word);
        }
    }
}
