//! Strings, as a fixed number of code points padded with zeros. No string holds the code point
//! zero.
//!
//! Read as one unsigned number with the first character on top, strings compare as their UTF-8
//! bytes do. That is how they are held in a table; this module takes them apart.

mod distance;

use std::collections::BTreeMap;

use conclave_exact::Range;

use crate::circuit::{self, all_each, and_each, any_each};
use crate::{Bit, Number, Result, Session};

/// How strings are laid out as numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    /// Characters, padding included.
    pub length: usize,
    /// Bits in a character.
    pub width: usize,
}

/// A part of a `LIKE` pattern.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Wildcard {
    Exactly(char),
    AnyOne,
    AnyRun,
}

/// A column of strings, character by character.
#[derive(Clone)]
pub struct Text {
    rows: usize,
    width: usize,
    characters: Vec<Vec<Bit>>,
}

/// Whether the bits spell `value`, as a list of bits that must all be set.
fn spells(bits: &[Bit], value: u32) -> Vec<Bit> {
    let fits = Bit::Known(value.checked_shr(bits.len() as u32).unwrap_or(0) == 0);
    bits.iter()
        .enumerate()
        .map(|(place, bit)| if value >> place & 1 == 1 { bit.clone() } else { !bit })
        .chain([fits])
        .collect()
}

/// For each position in a list of `count`, whether the rows hold it.
fn one_hot(s: &mut Session, positions: &Number, count: usize) -> Result<Vec<Bit>> {
    let bits = positions.bits(s)?;
    all_each(s, (0..count as u32).map(|position| spells(bits, position)).collect())
}

/// The number that goes with whichever flag is set, or zero.
fn pick(rows: usize, flags: &[Bit], numbers: impl Iterator<Item = usize> + Clone) -> Number {
    let range = Range::new(0, numbers.clone().max().unwrap_or(0));
    let bit = |place: usize| {
        Bit::parity(
            flags
                .iter()
                .zip(numbers.clone())
                .filter(|(_, number)| number >> place & 1 == 1)
                .map(|(flag, _)| flag),
        )
    };
    let bits: Vec<Bit> = (0..range.width()).map(bit).collect();
    Number::from_bits(rows, range, &bits)
}

/// The entries of `table` at these positions: from one list of strings to another.
pub fn renumber(s: &mut Session, positions: &Number, table: &[usize]) -> Result<Number> {
    Ok(pick(positions.rows(), &one_hot(s, positions, table.len())?, table.iter().copied()))
}

impl Text {
    pub fn unpack(s: &mut Session, number: &Number, layout: Layout) -> Result<Self> {
        let bits = number.bits_to(s, layout.length * layout.width)?;
        let characters = bits.chunks(layout.width).rev().map(<[Bit]>::to_vec).collect();
        Ok(Self { rows: number.rows(), width: layout.width, characters })
    }

    /// The strings at these positions of a list.
    pub fn from_list(s: &mut Session, positions: &Number, list: &[String]) -> Result<Self> {
        let chosen = one_hot(s, positions, list.len())?;
        let list: Vec<Vec<char>> = list.iter().map(|text| text.chars().collect()).collect();
        let width = list
            .iter()
            .flatten()
            .map(|&code| u32::from(code).max(1).ilog2() as usize + 1)
            .max()
            .unwrap_or(1);
        let bit = |at: usize, place: usize| {
            let set =
                |text: &[char]| text.get(at).is_some_and(|&code| u32::from(code) >> place & 1 == 1);
            Bit::parity(
                list.iter().zip(&chosen).filter(|(text, _)| set(text)).map(|(_, chosen)| chosen),
            )
        };
        let length = list.iter().map(Vec::len).max().unwrap_or(0);
        let characters =
            (0..length).map(|at| (0..width).map(|place| bit(at, place)).collect()).collect();
        Ok(Self { rows: positions.rows(), width, characters })
    }

