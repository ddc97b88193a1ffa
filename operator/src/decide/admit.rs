//! What a party checks by itself, before any peer hears of a query: the plan, its bindings and its policy.

use conclave_compiler::{Outline, Role, Stage};
use conclave_crds::{Ask, Local, Refusal, StageStatus, authorize, condition, reason};
use conclave_job::Binder;
use serde::Serialize;

use super::facts::{self, Plan};
use super::{Draft, Stop};
use crate::compiled::Compiled;

const ROLES: [Role; 3] = [Role::Prepare, Role::Compute, Role::Deliver];

impl Draft<'_> {
    /// An agreed run keeps its plan and its image, whatever this release would make of the spec.
    pub(super) fn compile(&mut self) -> Result<Plan, Stop> {
        let (compute, reads) = match (&self.status.agreement, self.facts.compiled) {
            (Some(agreed), _) => (agreed.compute.clone(), agreed.reads.clone()),
            (None, Ok(plans)) => {
                let Some(compiled @ Compiled { outline, reads }) = self.negotiate(plans) else {
                    return Err(self.no_plan(reason::INVALID_QUERY, "the spec has no plan"));
                };
                if self.status.plan_digest.as_ref() != Some(&outline.digest) {
                    self.show(outline);
                }
                // A later release may know more to say of the same plan.
                self.status.disclosures = compiled.disclosures();
                self.status.warnings = outline.warnings.iter().map(|warning| warning.what.clone()).collect();
                (outline.compute.clone(), reads.clone())
            }
            (None, Err(error)) => return Err(self.no_plan(reason::INVALID_QUERY, error)),
        };
        let stage = |stage: &StageStatus| {
            let role = ROLES.into_iter().find(|role| spelling(role) == stage.role)?;
            Some(facts::Stage { name: stage.name.clone(), role, parties: stage.parties.clone() })
        };
        let stages = self.status.stages.iter().map(stage).collect::<Option<Vec<_>>>().filter(|all| !all.is_empty());
        let unknown = || self.no_plan(reason::VERSION_MISMATCH, "this release cannot run the agreed plan's stages");
        let stages = stages.ok_or_else(unknown)?;
        self.set(condition::COMPILED, true, condition::COMPILED, "");
        let digest = self.status.plan_digest.clone().unwrap_or_default();
        Ok(Plan { digest, version: self.status.plan_version.unwrap_or_default(), compute, reads, stages })
    }

    fn no_plan(&self, reason: &str, message: &str) -> Stop {
        Stop::Fail { condition: condition::COMPILED, failure: self.own_failure(None, reason), message: message.into() }
    }

    fn show(&mut self, outline: &Outline) {
        let stage = |Stage { name, kind, role, parties, .. }| StageStatus {
            name,
            kind: spelling(kind),
            role: spelling(role),
            parties,
            attempt: 1,
            ..StageStatus::default()
        };
        self.status.plan_digest = Some(outline.digest.clone());
        self.status.plan_version = Some(outline.plan_version);
        self.status.stages = outline.stages.iter().cloned().map(stage).collect();
    }

    /// Runs on every step, so that a tightened `allow` or a removed peer stops a query that is under way.
    pub(super) fn authorize(&mut self, plan: &Plan) -> Result<(), Stop> {
        let Some((reason, message)) = self.objection(plan) else {
            self.set(condition::AUTHORIZED, true, condition::AUTHORIZED, "");
            return Ok(());
        };
        // A refusal is final, lest a later, wider `allow` start a query that everyone has forgotten. A dry run starts
        // nothing, and bindings may be applied after their query.
        let (condition, agreed) = (condition::AUTHORIZED, self.status.agreement.is_some());
        let may_change = match reason {
            reason::BINDING_MISSING | reason::LEDGER_UNREADABLE => true,
            reason::REFUSED | reason::BUDGET_SPENT => self.facts.run().suspend,
            _ => false,
        };
        Err(if may_change && !agreed {
            Stop::Wait { condition, reason, message }
        } else {
            Stop::Fail { condition, failure: self.own_failure(None, reason), message }
        })
    }

    pub(super) fn ask<'p>(&'p self, plan: &'p Plan) -> Ask<'p> {
        let (party, spec, Plan { digest, compute, .. }) = (self.facts.party, &self.facts.query.spec, plan);
        let (reads, plan_version, disclosures) = (plan.reads.clone(), plan.version, &self.status.disclosures);
        Ask { party, spec, digest, compute, reads, plan_version, disclosures }
    }

    fn objection(&self, plan: &Plan) -> Option<(&'static str, String)> {
        let (facts, spec) = (self.facts, &self.facts.query.spec);
        let party = facts.party;
        if !facts.is_among(&spec.parties) {
            return Some((reason::NOT_A_PARTY, format!("this namespace serves {party}, which is not in spec.parties")));
        }
        if facts.record.is_some() && self.status.agreement.is_none() {
            let message = "a query of this name and plan has run before; to run it again, give it a new name";
            return Some((reason::ALREADY_RAN, message.to_owned()));
        }

        let no_tables = Local::default();
        let local = facts.local().unwrap_or(&no_tables);
        match authorize(&self.ask(plan), local) {
            Err(refusal @ Refusal::Unbound { .. }) => return Some((reason::BINDING_MISSING, refusal.to_string())),
            Err(refusal) => return Some((reason::REFUSED, refusal.to_string())),
            Ok(()) => {}
        }
        let (mut binder, mut tables) = (Binder::in_pod(), plan.reads.keys().filter_map(|table| local.table(table)));
        let wrong = tables.find_map(|table| binder.source(local, table).err());
        let results = || Binder::in_pod().results(local.results.as_ref()?, facts.name(), &plan.digest).err();
        if let Some(error) = wrong.or_else(results) {
            return Some((reason::BINDING_MISSING, format!("in the PartyBinding of {party}, {error}")));
        }

        if let Some(objection) = self.status.agreement.is_none().then(|| self.cannot_afford(plan)).flatten() {
            return Some(objection);
        }

        let is_bound = |peer: &str| facts.bindings.get(peer).is_some_and(|binding| binding.remote.is_some());
        let peer = facts.others(&spec.parties).into_iter().find(|peer| !is_bound(peer))?;
        let message =
            format!("{peer} has no remote PartyBinding here; apply what `conclave party export` prints there");
        Some((reason::BINDING_MISSING, message))
    }
}

/// How `conclave explain -o json` spells a kind.
fn spelling(kind: impl Serialize) -> String {
    serde_json::to_value(kind).ok().and_then(|value| value.as_str().map(str::to_owned)).unwrap_or_default()
}
