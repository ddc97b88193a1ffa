//! The input columns that the SQL names. A plan may rest on a column's declaration and never read it, as when
//! `x < 100` is always true by its `max`. Such a column is still checked.

use std::collections::BTreeSet;

use crate::plan::{Id, Operator, Rel};

#[derive(Default)]
pub(super) struct NamedColumns {
    /// Each as its table's name and its position there.
    pub inputs: BTreeSet<(String, usize)>,
    seen: BTreeSet<Id>,
}

impl NamedColumns {
    /// Notes the input columns that a column of `rel` stands for.
    pub fn add(&mut self, rel: &Rel, id: Id) {
        if self.seen.insert(id) {
            self.trace(rel, id);
        }
    }

    fn trace(&mut self, rel: &Rel, id: Id) {
        if let Some(input) = rel.inputs().iter().find(|input| input.has(id)) {
            return self.trace(input, id);
        }
        let sources: Vec<Id> = match rel.operator() {
            Operator::Scan { table, columns, .. } => {
                let positions = columns.iter().filter(|(_, column)| *column == id).map(|(position, _)| *position);
                return self.inputs.extend(positions.map(|position| (table.name.clone(), position)));
            }
            Operator::Reuse(columns) => columns.iter().filter(|(_, new)| *new == id).map(|(old, _)| *old).collect(),
            Operator::Union(columns) => {
                columns.iter().filter(|(new, _)| *new == id).flat_map(|(_, from)| from.clone()).collect()
            }
            Operator::Map(columns) => {
                columns.iter().filter(|(new, _)| *new == id).flat_map(|(_, expr)| expr.columns()).collect()
            }
            _ => Vec::new(),
        };
        for source in sources {
            rel.inputs().iter().filter(|input| input.has(source)).for_each(|input| self.add(input, source));
        }
    }
}
