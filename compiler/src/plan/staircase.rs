//! A public step function, such as a time zone's offset at each second.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use conclave_exact::Range;
use serde::Serialize;
use sha2::{Digest, Sha256};

/// It is cheap to clone, compare and hash. Its steps are in the plan's digest by their own, so parties whose steps
/// differ have different plans, and never run together.
#[derive(Debug, Clone, Eq, Serialize)]
pub struct Staircase {
    /// What `explain` calls it.
    pub(crate) name: Arc<str>,
    digest: Arc<str>,
    #[serde(skip)]
    first: i64,
    #[serde(skip)]
    steps: Arc<[(i64, i64)]>,
    #[serde(skip)]
    pub(crate) range: Range,
}

impl Staircase {
    /// It is `first` up to the first `(start, value)` of `steps`, whose starts rise.
    pub(crate) fn new(name: &str, first: i64, steps: Vec<(i64, i64)>) -> Self {
        let mut digest = Sha256::new_with_prefix(first.to_le_bytes());
        steps.iter().flat_map(|(start, value)| [start, value]).for_each(|number| digest.update(number.to_le_bytes()));
        let (low, high) =
            steps.iter().fold((first, first), |(low, high), (_, value)| (low.min(*value), high.max(*value)));
        let (digest, range) = (hex::encode(digest.finalize()).into(), Range::new(low, high));
        Self { name: name.into(), digest, first, steps: steps.into(), range }
    }

    pub fn at(&self, place: i64) -> i64 {
        self.steps[..self.reached(place)].last().map_or(self.first, |(_, value)| *value)
    }

    /// Its value at the start of a range, and the steps that it takes up to the end.
    pub fn within(&self, range: &Range) -> (i64, &[(i64, i64)]) {
        let (low, high) = (range.low().try_into().unwrap_or(i64::MIN), range.high().try_into().unwrap_or(i64::MAX));
        (self.at(low), &self.steps[self.reached(low)..self.reached(high)])
    }

    fn reached(&self, place: i64) -> usize {
        self.steps.partition_point(|(start, _)| *start <= place)
    }
}

impl PartialEq for Staircase {
    fn eq(&self, other: &Self) -> bool {
        self.digest == other.digest
    }
}

impl Hash for Staircase {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.digest.hash(state);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_other_step_under_the_same_name_gives_another_digest() {
        let json = |start: i64| serde_json::to_string(&Staircase::new("zone", 0, vec![(1, 2), (start, 0)])).unwrap();
        assert_eq!(json(5), json(5));
        assert_ne!(json(5), json(6));
    }
}
