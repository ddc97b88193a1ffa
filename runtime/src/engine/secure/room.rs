//! Whether the computing parties have the memory for a run. Each says yes or no, and not how much it has.

use std::collections::HashMap;

use conclave_compiler::Plan;
use conclave_compiler::plan::{Operator, Rel};
use conclave_mpc::{Error, Session};

use super::footprint::estimate;
use super::schedule::Schedule;
use crate::engine::peers::Peers;
use crate::engine::{MEMORY_LIMIT, Result};

#[derive(Clone)]
pub(in crate::engine) struct Room {
    /// This party's, in bytes.
    limit: u64,
    counts: HashMap<Rel, u64>,
    pub estimate: u64,
    pub(super) schedule: Schedule,
}

impl Room {
    /// Fails at every party if any that computes has too little for shares of these row counts.
    pub fn check(plan: &Plan, counts: HashMap<Rel, u64>, limit: u64, peers: &mut Peers) -> Result<Self> {
        let (estimate, schedule) = estimate(plan, &counts);
        let room = Self { limit, estimate, schedule, counts };
        let computers: Vec<&str> = plan.outline().compute.iter().map(String::as_str).collect();
        let short = peers.announce(&computers, |_| u64::from(room.is_short()))?;
        room.refuse(plan, short.into_iter().map(|short| short != 0))?;
        Ok(room)
    }

    /// The same among the computing parties, once they know how many pairs a join has.
    pub(super) fn admit(&mut self, plan: &Plan, s: &mut Session, join: &Rel, pairs: usize) -> conclave_mpc::Result<()> {
        self.counts.insert(join.clone(), pairs as u64);
        self.estimate = estimate(plan, &self.counts).0;
        self.refuse(plan, s.poll(self.is_short())?.into_iter())
    }

    fn is_short(&self) -> bool {
        self.limit < self.estimate
    }

    fn refuse(&self, plan: &Plan, short: impl Iterator<Item = bool>) -> conclave_mpc::Result<()> {
        let short: Vec<&str> = plan
            .outline()
            .compute
            .iter()
            .zip(short)
            .filter_map(|(party, short)| short.then_some(party.as_str()))
            .collect();
        if short.is_empty() {
            return Ok(());
        }
        let mebibytes = self.estimate.div_ceil(1 << 20);
        let is_padded = |rel: &Rel| matches!(rel.operator(), Operator::Join(join) if join.failure().is_some());
        let or_pairs = if plan.program().secure_nodes().iter().any(is_padded) { ", or lower `maxPairs`" } else { "" };
        Err(Error::NoRoom(format!(
            "on these row counts MPC needs about {mebibytes} MiB at each computing party, and there is less at {}; \
             there, raise `run.resources.limits.memory` to {mebibytes}Mi (under `conclave run`, {MEMORY_LIMIT}), or \
             share fewer rows or narrower columns{or_pairs}",
            short.join(" and "),
        )))
    }
}
