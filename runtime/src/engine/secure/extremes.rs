//! Minima and maxima that a look-up takes in its own sort, so that their aggregate needs none.
//!
//! Such an aggregate passes its rows on as they are, with each argument in place of its result.

use std::collections::BTreeSet;

use conclave_compiler::plan::{Fold, Id, JoinKind, Method, Operator, Rel, Sorting};
use conclave_mpc::table::Pick;

use super::Interpreter;

/// Taking a column's extreme for this many asking rows costs about what sorting one row does.
const ROWS_FOR_A_SORT: usize = 8;

impl Interpreter<'_> {
    /// Leaves an aggregate of `rows` rows to the look-up that reads it, if that can be done and pays.
    pub(super) fn leave_to_join(&mut self, aggregate: &Rel, rows: usize) -> bool {
        let (Operator::Aggregate { keys, calls }, program) = (aggregate.operator(), self.plan.program()) else {
            return false;
        };
        let readers = Vec::from_iter(program.secure_nodes().into_iter().filter(|rel| rel.inputs().contains(aggregate)));
        let [reader] = readers.as_slice() else { return false };
        let Operator::Join(join) = reader.operator() else { return false };
        let is_looked_up = join.method == Method::LookUpRight
            && join.nearest.is_none()
            && join.kind != JoinKind::Full
            && reader.input() != aggregate
            && !keys.is_empty()
            && BTreeSet::from_iter(keys) == join.keys.iter().map(|key| &key.right).collect()
            && program.outputs.iter().all(|output| output.opened().0 != *aggregate);
        let both_sort = [aggregate, reader].iter().all(|rel| rel.tactic().sorting == Sorting::Secret);
        let pays = self.bound(aggregate) >= rows
            && self.bound(reader.input()).saturating_mul(calls.len()) <= ROWS_FOR_A_SORT * rows;
        let pick = |fold: Fold| match fold {
            Fold::Min => Some(Pick::Least),
            Fold::Max => Some(Pick::Greatest),
            Fold::Count | Fold::Sum => None,
        };
        let picks: Option<Vec<_>> = calls.iter().map(|call| Some((call.result.id, pick(call.function)?))).collect();
        let Some(picks) = picks.filter(|_| is_looked_up && both_sort && pays) else { return false };
        self.picks.insert(reader.clone(), picks.into_iter().collect());
        true
    }

    /// What a join takes from the matching rows in each of these columns.
    pub(super) fn picks(&self, join: &Rel, columns: impl Iterator<Item = Id>) -> Vec<Pick> {
        let pick = |id: Id| self.picks.get(join).and_then(|picks| picks.get(&id).copied());
        columns.map(|id| pick(id).unwrap_or(Pick::First)).collect()
    }
}
