//! Every way in which a secret becomes known.
//!
//! Besides [`Session::show`], these serve only values that are uniform whatever the data: a tossed key, a sort's
//! comparisons, and a permutation's places after a shuffle.

use super::session::{Seat, Session};
use crate::Result;
use crate::kernel::{Algebra, Words, plane};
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

    /// The same, told to one party alone.
    pub(super) fn open_bits_to(&mut self, viewer: usize, bits: &[Bit], rows: usize) -> Result<Option<Words>> {
        self.rounds += 1;
        match self.seat(viewer) {
            Seat::Leader => {
                let mut values = self.next.receive(Algebra::Bits, bits.len() * plane::words(rows))?;
                (0..2).for_each(|side| values.add(&joined(bits, rows, side)));
                return Ok(Some(values));
            }
            Seat::After => self.previous.send(joined(bits, rows, 1).into_bytes())?,
            Seat::Before => {}
        }
        Ok(None)
    }

    /// This party's piece of a result. The three pieces are fresh and uniform, but for their XOR: the planes.
    /// Nothing is sent: the caller stores the piece, and then gives it to the recipients alone.
    pub fn seal(&mut self, bits: &[Bit], rows: usize) -> Vec<u8> {
        let mut piece = joined(bits, rows, 0);
        self.randomize(&mut piece);
        piece.view().to_vec()
    }
}
