//! What a stage computes ahead of its roots.
//!
//! DataFusion reads no more than it needs: a join with no rows on one side never looks at the other, and a limit stops
//! its input. A false declaration or a failing check that it skipped would then tell why it did. So a table or a check
//! below such an operator is run to its end on its own.

use std::collections::{HashMap, HashSet};

use conclave_compiler::Table;
use conclave_compiler::plan::{Operator, Rel, nodes};

pub(super) struct Schedule {
    /// What is computed once and kept, each after its inputs: all that several operators read, and the checks and
    /// the noise that might be skipped.
    pub held: Vec<Rel>,
    /// The names of the tables that some scan is sure to read to their end.
    scanned: HashSet<String>,
}

/// Whether an operator is sure to read all rows of its inputs.
fn reads_to_the_end(operator: &Operator) -> bool {
    match operator {
        Operator::Filter(_) | Operator::Map(_) | Operator::Reuse(_) | Operator::Union(_) | Operator::Window { .. } => {
            true
        }
        Operator::Aggregate { keys, calls } => !keys.is_empty() || !calls.is_empty(),
        Operator::Sort { limit, .. } => limit.is_none(),
        _ => false,
    }
}

impl Schedule {
    pub fn of(roots: &[Rel]) -> Self {
        let (all, mut uses) = (nodes(roots), HashMap::<&Rel, usize>::new());
        all.iter().flat_map(Rel::inputs).chain(roots).for_each(|used| *uses.entry(used).or_default() += 1);
        let mut completed: HashSet<&Rel> = roots.iter().collect();
        let (mut held, mut scanned) = (Vec::new(), HashSet::new());
        for rel in all.iter().rev() {
            if let Operator::Scan { table, .. } = rel.operator() {
                scanned.extend(completed.contains(rel).then(|| table.name.clone()));
                continue;
            }
            let may_not_be_skipped = rel.operator().can_fail() || rel.noise().is_some();
            if uses[rel] > 1 || may_not_be_skipped && !completed.contains(rel) {
                held.push(rel.clone());
                completed.insert(rel);
            }
            if completed.contains(rel) && reads_to_the_end(rel.operator()) {
                completed.extend(rel.inputs());
            }
        }
        held.reverse();
        Self { held, scanned }
    }

    pub fn scans_all_of(&self, table: &Table) -> bool {
        self.scanned.contains(&table.name)
    }
}
