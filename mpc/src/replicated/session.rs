//! One party's links and streams.

use bytes::Bytes;

use crate::kernel::{Algebra, Key, Matrix, Stream, Words, fresh_key};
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
        let mut words = Words::zeros(algebra, len);
        self.receive_into(words.view_mut())?;
        Ok(words)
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

/// One of the three computing parties. All three must make the same calls in the same order.
pub struct Session {
    index: usize,
    pub(super) previous: Peer,
    pub(super) next: Peer,
    pub(super) rounds: u64,
    steps_led: usize,
    pub(super) record: Option<Vec<(usize, Matrix)>>,
}

impl Session {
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
            record: None,
        })
    }

    /// Ends the computation, and gives back the links to the previous and the next party.
    pub fn finish(self) -> (Box<dyn Link>, Box<dyn Link>) {
        (self.previous.link, self.next.link)
    }

    pub fn index(&self) -> usize {
        self.index
    }

    /// How many times a message has had to arrive before the work could go on.
    pub fn rounds(&self) -> u64 {
        self.rounds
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

    /// A stream that all three know, and that none could know before this call.
    pub(crate) fn toss(&mut self) -> Result<Stream> {
        let secret = [self.previous.random(Algebra::Mod128, 1), self.next.random(Algebra::Mod128, 1)];
        let key = self.open_words(&secret)?.view::<Key>()[0];
        Ok(Stream::new(key))
    }
}
