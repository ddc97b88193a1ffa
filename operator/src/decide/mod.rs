//! The life of a query, as a pure function: [`decide`] takes all that is known and gives the status to store and the
//! objects that should exist. It keeps nothing between calls, so a restart or a missed event changes nothing.
//!
//! A query is compiled and authorised (`admit`), agreed with its peers (`agree`), given a place (`queue`), charged to
//! the ledger (`pay`), and run (`run`, and `stage` and `volume` for this party's own objects). `version` picks its plan's
//! version, and `facts` has the types that go in and out.

mod admit;
mod agree;
mod facts;
mod pay;
mod queue;
mod run;
mod stage;
#[cfg(test)]
mod tests;
mod version;
mod volume;

use conclave_crds::{FailureStatus, Ledger, PartyStatus, Phase, QueryStatus, StageState, condition, reason};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use k8s_openapi::jiff::{SignedDuration, Timestamp};

pub use facts::{Decision, Facts, Launch, Pod, Record, Slot, Volume, Work};
pub use queue::Place;

use crate::conditions::Stamp;

/// How long a finished query goes on listening, so that its status can show how the others ended.
const LAST_WORDS: SignedDuration = SignedDuration::from_mins(5);

/// The failures of which a pod's log says no more than the status does.
const NOTHING_TO_READ: [&str; 4] = [reason::POD_LOST, reason::LINK_LOST, reason::VOLUME_LOST, reason::OUT_OF_MEMORY];

/// The next step of one query.
pub fn decide(facts: &Facts) -> Decision {
    let status = facts.query.status.clone().unwrap_or_default();
    let mut draft = Draft { facts, status, work: Work::default(), record: None, ledger: None };
    if !draft.is_finished() {
        let outcome = draft.advance();
        draft.conclude(outcome);
    }
    draft.hear_parties();
    draft.into_decision()
}

/// A decision in the making.
struct Draft<'a> {
    facts: &'a Facts<'a>,
    status: QueryStatus,
    work: Work,
    record: Option<Record>,
    /// The ledger with this run's charge in it, if it has one.
    ledger: Option<Ledger>,
}

/// Why a query has not succeeded. `condition` is the first that is not true.
enum Stop {
    Wait { condition: &'static str, reason: &'static str, message: String },
    Fail { condition: &'static str, failure: FailureStatus, message: String },
}

impl<'a> Draft<'a> {
    fn advance(&mut self) -> Result<(), Stop> {
        if self.facts.run().suspend && self.status.agreement.is_none() {
            self.status.start_time = None;
        } else {
            self.status.start_time.get_or_insert(Time(self.facts.now));
        }
        let plan = self.compile()?;
        self.authorize(&plan)?;
        let agreement = self.agree(&plan)?;
        self.run(&plan, &agreement)
    }

    fn conclude(&mut self, outcome: Result<(), Stop>) {
        let overdue = self.deadline().filter(|(deadline, _)| self.facts.now >= *deadline);
        let outcome = match (outcome, self.facts.hindrance) {
            (Err(Stop::Wait { condition, reason, message }), Some(hindrance)) => {
                Err(Stop::Wait { condition, reason, message: format!("{message}; {hindrance}") })
            }
            (outcome, _) => outcome,
        };
        match outcome {
            Ok(()) => {
                let message = "every recipient has stored its result";
                self.set(condition::SUCCEEDED, true, condition::SUCCEEDED, message);
                self.finish(Phase::Succeeded, condition::SUCCEEDED, message);
            }
            Err(Stop::Fail { condition, failure, message }) => {
                self.set(condition, false, &failure.reason, &message);
                self.fail(failure, &message);
            }
            Err(Stop::Wait { message, .. }) if let Some((_, setting)) = overdue => {
                let unknown = self.status.agreement.is_some() && self.own_stages_are_done();
                let reason = if unknown { reason::OUTCOME_UNKNOWN } else { reason::DEADLINE_EXCEEDED };
                self.fail(self.own_failure(None, reason), &format!("{setting} has passed: {message}"));
            }
            Err(Stop::Wait { condition, reason, message }) => {
                self.status.phase = Some(match condition {
                    condition::SUCCEEDED if self.status.admission_time.is_none() => Phase::AwaitingParties,
                    condition::SUCCEEDED => Phase::Running,
                    condition::AGREED if reason != reason::SUSPENDED => Phase::AwaitingParties,
                    _ => Phase::Pending,
                });
                self.set(condition, false, reason, &message);
                self.set(condition::FINISHED, false, reason::IN_PROGRESS, "");
                self.status.message = Some(message);
            }
        }
    }

    fn fail(&mut self, failure: FailureStatus, message: &str) {
        self.set(condition::SUCCEEDED, false, &failure.reason, message);
        self.finish(Phase::Failed, &failure.reason, message);
        if let Some(stage) = self.status.stages.iter_mut().find(|stage| Some(&stage.name) == failure.stage.as_ref()) {
            stage.state = StageState::Failed;
        }
        self.status.stage = failure.stage.clone();
        self.status.failure = Some(failure);
    }

    fn finish(&mut self, phase: Phase, reason: &str, message: &str) {
        self.set(condition::FINISHED, true, reason, message);
        let now = Some(Time(self.facts.now));
        for stage in self.status.stages.iter_mut().filter(|stage| stage.state != StageState::Succeeded) {
            stage.state = if phase == Phase::Succeeded { StageState::Succeeded } else { StageState::Cancelled };
            stage.completion_time = stage.start_time.as_ref().and(now.clone());
        }
        self.status.phase = Some(phase);
        self.status.stage = None;
        self.status.message = Some(message.to_owned());
        self.status.completion_time = now;
    }

