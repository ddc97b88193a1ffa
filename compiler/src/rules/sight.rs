//! What one viewer may see of each table (paper §5.1): a value is trusted to whoever is trusted with all that it
//! comes from. Which rows are there is a secret of its own, which a filter narrows and the columns do not share.

use std::collections::{BTreeSet, HashMap};

use super::{Context, HYBRID_AGGREGATE, HYBRID_JOIN, PUBLIC_JOIN, SORT_IN_THE_CLEAR};
use crate::Change;
use crate::plan::{Dialect, Expr, Id, JoinKind, Operator, Rel, Sorting, Tactic, Viewer};

#[derive(Clone, Default)]
pub(super) struct Sight {
    pub rows: bool,
    columns: BTreeSet<Id>,
}

impl Sight {
    pub fn has(&self, columns: impl IntoIterator<Item = Id>) -> bool {
        columns.into_iter().all(|id| self.columns.contains(&id))
    }

    pub fn follows(&self, expr: &Expr) -> bool {
        self.has(expr.columns())
    }

    /// Whether the viewer may be shown these columns of the valid rows.
    fn shows(&self, columns: impl IntoIterator<Item = Id>) -> bool {
        self.rows && self.has(columns)
    }
}

pub(super) struct Eyes {
    pub viewer: Viewer,
    known: HashMap<Rel, Sight>,
}

impl Eyes {
    pub fn new(viewer: Viewer) -> Self {
        Self { viewer, known: HashMap::new() }
    }

    pub fn on(&mut self, rel: &Rel) -> Sight {
        if !self.known.contains_key(rel) {
            let inputs: Vec<Sight> = rel.inputs().iter().map(|input| self.on(input)).collect();
            self.known.insert(rel.clone(), self.derive(rel, &inputs));
        }
        self.known[rel].clone()
    }

    /// Whether the viewer may be shown what an operator sorts or matches by.
    pub fn may_view(&mut self, rel: &Rel) -> bool {
        let keys = rel.operator().sorts_by();
        let has_a_hybrid_form = rel.operator().has_sort_keys() && !rel.is_nearest_join();
        has_a_hybrid_form && rel.inputs().iter().zip(keys).all(|(input, keys)| self.on(input).shows(keys))
    }

