//! What a run takes from this party's ledger, and when.
//!
//! A run pays as it takes its place. Places are taken in the order of the parties' names, so of two runs that race for
//! the last of several owners' budgets, the one that wins at the first owner wins at all. The ledger is stored before
//! the status, so no peer hears of the place, and no pod starts, until the charge has been made.

use conclave_crds::{Cost, Ledger, Local, Payer, Shortfall, condition, cost, reason};

use super::facts::Plan;
use super::run::{Run, Standing, in_progress};
use super::{Draft, Stop};
use crate::names;

impl<'a> Draft<'a> {
    /// Why the ledger would not pay for a query that is not agreed yet. This charges nothing.
    pub(super) fn cannot_afford(&self, plan: &Plan) -> Option<(&'static str, String)> {
        let (cost, local) = self.cost(plan)?;
        match self.stored_ledger() {
            Ok(mut ledger) => Some((reason::BUDGET_SPENT, self.explain(&ledger.pay(&cost, local).err()?))),
            Err(message) => Some((reason::LEDGER_UNREADABLE, message)),
        }
    }

    /// Runs on every step, so that a limit that is set in mid-run is charged too. The run's id pays only once.
    pub(super) fn pay(&mut self, run: &Run) -> Result<(), Stop> {
        let Some((cost, local)) = self.cost(run.plan) else { return Ok(()) };
        let (facts, condition) = (self.facts, condition::SUCCEEDED);
        let mut ledger = match self.stored_ledger() {
            Ok(ledger) => ledger,
            // It paid before it started.
            Err(_) if self.has_started() => return Ok(()),
            Err(message) => return Err(Stop::Wait { condition, reason: reason::LEDGER_UNREADABLE, message }),
        };
        let payer = Payer { query: facts.name().to_owned(), uid: facts.uid().to_owned() };
        if let Err(shortfall) = ledger.open(&run.agreement.run, payer, &cost, local) {
            let failure = self.own_failure(None, reason::BUDGET_SPENT);
            return Err(Stop::Fail { condition, failure, message: self.explain(&shortfall) });
        }
        if !ledger.open_runs().any(|(id, _)| id == run.agreement.run) {
            return Ok(());
        }
        // Until the agreement is stored, a restart could give this query another run's id.
        if facts.query.status.as_ref().is_none_or(|stored| stored.agreement.is_none()) {
            return Err(in_progress("charging the ledger".to_owned()));
        }
        self.ledger = Some(ledger);
        Ok(())
    }

    /// A run that has paid here starts nothing until it has a place everywhere, and so has paid everywhere. If another
    /// owner cannot pay, this one is refunded.
    pub(super) fn await_other_payers(&self, run: &Run) -> Result<(), Stop> {
        let has_failed =
            |standing: &Standing| matches!(standing, Standing::Present(theirs) if theirs.failure.is_some());
        let late = run.peers.iter().filter(|(_, standing)| !standing.has_place() || has_failed(standing));
        let late: Vec<_> = late.map(|(peer, _)| *peer).collect();
        if self.ledger.is_none() || self.has_started() || late.is_empty() {
            return Ok(());
        }
        Err(self.wait_for(run, &late, "to give the run a place"))
    }

    /// The ledger, if this step changes it. A step that ends the query starts nothing, and so charges nothing.
    pub(super) fn changed_ledger(&mut self) -> Option<Ledger> {
        let mut ledger = self.ledger.take().filter(|_| !self.is_finished())?;
        if self.has_started() {
            ledger.start(&self.status.agreement.as_ref()?.run);
        }
        (self.facts.ledger.as_ref() != Ok(&ledger)).then_some(ledger)
    }

    /// None if the run takes nothing of this party's.
    fn cost(&self, plan: &Plan) -> Option<(Cost, &'a Local)> {
        let local = self.facts.local()?;
        Some((cost(&self.ask(plan), local), local)).filter(|(cost, _)| *cost != Cost::default())
    }

    fn stored_ledger(&self) -> Result<Ledger, String> {
        self.facts.ledger.clone().map_err(|error| format!("in the ConfigMap {}, {error}", names::LEDGER.0))
    }

    fn explain(&self, shortfall: &Shortfall) -> String {
        format!("at {}, {shortfall}", self.facts.party)
    }

    /// Whether a pod of this party's has been asked for, in this step or before.
    fn has_started(&self) -> bool {
        self.status.stages.iter().any(|stage| self.facts.is_among(&stage.parties) && stage.start_time.is_some())
    }
}
