//! What a stage computes ahead of its roots.
//!
//! DataFusion reads no more than it needs: a join with no rows on one side never looks at the other, and a limit stops
//! its input. A false declaration or a failing check that it skipped would then tell why it did. So a table or a check
//! below such an operator is run to its end on its own.

use std::collections::{HashMap, HashSet};

use conclave_compiler::Table;
use conclave_compiler::plan::{Operator, Rel, nodes};

pub(super) struct Schedule {
    /// What is computed once and kept, each after its inputs: all that several operators read, and the checks, the
    /// noise and the protected work that might be skipped.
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
        // One person's row on one side of a join could otherwise switch all the work of the other on, for all to time.
        let joins = all.iter().filter(|rel| matches!(rel.operator(), Operator::Join(_)));
        let protected = joins.filter(|join| join.tables().iter().any(|table| table.protect.is_some()));
        let sides: HashSet<&Rel> = protected.flat_map(Rel::inputs).collect();
        for rel in all.iter().rev() {
            if sides.contains(rel) {
                held.push(rel.clone());
                completed.insert(rel);
            }
            if let Operator::Scan { table, .. } = rel.operator() {
                scanned.extend(completed.contains(rel).then(|| table.name.clone()));
                continue;
            }
            let may_not_be_skipped = rel.operator().can_fail() || rel.noise().is_some();
            if !sides.contains(rel) && (uses[rel] > 1 || may_not_be_skipped && !completed.contains(rel)) {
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

#[cfg(test)]
mod tests {
    use conclave_compiler::{Options, compile};

    use super::*;

    #[test]
    fn neither_side_of_a_join_of_protected_rows_can_be_skipped() {
        let held = |protect: &str| {
            let yaml = format!(
                "{{apiVersion: conclave.dev/v1alpha1, kind: ConclaveQuery, metadata: {{name: q}}, spec: {{parties: [a, b],
                  tables: [{{name: t, owners: [a], {protect} columns: [{{name: id, type: integer, unique: true}},
                    {{name: x, type: integer}}]}}],
                  outputs: [{{name: o, to: [b],
                    sql: 'SELECT count(*) FROM t p JOIN t q USING (id) WHERE p.x = 5 AND q.x > 1'}}]}}}}"
            );
            let spec = conclave_crds::from_yaml::<conclave_crds::ConclaveQuery>(&yaml).unwrap().spec;
            Schedule::of(&compile(&spec, &Options::default()).unwrap().program().local_roots("a")).held.len()
        };
        assert_eq!([held(""), held("protect: {unit: id},")], [0, 2]);
    }
}
