//! Drops every column that nothing reads, so that it is never read from a source, shared or moved.

use std::collections::{BTreeSet, HashMap};

use crate::plan::{Id, Join, JoinKind, Operator, Program, Rel};

/// The operator that gives only the wanted columns, or `None` if its first input has them all.
fn trimmed(operator: &Operator, wanted: &BTreeSet<Id>) -> Option<Operator> {
    let mut operator = operator.clone();
    match &mut operator {
        Operator::Scan { columns, owner, .. } => {
            columns.retain(|(_, id)| wanted.contains(id));
            *owner = owner.filter(|id| wanted.contains(id));
        }
        Operator::Release(release) => release.columns.retain(|id| wanted.contains(id)),
        Operator::Reuse(columns) => columns.retain(|(_, id)| wanted.contains(id)),
        Operator::Union(columns) => columns.retain(|(id, _)| wanted.contains(id)),
        Operator::Map(definitions) => definitions.retain(|(id, _)| wanted.contains(id)),
        Operator::Aggregate { calls, .. } => calls.retain(|call| wanted.contains(&call.result.id)),
        Operator::Window { calls, .. } => calls.retain(|call| wanted.contains(&call.result.id)),
        _ => {}
    }
    match &operator {
        Operator::Map(definitions) if definitions.is_empty() => None,
        Operator::Window { calls, .. } if calls.is_empty() => None,
        Operator::Join(Join { kind: JoinKind::Mark(mark), .. }) if !wanted.contains(mark) => None,
        _ => Some(operator),
    }
}

pub(crate) fn prune(program: &Program) -> Program {
    let nodes = program.nodes();
    let mut wanted: HashMap<&Rel, BTreeSet<Id>> = HashMap::new();
    for output in &program.outputs {
        wanted.entry(&output.rel).or_default().extend(output.columns.iter().map(|column| column.id));
    }
    for unique in &program.uniques {
        wanted.entry(&unique.rel).or_default().extend(unique.rel.fields().iter().map(|field| field.id));
    }
    let mut kept = Vec::new();
    for rel in nodes.iter().rev() {
        let Some(columns) = wanted.get(rel).cloned() else { continue };
        let operator = trimmed(rel.operator(), &columns);
        let read: Vec<Id> = operator.iter().flat_map(Operator::mentions).chain(columns.iter().copied()).collect();
        for input in &rel.inputs()[..if operator.is_some() { rel.inputs().len() } else { 1 }] {
            wanted.entry(input).or_default().extend(read.iter().filter(|id| input.has(**id)));
        }
        kept.push((rel, operator, columns));
    }
    let mut done: HashMap<&Rel, Rel> = HashMap::new();
    for (rel, operator, columns) in kept.into_iter().rev() {
        let pruned = match operator {
            Some(operator) => {
                let inputs = rel.inputs().iter().map(|input| done[input].clone()).collect();
                Rel::keeping(operator, inputs, |id| columns.contains(&id)).with_tactic(rel.tactic().clone())
            }
            None => done[rel.input()].clone(),
        };
        done.insert(rel, pruned);
    }
    program.map_roots(|root| done[root].clone())
}
