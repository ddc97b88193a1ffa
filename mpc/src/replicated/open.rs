//! Every way in which a secret becomes known.

use super::Session;
use crate::Result;
use crate::kernel::{Words, plane};
use crate::share::Bit;

/// One component of each bit, joined, with nothing past the last row.
fn joined(bits: &[Bit], rows: usize, side: usize) -> Words {
    let trimmed = |bit: &Bit| {
        let mut plane = bit.components(rows)[side].clone();
        plane::trim(&mut plane, rows);
        plane
    };
    Words::join(&bits.iter().map(trimmed).collect::<Vec<_>>())
}

impl Session {
    /// Tells all three parties. Each hears the one component that it lacks, which the value and its own two fix.
    pub(crate) fn open_words(&mut self, [first, second]: &[Words; 2]) -> Result<Words> {
        self.previous.send(second.clone().into_bytes())?;
        self.rounds += 1;
        let mut values = self.next.receive(first.algebra(), first.len())?;
        values.add(first);
        values.add(second);
        Ok(values)
    }

    /// Tells all three parties these bits of `rows` rows, as planes one after the other.
    pub(crate) fn open_bits(&mut self, bits: &[Bit], rows: usize) -> Result<Words> {
        self.open_words(&[0, 1].map(|side| joined(bits, rows, side)))
    }

    /// This party's piece of a result. The three pieces are fresh and uniform, but for their XOR: the planes.
    /// Nothing is sent: the caller stores the piece, and then gives it to the recipients alone.
    pub fn seal(&mut self, bits: &[Bit], rows: usize) -> Vec<u8> {
        let mut piece = joined(bits, rows, 0);
        self.randomize(&mut piece);
        piece.view().to_vec()
    }
}
