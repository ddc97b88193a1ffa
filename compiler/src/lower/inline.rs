//! Spells out a named query where it is used, if that costs nothing: it is used once, or is only a scan and what
//! its owners can do row by row. Filters and joins can then move into it.

use std::collections::HashMap;

use crate::plan::{Ids, Operator, Program, Rel};

pub(super) fn inline(program: &Program, ids: &mut Ids) -> Program {
    let nodes = program.nodes();
    let mut uses: HashMap<&Rel, usize> = HashMap::new();
    nodes.iter().flat_map(Rel::inputs).for_each(|input| *uses.entry(input).or_default() += 1);
    let mut done: HashMap<Rel, Rel> = HashMap::new();
    for old in &nodes {
        let rel = old.with_inputs(old.inputs().iter().map(|input| done[input].clone()).collect());
        let inlined = match rel.operator() {
            Operator::Reuse(columns) if uses[old.input()] == 1 || rel.input().is_row_by_row() => {
                rel.input().copy(ids, &mut columns.iter().copied().collect())
            }
            _ => rel,
        };
        done.insert(old.clone(), inlined);
    }
    program.map_roots(|root| done[root].clone())
}
