//! What a result may tell of one person: `protect` in a query and in an `allow`, an output's `noise`, and budgets.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Amount;

/// How an [`Amount`] is written.
const DECIMAL: &str = r"^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?$";

/// A table whose rows leave only as totals over many people. It needs plan version 2.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ProtectSpec {
    /// The column that names a person.
    #[schemars(length(min = 1, max = 255))]
    pub unit: String,
    /// A group is released only if it has this many people in rows that the recipient does not own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 2_147_483_647))]
    pub min_group_size: Option<u64>,
    /// The columns that may be filtered and grouped on. Default: all but the unit. An owner's `allow.protect` overrides
    /// this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 512), inner(length(max = 255)))]
    pub dimensions: Option<Vec<String>>,
    /// The aggregates that may be used. Default: count, sum, avg and the variances. An owner's `allow.protect` overrides
    /// this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 64), inner(length(max = 63)))]
    pub aggregates: Option<Vec<String>>,
    /// Whether an aggregate without noise may take an expression. An owner's `allow.protect` overrides this.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub expressions: bool,
}

/// Differential privacy for an output's totals of protected tables. It needs plan version 2.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NoiseSpec {
    /// ε, as a decimal in quotes. Less is more private, and noisier.
    #[schemars(length(max = 64), pattern(DECIMAL))]
    pub epsilon: String,
    /// δ, as a decimal in quotes. Above zero, the groups are chosen in private, and need no declared domain. Default:
    /// "0".
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 64), pattern(DECIMAL))]
    pub delta: Option<String>,
    /// In how many groups one person counts. Of more, that many are kept at random. Default: 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 1_000_000))]
    pub max_groups: Option<u32>,
    /// For each column that is a sum or an average, `[low, high]` of one person's part in it. A count may have them too.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(extend("maxProperties" = 512))]
    pub bounds: BTreeMap<String, Bounds>,
}

/// The reader of a spec refuses a bound that is not a number.
impl Eq for NoiseSpec {}

/// `[low, high]`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(inline)]
pub struct Bounds(#[schemars(length(min = 2, max = 2))] pub Vec<serde_json::Number>);

impl NoiseSpec {
    /// ε and δ. The error names the field that is wrong, and says why.
    pub fn spend(&self) -> Result<Spend, (&'static str, String)> {
        Spend::read(&self.epsilon, self.delta.as_deref())
    }
}

/// The least protection that a query must declare for a table.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Protect {
    /// The column that names a person. With nothing else, rows leave only in aggregates.
    #[schemars(length(min = 1, max = 255))]
    pub unit: String,
    /// The least `minGroupSize`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 2_147_483_647))]
    pub min_group_size: Option<u64>,
    /// Instead of `minGroupSize`: every output that reads the table needs `noise`, and is paid for from a budget.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub noise: Option<NoiseRule>,
    /// The columns that a query may filter and group on. Default: all but the unit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dimensions: Option<Vec<String>>,
    /// The aggregates that a query may use. Default: count, sum, avg and the variances.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub aggregates: Option<Vec<String>>,
    /// Whether an aggregate without noise may take an expression, which can hide a small group in a large one.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub expressions: bool,
    /// The least `padRowsTo`. It should be above any row count that the table will have.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 2_147_483_647))]
    pub pad_rows_to: Option<u64>,
}

/// What pays for a table's noise.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NoiseRule {
    /// The name of one of `spec.local.budgets`.
    #[schemars(length(min = 1, max = 63))]
    pub budget: String,
    /// The most ε that one query may spend, as a decimal in quotes. Default: all that is left.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 64), pattern(DECIMAL))]
    pub max_epsilon: Option<String>,
}

/// How much all runs together may ever spend.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Budget {
    /// The name by which tables and the ledger know it.
    #[schemars(length(min = 1, max = 63))]
    pub name: String,
    /// ε, as a decimal in quotes.
    #[schemars(length(max = 64), pattern(DECIMAL))]
    pub epsilon: String,
    /// δ, as a decimal in quotes. Default: "0".
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 64), pattern(DECIMAL))]
    pub delta: Option<String>,
}

impl Budget {
    /// ε and δ. The error names the field that is wrong, and says why.
    pub fn limit(&self) -> Result<Spend, (&'static str, String)> {
        Spend::read(&self.epsilon, self.delta.as_deref())
    }
}

/// An ε and a δ.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Spend {
    pub epsilon: Amount,
    pub delta: Amount,
}

impl Spend {
    fn read(epsilon: &str, delta: Option<&str>) -> Result<Self, (&'static str, String)> {
        let epsilon = epsilon.parse().map_err(|problem| ("epsilon", problem))?;
        Ok(Self { epsilon, delta: delta.unwrap_or("0").parse().map_err(|problem| ("delta", problem))? })
    }
}

impl std::ops::Add for Spend {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { epsilon: self.epsilon + other.epsilon, delta: self.delta + other.delta }
    }
}

/// How one output uses one protected table. An owner's `allow.protect` is held against this.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ProtectedUse {
    /// The output's name.
    pub output: String,
    /// The table's name.
    pub table: String,
    /// What the SQL does with the table that an owner may forbid.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub needs: Vec<Need>,
}

/// Something that an owner's `protect` must permit, and where the SQL asks for it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Need {
    /// dimension, aggregate or expression.
    #[schemars(with = "String")]
    pub kind: NeedKind,
    /// The column that is filtered or grouped on, or the aggregate.
    pub name: String,
    /// The line of the output's SQL, from 1.
    pub line: u32,
    /// The column in that line, from 1.
    pub column: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum NeedKind {
    /// Rows are filtered, joined or grouped on a column.
    Dimension,
    /// An aggregate releases the table's values.
    Aggregate,
    /// Such an aggregate takes an expression, and has no noise.
    Expression,
}
