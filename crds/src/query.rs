//! What the parties agree on: a ConclaveQuery's spec.

use k8s_openapi::api::core::v1::ResourceRequirements;
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{NoiseSpec, PARTY_NAME, ProtectSpec, QueryStatus};

/// The tables, the SQL and who may learn what. Every party applies the same spec. All but `run` is immutable.
#[derive(CustomResource, Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(
    group = "conclave.dev",
    version = "v1alpha1",
    kind = "ConclaveQuery",
    plural = "conclavequeries",
    shortname = "cq",
    category = "conclave",
    namespaced,
    status = "QueryStatus",
    derive = "PartialEq",
    doc = "A SQL query over several parties' tables. Applying it is this party's approval of one run.",
    printcolumn(name = "Phase", type_ = "string", json_path = ".status.phase"),
    printcolumn(name = "Stage", type_ = "string", json_path = ".status.stage"),
    printcolumn(name = "Message", type_ = "string", json_path = ".status.message"),
    printcolumn(name = "Age", type_ = "date", json_path = ".metadata.creationTimestamp")
)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct QuerySpec {
    /// Everyone who takes part, by the names of their PartyBindings. A party may own nothing and receive nothing.
    #[schemars(length(min = 2, max = 16), inner(length(max = 63), pattern(PARTY_NAME)))]
    pub parties: Vec<String>,
    /// The parties that run the MPC. Default: the trusted party, if the plan uses one, then the first of `parties`,
    /// up to three. The others only secret-share inputs and receive results.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 2, max = 3), inner(length(max = 63)))]
    pub compute: Option<Vec<String>>,
    /// The input tables.
    #[schemars(length(min = 1, max = 64))]
    pub tables: Vec<TableSpec>,
    /// The result tables.
    #[schemars(length(min = 1, max = 64))]
    pub outputs: Vec<OutputSpec>,
    /// Parties who accept that row counts which depend on their data become known to the others. Default: nobody.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16), inner(length(max = 63)))]
    pub reveal_sizes: Vec<String>,
    /// An expression that would fail the run gives NULL: an overflow, a bad cast, a subquery with two rows. It needs
    /// plan version 2.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub null_on_error: bool,
    /// The most pairs of rows with equal keys in any one join that must list them. Such a join is padded to this size,
    /// and reveals no count. More pairs fail the run. It needs plan version 2.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 2_147_483_647))]
    pub max_pairs: Option<u64>,
    /// This cluster's own settings. They are outside the plan digest, and may change.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub run: Option<RunSpec>,
}

/// An input table.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct TableSpec {
    /// The table's name in the SQL and in each owner's PartyBinding.
    #[schemars(length(min = 1, max = 63))]
    pub name: String,
    /// The parties that hold its rows. With several, the table is all their rows together.
    #[schemars(length(min = 1, max = 16), inner(length(max = 63)))]
    pub owners: Vec<String>,
    /// Sets of columns that are unique together, as in `[[partkey, suppkey]]`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub keys: Vec<Vec<String>>,
    /// The columns that the SQL may use. A source may hold more; they are never read into the query.
    #[schemars(length(min = 1, max = 512))]
    pub columns: Vec<ColumnSpec>,
    /// Lets the table's rows leave only as totals over many people.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub protect: Option<ProtectSpec>,
    /// Each owner appears to have this many rows. Having more fails its local stage. It needs plan version 2.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 2_147_483_647))]
    pub pad_rows_to: Option<u64>,
}

/// A column, who may see it, and public facts about it. A false fact is an error, never a wrong answer.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ColumnSpec {
    /// The column's name in the SQL and in the sources.
    #[schemars(length(min = 1, max = 255))]
    pub name: String,
    /// One of boolean, smallint, integer, bigint, decimal(p,s) with p up to 38, date, timestamp and varchar(n).
    #[schemars(length(min = 1, max = 63))]
    pub r#type: String,
    /// Stores a varchar in one byte a character. Other characters are then an error.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub ascii: bool,
    /// The parties that may see the values, besides their owner.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16), inner(length(max = 63)))]
    pub trust: Vec<String>,
    /// Every party may see the values.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub public: bool,
    /// Whether a value may be NULL.
    #[serde(default = "yes")]
    pub nullable: bool,
    /// No value occurs twice in the whole table.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unique: bool,
    /// At each owner, no value but NULL occurs more often than this. It needs plan version 2.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 2_147_483_647))]
    pub max_repeats: Option<u64>,
    /// A whole number that no value is below.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub min: Option<i64>,
    /// A whole number that no value is above.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max: Option<i64>,
    /// All the strings that the column may hold.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub values: Option<Vec<String>>,
}

fn yes() -> bool {
    true
}

/// A result table.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct OutputSpec {
    /// The result's name, which is also its file's.
    #[schemars(length(max = 63), pattern("^[A-Za-z0-9_][A-Za-z0-9_.-]*$"))]
    pub name: String,
    /// The recipients. Nobody else learns its rows, or how many there are.
    #[schemars(length(min = 1, max = 16), inner(length(max = 63)))]
    pub to: Vec<String>,
    /// One SQL query, written as if all the data were in one database.
    #[schemars(length(min = 1))]
    pub sql: String,
    /// Makes its totals of protected tables differentially private.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub noise: Option<NoiseSpec>,
}

/// How this cluster runs the query.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct RunSpec {
    /// How long the query may wait and run, counted from when it is applied or resumed. Default: 86400. The chart's
    /// `work.ceilings` may end a run sooner.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 2_147_483_647))]
    pub timeout_seconds: Option<u32>,
    /// How often a stage that lost a pod, a link or a source is tried again. The lowest among the parties holds.
    /// Default: 3.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(max = 100))]
    pub retries: Option<u32>,
    /// Compiles and authorises the query but tells no peer of it. Once it is agreed, holds back further stages.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub suspend: bool,
    /// Deletes this object so long after it has finished. Its results stay. Default: never.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(max = 2_147_483_647))]
    pub ttl_seconds_after_finished: Option<u32>,
    /// The requests and limits of each work pod. Default: the chart's `work.resources`. Either is cut down to its
    /// `work.ceilings`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resources: Option<ResourceRequirements>,
}

impl RunSpec {
    /// `timeoutSeconds`, or its default.
    pub fn timeout_seconds(&self) -> u32 {
        self.timeout_seconds.unwrap_or(86_400)
    }

    /// `retries`, or its default.
    pub fn retries(&self) -> u32 {
        self.retries.unwrap_or(3)
    }
}
