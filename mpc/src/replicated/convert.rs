//! Between bit-planes and words, and from a narrow ring to a wide one (after Mohassel and Rindal's ABY3, CCS 2018).
//!
//! Each step sees a secret as two halves: the sum of the leader's two components, and the third component, which
//! both other parties know.

use std::borrow::Cow;

use conclave_exact::BigInt;

use super::party::{Replicated, Seat};
use crate::Result;
use crate::kernel::{Algebra, Words, plane};
use crate::share::{Bit, Ring};

/// Random words, in planes for a circuit to take from a secret, and what is needed to give them back as a [`Ring`].
pub(crate) struct Mask {
    leader: usize,
    /// This party's components of the mask, of which the one that the leader lacks is zero.
    components: [Words; 2],
    pub bits: Vec<Bit>,
}

/// This party's half.
pub(super) fn half(seat: Seat, [first, second]: &[Words; 2]) -> Cow<'_, Words> {
    match seat {
        Seat::Leader => {
            let mut sum = first.clone();
            sum.add(second);
            Cow::Owned(sum)
        }
        Seat::After => Cow::Borrowed(second),
        Seat::Before => Cow::Borrowed(first),
    }
}

/// The same of a bit, as a plane.
pub(super) fn half_of_bit(seat: Seat, bit: &Bit, rows: usize) -> Words {
    half(seat, &bit.components(rows).each_ref().map(|plane| Words::join(&[plane]))).into_owned()
}

impl Replicated {
    fn input_bits(&mut self, owner: usize, rows: usize, width: usize, planes: Option<Words>) -> Result<Vec<Bit>> {
        Ok(self.input(owner, Algebra::Bits, width * plane::words(rows), planes)?.into_planes(width))
    }

    pub(crate) fn summands(&mut self, ring: &Ring, width: usize) -> Result<[Vec<Bit>; 2]> {
        let (leader, rows) = (self.next_leader(), ring.rows());
        let seat = self.seat(leader);
        let planes = half(seat, ring.components()).planes(width);
        let zeros = || vec![0; plane::words(rows)];
        let (own, common) = match seat {
            Seat::Leader => (Some(Words::join(&planes)), (0..width).map(|_| Bit::new([zeros(), zeros()])).collect()),
            Seat::After => (None, planes.into_iter().map(|plane| Bit::new([zeros(), plane])).collect()),
            Seat::Before => (None, planes.into_iter().map(|plane| Bit::new([plane, zeros()])).collect()),
        };
        Ok([self.input_bits(leader, rows, width, own)?, common])
    }

    /// Draws words that only the leader knows.
    pub(crate) fn draw_mask(&mut self, algebra: Algebra, rows: usize) -> Result<Mask> {
        let leader = self.next_leader();
        let seat = self.seat(leader);
        let components = [
            if seat == Seat::Before { Words::zeros(algebra, rows) } else { self.previous.random(algebra, rows) },
            if seat == Seat::After { Words::zeros(algebra, rows) } else { self.next.random(algebra, rows) },
        ];
        let planes = (seat == Seat::Leader).then(|| Words::join(&half(seat, &components).planes(algebra.width())));
        let bits = self.input_bits(leader, rows, algebra.width(), planes)?;
        Ok(Mask { leader, components, bits })
    }

    /// The secret, given the bits of it less the mask. Those go to the two parties that do not know the mask, and
    /// become the third component.
    pub(crate) fn add_back(&mut self, mask: Mask, masked: &[Bit]) -> Result<Ring> {
        let Mask { leader, mut components, .. } = mask;
        let (algebra, rows) = (components[0].algebra(), components[0].len());
        self.rounds += 1;
        let (peer, common) = match self.seat(leader) {
            Seat::Leader => return Ok(Ring::new(components)),
            Seat::After => (&mut self.next, 1),
            Seat::Before => (&mut self.previous, 0),
        };
        let masked: Vec<_> = masked.iter().map(|bit| bit.components(rows)).collect();
        let side = |side: usize| {
            Words::from_planes(algebra, rows, &masked.iter().map(|bit| bit[side].as_slice()).collect::<Vec<_>>())
        };
        let (mut value, unshared) = (side(common), side(1 - common));
        let xor_into = |into: &mut Words, other: &Words| {
            into.view_mut::<u32>().iter_mut().zip(other.view::<u32>()).for_each(|(into, other)| *into ^= other);
        };
        xor_into(&mut value, &unshared);
        peer.send(unshared.into_bytes())?;
        xor_into(&mut value, &peer.receive(algebra, rows)?);
        components[common] = value;
        Ok(Ring::new(components))
    }

    /// `Σ weight · bit`, at one sent word for each bit and three more. A bit with halves `a` and `b` is `a + b − 2ab`.
    pub(crate) fn inject(&mut self, bits: &[(&Bit, BigInt)], algebra: Algebra, rows: usize) -> Result<Ring> {
        let leader = self.next_leader();
        let seat = self.seat(leader);
        let (mut sum, mut factors) = (Words::zeros(algebra, rows), Vec::new());
        for (bit, weight) in bits {
            let mut factor = Words::from_flags(algebra, rows, half_of_bit(seat, bit, rows).view());
            let mut term = factor.clone();
            term.multiply(&Words::scalar(algebra, weight));
            sum.add(&term);
            if seat == Seat::Leader {
                factor.multiply(&Words::scalar(algebra, &(weight * -2)));
            }
            factors.push(factor);
        }
        let part = self.part_of_halves(leader, sum, factors)?;
        self.reshare(part)
    }

    /// The same numbers in a wider ring. They must be below half the old modulus `M`: then halves with top bits `a`
    /// and `b`, read as signed, sum to the number less `M·a·b`.
    pub(crate) fn extend(&mut self, ring: &Ring, algebra: Algebra) -> Result<Ring> {
        let leader = self.next_leader();
        let seat = self.seat(leader);
        let half = half(seat, ring.components());
        let mut top = Words::from_flags(algebra, ring.rows(), &half.signs());
        if seat == Seat::Leader {
            top.multiply(&Words::scalar(algebra, &(BigInt::from(1) << ring.algebra().width())));
        }
        let part = self.part_of_halves(leader, half.cast(algebra), vec![top])?;
        self.reshare(part)
    }

    /// This party's part of `a + b + Σ aⱼbⱼ`, where the leader passes `a` and the `aⱼ`, and both others `b` and the `bⱼ`.
    /// The leader splits each `aⱼ` between the two.
    pub(super) fn part_of_halves(&mut self, leader: usize, term: Words, factors: Vec<Words>) -> Result<Words> {
        let (seat, algebra, rows) = (self.seat(leader), term.algebra(), term.len());
        let mut part = if seat == Seat::Before { Words::zeros(algebra, rows) } else { term };
        for mut factor in factors {
            match seat {
                Seat::Leader => {
                    factor.subtract(&self.previous.random(algebra, rows));
                    self.next.send(factor.into_bytes())?;
                    continue;
                }
                Seat::After => factor.multiply(&self.previous.receive(algebra, rows)?),
                Seat::Before => factor.multiply(&self.next.random(algebra, rows)),
            }
            part.add(&factor);
        }
        self.rounds += 1;
        Ok(part)
    }
}
