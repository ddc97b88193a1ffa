//! What differs between plan versions. A released version keeps its digests and its messages on the wire for good, so
//! whatever would change either is a [`Change`], with the first version that has it.

use serde::Serialize;

use crate::error::{Result, refuse};

/// The plan versions that this release makes, newest first.
pub const PLAN_VERSIONS: [u32; 2] = [2, 1];

/// Something that not every plan version has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// The spec may set `nullOnError`.
    NullOnError,
    /// MPC opens one bit for all its checks, and not which kind failed first.
    OneFailureBit,
    /// A result that one owner computes and sends is padded to its public bound.
    PaddedResults,
    /// A sort never takes the order of its ties from an earlier operator.
    FreshTies,
    /// A computed date that is cast to text has room for a year of six digits.
    RoomForFarDates,
    /// A join's key that stands for its twin in an expression is kept within the twin's shape.
    ConfinedTwins,
    /// No viewer is shown the owners' first rows, before MPC has picked the first of all.
    UnseenFirstRows,
    /// Whether any check has failed so far is opened before each key or count that MPC reveals.
    ChecksBeforeReveals,
    /// Ties at a `LIMIT` that the owners split are settled by one draw among all their rows.
    FairTies,
    /// A sum and a rounding take a very fine product before it is checked against its type.
    FineProducts,
    /// The rule `hash-keys`.
    HashedKeys,
    /// The rules `psi-aggregate`, `psi-join` and `psi-unique`.
    Psi,
    /// The engine divides by a reciprocal, finds whether any row is set in a fixed number of rounds, and runs
    /// independent operators side by side.
    FewerRounds,
    /// MPC computes `power`, `exp`, `ln` and `levenshtein`, and the functions that version 1 lacks or gets wrong.
    MoreFunctions,
    /// The spec may set `maxPairs` and `maxRepeats`.
    BoundedPairs,
    /// Joins on time, on an `OR` of equalities, and on keys that are inferred to be unique, take sorts and not pairs.
    FewerPairs,
    /// The SQL may have grouping sets, `RANGE` frames with a distance, `IGNORE NULLS` and `generate_series`.
    MoreClauses,
    /// The spec may set `protect`, `noise` and `padRowsTo`.
    Protection,
}

impl Change {
    fn first_version(self) -> u32 {
        match self {
            Self::NullOnError => 2,
            Self::OneFailureBit => 2,
            Self::PaddedResults => 2,
            Self::FreshTies => 2,
            Self::RoomForFarDates => 2,
            Self::ConfinedTwins => 2,
            Self::UnseenFirstRows => 2,
            Self::ChecksBeforeReveals => 2,
            Self::FairTies => 2,
            Self::FineProducts => 2,
            Self::HashedKeys => 2,
            Self::Psi => 2,
            Self::FewerRounds => 2,
            Self::MoreFunctions => 2,
            Self::BoundedPairs => 2,
            Self::FewerPairs => 2,
            Self::MoreClauses => 2,
            Self::Protection => 2,
        }
    }
}

/// One of [`PLAN_VERSIONS`].
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Version(u32);

impl Version {
    pub const NEWEST: Self = Self(PLAN_VERSIONS[0]);

    pub fn new(number: u32) -> Result<Self> {
        if !PLAN_VERSIONS.contains(&number) {
            refuse!("this release makes no plan of version {number}; use one from 1 to {}", PLAN_VERSIONS[0]);
        }
        Ok(Self(number))
    }

    pub fn number(self) -> u32 {
        self.0
    }

    pub fn has(self, change: Change) -> bool {
        self.0 >= change.first_version()
    }

    /// Refuses a spec that sets `field`, unless this version has it.
    pub fn must_have(self, change: Change, field: &str) -> Result<()> {
        if !self.has(change) {
            let first = change.first_version();
            refuse!("`{field}` needs plan version {first}, and this is version {}; use that, or take it out", self.0);
        }
        Ok(())
    }
}
