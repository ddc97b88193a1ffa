//! Which input columns each value comes from, and which choose each table's rows. Whoever is trusted with all of
//! those may see it, so trust only ever intersects.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::plan::{Id, JoinKind, Operator, Program, Rel};

/// Input columns, as `table.column`.
pub(crate) type Sources = BTreeSet<String>;

#[derive(Clone, Default)]
struct Origins {
    rows: Sources,
    columns: BTreeMap<Id, Sources>,
}

impl Origins {
    /// `given`, and where these columns come from.
    fn with(&self, given: &Sources, columns: impl IntoIterator<Item = Id>) -> Sources {
        columns.into_iter().flat_map(|id| &self.columns[&id]).chain(given).cloned().collect()
    }
}

#[derive(Default)]
pub(crate) struct Lineage(HashMap<Rel, Origins>);

impl Lineage {
    pub fn of(program: &Program) -> Self {
        let mut lineage = Self::default();
        for rel in program.nodes() {
            let origins = lineage.derive(&rel);
            lineage.0.insert(rel, origins);
        }
        lineage
    }

    pub fn values(&self, rel: &Rel, columns: impl IntoIterator<Item = Id>) -> Sources {
        self.0[rel].with(&Sources::new(), columns)
    }

    /// What these columns of the table's valid rows tell of, which includes which rows those are.
    pub fn shown(&self, rel: &Rel, columns: impl IntoIterator<Item = Id>) -> Sources {
        self.0[rel].with(&self.0[rel].rows, columns)
    }

    fn derive(&self, rel: &Rel) -> Origins {
        let (inputs, none): (Vec<&Origins>, _) =
            (rel.inputs().iter().map(|input| &self.0[input]).collect(), Sources::new());
        let input = inputs.first().map(|input| (*input).clone()).unwrap_or_default();
        let mut out = input.clone();
        match rel.operator() {
            Operator::Unit | Operator::Share(_) | Operator::Open | Operator::Sort { offset: 0, limit: None, .. } => {}
            Operator::Scan { table, columns, owner } => {
                // Whose a row is, is no column of the table. A release alone reads it, beside the unit.
                out.columns
                    .extend(owner.map(|id| (id, Sources::from_iter(table.unit().map(|at| table.qualified(at))))));
                out.columns.extend(columns.iter().map(|&(at, id)| (id, [table.qualified(at)].into())));
            }
            Operator::Series { column, .. } => _ = out.columns.insert(*column, none),
            Operator::Slice { key, .. } => out.rows = input.with(&input.rows, [*key]),
            Operator::Filter(condition) => out.rows = input.with(&input.rows, condition.columns()),
            Operator::Sort { order, .. } => out.rows = input.with(&input.rows, order.iter().map(|key| key.column)),
            Operator::Release(release) => {
                let totals = release.totals().iter();
                out.columns.extend(totals.map(|total| (total.result.id, input.with(&none, [total.argument]))));
            }
            Operator::Reuse(columns) => {
                out.columns = columns.iter().map(|&(old, new)| (new, input.with(&none, [old]))).collect()
            }
            Operator::Map(definitions) => {
                out.columns.extend(definitions.iter().map(|(id, expr)| (*id, input.with(&none, expr.columns()))))
            }
            Operator::Union(columns) => {
                out.rows = inputs.iter().flat_map(|input| input.rows.clone()).collect();
                let column = |from: &[Id]| {
                    inputs.iter().zip(from).fold(Sources::new(), |sources, (input, id)| input.with(&sources, [*id]))
                };
                out.columns = columns.iter().map(|(id, from)| (*id, column(from))).collect();
            }
            Operator::Aggregate { keys, calls } => {
                let groups = input.with(&input.rows, keys.iter().copied());
                out.columns.extend(calls.iter().map(|call| (call.result.id, input.with(&groups, call.argument))));
                out.rows = if keys.is_empty() { none } else { groups };
            }
            Operator::Window { partition, order, calls } => {
                let places =
                    input.with(&input.rows, partition.iter().copied().chain(order.iter().map(|key| key.column)));
                out.columns.extend(calls.iter().map(|call| (call.result.id, input.with(&places, call.argument))));
            }
            Operator::Join(join) => {
                out.columns.extend(inputs[1].columns.clone());
                let read = rel.operator().sorts_by().into_iter().flatten().chain(join.condition.columns());
                let pairs = out.with(&(&input.rows | &inputs[1].rows), read);
                match join.kind {
                    JoinKind::Mark(mark) => _ = out.columns.insert(mark, pairs),
                    // The left rows stay as they are, and only what they find tells of the match.
                    JoinKind::Left if join.unique_sides(&rel.inputs()[0], &rel.inputs()[1]).1 => {
                        out.columns.extend(inputs[1].columns.iter().map(|(id, sources)| (*id, sources | &pairs)));
                    }
                    _ => out.rows = pairs,
                }
            }
        }
        out
    }
}
