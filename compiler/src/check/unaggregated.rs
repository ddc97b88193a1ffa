//! Finds the results that give a recipient another party's rows one by one.
//!
//! This is a warning and not a proof: an aggregate can be of one person too.

use std::collections::{BTreeSet, HashMap};

use super::{Checker, Lineage, Sources, joined};
use crate::WarningKind;
use crate::plan::{Guard, Id, Operator, Output, Program, Rel, nodes};

/// The names of the tables whose rows reach a result with nothing to merge them. `DISTINCT` merges only equal rows, and
/// groups count as merged only if the result has one of their totals.
fn tables_row_by_row(output: &Output) -> BTreeSet<String> {
    let mut shown: HashMap<Rel, BTreeSet<Id>> =
        [(output.rel.clone(), output.columns.iter().map(|column| column.id).collect())].into();
    let mut tables = BTreeSet::new();
    for rel in nodes([&output.rel]).iter().rev() {
        let Some(mut columns) = shown.remove(rel) else { continue };
        let is_shown = |id: &Id| columns.contains(id);
        let sources: Vec<Id> = match rel.operator() {
            Operator::Scan { table, .. } => {
                tables.insert(table.name.clone());
                continue;
            }
            Operator::Release(release) if release.guard != Guard::Aggregates => continue,
            Operator::Aggregate { keys, calls } => {
                let totals = Vec::from_iter(calls.iter().filter(|call| is_shown(&call.result.id)));
                let has_single_rows = rel.input().is_unique_on(&Vec::from_iter(keys.iter().map(|id| (*id, false))));
                if !has_single_rows && (keys.is_empty() || !totals.is_empty()) {
                    continue;
                }
                totals.iter().filter_map(|call| call.argument).collect()
            }
            Operator::Map(definitions) => {
                definitions.iter().filter(|(id, _)| is_shown(id)).flat_map(|(_, expr)| expr.columns()).collect()
            }
            Operator::Reuse(pairs) => pairs.iter().filter(|(_, new)| is_shown(new)).map(|(old, _)| *old).collect(),
            Operator::Union(all) => {
                all.iter().filter(|(id, _)| is_shown(id)).flat_map(|(_, from)| from.clone()).collect()
            }
            Operator::Window { calls, .. } => {
                calls.iter().filter(|call| is_shown(&call.result.id)).filter_map(|call| call.argument).collect()
            }
            _ => Vec::new(),
        };
        columns.extend(sources);
        for input in rel.inputs() {
            shown.entry(input.clone()).or_default().extend(columns.iter().filter(|id| input.has(**id)));
        }
    }
    tables
}

impl Checker<'_> {
    /// `pooled` is the query as it was written, with none of the rules' own aggregates.
    pub(super) fn unaggregated(&mut self, pooled: &Program) {
        let lineage = Lineage::of(pooled);
        for output in &pooled.outputs {
            let shown = lineage.shown(&output.rel, output.columns.iter().map(|column| column.id));
            let names = tables_row_by_row(output);
            for table in self.spec.tables.iter().filter(|table| names.contains(&table.name)) {
                let own = (0..table.columns.len()).map(|position| table.qualified(position));
                let columns: Sources = own.filter(|name| shown.contains(name)).collect();
                let strangers = Vec::from_iter(output.to.iter().filter(|to| table.owners != [to.as_str()]));
                if !columns.is_empty() && !strangers.is_empty() {
                    let what = format!(
                        "the result `{}` gives {} unaggregated rows of {}, which is held by {}; each may be one person's",
                        output.name,
                        joined(strangers, " and "),
                        table.name,
                        joined(&table.owners, " and "),
                    );
                    self.warn(WarningKind::Unaggregated, columns, what);
                }
            }
        }
    }
}
