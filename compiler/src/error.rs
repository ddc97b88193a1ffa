//! Why a spec was refused.

use std::fmt;

/// A refusal: its cause, the way out and, if it is in the SQL, the place.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct CompileError {
    message: String,
    pub(crate) spot: Spot,
    /// The output's name, and the line of its SQL that `spot` is in.
    source_line: Option<(String, Option<String>)>,
}

/// A line and a column of an output's SQL, counted from 1, or zeros. All spots are equal, so that the same expression
/// is the same wherever it was written.
#[derive(Debug, Clone, Copy, Default, Eq)]
pub struct Spot {
    pub(crate) output: usize,
    pub(crate) line: usize,
    pub(crate) column: usize,
}

impl PartialEq for Spot {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl std::hash::Hash for Spot {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

pub(crate) type Result<T> = std::result::Result<T, CompileError>;

/// Returns a [`CompileError`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::CompileError::new(format!($($message)*)))
    };
}
pub(crate) use refuse;

impl CompileError {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), spot: Spot::default(), source_line: None }
    }

    pub(crate) fn unsupported(construct: impl fmt::Display, way_out: &str) -> Self {
        Self::new(format!("{construct} is not supported; {way_out}"))
    }

    pub(crate) fn internal(what: impl fmt::Display) -> Self {
        Self::new(format!("{what}; this is a fault in Conclave, so please report it with the query"))
    }

    /// Sets the place, unless a nearer one is set.
    pub(crate) fn at(mut self, spot: impl FnOnce() -> Spot) -> Self {
        if self.spot.line == 0 {
            self.spot = spot();
        }
        self
    }

    pub(crate) fn in_output(mut self, name: &str, sql: &str) -> Self {
        let line = self.spot.line.checked_sub(1).and_then(|line| sql.lines().nth(line));
        self.source_line = Some((name.to_owned(), line.map(str::to_owned)));
        self
    }
}

/// `; did you mean …?`, if one of the names is close.
pub(crate) fn suggestion<'a>(wrong: &str, names: impl IntoIterator<Item = &'a str>) -> String {
    let distance = |name: &str| strsim::damerau_levenshtein(&wrong.to_lowercase(), &name.to_lowercase());
    let nearest =
        names.into_iter().filter(|name| name.len().abs_diff(wrong.len()) <= 8).min_by_key(|name| distance(name));
    let near = nearest.filter(|name| distance(name) <= 1 + wrong.len() / 4);
    near.map_or_else(String::new, |name| format!("; did you mean `{name}`?"))
}

/// Text from a spec, with nothing in it that could steer a terminal.
pub(crate) fn printable(text: &str) -> String {
    let hidden = |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars()
        .map(|c| {
            if c == '\t' {
                ' '
            } else if hidden(c) {
                '\u{fffd}'
            } else {
                c
            }
        })
        .collect()
}

impl fmt::Display for CompileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        /// Characters shown on each side of the place.
        const MARGIN: usize = 70;
        let (Spot { line, column, .. }, message) = (self.spot, printable(&self.message));
        match &self.source_line {
            None => f.write_str(&message),
            Some((output, None)) => write!(f, "output `{output}`: {message}"),
            Some((output, Some(text))) => {
                let skipped = column.saturating_sub(MARGIN + 1);
                let text: String = printable(text).chars().skip(skipped).take(2 * MARGIN).collect();
                let caret = column - skipped;
                write!(f, "output `{output}`, line {line}, column {column}: {message}\n  {text}\n  {:>caret$}", "^")
            }
        }
    }
}
