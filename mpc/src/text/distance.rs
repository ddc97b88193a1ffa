//! The edit distance of two strings.
//!
//! In the usual table of distances between prefixes, neighbouring cells differ by at most one. So
//! only those differences are kept, in two bits each, and a cell takes six gates (Myers, "A fast
//! bit-vector algorithm for approximate string matching based on dynamic programming", 1999). All
//! cells of the declared lengths are computed, so the traffic tells nothing of the true ones.

use conclave_exact::{BigInt, Range};

use super::Text;
use crate::circuit::{all_each, and_each, choose_each};
use crate::number::ring_for;
use crate::{Bit, Number, Result, Session};

/// The pairs of characters that are compared at a time.
const AT_ONCE: usize = 128;

/// A cell less its neighbour: one, minus one, or zero if neither bit is set.
#[derive(Clone)]
struct Difference {
    rises: Bit,
    falls: Bit,
}

impl Difference {
    /// Along the table's edges, each character costs one edit.
    const AT_THE_EDGE: Self = Self { rises: Bit::ONE, falls: Bit::ZERO };
}

/// What a cell is computed from.
struct Cell<'a> {
    /// Whether its two characters are the same.
    matches: &'a Bit,
    /// Its left neighbour and the one above it, each less the cell that both touch.
    left: Difference,
    above: Difference,
}

impl Text {
    /// The fewest insertions, deletions and substitutions of characters that give `other`.
    pub fn levenshtein(&self, s: &mut Session, other: &Self) -> Result<Number> {
        let (height, width) = (self.characters.len(), other.characters.len());
        let matches = self.matches(s, other)?;
        let (in_self, in_other) = (self.filled(s)?, other.filled(s)?);

        // For each line of the table its last difference downwards, and for each column across.
        let mut down = vec![Difference::AT_THE_EDGE; height];
        let mut across = vec![Difference::AT_THE_EDGE; width];
        // The cells of one antidiagonal do not depend on each other.
        for diagonal in 0..(height + width).saturating_sub(1) {
            let lines = (diagonal + 1).saturating_sub(width)..height.min(diagonal + 1);
            let places = Vec::from_iter(lines.map(|line| (line, diagonal - line)));
            let cells = Vec::from_iter(places.iter().map(|&(line, column)| Cell {
                matches: &matches[line * width + column],
                left: down[line].clone(),
                above: across[column].clone(),
            }));
            let next = advance(s, &cells)?;

            // A column of padding hands on what the last true column gave it.
            let choices = places.iter().zip(&next).flat_map(|(&(line, column), (new, _))| {
                let (is_true, old) = (&in_other[column], &down[line]);
                [[is_true, &new.rises, &old.rises], [is_true, &new.falls, &old.falls]]
            });
            let chosen = choose_each(s, choices)?;
            for ((&(line, column), (_, new)), bits) in places.iter().zip(next).zip(chosen.chunks(2))
            {
                down[line] = Difference { rises: bits[0].clone(), falls: bits[1].clone() };
                across[column] = new;
            }
        }

        // The last true column starts at the length of `other`, and ends at the last true line.
        let lines = in_self.iter().zip(&down);
        let steps = and_each(
            s,
            lines.flat_map(|(is_true, by)| [(is_true, &by.rises), (is_true, &by.falls)]),
        )?;
        let start = in_other.iter().map(|bit| (bit, BigInt::from(1)));
        let steps = steps.iter().zip([1, -1].map(BigInt::from).into_iter().cycle());
        let range = Range::new(0, height.max(width));
        let distance =
            s.inject(&Vec::from_iter(start.chain(steps)), ring_for(&range)?, self.rows)?;
        Ok(Number::from_words(range, distance))
    }

    /// Whether each character is the same as each of `other`, line by line.
    fn matches(&self, s: &mut Session, other: &Self) -> Result<Vec<Bit>> {
        let bit = |bits: &[Bit], place: usize| bits.get(place).unwrap_or(&Bit::ZERO).clone();
        let same_bits = |(a, b): &(&Vec<Bit>, &Vec<Bit>)| {
            let places = 0..self.width.max(other.width);
            places.map(|place| !&(&bit(a, place) ^ &bit(b, place))).collect()
        };
        let pairs =
            self.characters.iter().flat_map(|a| other.characters.iter().map(move |b| (a, b)));
        let mut matches = Vec::new();
        for pairs in Vec::from_iter(pairs).chunks(AT_ONCE) {
            matches.extend(all_each(s, pairs.iter().map(same_bits).collect())?);
        }
        Ok(matches)
    }
}

/// Each cell less the one above it, and less the one to its left.
fn advance(s: &mut Session, cells: &[Cell]) -> Result<Vec<(Difference, Difference)>> {
    // A cell is one more than the cell before it on its diagonal, or else the same.
    let no_shortcut = |cell: &Cell| vec![!cell.matches, !&cell.left.falls, !&cell.above.falls];
    let grows = all_each(s, cells.iter().map(no_shortcut).collect())?;
    let gates = cells.iter().zip(&grows);
    let both = and_each(
        s,
        gates.flat_map(|(cell, grows)| [(grows, &cell.above.rises), (grows, &cell.left.rises)]),
    )?;

    // The difference is `grows − neighbour`. A neighbour that falls rules out growth.
    let less = |grows: &Bit, neighbour: &Difference, both: &Bit| Difference {
        rises: &(grows ^ both) ^ &neighbour.falls,
        falls: &neighbour.rises ^ both,
    };
    let cells = cells.iter().zip(&grows).zip(both.chunks(2));
    Ok(cells
        .map(|((cell, grows), both)| {
            (less(grows, &cell.above, &both[0]), less(grows, &cell.left, &both[1]))
        })
        .collect())
}
