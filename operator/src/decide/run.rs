//! An agreed run, as a whole: where every party stands, whose failure ends it, and when it has succeeded.

use std::collections::BTreeMap;

use conclave_compiler::Role;
use conclave_crds::{Agreement, FailureStatus, ResultStatus, StageState, StageStatus, condition, reason};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use k8s_openapi::jiff::Timestamp;

use super::facts::{Plan, Stage};
use super::{Draft, Facts, Record, Stop};
use crate::notice::{Approval, Progress};

/// Where a peer stands in this run.
#[derive(Clone, Copy)]
pub(super) enum Standing<'a> {
    Unheard,
    Present(&'a Approval),
    /// Its query is gone, but it had done all its stages.
    Completed,
    /// Its query is gone, or is bound to another run.
    Withdrawn,
}

impl Standing<'_> {
    /// Whether the run has, or had, a place among the peer's running queries.
    pub fn has_place(&self) -> bool {
        match self {
            Self::Present(approval) => approval.admitted,
            other => matches!(other, Self::Completed),
        }
    }
}

/// The plan, the agreement and the peers.
pub(super) struct Run<'a> {
    pub plan: &'a Plan,
    pub agreement: &'a Agreement,
    pub peers: BTreeMap<&'a str, Standing<'a>>,
}

impl<'a> Run<'a> {
    fn new(facts: &'a Facts, plan: &'a Plan, agreement: &'a Agreement) -> Self {
        let standing = |peer: &String| {
            let Some(notice) = facts.peers.get(peer) else { return Standing::Unheard };
            let same_object = |approval: &&Approval| agreement.approvals.get(peer) == Some(&approval.uid);
            let same_run = |approval: &&Approval| approval.run.as_ref().is_none_or(|run| *run == agreement.run);
            match notice.approval.as_ref().filter(same_object).filter(same_run) {
                Some(approval) => Standing::Present(approval),
                None if notice.completed_runs.contains(&agreement.run) => Standing::Completed,
                None => Standing::Withdrawn,
            }
        };
        let peers = facts.others(&facts.query.spec.parties).into_iter().map(|peer| (peer.as_str(), standing(peer)));
        Self { plan, agreement, peers: peers.collect() }
    }

    pub fn progress(&self, peer: &str, stage: &Stage) -> Option<&'a Progress> {
        match self.peers.get(peer)? {
            Standing::Present(approval) => approval.progress(&stage.name),
            _ => None,
        }
    }

    pub fn has_left(&self, peer: &str) -> bool {
        matches!(self.peers.get(peer), Some(Standing::Completed))
    }

    fn state(&self, peer: &str, stage: &Stage) -> Option<StageState> {
        self.progress(peer, stage)
            .map(|progress| progress.state)
            .or(self.has_left(peer).then_some(StageState::Succeeded))
    }

    fn deliveries(&self) -> impl Iterator<Item = (&'a Stage, &'a String)> {
        let stages = self.plan.stages.iter().filter(|stage| stage.role == Role::Deliver);
        stages.flat_map(|stage| stage.parties.iter().map(move |party| (stage, party)))
    }
}

