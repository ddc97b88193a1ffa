//! What a plan looks like from outside: all that `explain` prints and an operator acts on.

use conclave_crds::{Cause, DisclosureStatus, ProtectedUse};
use serde::Serialize;

/// A compiled query's digest, stages and disclosures. As JSON, this is `conclave explain -o json`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Outline {
    /// SHA-256, in hex, of the spec (less `run`), the plan and the plan version.
    pub digest: String,
    pub plan_version: u32,
    pub backend: Backend,
    /// The parties that hold shares.
    pub compute: Vec<String>,
    /// In running order. A party has at most one stage of each [`Role`].
    pub stages: Vec<Stage>,
    pub disclosures: Vec<Disclosure>,
    pub warnings: Vec<Warning>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub guarantees: Vec<Guarantee>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub expected_errors: Vec<ExpectedError>,
}

/// What an owner is promised of the people in one protected table.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Guarantee {
    pub owner: String,
    pub table: String,
    /// Each is one sentence.
    pub what: Vec<String>,
}

/// The noise in one aggregate. Those of an average are of its sum, and so to be divided by a group's people.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ExpectedError {
    pub output: String,
    pub column: String,
    /// A decimal, as is the next.
    pub standard_deviation: String,
    /// What the noise stays within in 95 runs of 100.
    pub within95: String,
    pub what: String,
}

/// The protocol of the MPC stage.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Backend {
    /// Three parties compute.
    Replicated,
    /// Two do.
    Garbled,
    /// Nothing is computed on shares. An exchange stage may still carry one owner's result to its recipients.
    None,
}

/// Work that runs as one pod at each of its parties.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Stage {
    pub name: String,
    pub kind: StageKind,
    pub role: Role,
    pub parties: Vec<String>,
    pub operators: Vec<String>,
}

/// Whether a stage is one party's own, or joint.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum StageKind {
    Local,
    Mpc,
}

/// A stage's place in a run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Role {
    /// An owner reads its sources and leaves what it will share on the run's volume.
    Prepare,
    /// The parties, each linked to every other, compute. Recipients leave what they are shown on the run's volume.
    Compute,
    /// A recipient turns that into its results and stores them.
    Deliver,
}

/// Something that a party learns beyond the query's text and the input tables' row counts.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Disclosure {
    pub kind: DisclosureKind,
    pub to: Vec<String>,
    /// The input columns that it derives from, as `table.column`.
    pub columns: Vec<String>,
    pub what: String,
    pub because: String,
    /// The parties whose rows it tells of.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub owners: Vec<String>,
    /// Of a failure, what fails.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<Cause>,
    /// Of a result, how it uses each protected table.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub protected: Vec<ProtectedUse>,
}

/// As a query's status has it, and as an owner's `allow` is held against it.
impl From<Disclosure> for DisclosureStatus {
    fn from(Disclosure { kind, to, columns, what, because, owners, cause, protected }: Disclosure) -> Self {
        let kind = match kind {
            DisclosureKind::Result => "result",
            DisclosureKind::Values => "values",
            DisclosureKind::RowCount => "rowCount",
            DisclosureKind::Failure => "failure",
        };
        Self { kind: kind.into(), to, columns, what, because, owners, cause, protected }
    }
}

/// The kinds of [`Disclosure`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum DisclosureKind {
    Result,
    Values,
    RowCount,
    Failure,
}

/// Something that the spec allows, and that whoever approves it should look at twice.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Warning {
    pub kind: WarningKind,
    /// The input columns that it is about, as `table.column`.
    pub columns: Vec<String>,
    pub what: String,
}

/// The kinds of [`Warning`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum WarningKind {
    /// An output gives a recipient another party's rows one by one.
    Unaggregated,
    /// The query's author can steer how long an owner's local work takes.
    Timing,
    /// The plan is of a version that a party with unmended leaks can run.
    OldVersion,
    /// A result leaves out what is of fewer people than a `minGroupSize`. This is said whether or not it does.
    SmallGroups,
}