    /// The strings as numbers. Characters past the layout's length are cut, and so are bits past
    /// its width.
    pub fn pack(&self, layout: Layout) -> Number {
        let bit = |at: usize, place: usize| {
            self.characters.get(at).and_then(|bits| bits.get(place)).unwrap_or(&Bit::ZERO).clone()
        };
        let bits: Vec<Bit> = (0..layout.length)
            .rev()
            .flat_map(|at| (0..layout.width).map(move |place| bit(at, place)))
            .collect();
        Number::from_bits(self.rows, Range::unsigned(bits.len()), &bits)
    }

    /// Whether each place holds a character.
    fn filled(&self, s: &mut Session) -> Result<Vec<Bit>> {
        any_each(s, &self.characters)
    }

    pub fn length(&self, s: &mut Session) -> Result<Number> {
        let filled = self.filled(s)?;
        let last: Vec<Bit> = (0..filled.len())
            .map(|at| &filled[at] ^ filled.get(at + 1).unwrap_or(&Bit::ZERO))
            .collect();
        Ok(pick(self.rows, &last, 1..=filled.len()))
    }

    /// Moves every character by `count` places, which is never negative: towards the front, or away
    /// from it.
    fn slide(mut self, s: &mut Session, count: &Number, forward: bool) -> Result<Self> {
        let (blank, length) = (vec![Bit::ZERO; self.width], self.characters.len());
        for (place, bit) in count.bits(s)?.iter().enumerate() {
            let step = 1usize.checked_shl(place as u32).unwrap_or(usize::MAX);
            let from =
                |at: usize| if forward { at.checked_add(step) } else { at.checked_sub(step) };
            let moved = (0..length).flat_map(|at| {
                from(at).and_then(|from| self.characters.get(from)).unwrap_or(&blank)
            });
            let bits = circuit::select(
                s,
                bit,
                &moved.cloned().collect::<Vec<_>>(),
                &self.characters.concat(),
            )?;
            self.characters = bits.chunks(self.width).map(<[Bit]>::to_vec).collect();
        }
        Ok(self)
    }

    /// Up to `take` characters after the first `skip`. Neither is negative.
    pub fn substring(self, s: &mut Session, skip: &Number, take: &Number) -> Result<Self> {
        let mut text = self.slide(s, skip, true)?;
        let range = take.range().hull(&Range::new(0, text.characters.len()));
        let take = take.ordered_bits(s, &range)?;
        let places = (0..text.characters.len())
            .map(|at| Number::constant(text.rows, at).ordered_bits(s, &range));
        let places = places.collect::<Result<Vec<_>>>()?;
        let kept = circuit::less_each(s, places.iter().map(|at| (at.as_slice(), take.as_slice())))?;
        let gates = text
            .characters
            .iter()
            .zip(&kept)
            .flat_map(|(bits, kept)| bits.iter().map(move |bit| (kept, bit)));
        text.characters = and_each(s, gates)?.chunks(text.width).map(<[Bit]>::to_vec).collect();
        Ok(text)
    }

    pub fn concat(&self, s: &mut Session, other: &Self) -> Result<Self> {
        let layout = Layout {
            length: self.characters.len() + other.characters.len(),
            width: self.width.max(other.width),
        };
        let (head, length) = (Self::unpack(s, &self.pack(layout), layout)?, self.length(s)?);
        let mut whole = Self::unpack(s, &other.pack(layout), layout)?.slide(s, &length, false)?;
        let bits = whole.characters.iter_mut().flatten().zip(head.characters.iter().flatten());
        bits.for_each(|(bit, head)| *bit = &*bit ^ head);
        Ok(whole)
    }

