//! The input tables of a valid spec.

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
