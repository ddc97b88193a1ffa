//! How far a ConclaveQuery has got. The operator keeps all that it must remember of a run here.

use std::collections::BTreeMap;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::ProtectedUse;

/// The types of a query's conditions, in the order in which they become true.
pub mod condition {
    pub const COMPILED: &str = "Compiled";
    pub const AUTHORIZED: &str = "Authorized";
    pub const AGREED: &str = "Agreed";
    pub const SUCCEEDED: &str = "Succeeded";
    pub const FINISHED: &str = "Finished";
}

/// Why a condition is not true. A stage that fails gives its own kind of failure as the reason.
pub mod reason {
    pub const INVALID_QUERY: &str = "InvalidQuery";
    pub const NOT_A_PARTY: &str = "NotAParty";
    pub const BINDING_MISSING: &str = "BindingMissing";
    pub const REFUSED: &str = "Refused";
    pub const BUDGET_SPENT: &str = "BudgetSpent";
    pub const LEDGER_UNREADABLE: &str = "LedgerUnreadable";
    pub const ALREADY_RAN: &str = "AlreadyRan";
    pub const SUSPENDED: &str = "Suspended";
    pub const NOT_APPLIED: &str = "NotApplied";
    pub const UNREACHABLE: &str = "Unreachable";
    pub const DIGEST_MISMATCH: &str = "DigestMismatch";
    pub const VERSION_MISMATCH: &str = "VersionMismatch";
    pub const PEER_FAILED: &str = "PeerFailed";
    pub const PEER_REFUSED: &str = "PeerRefused";
    pub const OTHER_RUN: &str = "OtherRun";
    pub const QUEUED: &str = "Queued";
    pub const CANCELLED: &str = "Cancelled";
    pub const LINK_LOST: &str = "LinkLost";
    pub const POD_LOST: &str = "PodLost";
    pub const VOLUME_LOST: &str = "VolumeLost";
    pub const BINDING_CHANGED: &str = "BindingChanged";
    pub const OUT_OF_MEMORY: &str = "OutOfMemory";
    pub const DEADLINE_EXCEEDED: &str = "DeadlineExceeded";
    pub const OUTCOME_UNKNOWN: &str = "OutcomeUnknown";
    pub const IN_PROGRESS: &str = "InProgress";
}

/// How far the query has got, here and at the other parties. It never holds a row, a value or a file's name.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct QueryStatus {
    /// Pending, AwaitingParties, Running, Succeeded or Failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub phase: Option<Phase>,
    /// The stage that this party is in or waits for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stage: Option<String>,
    /// What the query waits for, or how it ended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// Compiled, Authorized, Agreed, Succeeded and Finished.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
    pub conditions: Vec<Condition>,
    /// The digest of the spec and its plan, as `conclave explain` prints it. All parties must have the same.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plan_digest: Option<String>,
    /// The version of the plan format.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plan_version: Option<u32>,
    /// The versions that this party offers, if there are several. The highest that all parties offer is used.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub plan_versions: Vec<u32>,
    /// All that anyone learns beyond the query's text and the input tables' row counts.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub disclosures: Vec<DisclosureStatus>,
    /// What whoever approves the query should look at twice.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// The one run that this object approves. It is written once, before any pod starts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub agreement: Option<Agreement>,
    /// Every party's stages, in running order. Other parties' are as last heard.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stages: Vec<StageStatus>,
    /// Each party's phase and stage, as last heard.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parties: Vec<PartyStatus>,
    /// The results that this party has stored.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub results: Vec<ResultStatus>,
    /// Where and how the query failed, as the other parties are told.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<FailureStatus>,
    /// When `run.timeoutSeconds` began to count.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start_time: Option<Time>,
    /// When the agreed query joined this party's queue.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub queue_time: Option<Time>,
    /// When it left the queue and took a place among this party's running queries.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub admission_time: Option<Time>,
    /// When the query succeeded or failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub completion_time: Option<Time>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Phase {
    Pending,
    AwaitingParties,
    Running,
    Succeeded,
    Failed,
}

impl Phase {
    /// Whether the query stays in this phase for good.
    pub fn is_finished(self) -> bool {
        matches!(self, Self::Succeeded | Self::Failed)
    }
}

