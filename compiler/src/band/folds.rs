//! Counts, sums, minima and maxima over each left row's partners in a band.
//!
//! The right side gets running folds in the order of its time, and each left row looks up those of one row.
//!
//! | band | fold | way |
//! | --- | --- | --- |
//! | one bound | any | The running fold at that bound. |
//! | two | count, sum | The one at the upper bound, less the one before the lower. |
//! | two | an extreme of the time | The time of the nearest row. |
//! | two, a constant w apart | another extreme | Time is cut into blocks of w. A band is the end of one block and the start of the next (van Herk, 1992; Gil and Werman, 1993). |

use conclave_exact::{BigInt, Rounding};

use super::{Band, Bounds};
use crate::Type;
use crate::plan::{Call, Expr, Field, Fold, Frame, Ids, JoinKey, JoinKind, MAX_ROWS, Op, Operator, Rel, Shape};
use crate::plan::{SortKey, Window};

/// A fold of a column of the right side, or of its rows.
type Wanted = (Fold, Option<Field>);

/// Where a left row reads running folds.
struct Probe<'a> {
    bounds: Bounds,
    /// Whether they run from the earliest row to the upper bound, and not from the latest to the lower.
    is_latest: bool,
    /// The length of the blocks in which they start again, if they do.
    blocks: Option<&'a BigInt>,
}

impl Band {
    /// The left rows, with the result of each call over their partners. `None` if an extreme has no way.
    pub fn folds(&self, ids: &mut Ids, calls: &[Call<Fold>]) -> Option<Rel> {
        let wanted = |call: &Call<Fold>| (call.function, call.argument.map(|id| self.right.field(id).clone()));
        let (mut rows, wanted) = (self.left.clone(), Vec::from_iter(calls.iter().map(wanted)));
        let results = match &self.bounds {
            Bounds { lower: Some(lower), upper: Some(_), .. } => self.between(ids, &mut rows, lower, &wanted)?,
            bounds => self.read(ids, &mut rows, self.probe(bounds.upper.is_some()), &wanted),
        };
        let settled = |(call, value): (&Call<Fold>, Expr)| {
            let value = if call.function == Fold::Count { value.or_else(&Expr::integer(0)) } else { value };
            let is_a_total = matches!(call.function, Fold::Count | Fold::Sum);
            (call.result.id, if is_a_total { value.assume(call.result.shape.range.clone()) } else { value })
        };
        Some(rows.map(calls.iter().zip(results).map(settled).collect()))
    }