    /// Brings `status.parties` up to date. Once there is an agreement, only the objects in it count.
    fn hear_parties(&mut self) {
        let (facts, finished) = (self.facts, self.is_finished());
        for name in &facts.query.spec.parties {
            let status = &self.status;
            let heard = if name == facts.party {
                Some((status.phase, status.stage.clone(), status.plan_digest.clone()))
            } else {
                let approval = facts.peers.get(name).map(|notice| notice.approval.as_ref());
                match (&status.agreement, approval) {
                    (None, Some(None)) => Some((None, None, None)),
                    (Some(agreed), Some(Some(approval))) if agreed.approvals.get(name) != Some(&approval.uid) => None,
                    (_, Some(Some(heard))) => Some((Some(heard.phase), heard.stage.clone(), heard.digest.clone())),
                    _ => None,
                }
            };
            let agreed = status.agreement.as_ref().map(|agreed| agreed.approvals.get(name));
            let approval = facts.peers.get(name).and_then(|notice| notice.approval.as_ref());
            let told = approval.filter(|approval| agreed == Some(Some(&approval.uid))).and_then(|a| a.failure.as_ref());
            // Parties may fail at once in different ways, and each is to see them all.
            let failure = told.into_iter().chain(&status.failure).find(|failure| failure.party == *name);
            let (agreed, failure) = (agreed.is_some(), failure.map(|failure| failure.reason.clone()));
            let party = self.party(name);
            if let Some(heard) = heard {
                (party.phase, party.stage, party.plan_digest) = heard;
            }
            if finished && agreed {
                party.reason = failure.or(party.reason.take().filter(|old| old != reason::UNREACHABLE));
            }
        }
        self.status.parties.sort_by_key(|party| facts.query.spec.parties.iter().position(|name| *name == party.name));
    }

    fn into_decision(mut self) -> Decision {
        let ledger = self.changed_ledger();
        let (facts, status) = (self.facts, &self.status);
        let Some(Time(finished)) = status.completion_time else {
            let follow = status.phase != Some(Phase::Pending);
            let wake = self.deadline().map(|(deadline, _)| deadline);
            let Self { status, record, work, .. } = self;
            return Decision { ledger, record, status, work, follow, wake, delete: false };
        };
        // The pod that failed here stays for a while, because its log is the only place that says why.
        let cleared = after(finished, seconds(facts.settings.keep_failed_seconds));
        let has_story = |failure: &&FailureStatus| !NOTHING_TO_READ.contains(&failure.reason.as_str());
        let failed_here = status.failure.as_ref().filter(|failure| failure.party == facts.party && facts.now < cleared);
        let failed_here = failed_here.filter(has_story);
        let failed =
            status.stages.iter().find(|stage| failed_here.is_some_and(|f| f.stage.as_ref() == Some(&stage.name)));
        self.work = Work { evidence: failed.map(Slot::of), ..Work::default() };

        let quiet = after(finished, LAST_WORDS);
        let unheard = status.parties.iter().any(|party| !party.phase.is_some_and(Phase::is_finished));
        let follow = status.agreement.is_some() && unheard && facts.now < quiet;
        let expiry = facts.run().ttl_seconds_after_finished.map(|ttl| after(finished, seconds(ttl)));
        Decision {
            ledger,
            follow,
            wake: expiry.into_iter().chain(follow.then_some(quiet)).chain(failed.map(|_| cleared)).min(),
            // Not in the step that finishes it: a watcher should see how it ended.
            delete: expiry.is_some_and(|expiry| facts.now >= expiry) && facts.query.status.as_ref() == Some(status),
            status: self.status,
            record: self.record,
            work: self.work,
        }
    }

    fn is_finished(&self) -> bool {
        self.status.phase.is_some_and(Phase::is_finished)
    }

    /// The earlier of the spec's and the party's own, with its setting's name.
    fn deadline(&self) -> Option<(Timestamp, &'static str)> {
        let (facts, status) = (self.facts, &self.status);
        let limits = [
            (&status.start_time, Some(facts.run().timeout_seconds()), "run.timeoutSeconds"),
            (&status.admission_time, facts.settings.work_ceilings.timeout_seconds, "work.ceilings.timeoutSeconds"),
        ];
        let ends = limits.map(|(since, limit, setting)| Some((after(since.as_ref()?.0, seconds(limit?)), setting)));
        ends.into_iter().flatten().min()
    }

    fn own_stages_are_done(&self) -> bool {
        let mut own = self.status.stages.iter().filter(|stage| self.facts.is_among(&stage.parties));
        own.all(|stage| stage.state == StageState::Succeeded)
    }

    fn own_failure(&self, stage: Option<&str>, reason: &str) -> FailureStatus {
        FailureStatus { party: self.facts.party.to_owned(), stage: stage.map(str::to_owned), reason: reason.to_owned() }
    }

    fn party(&mut self, name: &str) -> &mut PartyStatus {
        let parties = &mut self.status.parties;
        let index = parties.iter().position(|party| party.name == name).unwrap_or_else(|| {
            parties.push(PartyStatus { name: name.to_owned(), ..PartyStatus::default() });
            parties.len() - 1
        });
        &mut parties[index]
    }

    fn set(&mut self, condition: &str, truth: bool, reason: &str, message: &str) {
        let stamp = Stamp { now: self.facts.now, generation: self.facts.query.metadata.generation };
        stamp.set(&mut self.status.conditions, condition, truth, reason, message);
    }
}

fn seconds(count: u32) -> SignedDuration {
    SignedDuration::from_secs(count.into())
}

fn after(time: Timestamp, span: SignedDuration) -> Timestamp {
    time.checked_add(span).unwrap_or(Timestamp::MAX)
}
