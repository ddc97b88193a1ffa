//! The one way out for protected tables' rows.

use conclave_exact::BigInt;
use conclave_exact::laplace::{Draws, Ratio, Scale};
use serde::Serialize;

use super::{Field, Id, Operator, Rel};

/// Its input is totals over many people. No pass and no rule moves work across it, so nothing above it can depend on
/// more than it gives.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Release {
    /// The columns that it gives as they are.
    pub columns: Vec<Id>,
    pub guard: Guard,
}

/// What keeps a release's totals from telling of one person.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub enum Guard {
    /// Only that they are totals.
    Aggregates,
    /// The operators right below have dropped the groups, and blanked the totals, of too few people.
    Threshold,
    Noise(Noise),
}

/// The release puts its rows in random order, and adds draws to their totals.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Noise {
    pub draws: Draws,
    /// The most groups whose totals one person's removal can change.
    pub groups: u64,
    pub totals: Vec<Noised>,
    pub selection: Option<Selection>,
}

/// One total, which is never NULL.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Noised {
    pub argument: Id,
    pub result: Field,
    /// The most that one person adds to it, or takes from it, in one group.
    pub magnitude: BigInt,
    pub scale: Scale,
}

/// Private choice of groups: one is kept if its noised count of people is at least `least`.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Selection {
    /// The place of that count among the totals.
    pub total: usize,
    /// The most chance that a group of one person is kept.
    pub chance: Ratio,
    pub least: BigInt,
}

impl Noise {
    /// The same with this many draws, and the threshold that goes with them.
    pub(crate) fn drawn(mut self, draws: Draws) -> Self {
        self.draws = draws;
        if let Some(selection) = &mut self.selection {
            selection.least = self.totals[selection.total].scale.reach(draws, &selection.chance) + 1u8;
        }
        self
    }
}

impl Release {
    pub fn noise(&self) -> Option<&Noise> {
        if let Guard::Noise(noise) = &self.guard { Some(noise) } else { None }
    }

    pub fn totals(&self) -> &[Noised] {
        self.noise().map_or(&[], |noise| &noise.totals)
    }

    /// Whether it gives as many rows as it is given.
    pub(crate) fn keeps_every_row(&self) -> bool {
        self.noise().is_none_or(|noise| noise.selection.is_none())
    }

    pub(super) fn ids(&mut self) -> Vec<&mut Id> {
        let totals = if let Guard::Noise(noise) = &mut self.guard { &mut noise.totals[..] } else { &mut [] };
        let totals = totals.iter_mut().flat_map(|total| [&mut total.argument, &mut total.result.id]);
        self.columns.iter_mut().chain(totals).collect()
    }
}

impl Rel {
    /// Its noise, if it is a release that has any.
    pub fn noise(&self) -> Option<&Noise> {
        if let Operator::Release(release) = self.operator() { release.noise() } else { None }
    }
}
