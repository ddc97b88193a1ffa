//! A permutation that no party knows: three in a row, each known to two (Asharov et al., CCS 2022).
//!
//! The two who know the next permutation hold the column as two halves and permute them. One of them then hands its
//! half to the third party, under a mask that the other takes off its own. That is four messages in three rounds.

use std::sync::Arc;

use super::party::{Peer, Replicated, Seat};
use crate::kernel::{Algebra, Words, invert, parallel};
use crate::share::Ring;
use crate::{Error, Result};

/// The two permutations of three that this party knows. One that is missing moves no row.
pub struct Shuffle {
    leader: usize,
    with_previous: Option<Vec<u32>>,
    with_next: Option<Vec<u32>>,
}

/// A neighbour, and the permutation known to it and this party.
struct Side<'a> {
    peer: &'a mut Peer,
    order: Option<&'a [u32]>,
    /// Which component this party has in common with it.
    component: usize,
    undo: bool,
}

impl Side<'_> {
    fn permute(&self, words: &Words) -> Words {
        match self.order {
            Some(order) if self.undo => words.scatter(order, words.len()),
            Some(order) => words.gather(order),
            None => words.clone(),
        }
    }

    /// Permutes a half and masks it for handing over.
    fn release(&mut self, half: &Words) -> Words {
        let mut half = self.permute(half);
        half.mask(&mut self.peer.stream);
        half
    }

    /// Permutes a half, and makes up for the mask on the other one.
    fn retain(&mut self, half: &Words) -> Words {
        let mut half = self.permute(half);
        half.unmask(&mut self.peer.stream);
        half
    }
}

impl Replicated {
    pub(crate) fn draw_shuffle(&mut self, rows: usize) -> Shuffle {
        let [with_previous, with_next] = parallel::each_of(rows, self.fork(), |mut stream| stream.permutation(rows));
        Shuffle { leader: self.next_leader(), with_previous: Some(with_previous), with_next: Some(with_next) }
    }

    /// A random permutation that the party after the leader knows, and then the rest of `order`, which the one before
    /// it is sent. Each of the two is uniform by itself.
    pub(crate) fn steer(&mut self, leader: usize, rows: usize, order: Option<Vec<u32>>) -> Result<Shuffle> {
        self.rounds += 1;
        let (with_previous, with_next) = match self.seat(leader) {
            Seat::Leader => {
                let (mut rest, random) =
                    (order.ok_or(Error::Protocol("the viewer gave no order"))?, self.next.stream.permutation(rows));
                let back = invert(&random)?;
                rest.iter_mut().for_each(|row| *row = back[*row as usize]);
                self.previous.send(bytemuck::cast_slice::<u32, u8>(&rest).to_vec().into())?;
                (Some(rest), Some(random))
            }
            Seat::After => (Some(self.previous.stream.permutation(rows)), None),
            Seat::Before => {
                let rest = self.next.receive(Algebra::Mod32, rows)?.view::<u32>().to_vec();
                invert(&rest)?;
                (None, Some(rest))
            }
        };
        Ok(Shuffle { leader, with_previous, with_next })
    }

    pub(crate) fn shuffle(&mut self, shuffle: &Shuffle, undo: bool, columns: Vec<Ring>) -> Result<Vec<Ring>> {
        let orders = [&shuffle.with_previous, &shuffle.with_next].map(Option::as_deref);
        self.pass_round(shuffle.leader, orders, undo, None, columns)
    }

    /// The shuffle, and then a public `order`. That becomes part of the last of the three, and so costs nothing.
    pub(crate) fn shuffle_and_gather(
        &mut self,
        shuffle: &Shuffle,
        order: &[u32],
        columns: Vec<Ring>,
    ) -> Result<Vec<Ring>> {
        let [previous, next] = [&shuffle.with_previous, &shuffle.with_next].map(Option::as_deref);
        let joined = |last: Option<&[u32]>| last.map_or_else(|| order.to_vec(), |last| compose(last, order));
        let (leader, kept) = (shuffle.leader, Some(order.len()));
        match self.seat(leader) {
            Seat::Leader => self.pass_round(leader, [Some(&joined(previous)), next], false, kept, columns),
            Seat::After => self.pass_round(leader, [previous, next], false, kept, columns),
            Seat::Before => self.pass_round(leader, [previous, Some(&joined(next))], false, kept, columns),
        }
    }

    /// Applies the orders that this party has with each neighbour. The last of the three leaves `kept` rows, or all.
    fn pass_round(
        &mut self,
        leader: usize,
        [with_previous, with_next]: [Option<&[u32]>; 2],
        undo: bool,
        kept: Option<usize>,
        columns: Vec<Ring>,
    ) -> Result<Vec<Ring>> {
        self.rounds += 3;
        let seat = self.seat(leader);
        let mut behind = Side { peer: &mut self.previous, order: with_previous, component: 0, undo };
        let mut ahead = Side { peer: &mut self.next, order: with_next, component: 1, undo };
        // Undoing goes round the ring the other way.
        if undo {
            std::mem::swap(&mut behind, &mut ahead);
        }
        let shapes: Vec<_> = columns.iter().map(|column| (column.algebra(), column.rows())).collect();
        let mut halves = Vec::new();
        if seat == Seat::Leader {
            for column in columns {
                let [mut half, other] = column.into_components();
                half.add(&other);
                behind.peer.send(ahead.release(&half).into_bytes())?;
            }
            for (algebra, rows) in shapes {
                halves.push(behind.permute(&ahead.peer.receive(algebra, rows)?));
            }
            replicate(halves, &mut behind, &mut ahead)
        } else if (seat == Seat::After) != undo {
            for column in columns {
                let half = behind.retain(&column.components()[ahead.component]);
                behind.peer.send(ahead.release(&half).into_bytes())?;
            }
            let fresh =
                |(algebra, rows)| [&mut behind, &mut ahead].map(|side| side.peer.random(algebra, kept.unwrap_or(rows)));
            Ok(shapes.into_iter().map(fresh).map(|[first, second]| in_order(first, second, undo)).collect())
        } else {
            drop(columns);
            for (algebra, rows) in shapes {
                let half = behind.retain(&ahead.peer.receive(algebra, rows)?);
                halves.push(ahead.permute(&half));
            }
            replicate(halves, &mut ahead, &mut behind)
        }
    }
}

/// The order that gathers as `first` does and then `second`.
fn compose(first: &[u32], second: &[u32]) -> Vec<u32> {
    second.iter().map(|&row| first[row as usize]).collect()
}

fn in_order(first: Words, second: Words, swapped: bool) -> Ring {
    Ring::new(if swapped { [second, first] } else { [first, second] })
}

/// From two halves to three components. The two that `third` holds come from the streams; the holders of the halves
/// take one off each, and add up what is left.
fn replicate(halves: Vec<Words>, partner: &mut Side, third: &mut Side) -> Result<Vec<Ring>> {
    let mut sent = Vec::new();
    for mut half in halves {
        let fresh = third.peer.random(half.algebra(), half.len());
        half.subtract(&fresh);
        let half = Arc::new(half);
        partner.peer.send_shared(&half)?;
        sent.push((half, fresh));
    }
    let complete = |(half, fresh): (Arc<Words>, Words)| {
        let mut common = partner.peer.receive(half.algebra(), half.len())?;
        common.add(&half);
        Ok(in_order(common, fresh, partner.component == 1))
    };
    sent.into_iter().map(complete).collect()
}