/// Something that a party learns.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct DisclosureStatus {
    /// result, values, rowCount or failure.
    pub kind: String,
    /// Who learns it.
    pub to: Vec<String>,
    /// The input columns that it derives from, as table.column.
    pub columns: Vec<String>,
    /// What they learn.
    pub what: String,
    /// What in the spec allows it.
    pub because: String,
    /// The parties whose rows it tells of.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub owners: Vec<String>,
    /// Of a failure, what fails: declaration, uniqueAcrossOwners, check, work, pairs or rows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<String>")]
    pub cause: Option<Cause>,
    /// Of a result, how it uses each protected table.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub protected: Vec<ProtectedUse>,
}

/// What can fail a run, depending on the data.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Cause {
    /// An owner's own rows break what is declared of them.
    Declaration,
    /// A `unique` key occurs twice among several owners' rows.
    UniqueAcrossOwners,
    /// An expression has no value: an overflow, a bad cast, a subquery with two rows.
    Check,
    /// An owner's local work, which a value can multiply, runs out of time, memory or disk.
    Work,
    /// A join has more pairs of rows with equal keys than `maxPairs`.
    Pairs,
    /// An owner has more rows than `padRowsTo`.
    Rows,
}

impl Cause {
    /// How a query avoids it, unless it is one that an owner's own settings rule out.
    pub fn way_out(self) -> Option<&'static str> {
        match self {
            // The source is checked against the owner's schema, whatever the query declares. A row count is public
            // unless it is padded, and `allow.protect.padRowsTo` bounds that from below.
            Self::Declaration | Self::Rows => None,
            Self::UniqueAcrossOwners => Some("take that `unique` or key out of the query"),
            Self::Work => Some(
                "join on a key that one side has once (`unique`, or GROUP BY), and keep text short and its length \
                 constant",
            ),
            Self::Pairs => Some("take `maxPairs` out of the query, and bound the join by `maxRepeats`"),
            Self::Check => Some("set `nullOnError: true` in the query, or compute in a wider type"),
        }
    }
}

/// The approvals that make up a run.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Agreement {
    /// The run's id, which is the same at every party.
    pub run: String,
    /// The UID of each party's ConclaveQuery.
    pub approvals: BTreeMap<String, String>,
    /// The lowest `run.retries` among the parties.
    pub retries: u32,
    /// The image of this party's work pods, which an upgrade does not change.
    pub image: String,
    /// The parties that hold shares. With `reads` and the stages, it lets an upgraded operator finish the agreed plan.
    pub compute: Vec<String>,
    /// The columns that this party reads, by table.
    pub reads: BTreeMap<String, Vec<String>>,
}

/// One stage of the plan.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct StageStatus {
    /// The stage's name, as `conclave explain` prints it.
    pub name: String,
    /// local or mpc.
    pub kind: String,
    /// prepare, compute or deliver.
    pub role: String,
    /// The parties that run a pod for it.
    pub parties: Vec<String>,
    /// The state of this party's pod, or else of the other parties'.
    pub state: StageState,
    /// Which try this is, from 1.
    pub attempt: u32,
    /// The kind of failure that ended the try before this one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub retry_reason: Option<String>,
    /// The fingerprint of the key that this party's MPC node uses in this attempt.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fingerprint: Option<String>,
    /// When the stage was first seen to start.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start_time: Option<Time>,
    /// When it was seen to end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub completion_time: Option<Time>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum StageState {
    #[default]
    Pending,
    Starting,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

/// One party, as last heard.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PartyStatus {
    /// The party's name.
    pub name: String,
    /// Its phase. Absent until it has applied the query.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub phase: Option<Phase>,
    /// The stage that it is in or waits for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stage: Option<String>,
    /// The digest of its plan.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plan_digest: Option<String>,
    /// Whether it has stored its results.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub delivered: bool,
    /// Why it holds the query up, or the kind of its own failure.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

/// A stored result.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct ResultStatus {
    /// The output's name.
    pub name: String,
    /// Its CSV file, as a claim's name and a path on it. `conclave result` prints it.
    pub location: String,
}

/// Where a query failed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct FailureStatus {
    /// The party at which it failed first.
    pub party: String,
    /// The stage that failed, if one did.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stage: Option<String>,
    /// The kind of failure.
    pub reason: String,
}
