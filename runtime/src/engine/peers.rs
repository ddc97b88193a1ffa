//! A party's links to all others in the joint stage.

use std::collections::BTreeMap;

use bytes::Bytes;
use conclave_mpc::Link;

use super::Result;
use crate::Fault;

/// Something that a party was shown in the clear, other than a result.
#[derive(Clone, PartialEq, Eq)]
pub struct Sight {
    /// The number of the disclosure that says so. The row counts of the others' shares have none.
    pub entry: Option<usize>,
    /// In the order in which they were seen, each as its 64-bit limbs.
    pub rows: Vec<Vec<u64>>,
}

pub(super) struct Peers<'a> {
    pub me: &'a str,
    pub links: BTreeMap<String, Box<dyn Link>>,
    /// All that this party has been shown, if that is kept.
    pub sights: Option<Vec<Sight>>,
}

fn no_link(party: &str) -> Fault {
    Fault::internal(format!("there is no link to {party}"))
}

impl Peers<'_> {
    pub fn link(&mut self, party: &str) -> Result<&mut dyn Link> {
        Ok(self.links.get_mut(party).ok_or_else(|| no_link(party))?.as_mut())
    }

    /// Takes a link out, for as long as something else needs it.
    pub fn lend(&mut self, party: &str) -> Result<Box<dyn Link>> {
        self.links.remove(party).ok_or_else(|| no_link(party))
    }

    pub fn give_back(&mut self, party: &str, link: Box<dyn Link>) {
        self.links.insert(party.to_owned(), link);
    }

    pub fn note<'r>(&mut self, entry: Option<usize>, rows: impl Iterator<Item = &'r [u64]>) {
        if let Some(sights) = &mut self.sights {
            sights.push(Sight { entry, rows: rows.map(<[u64]>::to_vec).collect() });
        }
    }

    pub fn receive(&mut self, party: &str) -> Result<u64> {
        let mut bytes = [0; 8];
        self.link(party)?.receive(&mut bytes)?;
        Ok(u64::from_le_bytes(bytes))
    }

    /// Fills `bytes` up to `size`. Memory is taken as the bytes come, and not on the peer's word.
    pub fn receive_more(&mut self, party: &str, mut bytes: Vec<u8>, size: usize) -> Result<Vec<u8>> {
        while bytes.len() < size {
            let filled = bytes.len();
            bytes.resize(size.min(filled + (16 << 20)), 0);
            self.link(party)?.receive(&mut bytes[filled..])?;
        }
        Ok(bytes)
    }

    pub fn tell_all(&mut self, number: u64) -> Result<()> {
        Ok(self.links.values_mut().try_for_each(|link| link.send(Bytes::copy_from_slice(&number.to_le_bytes())))?)
    }

    /// Every party hears one number from each speaker. `own` gives this party's, where it is one.
    pub fn announce(&mut self, speakers: &[&str], own: impl Fn(usize) -> u64) -> Result<Vec<u64>> {
        let me = self.me;
        (0..speakers.len()).filter(|&at| speakers[at] == me).try_for_each(|at| self.tell_all(own(at)))?;
        speakers
            .iter()
            .enumerate()
            .map(|(at, speaker)| if *speaker == me { Ok(own(at)) } else { self.receive(speaker) })
            .collect()
    }
}