    fn probe(&self, is_latest: bool) -> Probe<'_> {
        Probe { bounds: self.bounds.clone(), is_latest, blocks: None }
    }

    /// Whether an extreme is the value in the latest partner, or in the earliest, if it is either.
    fn is_at_the_latest(&self, (fold, argument): &Wanted) -> Option<bool> {
        let value = argument.as_ref().filter(|_| matches!(fold, Fold::Min | Fold::Max))?.expr();
        self.trend(&value).map(|(rises, _)| rises == (*fold == Fold::Max))
    }

    /// Each fold between two bounds. It is NULL where there is no partner.
    fn between(&self, ids: &mut Ids, rows: &mut Rel, lower: &Expr, wanted: &[Wanted]) -> Option<Vec<Expr>> {
        let (mut totals, mut at_an_end, mut others) = (Vec::new(), [Vec::new(), Vec::new()], Vec::new());
        for one @ (fold, argument) in wanted {
            match (fold, self.is_at_the_latest(one)) {
                (Fold::Sum, _) => totals.extend([one.clone(), (Fold::Count, argument.clone())]),
                (Fold::Count, _) => totals.push(one.clone()),
                (_, Some(is_latest)) => at_an_end[usize::from(is_latest)].push(one.clone()),
                (_, None) => others.push(one.clone()),
            }
        }
        let mut found: Vec<(Wanted, Expr)> = Vec::new();

        let before = Bounds::new(None, Some(lower.retype(Type::BigInt).minus(&Expr::integer(1))));
        let up_to_the_end = self.read(ids, rows, self.probe(true), &totals);
        let before_the_start = self.read(ids, rows, Probe { bounds: before, ..self.probe(true) }, &totals);
        let difference = |(all, early): (&Expr, &Expr)| all.minus(&early.or_else(&Expr::constant(early.ty(), 0)));
        found.extend(totals.into_iter().zip(up_to_the_end.iter().zip(&before_the_start).map(difference)));

        for (extremes, is_latest) in at_an_end.into_iter().zip([false, true]) {
            let values = self.read(ids, rows, self.probe(is_latest), &extremes);
            found.extend(extremes.into_iter().zip(values));
        }

        if !others.is_empty() {
            let blocks = Some(self.bounds.width.as_ref()?);
            let first_block = self.read(ids, rows, Probe { blocks, ..self.probe(false) }, &others);
            let second_block = self.read(ids, rows, Probe { blocks, ..self.probe(true) }, &others);
            for (one, (a, b)) in others.into_iter().zip(first_block.iter().zip(&second_block)) {
                let extreme = if one.0 == Fold::Min { a.least(b) } else { a.greatest(b) };
                found.push((one, extreme));
            }
        }

        let value_of = |one: &Wanted| found.iter().find(|(known, _)| known == one).map(|(_, value)| value.clone());
        let result = |one: &Wanted| match one {
            (Fold::Sum, Some(argument)) if argument.shape.nullable => {
                let values = value_of(&(Fold::Count, one.1.clone()))?;
                Some(Expr::test(Op::Less, [Expr::integer(0), values]).then(&value_of(one)?))
            }
            _ => value_of(one),
        };
        wanted.iter().map(result).collect()
    }

    /// Joins to each of `rows` the running folds at its nearest partner, which are NULL if it has none.
    fn read(&self, ids: &mut Ids, rows: &mut Rel, probe: Probe, wanted: &[Wanted]) -> Vec<Expr> {
        if wanted.is_empty() {
            return Vec::new();
        }
        let arguments = wanted.iter().filter_map(|(_, argument)| Some(argument.as_ref()?.id));
        let columns = self.keys.iter().map(|key| key.right).chain([self.time.id]).chain(arguments).collect();
        let (mut right, renamed) = self.right.again_as_new(ids, columns);
        let time = right.field(renamed[&self.time.id]).clone();
        let mut keys = Vec::from_iter(self.keys.iter().map(|key| JoinKey { right: renamed[&key.right], ..*key }));

        let Probe { bounds, is_latest, blocks } = probe;
        if let Some((length, near)) = blocks.zip(if is_latest { &bounds.upper } else { &bounds.lower }.as_ref()) {
            let block = |time: &Expr| time.retype(Type::BigInt).over(&Expr::integer(length.clone()), Rounding::Floor);
            let (left, right) = (rows.hold(ids, &block(near)).id, right.hold(ids, &block(&time.expr())).id);
            keys.push(JoinKey { left, right, nulls_match: false });
        }

        let (mut calls, mut results) = (Vec::new(), Vec::new());
        for one @ (fold, argument) in wanted {
            let argument = argument.as_ref().map(|argument| right.field(renamed[&argument.id]));
            results.push(match argument {
                Some(value) if self.is_at_the_latest(one) == Some(is_latest) => value.id,
                _ => {
                    let values = argument.map_or(Shape::of(Type::Boolean), |argument| argument.shape.clone());
                    let result = Field { id: ids.fresh("running"), shape: fold.shape(&values, MAX_ROWS, true) };
                    let (function, id) = (Window::Fold(*fold, Frame::Peers), result.id);
                    calls.push(Call { function, argument: argument.map(|argument| argument.id), result });
                    id
                }
            });
        }
        if !calls.is_empty() {
            // Rows with no time come last, where they are in no other's fold.
            let order = vec![SortKey { column: time.id, descending: !is_latest, nulls_first: false }];
            right =
                right.then(Operator::Window { partition: keys.iter().map(|key| key.right).collect(), order, calls });
        }
        let band = Self { left: rows.clone(), right, keys, time, form: self.form.clone(), bounds };
        *rows = band.nearest(ids, JoinKind::Left, is_latest, Vec::new(), Expr::boolean(true));
        results.into_iter().map(|id| rows.field(id).expr()).collect()
    }
}