impl Draft<'_> {
    pub(super) fn run(&mut self, plan: &Plan, agreement: &Agreement) -> Result<(), Stop> {
        let run = Run::new(self.facts, plan, agreement);
        self.hear_stages(&run);
        let own = self.take_place(&run).and_then(|()| self.step_own_stages(&run));
        self.note_deliveries(&run);
        self.record = self.record(&run);

        let recipients = run.deliveries().map(|(_, party)| party.as_str());
        let awaited: Vec<_> = recipients.filter(|party| !self.party(party).delivered).collect();
        if awaited.is_empty() {
            return Ok(());
        }
        // A lost link here is more likely the effect of a peer's failure than its cause.
        if !matches!(&own, Err(Stop::Fail { failure, .. }) if failure.reason != reason::LINK_LOST) {
            self.heed_peers(&run, &awaited)?;
        }
        own?;
        self.status.stage =
            run.deliveries().find(|(_, party)| *party == awaited[0]).map(|(stage, _)| stage.name.clone());
        Err(self.wait_for(&run, &awaited, "to store the result"))
    }

    /// Shows the stages in which this party has no pod.
    fn hear_stages(&mut self, run: &Run) {
        for (peer, standing) in &run.peers {
            self.party(peer).reason = matches!(standing, Standing::Unheard).then(|| reason::UNREACHABLE.to_owned());
        }
        for (stage, status) in run.plan.stages.iter().zip(&mut self.status.stages) {
            if self.facts.is_among(&stage.parties) {
                continue;
            }
            let states: Option<Vec<_>> = stage.parties.iter().map(|peer| run.state(peer, stage)).collect();
            let slowest_first = [StageState::Pending, StageState::Starting, StageState::Running];
            let state = states.and_then(|states| {
                let all_done = states.iter().all(|state| *state == StageState::Succeeded);
                slowest_first
                    .into_iter()
                    .find(|state| states.contains(state))
                    .or(all_done.then_some(StageState::Succeeded))
            });
            if let Some(state) = state {
                let attempts = stage.parties.iter().filter_map(|peer| Some(run.progress(peer, stage)?.attempt));
                status.attempt = attempts.max().unwrap_or(status.attempt).min(run.agreement.retries + 1);
                enter(status, state, self.facts.now);
            }
        }
    }

    fn note_deliveries(&mut self, run: &Run) {
        let facts = self.facts;
        for (stage, party) in run.deliveries() {
            let state = if party == facts.party { self.own_state(run, Role::Deliver) } else { run.state(party, stage) };
            self.party(party).delivered |= state == Some(StageState::Succeeded);
        }
        if self.party(facts.party).delivered && self.status.results.is_empty() {
            let folder = format!("{}:{}/{}", facts.settings.results_claim, facts.name(), run.plan.digest);
            let outputs = facts.query.spec.outputs.iter().filter(|output| facts.is_among(&output.to));
            let location = |name: &str| match facts.local().and_then(|local| local.results.as_ref()) {
                Some(results) => results.location(facts.name(), &run.plan.digest, name),
                None => format!("{folder}/{name}.csv"),
            };
            let result = |name: &String| ResultStatus { name: name.clone(), location: location(name) };
            self.status.results = outputs.map(|output| result(&output.name)).collect();
        }
    }

    /// From the moment that a recipient may have been shown its result.
    fn record(&self, run: &Run) -> Option<Record> {
        let mut joint = run.plan.stages.iter().filter(|stage| stage.role == Role::Compute);
        let done = Some(StageState::Succeeded);
        let a_peer_is_done = joint.any(|stage| stage.parties.iter().any(|peer| run.state(peer, stage) == done));
        let shown = self.own_state(run, Role::Compute) == done || a_peer_is_done || self.is_delivering(run);
        (shown || self.facts.record.is_some()).then(|| Record {
            query: self.facts.name().to_owned(),
            digest: run.plan.digest.clone(),
            run: run.agreement.run.clone(),
            parties: self.facts.query.spec.parties.clone(),
            completed: self.own_stages_are_done(),
        })
    }

    /// Whether some recipient has begun to deliver, which it does only once the MPC stage is over for everyone.
    pub(super) fn is_delivering(&self, run: &Run) -> bool {
        let begun = |state| matches!(state, StageState::Starting | StageState::Running | StageState::Succeeded);
        self.status.parties.iter().any(|party| party.delivered)
            || self.own_state(run, Role::Deliver).is_some_and(begun)
            || run.deliveries().any(|(stage, party)| run.state(party, stage).is_some_and(begun))
    }

    fn own_state(&self, run: &Run, role: Role) -> Option<StageState> {
        let mut stages = run.plan.stages.iter().zip(&self.status.stages);
        stages.find(|(stage, _)| stage.role == role && self.facts.is_among(&stage.parties)).map(|(_, own)| own.state)
    }

    /// Fails with any peer that is still needed. During delivery, those are the `awaited` recipients alone.
    fn heed_peers(&self, run: &Run, awaited: &[&str]) -> Result<(), Stop> {
        let delivering = self.is_delivering(run);
        let needed = || run.peers.iter().filter(|(peer, _)| !delivering || awaited.contains(peer));
        let failure = needed().find_map(|(_, standing)| match standing {
            Standing::Present(approval) => approval.failure.clone(),
            _ => None,
        });
        let withdrawn = needed().find(|(_, standing)| matches!(standing, Standing::Withdrawn));
        failure.or(withdrawn.map(|(peer, _)| cancelled_by(peer))).map_or(Ok(()), |failure| Err(failed_at_peer(failure)))
    }

    pub(super) fn wait_for(&self, run: &Run, peers: &[&str], what: &str) -> Stop {
        let is_unheard = |peer: &str| matches!(run.peers.get(peer), Some(Standing::Unheard));
        let name = |peer: &&str| format!("{peer}{}", if is_unheard(peer) { " (unreachable)" } else { "" });
        in_progress(format!("waiting for {} {what}", peers.iter().map(name).collect::<Vec<_>>().join(", ")))
    }
}

pub(super) fn in_progress(message: String) -> Stop {
    Stop::Wait { condition: condition::SUCCEEDED, reason: reason::IN_PROGRESS, message }
}

pub(super) fn cancelled_by(peer: &str) -> FailureStatus {
    FailureStatus { party: peer.to_owned(), stage: None, reason: reason::CANCELLED.to_owned() }
}

pub(super) fn failed_at_peer(failure: FailureStatus) -> Stop {
    let FailureStatus { party, stage, reason } = &failure;
    let message = match stage {
        Some(stage) => format!("stage {stage} failed at {party} ({reason})"),
        None if reason == reason::CANCELLED => format!("{party} deleted or withdrew its query"),
        None => format!("the query failed at {party} ({reason})"),
    };
    Stop::Fail { condition: condition::SUCCEEDED, failure, message }
}

/// Moves a stage to `state`, and keeps its times.
pub(super) fn enter(stage: &mut StageStatus, state: StageState, now: Timestamp) {
    if state != StageState::Pending {
        stage.start_time.get_or_insert(Time(now));
    }
    stage.completion_time = (state == StageState::Succeeded).then(|| stage.completion_time.take().unwrap_or(Time(now)));
    stage.state = state;
}
