//! Finds joins, aggregates and windows that stand in the plan more than once, and computes each once.

use std::collections::{BTreeMap, HashMap};

use crate::Change;
use crate::plan::{Dialect, Id, Operator, Program, Rel};

/// What a table is, whatever ids its columns have: its operator on the positions of its inputs' columns, and what its
/// inputs are.
fn signature(rel: &Rel, inputs: &[usize]) -> String {
    let mut positions: BTreeMap<Id, Id> = BTreeMap::new();
    let mut position = |id: Id| {
        let next = Id(positions.len() as u32);
        *positions.entry(id).or_insert(next)
    };
    rel.inputs().iter().flat_map(Rel::fields).for_each(|field| _ = position(field.id));
    let operator = match rel.operator().rename(&mut position) {
        Operator::Reuse(columns) => Operator::Reuse(columns.iter().map(|(old, new)| (position(*old), *new)).collect()),
        operator => operator,
    };
    serde_json::to_string(&(operator, inputs)).unwrap_or_default()
}

/// Whether it is its input under other ids, column for column.
fn is_its_input(rel: &Rel) -> bool {
    let Operator::Reuse(columns) = rel.operator() else { return false };
    let has_them_all = || columns.iter().map(|(old, _)| old).eq(rel.input().fields().iter().map(|field| &field.id));
    !Dialect::has(Change::FewerPairs) || has_them_all()
}

pub(super) fn share_work(program: &Program) -> Program {
    let nodes = program.nodes();
    // Equal tables are of one kind, which is known by the first of them.
    let (mut kinds, mut by_signature): (HashMap<&Rel, usize>, HashMap<String, usize>) = Default::default();
    for (at, rel) in nodes.iter().enumerate() {
        let inputs: Vec<usize> = rel.inputs().iter().map(|input| kinds[input]).collect();
        let kind =
            if is_its_input(rel) { inputs[0] } else { *by_signature.entry(signature(rel, &inputs)).or_insert(at) };
        kinds.insert(rel, kind);
    }
    // Only the first of a kind is kept, so only its inputs count as uses.
    let mut uses = vec![0; nodes.len()];
    let mut waiting: Vec<&Rel> = program.roots().collect();
    let is_dear =
        |rel: &Rel| matches!(rel.operator(), Operator::Join(_) | Operator::Aggregate { .. } | Operator::Window { .. });
    while let Some(rel) = waiting.pop() {
        uses[kinds[rel]] += 1;
        let first = &nodes[kinds[rel]];
        let behind_reuse = matches!(rel.operator(), Operator::Reuse(_));
        if uses[kinds[rel]] == 1 || !is_dear(first) && !behind_reuse {
            waiting.extend(first.inputs());
        }
    }
    let (mut done, mut shared): (HashMap<&Rel, Rel>, HashMap<usize, Rel>) = Default::default();
    for old in &nodes {
        let mut rel = old.with_inputs(old.inputs().iter().map(|input| done[input].clone()).collect());
        if is_dear(old) && uses[kinds[old]] > 1 {
            let first = shared.entry(kinds[old]).or_insert(rel);
            rel = first.then(Operator::Reuse(
                first.fields().iter().zip(old.fields()).map(|(from, to)| (from.id, to.id)).collect(),
            ));
        }
        done.insert(old, rel);
    }
    program.map_roots(|root| done[root].clone())
}
