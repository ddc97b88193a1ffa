//! Working with a party that may see some values: showing them to it, and taking its word in return.

use super::session::{Seat, Session};
use super::{Shuffle, Source};
use crate::kernel::{Algebra, Matrix, Words, invert, plane};
use crate::share::Bit;
use crate::{Error, Result};

/// Who is shown a value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Viewer {
    Everyone,
    /// The computing party with this index, alone.
    Party(usize),
}

/// Leave to show values. Nothing that depends on the data is opened without one.
#[derive(Debug, Clone, Copy)]
pub struct Permit {
    /// The number of the entry in the plan's disclosures that says so.
    pub entry: usize,
    pub viewer: Viewer,
}

impl Session {
    /// From now on, keeps all that this party is shown.
    pub fn keep_record(&mut self) {
        self.record = Some(Vec::new());
    }

    /// What was kept, each with the entry of its permit.
    pub fn take_record(&mut self) -> Vec<(usize, Matrix)> {
        self.record.take().unwrap_or_default()
    }

    /// The rows in the clear, at the viewers. Each hears the one component that it lacks.
    pub(crate) fn show(&mut self, permit: &Permit, bits: &[Bit], rows: usize) -> Result<Option<Matrix>> {
        let planes = match permit.viewer {
            Viewer::Everyone => Some(self.open_bits(bits, rows)?),
            Viewer::Party(viewer) => self.open_bits_to(viewer, bits, rows)?,
        };
        let shown = planes.map(|planes| {
            let words = plane::words(rows);
            Matrix::from_planes(
                &(0..bits.len()).map(|bit| &planes.view()[bit * words..][..words]).collect::<Vec<_>>(),
                rows,
            )
        });
        if let (Some(record), Some(shown)) = (&mut self.record, &shown) {
            record.push((permit.entry, shown.clone()));
        }
        Ok(shown)
    }

    /// Shares the first `width` bits of rows that the viewers have worked out.
    pub(crate) fn hear(
        &mut self,
        viewer: Viewer,
        rows: usize,
        width: usize,
        told: Option<&Matrix>,
    ) -> Result<Vec<Bit>> {
        let planes = told.map(|told| told.planes(width));
        match viewer {
            Viewer::Everyone => Ok(planes.into_iter().flatten().map(Bit::from_public).collect()),
            Viewer::Party(viewer) => {
                self.input_bits(&mut Source::Member(viewer), rows, width, planes.map(|planes| Words::join(&planes)))
            }
        }
    }

    /// The shuffle that puts row `order[i]` in place `i`, where only the `leader` knows that order. It is a random
    /// permutation that the party after the leader knows, and then the rest, which the one before it is sent. Each of
    /// the two is uniform by itself.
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
}
