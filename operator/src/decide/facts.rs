//! What goes into a decision, and what comes out.

use std::collections::BTreeMap;

use conclave_compiler::Role;
use conclave_crds::{BindingSpec, ConclaveQuery, Ledger, Local, QueryStatus, RunSpec, StageStatus, Unreadable};
use conclave_job::Failure;
use k8s_openapi::jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::Place;
use crate::Settings;
use crate::compiled::Compiled;
use crate::notice::Notice;

/// All that is known of one query at one party.
pub struct Facts<'a> {
    pub now: Timestamp,
    pub party: &'a str,
    pub settings: &'a Settings,
    pub query: &'a ConclaveQuery,
    /// The plan in each version, newest first, or why the spec has none. It is not looked at once the query is agreed.
    pub compiled: &'a Result<Vec<Compiled>, String>,
    /// By party.
    pub bindings: &'a BTreeMap<String, BindingSpec>,
    /// What each peer says now. One that cannot be reached is missing.
    pub peers: &'a BTreeMap<String, Notice>,
    /// This query's Jobs, and any pod that has outlived its Job.
    pub pods: &'a BTreeMap<Slot, Pod>,
    /// The fingerprints of the node keys that exist.
    pub keys: &'a BTreeMap<Slot, String>,
    pub volume: Volume,
    /// What keeps this query's objects from being made, or its pod from starting or ending, with the way out.
    pub hindrance: Option<&'a str>,
    /// The record of this name and digest. Before agreement, the digest of any version counts.
    pub record: Option<&'a Record>,
    /// An empty one, if the party has none yet.
    pub ledger: &'a Result<Ledger, Unreadable>,
    /// Where this party's queries stand in its queue, by name.
    pub queue: &'a BTreeMap<String, Place>,
}

impl Facts<'_> {
    pub fn name(&self) -> &str {
        self.query.metadata.name.as_deref().unwrap_or_default()
    }

    pub fn uid(&self) -> &str {
        self.query.metadata.uid.as_deref().unwrap_or_default()
    }

    pub fn run(&self) -> RunSpec {
        self.query.spec.run.clone().unwrap_or_default()
    }

    pub fn local(&self) -> Option<&Local> {
        self.bindings.get(self.party)?.local.as_ref()
    }

    pub fn is_among(&self, parties: &[String]) -> bool {
        parties.iter().any(|party| party == self.party)
    }

    /// `parties` less this one.
    pub fn others<'p>(&self, parties: &'p [String]) -> Vec<&'p String> {
        parties.iter().filter(|party| *party != self.party).collect()
    }
}

/// The plan that a query goes by. All of it is in the status, so it is the same after an upgrade.
pub struct Plan {
    pub digest: String,
    pub version: u32,
    pub compute: Vec<String>,
    pub reads: BTreeMap<String, Vec<String>>,
    pub stages: Vec<Stage>,
}

/// Who runs a pod for a stage, and to what end.
pub struct Stage {
    pub name: String,
    pub role: Role,
    pub parties: Vec<String>,
}

/// One attempt at one stage.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot {
    pub stage: String,
    pub attempt: u32,
}

impl Slot {
    pub fn of(stage: &StageStatus) -> Self {
        Self { stage: stage.name.clone(), attempt: stage.attempt }
    }
}

/// How an attempt's pod is doing.
#[derive(Debug, Clone, PartialEq)]
pub enum Pod {
    /// With what holds it up, if Kubernetes says.
    Starting(Option<String>),
    /// It has not started, and names a claim, a Secret or a ServiceAccount that the binding has changed since.
    Outdated,
    Running,
    /// It is being deleted, and may still have the run's volume.
    Stopping,
    Succeeded,
    Failed(Failure),
    OutOfMemory,
    /// It ended, or vanished, without a report.
    Lost,
}

impl Pod {
    pub fn is_live(&self) -> bool {
        matches!(self, Self::Starting(_) | Self::Outdated | Self::Running | Self::Stopping)
    }
}

/// The claim of a run's volume.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Volume {
    #[default]
    Absent,
    Present,
    /// It has been deleted, and stays while a pod names it. No new pod can mount it.
    Going,
}

/// That a name and digest may have given a result. It outlives the query.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    pub query: String,
    pub digest: String,
    pub run: String,
    pub parties: Vec<String>,
    /// Whether this party has done all its stages.
    pub completed: bool,
}

/// To be carried out in this order: `ledger`, `record`, `status`, then the rest. So no pod starts, and no peer hears of
/// a step, before it is paid for and stored.
#[derive(Debug)]
pub struct Decision {
    /// To replace the one in the facts. If that has changed since, the whole decision is void.
    pub ledger: Option<Ledger>,
    pub record: Option<Record>,
    pub status: QueryStatus,
    pub work: Work,
    /// Whether to listen to the query's peers.
    pub follow: bool,
    /// When to decide again though nothing has changed.
    pub wake: Option<Timestamp>,
    /// Whether the object has outlived its TTL.
    pub delete: bool,
}

/// The objects that a query should have. Any other is to be deleted.
#[derive(Debug, Default, PartialEq)]
pub struct Work {
    /// This party's current attempts. If there are any, the run has a volume.
    pub current: Vec<Slot>,
    /// Those of them that have succeeded.
    pub done: Vec<Slot>,
    /// The attempt that should be given a node key, if it has none.
    pub node: Option<Slot>,
    /// The attempt that should have a Service.
    pub service: Option<Slot>,
    /// The Job to start.
    pub launch: Option<Launch>,
    /// A failed attempt whose Job alone is kept.
    pub evidence: Option<Slot>,
}

#[derive(Debug, PartialEq)]
pub struct Launch {
    pub slot: Slot,
    pub role: Role,
    /// For the MPC stage, the other nodes' keys, by party.
    pub fingerprints: BTreeMap<String, String>,
}
