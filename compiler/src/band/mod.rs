//! Joins on time, or band joins: a left row's partners have its keys, and a time between two bounds that it sets.
//! Most queries want only one of those partners, or a total over them, and neither needs the pairs.
//!
//! - `linear`: finds the time and the bounds, however a condition is spelt.
//! - `folds`: counts, sums, minima and maxima over each row's partners.
//!
//! Any number can be the time. All that is built here is a join with a [`Nearest`], which takes one sort.

mod folds;
mod linear;

use conclave_exact::BigInt;
use num_traits::{One, Signed};

use self::linear::Linear;
pub(crate) use self::linear::unchecked;
use crate::plan::{Expr, Field, Ids, Join, JoinKey, JoinKind, Nearest, Op, Rel, SortKey, hold_key};

/// The first and the last time that a left row takes. One that is NULL takes none.
#[derive(Clone, PartialEq)]
pub(crate) struct Bounds {
    pub lower: Option<Expr>,
    pub upper: Option<Expr>,
    /// How many times lie between them, if that is a constant. None count as one.
    pub width: Option<BigInt>,
}

pub(crate) struct Band {
    pub left: Rel,
    pub right: Rel,
    pub keys: Vec<JoinKey>,
    /// A column of the right side.
    pub time: Field,
    /// How that is computed.
    form: Linear,
    /// At least one is there.
    pub bounds: Bounds,
}

/// What comparisons say of one time.
#[derive(Default)]
struct Limits {
    time: Option<Linear>,
    lower: Vec<Linear>,
    upper: Vec<Linear>,
}

impl Limits {
    /// Notes that `sum` is at least zero. `None` if that is no bound, or one on another time.
    fn add(&mut self, sum: Linear, left: &Rel, right: &Rel) -> Option<()> {
        let (own, factor, time) = sum.split(left, right)?;
        let quotient = own.floor_over(&factor.abs());
        let (bound, is_lower) = if factor.is_positive() { (quotient.negated(), true) } else { (quotient, false) };
        if let Some((exact, unit)) = time.as_floor() {
            let past_the_start = exact.minus(&bound.times(unit));
            let sum = if is_lower { past_the_start } else { past_the_start.negated().offset(unit - 1) };
            return self.add(sum, left, right);
        }
        if is_lower { &mut self.lower } else { &mut self.upper }.push(bound);
        (*self.time.get_or_insert(time.clone()) == time).then_some(())
    }
}

/// The tightest of some bounds, and NULL unless all are there and all `guards` hold.
fn tightest(bounds: &[Linear], pick: fn(&Expr, &Expr) -> Expr, guards: &[Expr]) -> Option<Expr> {
    let bounds = Vec::from_iter(bounds.iter().map(Linear::expr));
    let present = bounds.iter().filter(|_| bounds.len() > 1).map(|bound| bound.is_null().not());
    let counts = Expr::test(Op::And, present.chain(guards.iter().cloned()));
    Some(counts.then(&bounds.into_iter().reduce(|a, b| pick(&a, &b))?))
}

impl Bounds {
    pub fn new(lower: Option<Expr>, upper: Option<Expr>) -> Self {
        let span = lower.as_ref().zip(upper.as_ref()).map(|(lower, upper)| Linear::of(upper).minus(&Linear::of(lower)));
        let width = span.as_ref().and_then(Linear::as_constant).map(|span| (span + 1u8).max(BigInt::one()));
        Self { lower, upper, width }
    }
}

