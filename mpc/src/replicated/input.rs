//! Turning one party's cleartext into shares.

use bytes::Bytes;

use super::session::{Seat, Session};
use crate::kernel::{Algebra, Key, Stream, Words, fresh_key, plane};
use crate::share::{Bit, Ring};
use crate::{Error, Link, Result};

/// Where an input comes from, as this party sees it.
pub enum Source<'a> {
    /// The computing party with this index.
    Member(usize),
    /// A [`Guest`], over this party's link to it.
    Guest(&'a mut dyn Link),
}

/// A party that gives inputs and does not compute. It sends party 0 the key of a mask, and party 1 the masked values;
/// each shares what it got, and the sum is the input.
pub struct Guest<'a> {
    pub links: [&'a mut dyn Link; 2],
}

impl Guest<'_> {
    pub(crate) fn give(&mut self, mut values: Words) -> Result<()> {
        let key = fresh_key()?;
        values.subtract(&Words::random(values.algebra(), values.len(), &mut Stream::new(key)));
        self.links[0].send(Bytes::copy_from_slice(&key))?;
        if values.len() > 0 {
            self.links[1].send(values.into_bytes())?;
        }
        Ok(())
    }
}

impl Session {
    /// Shares `len` words, which only their owner passes.
    pub(crate) fn input(
        &mut self,
        from: &mut Source,
        algebra: Algebra,
        len: usize,
        values: Option<Words>,
    ) -> Result<Ring> {
        let link = match from {
            Source::Member(owner) => return self.input_from(*owner, algebra, len, values),
            Source::Guest(link) => link,
        };
        let mut part = Words::zeros(algebra, len);
        if self.index() == 0 {
            let mut key = Key::default();
            link.receive(&mut key)?;
            Stream::new(key).fill(part.view_mut());
        } else if self.index() == 1 {
            link.receive(part.view_mut())?;
        }
        self.reshare(part)
    }

    /// The owner's components are a mask and the masked values, and the third is zero: each other party sees one.
    pub(super) fn input_from(
        &mut self,
        owner: usize,
        algebra: Algebra,
        len: usize,
        values: Option<Words>,
    ) -> Result<Ring> {
        self.rounds += 1;
        Ok(Ring::new(match self.seat(owner) {
            Seat::Leader => {
                let mut masked = values.ok_or(Error::Protocol("the owner of an input did not give it"))?;
                let mask = self.previous.random(algebra, len);
                masked.subtract(&mask);
                self.next.send(masked.clone().into_bytes())?;
                [mask, masked]
            }
            Seat::After => [self.previous.receive(algebra, len)?, Words::zeros(algebra, len)],
            Seat::Before => [Words::zeros(algebra, len), self.next.random(algebra, len)],
        }))
    }

    /// Shares `width` joined planes, which only their owner passes.
    pub(crate) fn input_bits(
        &mut self,
        from: &mut Source,
        rows: usize,
        width: usize,
        planes: Option<Words>,
    ) -> Result<Vec<Bit>> {
        let words = plane::words(rows);
        let joined = self.input(from, Algebra::Bits, width * words, planes)?;
        let components = joined.components().each_ref().map(Words::view::<u64>);
        Ok((0..width).map(|bit| Bit::new(components.map(|all| all[bit * words..][..words].to_vec()))).collect())
    }
}