    fn derive(&self, rel: &Rel, inputs: &[Sight]) -> Sight {
        let mut sight = inputs.first().cloned().unwrap_or(Sight { rows: true, columns: BTreeSet::new() });
        let sorted = inputs.iter().zip(rel.operator().sorts_by()).all(|(input, keys)| input.shows(keys));
        let seen: Vec<Id> = match rel.operator() {
            Operator::Scan { table, columns, .. } => {
                let is_its_own = matches!(&self.viewer, Viewer::Party(party) if table.owners == [party.as_str()]);
                sight.rows = table.pad_rows_to.is_none() || is_its_own;
                let trusted = |column: &crate::Column| match &self.viewer {
                    Viewer::Everyone => column.public,
                    Viewer::Party(party) => {
                        column.public || column.trust.contains(party) || table.owners == [party.as_str()]
                    }
                };
                columns.iter().filter(|(at, _)| trusted(&table.columns[*at])).map(|(_, id)| *id).collect()
            }
            Operator::Series { column, .. } => vec![*column],
            Operator::Reuse(columns) => {
                let old = std::mem::take(&mut sight.columns);
                columns.iter().filter(|(from, _)| old.contains(from)).map(|(_, id)| *id).collect()
            }
            Operator::Map(definitions) => {
                definitions.iter().filter(|(_, expr)| sight.follows(expr)).map(|(id, _)| *id).collect()
            }
            Operator::Union(columns) => {
                sight = Sight { rows: inputs.iter().all(|input| input.rows), columns: BTreeSet::new() };
                columns
                    .iter()
                    .filter(|(_, from)| inputs.iter().zip(from).all(|(input, id)| input.has([*id])))
                    .map(|(id, _)| *id)
                    .collect()
            }
            Operator::Aggregate { keys, calls } => {
                sight.rows = sorted || keys.is_empty();
                calls.iter().filter(|call| sorted && sight.has(call.argument)).map(|call| call.result.id).collect()
            }
            Operator::Window { calls, .. } => {
                calls.iter().filter(|call| sorted && sight.has(call.argument)).map(|call| call.result.id).collect()
            }
            Operator::Join(join) => {
                let both = Sight { rows: true, columns: &inputs[0].columns | &inputs[1].columns };
                let matched = sorted && both.follows(&join.condition);
                let keeps_rows = join.kind == JoinKind::Left && join.unique_sides(&rel.inputs()[0], &rel.inputs()[1]).1;
                let added: Vec<Id> = if let JoinKind::Mark(mark) = join.kind {
                    vec![mark]
                } else {
                    inputs[1].columns.iter().copied().collect()
                };
                sight.rows &= matched || keeps_rows || matches!(join.kind, JoinKind::Mark(_));
                if matched { added } else { Vec::new() }
            }
            Operator::Filter(condition) => {
                sight.rows &= sight.follows(condition);
                Vec::new()
            }
            Operator::Sort { offset, limit, .. } => {
                sight.rows &= sorted || (*offset, *limit) == (0, None);
                Vec::new()
            }
            Operator::Release(release) => {
                sight.rows &= release.keeps_every_row();
                Vec::new()
            }
            Operator::Unit | Operator::Share(_) | Operator::Slice { .. } | Operator::Open => Vec::new(),
        };
        sight.columns.extend(seen);
        sight
    }
}

impl Context<'_> {
    /// Everyone, and then the trusted party if there is one.
    pub(super) fn eyes(&self) -> Vec<Eyes> {
        [Viewer::Everyone].into_iter().chain(self.trusted.clone().map(Viewer::Party)).map(Eyes::new).collect()
    }
}

/// The rule that shows this operator's keys to a viewer.
pub(crate) fn rule_to_view(rel: &Rel, viewer: &Viewer) -> &'static str {
    match (rel.operator(), viewer) {
        (Operator::Join(_), Viewer::Everyone) => PUBLIC_JOIN,
        (Operator::Join(_), _) => HYBRID_JOIN,
        (Operator::Aggregate { .. }, _) => HYBRID_AGGREGATE,
        _ => SORT_IN_THE_CLEAR,
    }
}

/// The operator with its sort done in the clear by the first of these viewers who may.
pub(super) fn viewed(rel: &Rel, eyes: &mut [Eyes]) -> Option<Rel> {
    /// On so few rows an oblivious sort is as quick, and tells nobody anything.
    const FEW_ROWS: u64 = 4096;
    let is_large = rel.inputs().iter().any(|input| crate::plan::most_rows(input, &|_| None) > FEW_ROWS);
    // Which rows each owner has cut off would tell whose the others are.
    let merges_first_rows = Dialect::current().version.has(Change::UnseenFirstRows)
        && rel.inputs().iter().any(|input| matches!(input.done_by_each_owner(), Some(Operator::Sort { .. })));
    if rel.tactic().sorting != Sorting::Secret || !is_large || merges_first_rows {
        return None;
    }
    let viewer = eyes.iter_mut().find_map(|eyes| eyes.may_view(rel).then(|| eyes.viewer.clone()))?;
    let is_own = |party: &String| rel.inputs()[1].owners() == [party.clone()].into();
    let looks_up = matches!(rel.operator(), Operator::Join(join) if join.method == crate::plan::Method::LookUpRight);
    let whole_right = looks_up && matches!(&viewer, Viewer::Party(party) if is_own(party));
    Some(rel.with_tactic(Tactic { sorting: Sorting::Viewed { viewer, whole_right }, ..Tactic::default() }))
}