impl Band {
    /// The join, if all its conditions are keys, tests of one side, or bounds on one time.
    pub fn of(ids: &mut Ids, join: &Join, left: &Rel, right: &Rel) -> Option<Self> {
        let (mut left, mut right, mut keys) = (left.clone(), right.clone(), join.keys.clone());
        let (mut limits, mut guards) = (Limits::default(), Vec::new());
        for condition in join.condition.split(&Op::And).iter().map(unchecked) {
            if let Some(key) = hold_key(ids, &condition, &mut left, &mut right) {
                keys.push(key);
            } else if condition.can_fail() {
                return None;
            } else if left.covers(&condition) {
                guards.push(condition);
            } else if right.covers(&condition) {
                right = right.filter(condition);
            } else {
                let reads_both = |value: &Expr| !left.covers(value) && !right.covers(value);
                for sum in Linear::of_comparison(&condition)?.without_abs(reads_both) {
                    limits.add(sum, &left, &right)?;
                }
            }
        }
        let form = limits.time?;
        let bounds = |guards: &[Expr]| {
            Bounds::new(tightest(&limits.lower, Expr::greatest, guards), tightest(&limits.upper, Expr::least, guards))
        };
        let bounds = Bounds { width: bounds(&[]).width, ..bounds(&guards) };
        Some(Self { time: right.hold(ids, &form.expr()), left, right, keys, form, bounds })
    }

    /// The rows of one table that lie in each row's own frame.
    pub fn of_frames(rows: &Rel, partition: &[Field], time: Field, bounds: Bounds) -> Self {
        let keys = partition.iter().map(|key| JoinKey { left: key.id, right: key.id, nulls_match: true }).collect();
        Self { left: rows.again(), right: rows.clone(), keys, form: Linear::value(&time.expr()), time, bounds }
    }

    /// Whether a value rises with the time among one left row's partners, or falls, and whether a left row can make it
    /// NULL in all of them.
    fn trend(&self, value: &Expr) -> Option<(bool, bool)> {
        let (own, factor, time) = Linear::of(&unchecked(value)).split(&self.left, &self.right)?;
        (time == self.form).then(|| (factor.is_positive(), own.is_nullable()))
    }

    /// Whether a value is the same in all partners of one left row.
    pub fn is_fixed_by_the_left(keys: &[JoinKey], left: &Rel, value: &Expr) -> bool {
        value.columns().iter().all(|id| left.has(*id) || keys.iter().any(|key| key.right == *id))
    }

    /// Joins each left row to its first partner in `order`, if that starts with the time, and if `also` holds of the
    /// two. With no order, any partner will do.
    pub fn first_partners(mut self, ids: &mut Ids, kind: JoinKind, order: &[SortKey<Expr>], also: Expr) -> Option<Rel> {
        let mut order = order.iter().filter(|key| !Self::is_fixed_by_the_left(&self.keys, &self.left, &key.column));
        let (is_latest, may_all_tie) = match order.next() {
            Some(first) => self.trend(&first.column).map(|(rises, nullable)| (rises == first.descending, nullable))?,
            None => (self.bounds.upper.is_some(), false),
        };
        let mut ties = Vec::new();
        for key in order {
            let is_usable = self.right.covers(&key.column) && !key.column.can_fail() && !may_all_tie;
            ties.push(key.on(is_usable.then(|| self.right.hold(ids, &key.column))?.id));
        }
        Some(self.nearest(ids, kind, is_latest, ties, also))
    }

    /// Joins each left row to its latest partner, or to its earliest.
    fn nearest(mut self, ids: &mut Ids, kind: JoinKind, is_latest: bool, ties: Vec<SortKey>, also: Expr) -> Rel {
        let (time, Bounds { lower, upper, .. }) = (self.time.expr(), self.bounds);
        let (near, end, is_within) = if is_latest {
            (upper, time.range().high(), lower.map(|lower| time.less(&lower).not()))
        } else {
            (lower, time.range().low(), upper.map(|upper| upper.less(&time).not()))
        };
        let probe = self.left.hold(ids, &near.unwrap_or_else(|| Expr::integer(end.clone()))).id;
        let order = [vec![SortKey { column: self.time.id, descending: is_latest, nulls_first: false }], ties].concat();
        let join = Join::new(kind, self.keys, Expr::test(Op::And, is_within.into_iter().chain([also])));
        Join { nearest: Some(Nearest { probe, order }), ..join }.of(&self.left, &self.right)
    }
}
