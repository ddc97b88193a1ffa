//! The limit on running queries.
//!
//! A run needs a place at each of its parties, and keeps those that it has until it ends. It takes them in the order of
//! the parties' names. So it only ever waits for a party later than all at which it has a place, and no two runs can
//! wait for each other, in whatever order the parties applied them. At one party, the longest wait goes first.

use conclave_crds::{QueryStatus, condition, reason};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use k8s_openapi::jiff::Timestamp;

use super::run::{Run, Standing};
use super::{Draft, Stop};

/// Where a query stands in its party's queue.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Place {
    Outside,
    WaitingSince(Timestamp),
    Running,
}

impl Place {
    pub fn of(status: Option<&QueryStatus>) -> Self {
        match status.filter(|status| status.completion_time.is_none()) {
            Some(QueryStatus { admission_time: Some(_), .. }) => Self::Running,
            Some(QueryStatus { queue_time: Some(Time(since)), .. }) => Self::WaitingSince(*since),
            _ => Self::Outside,
        }
    }
}

impl Draft<'_> {
    /// `Ok` once the run has a place here, and has paid for it.
    pub(super) fn take_place(&mut self, run: &Run) -> Result<(), Stop> {
        if self.status.admission_time.is_none() {
            self.await_turn(run)?;
        }
        self.pay(run)?;
        self.status.admission_time.get_or_insert(Time(self.facts.now));
        self.await_other_payers(run)
    }

    fn await_turn(&mut self, run: &Run) -> Result<(), Stop> {
        let facts = self.facts;
        let wait = |reason, message| Err(Stop::Wait { condition: condition::SUCCEEDED, reason, message });
        if facts.run().suspend {
            self.status.queue_time = None;
            return wait(reason::SUSPENDED, "run.suspend keeps it out of the queue".to_owned());
        }
        // Having joined the queue, it has seen them all do so, whatever has become of the links since.
        let earlier = run.peers.iter().find(|(peer, standing)| **peer < facts.party && !standing.has_place());
        if let Some((peer, standing)) = earlier.filter(|_| self.status.queue_time.is_none()) {
            let unheard = if matches!(standing, Standing::Unheard) { " (unreachable)" } else { "" };
            return wait(reason::QUEUED, format!("waiting for a place in the queue of {peer}{unheard}"));
        }

        let since = self.status.queue_time.get_or_insert(Time(facts.now)).0;
        let is_ahead = |(name, place): &(&String, &Place)| match place {
            Place::Outside => false,
            Place::WaitingSince(theirs) => (*theirs, name.as_str()) < (since, facts.name()),
            Place::Running => name.as_str() != facts.name(),
        };
        let limit = facts.settings.max_running_queries;
        if facts.queue.iter().filter(is_ahead).count() >= limit {
            return wait(reason::QUEUED, format!("queued at {}, which runs {limit} at a time", facts.party));
        }
        Ok(())
    }
}
