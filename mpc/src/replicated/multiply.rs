//! Products. `xᵢyᵢ + xᵢyᵢ₊₁ + xᵢ₊₁yᵢ` sums to `xy` over the three parties. Each adds a share of zero to its part and
//! passes it back, so a sum of any number of products costs one sent element.

use std::sync::Arc;

use bytes::Bytes;

use super::Session;
use crate::Result;
use crate::kernel::{Stream, Words, vectorized};
use crate::share::{Bit, Ring};

/// Planes are sent in messages of about this many bytes, so that the peer can start on them early.
const MESSAGE: usize = 256 << 10;

type Components = [Vec<u64>; 2];

impl Session {
    /// For each list, the XOR of the ANDs of its pairs. It takes one round, or none if no pair is two secrets.
    pub(crate) fn dot_bits<'a, L>(&mut self, lists: impl IntoIterator<Item = L>) -> Result<Vec<Bit>>
    where
        L: IntoIterator<Item = (&'a Bit, &'a Bit)>,
    {
        let (mut parts, mut message) = (Vec::new(), Vec::<u8>::new());
        let mut products: Vec<(&Components, &Components)> = Vec::new();
        for list in lists {
            let mut linear = Bit::ZERO;
            products.clear();
            for pair in list {
                match pair {
                    (Bit::Known(false), _) | (_, Bit::Known(false)) => {}
                    (Bit::Known(true), bit) | (bit, Bit::Known(true)) => linear = &linear ^ bit,
                    (bit @ Bit::Shared(a), Bit::Shared(b)) if Arc::ptr_eq(a, b) => linear = &linear ^ bit,
                    (Bit::Shared(a), Bit::Shared(b)) => products.push((a, b)),
                }
            }
            let part = (!products.is_empty()).then(|| self.part_of_sum(&products));
            message.extend_from_slice(bytemuck::cast_slice(part.as_deref().unwrap_or_default()));
            if message.len() >= MESSAGE {
                self.previous.send(Bytes::from(std::mem::replace(&mut message, Vec::with_capacity(MESSAGE))))?;
            }
            parts.push((linear, part));
        }
        self.previous.send(message.into())?;
        self.rounds += u64::from(parts.iter().any(|(_, part)| part.is_some()));
        let complete = |(linear, part): (Bit, Option<Vec<u64>>)| {
            let Some(ours) = part else { return Ok(linear) };
            let mut theirs = vec![0; ours.len()];
            self.next.receive_into(bytemuck::cast_slice_mut(&mut theirs))?;
            Ok(&Bit::new([ours, theirs]) ^ &linear)
        };
        parts.into_iter().map(complete).collect()
    }

    fn part_of_sum(&mut self, products: &[(&Components, &Components)]) -> Vec<u64> {
        const STEP: usize = Stream::CHUNK / 8;
        let words = products[0].0[0].len();
        let mut part: Vec<u64> = Vec::with_capacity(words);
        for start in (0..words).step_by(STEP) {
            let count = STEP.min(words - start);
            part.extend_from_slice(self.previous.stream.take(count));
            let (part, mask) = (&mut part[start..], self.next.stream.take::<u64>(count));
            vectorized(
                #[inline(always)]
                || {
                    part.iter_mut().zip(mask).for_each(|(part, mask)| *part ^= mask);
                    for ([a0, a1], [b0, b1]) in products {
                        let (a, b) = (a0[start..].iter().zip(&a1[start..]), b0[start..].iter().zip(&b1[start..]));
                        for (part, ((a0, a1), (b0, b1))) in part.iter_mut().zip(a.zip(b)) {
                            *part ^= a0 & (b0 ^ b1) ^ a1 & b0;
                        }
                    }
                },
            );
        }
        part
    }

    /// Row by row, the sum of the products of one or more pairs.
    pub(crate) fn dot(&mut self, pairs: &[(&Ring, &Ring)]) -> Result<Ring> {
        let mut part = Words::zeros(pairs[0].0.algebra(), pairs[0].0.rows());
        pairs.iter().for_each(|(a, b)| part.add_cross_terms(a.components(), b.components()));
        self.reshare(part)
    }

    /// One row: the sum over all rows of `a · b`.
    pub(crate) fn inner_product(&mut self, a: &Ring, b: &Ring) -> Result<Ring> {
        let mut part = Words::zeros(a.algebra(), a.rows());
        part.add_cross_terms(a.components(), b.components());
        self.reshare(part.total())
    }

    /// Adds this party's share of a fresh zero.
    pub(super) fn randomize(&mut self, part: &mut Words) {
        part.mask(&mut self.previous.stream);
        part.unmask(&mut self.next.stream);
    }

    /// The sum of the three parties' parts.
    pub(super) fn reshare(&mut self, mut part: Words) -> Result<Ring> {
        self.randomize(&mut part);
        self.previous.send(part.clone().into_bytes())?;
        self.rounds += 1;
        let theirs = self.next.receive(part.algebra(), part.len())?;
        Ok(Ring::new([part, theirs]))
    }
}
