//! Which input columns each value, and each table's choice of rows, derives from.

use std::collections::{BTreeSet, HashMap};

use crate::plan::{Id, JoinKind, Operator, Program, Rel};

/// Input columns, as `table.column`.
type Sources = BTreeSet<String>;

#[derive(Default)]
pub(super) struct Lineage {
    values: HashMap<Id, Sources>,
    rows: HashMap<Rel, Sources>,
}

impl Lineage {
    pub fn of(program: &Program) -> Self {
        let mut lineage = Self::default();
        program.nodes().iter().for_each(|rel| lineage.add(rel));
        lineage
    }

    pub fn values(&self, columns: impl IntoIterator<Item = Id>) -> Sources {
        columns.into_iter().filter_map(|id| self.values.get(&id)).flatten().cloned().collect()
    }

    pub fn rows(&self, rel: &Rel) -> &Sources {
        &self.rows[rel]
    }

    fn derive(&mut self, id: Id, from: impl IntoIterator<Item = Id>, more: &Sources) {
        let sources = &self.values(from) | more;
        self.values.entry(id).or_default().extend(sources);
    }

    fn add(&mut self, rel: &Rel) {
        let (mut rows, none): (Sources, _) =
            (rel.inputs().iter().flat_map(|input| self.rows(input)).cloned().collect(), Sources::new());
        match rel.operator() {
            Operator::Unit | Operator::Share(_) => {}
            Operator::Scan { table, columns } => {
                columns.iter().for_each(|&(at, id)| {
                    self.derive(id, [], &[format!("{}.{}", table.name, table.columns[at].name)].into())
                });
            }
            Operator::Reuse(columns) => columns.iter().for_each(|&(old, new)| self.derive(new, [old], &none)),
            Operator::Map(definitions) => {
                definitions.iter().for_each(|(id, expr)| self.derive(*id, expr.columns(), &none))
            }
            Operator::Union(columns) => {
                columns.iter().for_each(|(id, from)| self.derive(*id, from.iter().copied(), &none))
            }
            Operator::Filter(condition) => rows.extend(self.values(condition.columns())),
            Operator::Sort { order, .. } => rows.extend(self.values(order.iter().map(|key| key.column))),
            Operator::Join(join) => {
                rows.extend(
                    self.values(join.keys.iter().flat_map(|key| [key.left, key.right]).chain(join.condition.columns())),
                );
                if let JoinKind::Mark(mark) = join.kind {
                    self.derive(mark, [], &rows);
                }
            }
            Operator::Aggregate { keys, calls } => {
                rows.extend(self.values(keys.iter().copied()));
                calls.iter().for_each(|call| self.derive(call.result.id, call.argument, &rows));
            }
            Operator::Window { partition, order, calls } => {
                let keys = || partition.iter().copied().chain(order.iter().map(|key| key.column));
                calls.iter().for_each(|call| self.derive(call.result.id, keys().chain(call.argument), &rows));
            }
        }
        self.rows.insert(rel.clone(), rows);
    }
}
