//! A least number of people in each group. It counts people and not rows, since a join can make one person's row into
//! a crowd. The counts stay shares, and nothing is opened.

use std::collections::BTreeSet;

use super::{Groups, Made};
use crate::error::Result;
use crate::lower::multiplies;
use crate::plan::{Call, Expr, Field, Fold, Id, Ids, JoinKind, Op, Rel, nodes};
use crate::sql::block::{Builder, Grouping, Pending};

/// The counts of people that a release needs. Each is of those who have a row in the group where a condition holds.
#[derive(Default)]
struct Census(Vec<(Expr, Field)>);

impl Census {
    fn people_with(&mut self, ids: &mut Ids, conditions: &[&Expr]) -> Expr {
        let mark = Expr::test(Op::And, conditions.iter().copied().cloned()).then(&Expr::boolean(true));
        let at = self.0.iter().position(|(known, _)| *known == mark).unwrap_or_else(|| {
            let shape = Fold::Count.call(ids, None, true).result.shape;
            self.0.push((mark, Field { id: ids.fresh("people"), shape }));
            self.0.len() - 1
        });
        self.0[at].1.expr()
    }
}

/// `None` for a mark that every row has.
fn argument(mark: &Expr) -> Option<Expr> {
    Some(mark.clone()).filter(|mark| mark.shape().nullable)
}

impl Builder<'_> {
    /// Groups the rows, and gives each measure its column. `crowds` says how many people a group needs, of which rows.
    pub(super) fn keep_large_groups(
        &mut self,
        groups: &Groups,
        mut grouping: Grouping,
        crowds: &[(u64, Expr)],
    ) -> Result<()> {
        let (mut census, mut results) = (Census::default(), Vec::new());
        let is_short = |people: &Expr, least: u64| people.less(&Expr::integer(least));
        let is_large =
            crowds.iter().map(|(least, member)| is_short(&census.people_with(self.ids, &[member]), *least).not());
        let is_large = Expr::test(Op::And, Vec::from_iter(is_large));
        for measure in &groups.measures {
            let Made::Exactly(exact) = &measure.made else { continue };
            let (has_value, is_left_out) = (measure.has_value(), measure.filter.or_else(&Expr::boolean(false)).not());
            let mut is_safe = Vec::new();
            for (least, member) in crowds {
                if !has_value.is(true) || !measure.filter.is(true) {
                    let taken = census.people_with(self.ids, &[member, &has_value, &measure.filter]);
                    is_safe.push(is_short(&taken, *least).not());
                }
                // The same aggregate with no `FILTER`, less this one, is that of the people who are left out.
                if !is_left_out.is(false) {
                    let rest = census.people_with(self.ids, &[member, &has_value, &is_left_out]);
                    is_safe.push(Expr::test(Op::Or, [is_short(&rest, 1), is_short(&rest, *least).not()]));
                }
            }
            results.push((measure.result.id, Expr::test(Op::And, is_safe).then(exact)));
        }
        let people =
            if crowds.is_empty() { Vec::new() } else { self.count_people_once(groups, &mut grouping, &mut census) };
        self.group_with(groups, grouping, &census)?;
        self.rel = self.rel.map(people).filter(is_large).map(results);
        Ok(())
    }

    /// Leaves each `count(DISTINCT unit)` to the census, and gives the definitions of their columns.
    fn count_people_once(&mut self, groups: &Groups, grouping: &mut Grouping, census: &mut Census) -> Vec<(Id, Expr)> {
        let mut definitions = Vec::new();
        grouping.distinct.retain(|(value, once)| {
            let reads_it =
                |call: &Pending<Fold>| call.argument.as_ref().is_some_and(|own| own.columns().contains(&once.id));
            let counts_it = |call: &Pending<Fold>| call.function == Fold::Count && call.argument == Some(once.expr());
            if !groups.is_the_person(value) || !grouping.calls.iter().filter(|call| reads_it(call)).all(counts_it) {
                return true;
            }
            let people = census.people_with(self.ids, &[&value.is_null().not()]);
            definitions.extend(
                grouping.calls.extract_if(.., |call| reads_it(call)).map(|call| (call.result.id, people.clone())),
            );
            false
        });
        definitions
    }

    /// The groups, with the grouping's own folds and the census.
    fn group_with(&mut self, groups: &Groups, grouping: Grouping, census: &Census) -> Result<()> {
        if census.0.is_empty() {
            return self.group(grouping);
        }
        // A total of pairs may overflow in one person's part, and merging the parts would pass over that.
        let has_pairs = multiplies(&self.rel, self.ids);
        if grouping.distinct.is_empty() && grouping.before.is_empty() && !has_pairs {
            return self.group_by_way_of_people(groups, grouping.calls, census);
        }
        // Two uses of a join can each be spared its pairs. Rows that are picked at random must be the same in both.
        let (rows, has_ties) = (self.rel.clone(), nodes([&self.rel]).iter().any(Rel::draws_lots));
        let again = || if has_pairs && !has_ties { rows.clone() } else { rows.again() };
        self.rel = again();
        self.group_by_way_of_people(groups, Vec::new(), census)?;
        let keys = BTreeSet::from_iter(groups.keys.iter().map(|key| key.id));
        let counts = self.rel.reuse(|id| if keys.contains(&id) { self.ids.like(id) } else { id });
        let pairs = self.rel.fields().iter().zip(counts.fields()).filter(|(own, _)| keys.contains(&own.id));
        let same = pairs.map(|(own, theirs)| Expr::test(Op::Identical, [own.expr(), theirs.expr()]));
        let same = Expr::test(Op::And, Vec::from_iter(same));
        (self.rel, self.grouped) = (again(), None);
        self.group(grouping)?;
        self.rel = self.rel.join(JoinKind::Inner, &counts, same);
        Ok(())
    }

    /// First each person's part in each group, and then the groups. The second step counts the first's rows.
    fn group_by_way_of_people(&mut self, groups: &Groups, calls: Vec<Pending<Fold>>, census: &Census) -> Result<()> {
        let mut parts = Grouping { keys: groups.keys_and_person(), ..Grouping::default() };
        let (mut merges, mut results) = (Vec::new(), Vec::new());
        for Pending { function, argument, result } in calls {
            let part = parts.fold(self.ids, function, argument.as_ref());
            let part = Field { id: part.as_column().unwrap_or(result.id), shape: part.shape().clone() };
            let (merge, total) = Call { function, argument: None, result: part }.merged(self.ids, false);
            merges.push(merge);
            results.push((result.id, total));
        }
        for (mark, result) in &census.0 {
            let has_mark = argument(mark).and_then(|mark| parts.fold(self.ids, Fold::Max, Some(&mark)).as_column());
            merges.push(Call { function: Fold::Count, argument: has_mark, result: result.clone() });
        }
        self.group(parts)?;
        self.rel = self.rel.aggregate(groups.keys.iter().map(|key| key.id).collect(), merges).map(results);
        Ok(())
    }
}
