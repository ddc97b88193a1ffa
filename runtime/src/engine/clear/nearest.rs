//! A join on time in the clear, as under MPC: stack both sides, sort them, and carry each right row forward.

use arrow::datatypes::DataType;
use conclave_compiler::plan::{Field, Id, Join, JoinKind, Nearest, Rel};
use datafusion::common::ScalarValue;
use datafusion::functions_aggregate::first_last::last_value_udaf;
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::{
    Expr, LogicalPlanBuilder as Builder, WindowFrame, WindowFrameBound, WindowFrameUnits, lit, when,
};

use super::Clear;
use super::numbers::storage;
use super::operators::{column, computed, extended, named, sort_keys, stored_as, union, with_ties};
use crate::engine::Result;

const IS_LEFT: &str = "is_left";
const TIME: &str = "time";
const FOUND: &str = "found";
const MARK: &str = "mark";

fn key_name(at: usize) -> String {
    format!("key{at}")
}

fn carried_name(id: Id) -> String {
    format!("carried_{id}")
}

fn null(of: &DataType) -> Result<Expr> {
    Ok(lit(ScalarValue::try_from(of)?))
}

impl Clear {
    /// The left columns, the partner's, and `mark` for whether there is one.
    pub(super) fn nearest_join(&self, join: &Join, nearest: &Nearest, sides: [&Rel; 2]) -> Result<Builder> {
        let [left, right] = sides;
        let (time, ties) = nearest.scan_order();
        let stacked = union((0..2).map(|side| self.stackable(join, [nearest.probe, time.column], sides, side)))?;

        let mut order = vec![named(TIME).sort(!time.descending, true), named(IS_LEFT).sort(true, true)];
        order.extend(sort_keys(&ties, true));
        let of_last_right_row = |value: Expr, name: String| {
            let mut last = WindowFunction::new(last_value_udaf(), vec![value]);
            last.params.partition_by = (0..join.keys.len()).map(|at| named(key_name(at))).collect();
            last.params.order_by = order.clone();
            last.params.filter = Some(named(IS_LEFT).is_false().into());
            let start = WindowFrameBound::Preceding(ScalarValue::UInt64(None));
            last.params.window_frame =
                WindowFrame::new_bounds(WindowFrameUnits::Rows, start, WindowFrameBound::CurrentRow);
            Expr::from(last).alias(name)
        };
        let carried = right.fields().iter().map(|field| of_last_right_row(column(field.id), carried_name(field.id)));
        let carried = carried.chain([of_last_right_row(named(TIME), FOUND.into())]);
        let rows = with_ties(stacked)?.window(carried)?.filter(named(IS_LEFT))?;

        let own = || left.fields().iter().map(|field| column(field.id));
        let partners = right.fields().iter().map(|field| named(carried_name(field.id)).alias(field.id.to_string()));
        let pairs = rows.project(own().chain(partners).chain([named(FOUND)]))?;
        let holds = when(named(FOUND).is_not_null(), computed(&join.condition).is_true()).otherwise(lit(false))?;
        let pairs = extended(pairs, [holds.alias(MARK)])?;
        let if_it_holds = |field: &Field| Ok(when(named(MARK), column(field.id)).end()?.alias(field.id.to_string()));
        Ok(match join.kind {
            JoinKind::Inner => pairs.filter(named(MARK))?,
            JoinKind::Mark(_) => pairs,
            JoinKind::Left | JoinKind::Full => {
                pairs.project(own().chain(right.fields().iter().map(if_it_holds).collect::<Result<Vec<_>>>()?))?
            }
        })
    }

    /// One side's rows with the columns of both. No right row is left that a NULL could match, and a left row with no
    /// time comes before them all.
    fn stackable(&self, join: &Join, times: [Id; 2], sides: [&Rel; 2], side: usize) -> Result<Builder> {
        let in_common = |ids: [Id; 2]| {
            stored_as(sides[side], ids[side], storage(&sides[0].shape(ids[0]).hull(sides[1].shape(ids[1]))))
        };
        let mut values = vec![lit(side == 0).alias(IS_LEFT), in_common(times).alias(TIME)];
        values
            .extend(join.keys.iter().enumerate().map(|(at, key)| in_common([key.left, key.right]).alias(key_name(at))));
        for (at, rel) in sides.iter().enumerate() {
            for Field { id, shape } in rel.fields() {
                values.push(if at == side { column(*id) } else { null(&storage(shape))? }.alias(id.to_string()));
            }
        }
        let matchless = join.keys.iter().filter(|key| !key.nulls_match).map(|key| key.right).chain([times[1]]);
        let mut needed = matchless.filter(|_| side == 1);
        Ok(needed
            .try_fold(self.plan(sides[side])?, |rows, id| rows.filter(column(id).is_not_null()))?
            .project(values)?)
    }
}
