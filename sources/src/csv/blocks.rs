//! Cuts a text into blocks of whole records, which threads can parse apart.

use std::io::{self, Read};

use super::records::{count_lines, last_boundary};

const BLOCK: usize = 512 << 10;
/// The last block has at least this much of a longer text, so that it can judge how the file ends.
const TAIL: usize = 16 << 10;
const LONGEST_RECORD: usize = 64 << 20;

pub struct Block {
    pub text: Vec<u8>,
    pub last: bool,
    pub first_line: usize,
}

impl Block {
    /// The file's line, counted from 1, at this offset in the block.
    pub fn line_at(&self, offset: usize) -> usize {
        self.first_line + count_lines(&self.text[..offset])
    }
}

pub struct Blocks {
    /// None after the end or an error.
    input: Option<Box<dyn Read + Send>>,
    delimiter: u8,
    carried: Vec<u8>,
    line: usize,
}

impl Blocks {
    /// `input` starts with a record, on this `line` of its file.
    pub fn new(input: Box<dyn Read + Send>, delimiter: u8, line: usize) -> Self {
        Self { input: Some(input), delimiter, carried: Vec::new(), line }
    }

    fn cut(&mut self, mut input: Box<dyn Read + Send>) -> io::Result<Block> {
        let (mut text, first_line) = (std::mem::take(&mut self.carried), self.line);
        let mut limit = BLOCK;
        while limit <= LONGEST_RECORD {
            let wanted = (limit + TAIL).saturating_sub(text.len());
            text.reserve_exact(wanted);
            if input.by_ref().take(wanted as u64).read_to_end(&mut text)? < wanted {
                return Ok(Block { text, last: true, first_line });
            }
            if let Some(boundary) = last_boundary(&text, limit, self.delimiter) {
                self.carried = text.split_off(boundary);
                self.line += count_lines(&text);
                self.input = Some(input);
                return Ok(Block { text, last: false, first_line });
            }
            limit *= 2;
        }
        Err(io::Error::other(format!("the row at line {first_line} runs on for over 64 MiB; is a quote left open?")))
    }
}

impl Iterator for Blocks {
    type Item = io::Result<Block>;

    fn next(&mut self) -> Option<Self::Item> {
        self.input.take().map(|input| self.cut(input))
    }
}
