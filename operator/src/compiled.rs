//! As much of a plan as an operator needs, and what a party's policy says to it.

use std::collections::BTreeMap;

use anyhow::Result;
use conclave_compiler::{COMPILERS, Options, Outline, Plan, STACK_BYTES};
use conclave_crds::{Ask, Cost, DisclosureStatus, Local, QuerySpec, Refusal, authorize, cost};
use tokio::sync::oneshot;

/// A plan, as one party sees it.
#[derive(Debug, Clone)]
pub struct Compiled {
    pub outline: Outline,
    /// The names of the columns that this party reads, by table.
    pub reads: BTreeMap<String, Vec<String>>,
}

impl Compiled {
    fn of(plan: &Plan, party: &str) -> Self {
        let reads = plan.reads(party).into_iter().map(|(table, columns)| {
            (table.name.clone(), columns.iter().map(|&column| table.columns[column].name.clone()).collect())
        });
        Self { outline: plan.outline().clone(), reads: reads.collect() }
    }

    /// Holds the plan of `spec` against the `allow` of `local`, which is the binding of `party`.
    pub fn allowed_by(&self, spec: &QuerySpec, party: &str, local: &Local) -> Result<(), Refusal> {
        self.with_ask(spec, party, |ask| authorize(ask, local))
    }

    fn with_ask<T>(&self, spec: &QuerySpec, party: &str, answer: impl FnOnce(&Ask) -> T) -> T {
        let Outline { digest, compute, plan_version, .. } = &self.outline;
        let (reads, plan_version, disclosures) = (self.reads.clone(), *plan_version, &self.disclosures());
        answer(&Ask { party, spec, digest, compute, reads, plan_version, disclosures })
    }

    /// As a query's status has them.
    pub fn disclosures(&self) -> Vec<DisclosureStatus> {
        self.outline.disclosures.iter().cloned().map(DisclosureStatus::from).collect()
    }
}

/// What the operator of `party`, whose binding is `local`, would say to `spec` and its `plan`.
pub fn check_policy(spec: &QuerySpec, plan: &Plan, party: &str, local: &Local) -> Result<(), Refusal> {
    Compiled::of(plan, party).allowed_by(spec, party, local)
}

/// What that operator would charge its ledger for a run.
pub fn cost_at(spec: &QuerySpec, plan: &Plan, party: &str, local: &Local) -> Cost {
    Compiled::of(plan, party).with_ask(spec, party, |ask| cost(ask, local))
}

/// The plan in each version, newest first. The inner error is the spec's fault, and the outer one is not.
pub async fn compile(spec: &QuerySpec, party: &str) -> Result<Result<Vec<Compiled>, String>> {
    let (spec, party, (sender, receiver)) = (spec.clone(), party.to_owned(), oneshot::channel());
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
        let summary = |plan: Plan| Compiled::of(&plan, &party);
        let plans = COMPILERS.iter().map(|compile| compile(&spec, &Options::default()).map(summary));
        // A version that lacks what the query needs is not offered. With none left, the newest says why.
        let (plans, errors): (Vec<_>, Vec<_>) = plans.partition(Result::is_ok);
        let compiled: Result<_, _> = if plans.is_empty() { errors } else { plans }.into_iter().collect();
        // A condition's message holds 32 KiB.
        drop(sender.send(compiled.map_err(|error| error.to_string().chars().take(4096).collect())));
    })?;
    Ok(receiver.await.unwrap_or_else(|_| Err("the compiler failed on this query; see the operator's log".to_owned())))
}
