//! The input tables of a valid spec.

use conclave_crds::{OutputSpec, ProtectSpec};
use serde::Serialize;

use crate::Type;

/// A declared table: all its owners' rows together.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Table {
    pub name: String,
    pub owners: Vec<String>,
    pub columns: Vec<Column>,
    /// Sets of positions in `columns` that are unique together. A `unique` column is a set of one.
    pub keys: Vec<Vec<usize>>,
    /// Its columns are named as `columns` spells them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub protect: Option<ProtectSpec>,
    /// How many rows each owner appears to have.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pad_rows_to: Option<u64>,
}

/// A declared column, with the public facts that its owners' data must keep.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Column {
    pub name: String,
    pub ty: Type,
    pub nullable: bool,
    /// Whole-number bounds on a number, both inclusive.
    pub min: Option<i64>,
    pub max: Option<i64>,
    /// The only strings that a text column may hold, sorted.
    pub values: Option<Vec<String>>,
    /// How often a value other than NULL may occur at one owner.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_repeats: Option<u64>,
    /// Who may see the values besides their owner.
    pub trust: Vec<String>,
    pub public: bool,
}

impl Table {
    /// The column at this position, as `table.column`.
    pub(crate) fn qualified(&self, position: usize) -> String {
        format!("{}.{}", self.name, self.columns[position].name)
    }

    /// The position of the column that names a person, if the table is protected.
    pub(crate) fn unit(&self) -> Option<usize> {
        self.columns.iter().position(|column| self.protect.as_ref().is_some_and(|protect| protect.unit == column.name))
    }

    pub(crate) fn min_group_size(&self) -> Option<u64> {
        self.protect.as_ref()?.min_group_size
    }

    /// Whether its rows reach this output only through a release. A sole owner needs no protection from itself, unless
    /// it asks for noise.
    pub(crate) fn is_guarded_in(&self, output: &OutputSpec) -> bool {
        self.protect.is_some() && (output.noise.is_some() || output.to.iter().any(|to| self.owners != [to.as_str()]))
    }

    /// What the run fails with if an owner has more rows than `padRowsTo`.
    pub fn padding_failure(&self) -> String {
        format!("an owner has more rows of {} than its `padRowsTo`; raise that", self.name)
    }

    /// What the run fails with if the `maxRepeats` of the column at this position is false.
    pub fn repeats_failure(&self, position: usize) -> String {
        let name = self.qualified(position);
        format!("a value of {name} occurs more often than its `maxRepeats` allows; correct the data or the spec")
    }
}

impl Column {
    /// What is declared of its values besides their type, in words.
    pub(crate) fn facts(&self) -> Vec<String> {
        let facts = [
            matches!(self.ty, Type::Varchar { ascii: true, .. }).then(|| "ASCII".to_owned()),
            (!self.nullable).then(|| "never NULL".to_owned()),
            self.min.map(|min| format!("at least {min}")),
            self.max.map(|max| format!("at most {max}")),
            self.max_repeats.map(|most| format!("no value more than {most} times")),
            self.values.as_ref().map(|values| format!("one of {}", values.join(", "))),
        ];
        facts.into_iter().flatten().collect()
    }
}
