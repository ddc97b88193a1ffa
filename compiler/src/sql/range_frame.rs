//! `RANGE` frames with a distance. Each row's frame is a band of its own partition.

use sqlparser::ast::{self, BinaryOperator, WindowFrameBound};

use super::Binder;
use super::block::{Block, Over, Pending, RangeFrame, Step};
use super::coerce::{is_moment, unify};
use super::operators::{Operand, binary};
use super::scope::unit;
use crate::band::{Bounds, unchecked};
use crate::error::{Result, Spot, refuse};
use crate::plan::{Expr, Field, Fold, Ids, MAX_ROWS, Shape};
use crate::{Change, CompileError, Type};

fn distance(bound: &WindowFrameBound) -> Option<&ast::Expr> {
    match bound {
        WindowFrameBound::Preceding(distance) | WindowFrameBound::Following(distance) => distance.as_deref(),
        WindowFrameBound::CurrentRow => None,
    }
}

pub(super) fn has_a_range(frame: &ast::WindowFrame) -> bool {
    let mut bounds = [&frame.start_bound].into_iter().chain(&frame.end_bound);
    frame.units == ast::WindowFrameUnits::Range && bounds.any(|bound| distance(bound).is_some())
}

fn moved(value: &Expr, operator: BinaryOperator, distance: &Operand) -> Result<Expr> {
    match binary(Operand::Value(value.clone()), &operator, distance.clone(), Spot::default())? {
        Operand::Value(moved) => Ok(unchecked(&moved)),
        Operand::Interval(_) => refuse!("a frame's distance is a number or an interval"),
    }
}

impl Binder<'_> {
    pub(super) fn range_frame(&mut self, over: &Over, frame: &ast::WindowFrame) -> Result<RangeFrame> {
        use WindowFrameBound::*;
        self.spec.version.must_have(Change::MoreClauses, "RANGE")?;
        let [key] = &over.order[..] else { refuse!("a RANGE frame with a distance needs just one ORDER BY key") };
        let (start, end) = (&frame.start_bound, frame.end_bound.as_ref().unwrap_or(&CurrentRow));
        if matches!((start, end), (Following(None), _) | (_, Preceding(None)) | (Following(_), CurrentRow))
            || matches!((start, end), (Following(_) | CurrentRow, Preceding(_)))
        {
            refuse!("this frame ends before it starts; swap its ends");
        }
        let [start, end] = [start, end].map(|bound| self.end_of_frame(&key.column, key.descending, bound));
        let (lower, upper) = if key.descending { (end?, start?) } else { (start?, end?) };

        let all = unify([Some(key.column.clone()), lower.clone(), upper.clone()].into_iter().flatten().collect())?;
        let mut all = all.iter().map(|value| unchecked(value).retype(Type::BigInt));
        let time = all.next().ok_or_else(|| CompileError::internal("a frame has no time"))?;
        let bounds = Bounds::new(lower.and_then(|_| all.next()), upper.and_then(|_| all.next()));

        // NULL becomes a time beyond all others, so far that only an end with no bound reaches it.
        let ends = [&bounds.lower, &bounds.upper].into_iter().flatten();
        let reach = ends.fold(time.range().clone(), |reach, end| reach.hull(end.range()));
        let gap = bounds.width.clone().unwrap_or_default() + 1u8;
        let null =
            Expr::integer(if key.nulls_first == key.descending { reach.high() + gap } else { reach.low() - gap });
        let [lower, upper] = [bounds.lower, bounds.upper].map(|end| Some(end?.or_else(&null)));
        let bounds = Bounds { lower, upper, width: bounds.width };
        Ok(RangeFrame { partition: over.partition.clone(), time: time.or_else(&null), bounds })
    }

    /// The value of the order's key at which a frame starts or ends, if it has a bound there.
    fn end_of_frame(&mut self, key: &Expr, descending: bool, bound: &WindowFrameBound) -> Result<Option<Expr>> {
        let Some(written) = distance(bound) else {
            return Ok((*bound == WindowFrameBound::CurrentRow).then(|| key.clone()));
        };
        let distance = match (self.operand(&mut Block::new(unit(), "a frame"), written)?, key.ty().is_number()) {
            (distance @ Operand::Value(_), true) => distance,
            (distance @ Operand::Interval(_), false) if is_moment(key.ty()) => distance,
            _ => refuse!("a RANGE frame's distance is a number if its ORDER BY is one, and else an INTERVAL of time"),
        };
        let zero = Expr::constant(key.ty(), 0);
        let ends = unify(vec![moved(&zero, BinaryOperator::Plus, &distance)?, zero])?;
        if !ends[0].less(&ends[1]).is(false) {
            refuse!("a frame's distance is a constant, and not negative; swap PRECEDING and FOLLOWING for that");
        }
        let is_later = matches!(bound, WindowFrameBound::Following(_)) != descending;
        moved(key, if is_later { BinaryOperator::Plus } else { BinaryOperator::Minus }, &distance).map(Some)
    }
}

impl Block {
    /// The column that will hold a fold over each row's frame.
    pub fn fold_range(&mut self, ids: &mut Ids, frame: &RangeFrame, function: Fold, argument: Option<&Expr>) -> Expr {
        let values = argument.map_or(Shape::of(Type::Boolean), |value| value.shape().clone());
        let result = Field { id: ids.fresh("in_frame"), shape: function.shape(&values, MAX_ROWS, false) };
        let call = Pending { function, argument: argument.cloned(), result: result.clone() };
        match self.steps.last_mut() {
            Some(Step::Range(last, calls)) if last == frame => calls.push(call),
            _ => self.steps.push(Step::Range(frame.clone(), vec![call])),
        }
        result.expr()
    }
}