    /// Changes the case of the letters of ASCII text.
    pub fn with_case(mut self, s: &mut Session, upper: bool) -> Result<Self> {
        let letters = if upper { Range::new(b'a', b'z') } else { Range::new(b'A', b'Z') };
        let (rows, count) = (self.rows, self.characters.len());
        self.width = 7;
        self.characters.iter_mut().for_each(|bits| bits.resize(7, Bit::ZERO));
        let column =
            |place: usize| Bit::stack(self.characters.iter().map(|bits| (&bits[place], rows)));
        let all = Number::from_bits(
            rows * count,
            Range::unsigned(7),
            &(0..7).map(column).collect::<Vec<_>>(),
        );
        let changes = !&all.outside(s, &letters)?;
        for (at, bits) in self.characters.iter_mut().enumerate() {
            bits[5] = &bits[5] ^ &changes.slice(at * rows, rows);
        }
        Ok(self)
    }

    pub fn like(&self, s: &mut Session, pattern: &[Wildcard]) -> Result<Bit> {
        let length = self.characters.len();
        let needs_ends =
            pattern.contains(&Wildcard::AnyOne) || pattern.last() != Some(&Wildcard::AnyRun);
        let filled = if needs_ends { self.filled(s)? } else { Vec::new() };
        // Whether the pattern so far can end before each place.
        let mut reached: Vec<Bit> = (0..=length).map(|at| Bit::Known(at == 0)).collect();
        let pieces: Vec<&[Wildcard]> = pattern.split(|part| *part == Wildcard::AnyRun).collect();
        for (index, piece) in pieces
            .iter()
            .enumerate()
            .filter(|(index, piece)| !piece.is_empty() || *index + 1 == pieces.len())
        {
            if index > 0 && piece.is_empty() {
                return circuit::any(s, &reached);
            }
            if index > 0 {
                reached = running_any(s, reached)?;
            }
            reached = self.advance(s, &reached, piece, &filled)?;
        }
        let at_end: Vec<Bit> = circuit::not(&filled).into_iter().chain([Bit::ONE]).collect();
        let matches = and_each(s, reached.iter().zip(&at_end))?;
        circuit::any(s, &matches)
    }

    /// Where a piece with no `%` ends, if it starts where `reached` says.
    fn advance(
        &self,
        s: &mut Session,
        reached: &[Bit],
        piece: &[Wildcard],
        filled: &[Bit],
    ) -> Result<Vec<Bit>> {
        let starts = reached.len().saturating_sub(piece.len());
        let open = (0..starts).filter(|&start| !reached[start].is_known(false));
        let wanted =
            open.flat_map(|start| piece.iter().zip(start..)).filter_map(|(part, at)| match part {
                Wildcard::Exactly(code) => Some((at, *code)),
                _ => None,
            });
        let mut found: BTreeMap<(usize, char), Bit> =
            wanted.map(|test| (test, Bit::ZERO)).collect();
        let verdicts = all_each(
            s,
            found.keys().map(|&(at, code)| spells(&self.characters[at], code.into())).collect(),
        )?;
        found.values_mut().zip(verdicts).for_each(|(slot, verdict)| *slot = verdict);
        let fits = |(part, at): (&Wildcard, usize)| match part {
            Wildcard::Exactly(code) => found.get(&(at, *code)).unwrap_or(&Bit::ZERO).clone(),
            _ => filled[at].clone(),
        };
        let tests = (0..starts).map(|start| {
            piece.iter().zip(start..).map(fits).chain([reached[start].clone()]).collect()
        });
        let ends = all_each(s, tests.collect())?;
        Ok(std::iter::repeat_n(Bit::ZERO, reached.len() - starts).chain(ends).collect())
    }
}

/// Each bit ORed with all before it.
fn running_any(s: &mut Session, bits: Vec<Bit>) -> Result<Vec<Bit>> {
    let (mut none, mut span) = (circuit::not(&bits), 1);
    while span < none.len() {
        let before =
            |at: usize| if at & span == 0 { &Bit::ONE } else { &none[at / span * span - 1] };
        none = and_each(s, (0..none.len()).map(|at| (&none[at], before(at))))?;
        span *= 2;
    }
    Ok(circuit::not(&none))
}
