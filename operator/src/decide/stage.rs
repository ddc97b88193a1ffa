//! This party's own stages, one after the other: when each may start, and what its pod's end means.
//!
//! The MPC stage's parties move through its attempts together. One that loses its pod or a link goes on to the next
//! attempt, and the others follow, even from success, since a recipient may still need their output shares. Each
//! announces a fresh key when it is ready, and starts its pod once it has everyone's. Delivery begins when all have
//! succeeded in the same attempt, after which nobody has cause to ask for another.

use std::collections::BTreeMap;

use conclave_compiler::Role;
use conclave_crds::{StageState, condition, reason};

use super::facts::Stage;
use super::run::{Run, cancelled_by, enter, failed_at_peer, in_progress};
use super::{Draft, Launch, NOTHING_TO_READ, Pod, Slot, Stop};

impl Draft<'_> {
    /// `Ok` once they have all succeeded.
    pub(super) fn step_own_stages(&mut self, run: &Run) -> Result<(), Stop> {
        let own: Vec<_> =
            run.plan.stages.iter().enumerate().filter(|(_, stage)| self.facts.is_among(&stage.parties)).collect();
        let outcome = own.iter().try_for_each(|&(index, stage)| {
            self.status.stage = Some(stage.name.clone());
            self.step(run, index, stage)
        });
        for (index, stage) in own {
            let (slot, state) = (Slot::of(&self.status.stages[index]), self.status.stages[index].state);
            // The key and the Service are made ahead of time, so that DNS knows the Service before a peer calls.
            if state == StageState::Succeeded {
                self.work.done.push(slot.clone());
            } else if stage.role == Role::Compute {
                self.work.node = (state == StageState::Pending).then(|| slot.clone());
                self.work.service = Some(slot.clone());
            }
            self.work.current.push(slot);
        }
        outcome
    }

    fn step(&mut self, run: &Run, index: usize, stage: &Stage) -> Result<(), Stop> {
        let joint = stage.role == Role::Compute;
        if joint && !self.is_delivering(run) {
            let theirs = stage.parties.iter().filter_map(|peer| Some(run.progress(peer, stage)?.attempt));
            if let Some(attempt) = theirs.max().filter(|attempt| *attempt > self.status.stages[index].attempt) {
                self.retry(run, index, attempt, reason::LINK_LOST, "a peer lost its pod or a link")?;
            }
        }
        self.observe(run, index)?;
        match self.status.stages[index].state {
            StageState::Succeeded if joint => self.await_other_nodes(run, index, stage),
            StageState::Succeeded => Ok(()),
            StageState::Running => Err(self.drive(run, index, stage)),
            _ => self.check_volume(run, index).and_then(|()| Err(self.drive(run, index, stage))),
        }
    }

    /// Takes in what has become of the current attempt's pod and key.
    fn observe(&mut self, run: &Run, index: usize) -> Result<(), Stop> {
        let status = &mut self.status.stages[index];
        let slot = Slot::of(status);
        let key_is_lost = status.fingerprint.is_some() && status.fingerprint.as_ref() != self.facts.keys.get(&slot);
        let next = slot.attempt + 1;
        match (status.state, self.facts.pods.get(&slot)) {
            (StageState::Succeeded, _) => {}
            (_, Some(Pod::Succeeded)) => enter(status, StageState::Succeeded, self.facts.now),
            (_, Some(Pod::Running)) => enter(status, StageState::Running, self.facts.now),
            (_, Some(Pod::Failed(failure))) => {
                let (reason, detail) = (format!("{:?}", failure.kind), &failure.message);
                if !failure.kind.is_transient() {
                    return Err(self.stage_failed(index, &reason, detail));
                }
                self.retry(run, index, next, &reason, detail)?;
            }
            (_, Some(Pod::OutOfMemory)) => {
                let has_ceiling = self.facts.settings.work_ceilings.resources.contains_key("memory");
                let also = if has_ceiling { ", up to the chart's work.ceilings" } else { "" };
                let way_out = format!("raise the memory in run.resources{also}");
                return Err(self.stage_failed(index, reason::OUT_OF_MEMORY, &way_out));
            }
            (_, Some(Pod::Lost | Pod::Stopping)) | (StageState::Running, None) => {
                self.retry(run, index, next, reason::POD_LOST, "its pod ended without a report")?;
            }
            (_, Some(Pod::Outdated)) if slot.attempt <= run.agreement.retries => {
                self.retry(run, index, next, reason::BINDING_CHANGED, "the binding has changed")?;
            }
            _ if key_is_lost => self.retry(run, index, next, reason::POD_LOST, "its key was deleted")?,
            _ => {}
        }
        Ok(())
    }

    pub(super) fn retry(
        &mut self,
        run: &Run,
        index: usize,
        attempt: u32,
        reason: &str,
        detail: &str,
    ) -> Result<(), Stop> {
        if attempt > run.agreement.retries + 1 {
            return Err(self.stage_failed(index, reason, &format!("{detail}, and no retry is left")));
        }
        let status = &mut self.status.stages[index];
        (status.attempt, status.fingerprint, status.retry_reason) = (attempt, None, Some(reason.to_owned()));
        enter(status, StageState::Pending, self.facts.now);
        Ok(())
    }

    pub(super) fn stage_failed(&self, index: usize, reason: &str, detail: &str) -> Stop {
        let (stage, party, query) = (&self.status.stages[index].name, self.facts.party, self.facts.name());
        let logs = format!("kubectl logs -l {}={query}", crate::names::label::QUERY);
        let hint = if NOTHING_TO_READ.contains(&reason) { String::new() } else { format!("; see `{logs}`") };
        Stop::Fail {
            condition: condition::SUCCEEDED,
            failure: self.own_failure(Some(stage), reason),
            message: format!("stage {stage} failed at {party} ({reason}): {detail}{hint}"),
        }
    }

    /// Starts the current attempt if it may start, and says what it waits for.
    fn drive(&mut self, run: &Run, index: usize, stage: &Stage) -> Stop {
        let (facts, name) = (self.facts, &stage.name);
        let status = &mut self.status.stages[index];
        let slot = Slot::of(status);
        let again = status.retry_reason.as_ref().map(|reason| format!(" (attempt {}, after {reason})", slot.attempt));
        let again = again.unwrap_or_default();
        match facts.pods.get(&slot) {
            Some(Pod::Starting(Some(why))) => return in_progress(format!("{name} cannot start yet: {why}")),
            Some(Pod::Running) => return in_progress(format!("running {name}{again}")),
            Some(_) => return in_progress(format!("starting {name}{again}")),
            None => {}
        }
        // An announced key is a promise to start.
        if facts.run().suspend && status.state == StageState::Pending && status.fingerprint.is_none() {
            let message = format!("run.suspend holds back {name}");
            return Stop::Wait { condition: condition::SUCCEEDED, reason: reason::SUSPENDED, message };
        }
        if facts.pods.values().any(Pod::is_live) {
            return in_progress("waiting for an earlier pod to let go of the run's volume".to_owned());
        }

        let mut fingerprints = BTreeMap::new();
        if stage.role == Role::Compute {
            status.fingerprint = facts.keys.get(&slot).cloned();
            if status.fingerprint.is_none() {
                return in_progress(format!("starting {name}{again}"));
            }
            let mut unready = Vec::new();
            for peer in facts.others(&stage.parties) {
                let progress = run.progress(peer, stage).filter(|progress| progress.attempt == slot.attempt);
                match progress.and_then(|progress| progress.fingerprint.clone()) {
                    Some(fingerprint) => drop(fingerprints.insert(peer.clone(), fingerprint)),
                    None if run.has_left(peer) => return failed_at_peer(cancelled_by(peer)),
                    None => unready.push(peer.as_str()),
                }
            }
            if !unready.is_empty() {
                return self.wait_for(run, &unready, &format!("to be ready for {name}{again}"));
            }
        }
        enter(status, StageState::Starting, facts.now);
        self.work.launch = Some(Launch { slot, role: stage.role, fingerprints });
        in_progress(format!("starting {name}{again}"))
    }

    fn await_other_nodes(&self, run: &Run, index: usize, stage: &Stage) -> Result<(), Stop> {
        let done = (StageState::Succeeded, self.status.stages[index].attempt);
        let is_done =
            |peer: &str| run.progress(peer, stage).is_some_and(|theirs| (theirs.state, theirs.attempt) == done);
        let peers = self.facts.others(&stage.parties).into_iter().map(String::as_str);
        let busy: Vec<_> = peers.filter(|peer| !is_done(peer) && !run.has_left(peer)).collect();
        if busy.is_empty() || self.is_delivering(run) {
            return Ok(());
        }
        Err(self.wait_for(run, &busy, &format!("to finish {}", stage.name)))
    }
}
