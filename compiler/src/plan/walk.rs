//! Going over a plan, in which an operator may be the input of several.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::{Id, Ids, Operator, Program, Rel};
use crate::Table;

/// Every operator once, each after its inputs.
pub fn nodes<'a>(roots: impl IntoIterator<Item = &'a Rel>) -> Vec<Rel> {
    nodes_down_to(roots, |_| false)
}

/// The same, but for the inputs of the operators at which to `stop`.
pub(super) fn nodes_down_to<'a>(roots: impl IntoIterator<Item = &'a Rel>, stop: fn(&Rel) -> bool) -> Vec<Rel> {
    let mut waiting: Vec<(&Rel, bool)> = roots.into_iter().map(|root| (root, false)).collect();
    waiting.reverse();
    let (mut seen, mut order) = (HashSet::new(), Vec::new());
    while let Some((rel, inputs_done)) = waiting.pop() {
        if inputs_done {
            order.push(rel.clone());
        } else if seen.insert(rel) {
            waiting.push((rel, true));
            waiting.extend(rel.inputs().iter().filter(|_| !stop(rel)).rev().map(|input| (input, false)));
        }
    }
    order
}

/// Rewrites a plan from its scans up, and keeps what is shared shared.
pub(crate) trait Rewrite: Sized {
    /// `rewrite` sees each operator with its new inputs, and gives its replacement if it has one.
    fn rewrite(&self, rewrite: impl FnMut(&Rel) -> Option<Rel>) -> Self;
}

fn rewritten(nodes: Vec<Rel>, mut rewrite: impl FnMut(&Rel) -> Option<Rel>) -> HashMap<Rel, Rel> {
    let mut done: HashMap<Rel, Rel> = HashMap::new();
    for old in nodes {
        let rel = old.with_inputs(old.inputs().iter().map(|input| done[input].clone()).collect());
        done.insert(old, rewrite(&rel).unwrap_or(rel));
    }
    done
}

impl Rewrite for Program {
    fn rewrite(&self, rewrite: impl FnMut(&Rel) -> Option<Rel>) -> Self {
        let done = rewritten(self.nodes(), rewrite);
        self.map_roots(|root| done[root].clone())
    }
}

impl Program {
    /// Rewrites only the operators that run under MPC.
    pub(crate) fn rewrite_secure(&self, mut rewrite: impl FnMut(&Rel) -> Option<Rel>) -> Self {
        let secure: HashSet<Rel> = self.secure_nodes().into_iter().collect();
        let mut is_secure = self.nodes().into_iter().map(|rel| secure.contains(&rel));
        self.rewrite(|rel| is_secure.next()?.then(|| rewrite(rel))?)
    }
}

impl Rewrite for Rel {
    fn rewrite(&self, rewrite: impl FnMut(&Rel) -> Option<Rel>) -> Self {
        rewritten(nodes([self]), rewrite)[self].clone()
    }
}

impl Rel {
    /// The tables that it is computed from.
    pub fn tables(&self) -> Vec<Arc<Table>> {
        let scanned = |rel: Rel| {
            if let Operator::Scan { table, .. } = rel.operator() {
                Some((table.name.clone(), table.clone()))
            } else {
                None
            }
        };
        nodes([self]).into_iter().filter_map(scanned).collect::<BTreeMap<_, _>>().into_values().collect()
    }

    /// The slices that it is computed from.
    pub fn slices(&self) -> Vec<Self> {
        nodes([self]).into_iter().filter(|rel| matches!(rel.operator(), Operator::Slice { .. })).collect()
    }

    /// The parties whose data it is computed from.
    pub(crate) fn owners(&self) -> BTreeSet<String> {
        self.tables().iter().flat_map(|table| table.owners.clone()).collect()
    }

    /// The same operators again. Each column gets the id that `renamed` has for it, or a new one that is added there.
    pub(crate) fn copy(&self, ids: &mut Ids, renamed: &mut BTreeMap<Id, Id>) -> Self {
        renamed.extend(self.free_columns().iter().map(|id| (*id, *id)));
        self.copy_tree(&mut |id| *renamed.entry(id).or_insert_with(|| ids.like(id)))
    }

    /// One of several uses of this table under its own ids, which must not meet in a row. It is computed once, unless
    /// it depends on an enclosing query's row.
    pub(crate) fn again(&self) -> Self {
        if self.free_columns().is_empty() { self.reuse(|id| id) } else { self.copy_tree(&mut |id| id) }
    }

    /// One of several uses of these columns under new ids, and what gives an old id's new one.
    pub(crate) fn again_as_new(&self, ids: &mut Ids, columns: BTreeSet<Id>) -> (Self, BTreeMap<Id, Id>) {
        let renamed = BTreeMap::from_iter(columns.into_iter().filter(|id| self.has(*id)).map(|id| (id, ids.like(id))));
        (self.then(Operator::Reuse(renamed.iter().map(|(old, new)| (*old, *new)).collect())), renamed)
    }

    fn copy_tree(&self, rename: &mut impl FnMut(Id) -> Id) -> Self {
        let inputs = match self.operator() {
            Operator::Reuse(_) => self.inputs().to_vec(),
            _ => self.inputs().iter().map(|input| input.copy_tree(rename)).collect(),
        };
        Self::new(self.operator().rename(rename), inputs)
    }
}
