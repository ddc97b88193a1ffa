//! One party's links and streams.

use std::sync::Arc;

use bytes::Bytes;

use crate::kernel::{Algebra, Key, Stream, Words, fresh_key};
use crate::{Link, Result};

/// A neighbour: the link to it, and the stream that only it and this party know.
pub(super) struct Peer {
    link: Box<dyn Link>,
    pub stream: Stream,
}

impl Peer {
    pub fn send(&mut self, bytes: Bytes) -> Result<()> {
        if !bytes.is_empty() {
            self.link.send(bytes)?;
        }
        Ok(())
    }

    pub fn receive_into(&mut self, bytes: &mut [u8]) -> Result<()> {
        Ok(self.link.receive(bytes)?)
    }

    pub fn receive(&mut self, algebra: Algebra, len: usize) -> Result<Words> {
        Words::from_pieces(algebra, len, |piece| self.receive_into(piece))
    }

    /// Sends words that are still needed here, without copying them.
    pub fn send_shared<T: AsRef<[u8]> + Send + Sync + 'static>(&mut self, words: &Arc<T>) -> Result<()> {
        struct Shared<T>(Arc<T>);
        impl<T: AsRef<[u8]>> AsRef<[u8]> for Shared<T> {
            fn as_ref(&self) -> &[u8] {
                (*self.0).as_ref()
            }
        }
        self.send(Bytes::from_owner(Shared(words.clone())))
    }

    pub fn random(&mut self, algebra: Algebra, len: usize) -> Words {
        Words::random(algebra, len, &mut self.stream)
    }
}

/// Where this party stands from the one that leads a step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Seat {
    Leader,
    After,
    Before,
}

/// One of the three computing parties.
pub(crate) struct Replicated {
    pub index: usize,
    pub(super) previous: Peer,
    pub(super) next: Peer,
    pub rounds: u64,
    steps_led: usize,
}

impl Replicated {
    /// Starts party `index` (0, 1 or 2), with keys fresh from the operating system.
    pub fn start(index: usize, mut previous: Box<dyn Link>, mut next: Box<dyn Link>) -> Result<Self> {
        let (ours, mut theirs) = (fresh_key()?, Key::default());
        previous.send(Bytes::copy_from_slice(&ours))?;
        next.receive(&mut theirs)?;
        Ok(Self {
            index,
            previous: Peer { link: previous, stream: Stream::new(ours) },
            next: Peer { link: next, stream: Stream::new(theirs) },
            rounds: 1,
            steps_led: 0,
        })
    }

    pub fn finish(self) -> Vec<Box<dyn Link>> {
        vec![self.next.link, self.previous.link]
    }

    pub(super) fn seat(&self, leader: usize) -> Seat {
        match (self.index + 3 - leader) % 3 {
            0 => Seat::Leader,
            1 => Seat::After,
            _ => Seat::Before,
        }
    }

    /// Who leads the next uneven step. The parties take turns, to even out their load.
    pub(super) fn next_leader(&mut self) -> usize {
        self.steps_led += 1;
        self.steps_led % 3
    }

    pub fn toss(&mut self) -> Result<Stream> {
        let secret = [self.previous.random(Algebra::Mod128, 1), self.next.random(Algebra::Mod128, 1)];
        let key = self.open_words(&secret)?.view::<Key>()[0];
        Ok(Stream::new(key))
    }
}
