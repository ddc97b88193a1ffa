//! What one cluster knows of a party: a PartyBinding.

use std::collections::BTreeMap;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Budget, BudgetStatus, ColumnSpec, CsvOptions, Engine, OBJECT_NAME, Protect, Results, Source, TableStatus};

/// Exactly one of `local`, for this cluster's own party, and `remote`, for a peer.
#[derive(CustomResource, Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(
    group = "conclave.dev",
    version = "v1alpha1",
    kind = "PartyBinding",
    shortname = "pb",
    category = "conclave",
    namespaced,
    status = "BindingStatus",
    derive = "PartialEq",
    doc = "A party that this cluster knows. The object's name is the party's name.",
    printcolumn(name = "Endpoint", type_ = "string", json_path = ".spec.remote.endpoint"),
    printcolumn(name = "Ready", type_ = "string", json_path = ".status.conditions[0].status"),
    printcolumn(name = "Reason", type_ = "string", json_path = ".status.conditions[0].reason"),
    printcolumn(name = "Version", type_ = "string", json_path = ".status.version"),
    printcolumn(name = "Expires", type_ = "string", json_path = ".status.certificateExpires"),
    printcolumn(name = "Spent", type_ = "string", json_path = ".status.spent"),
    printcolumn(name = "Age", type_ = "date", json_path = ".metadata.creationTimestamp")
)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct BindingSpec {
    /// Where a peer is and how to recognise it, as `conclave party export` prints it there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub remote: Option<Remote>,
    /// This party's own tables, and what may be done with them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub local: Option<Local>,
}

/// A peer.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Remote {
    /// The peer's gateway, as host:port.
    #[schemars(length(max = 261), pattern(r"^([A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\]):[0-9]{1,5}$"))]
    pub endpoint: String,
    /// The PEM certificates of the authorities that may vouch for this peer.
    #[schemars(length(min = 1, max = 65536))]
    pub ca_bundle: String,
}

/// This cluster's own party.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Local {
    /// The tables that this party offers to queries.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 4096), extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["name"]))]
    pub tables: Vec<BoundTable>,
    /// The Secret with this party's tls.crt, tls.key and ca.crt, made if it is missing. Default: conclave-identity.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 253), pattern(OBJECT_NAME))]
    pub identity_secret: Option<String>,
    /// The Secret to which the identity will roll over, made if it is missing. Its CA is exported with the current one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 253), pattern(OBJECT_NAME))]
    pub next_identity_secret: Option<String>,
    /// Where this party's results go. Default: the chart's results store, from which `conclave result` reads.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub results: Option<Results>,
    /// This party's own Spark cluster. It is no part of a plan, and other parties do not learn of it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub engine: Option<Engine>,
    /// The privacy budgets that tables' `allow.protect.noise` draw on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 64), extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["name"]))]
    pub budgets: Vec<Budget>,
}

impl Local {
    /// The table of this name, if it is bound.
    pub fn table(&self, name: &str) -> Option<&BoundTable> {
        self.tables.iter().find(|table| table.name == name)
    }

    /// By table, the `allow.schema` of those of `tables` that have one.
    pub fn schemas<'a>(&self, tables: impl IntoIterator<Item = &'a String>) -> BTreeMap<String, Vec<ColumnSpec>> {
        tables.into_iter().filter_map(|name| Some((name.clone(), self.table(name)?.allow.schema.clone()?))).collect()
    }

    /// What to tell an owner who has set `engine.spark`, and has tables that Spark cannot read.
    pub fn note_on_spark(&self) -> Option<String> {
        let mut elsewhere = self.tables.iter().filter(|table| self.engine.is_some() && table.source.spark.is_none());
        let first = &elsewhere.next()?.name;
        let others = Some(elsewhere.count()).filter(|count| *count > 0).map(|count| format!(" and {count} more"));
        Some(format!(
            "`engine.spark` is not used for table `{first}`{}: Spark works only on a table with a `spark` source, and \
             any other is read and computed in the stage's own process",
            others.unwrap_or_default()
        ))
    }
}

/// This party's part of a table.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct BoundTable {
    /// The table's name in queries.
    #[schemars(length(min = 1, max = 63))]
    pub name: String,
    /// Where its rows are.
    pub source: Source,
    /// How to read its CSV files and workbooks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub csv: Option<CsvOptions>,
    /// Whether a number with more fractional digits than its declared type is rounded, halves away from zero, and not
    /// refused.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub round: bool,
    /// The most that a query may ask of it. What is not listed is not allowed.
    #[serde(default)]
    pub allow: Allow,
}

/// A data owner's ceiling. A query that asks for more is refused here, whoever applied it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Allow {
    /// Who may receive the results of a query that declares this table. The owner too must be listed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub recipients: Vec<String>,
    /// For each column, the parties that a query may trust with its values.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub trust: BTreeMap<String, Vec<String>>,
    /// The columns that a query may make public.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub public: Vec<String>,
    /// Whether a query may list this party in `revealSizes`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub reveal_sizes: bool,
    /// Who may hold the table's shares, besides this party. Default: any bound party.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub compute: Option<Vec<String>>,
    /// The columns that a query may declare. Default: all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub columns: Option<Vec<String>>,
    /// The plans that may run, by the digest that `conclave explain` prints. Default: any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub digests: Option<Vec<String>>,
    /// The owner's own declarations. A query may declare only these columns, and nothing tighter, and the source is
    /// checked against these and not the query's. `trust` and `public` have no effect here.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 512))]
    pub schema: Option<Vec<ColumnSpec>>,
    /// With `schema`, the sets of its columns that are unique together, and that a query may list in its `keys`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub keys: Vec<Vec<String>>,
    /// Whether a run's failure may depend on this table's values, beyond its own rows' breach of `schema`, which
    /// false needs. False also refuses local work that a value can multiply. Default: true.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failures: Option<bool>,
    /// The columns on which a revealed row count may depend. Default: all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sizes: Option<Vec<String>>,
    /// Who may take part in a query at all, besides this party. Default: any bound party.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parties: Option<Vec<String>>,
    /// Parties that must be among the table's `owners` too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pooled_with: Vec<String>,
    /// The least protection that a query must declare. It needs `schema`, and implies `failures: false`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub protect: Option<Protect>,
    /// How many runs may ever read the table. Default: any number.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(max = 2_147_483_647))]
    pub max_runs: Option<u32>,
    /// The lowest plan version that is accepted. Default: 1. Each of `schema`, `keys`, `failures: false`, `sizes`,
    /// `parties`, `pooledWith`, `protect` and `maxRuns` raises it to 2.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 2_147_483_647))]
    pub plan_version: Option<u32>,
}

/// What the operator last found out about the party.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct BindingStatus {
    /// `Ready`: a peer answers and accepts this party, or the local party has its identity. `LedgerReadable` is there
    /// only while it is false.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Condition>,
    /// The version of Conclave that the party runs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub version: Option<String>,
    /// When the party's certificate expires.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub certificate_expires: Option<Time>,
    /// What is spent of each of `spec.local.budgets`, and what is left. It is a copy: the ledger decides.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub budgets: Vec<BudgetStatus>,
    /// How many runs have read each table that has `maxRuns`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tables: Vec<TableStatus>,
    /// The ε of the first budgets and the runs of the first tables, each over its limit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub spent: Option<String>,
}
