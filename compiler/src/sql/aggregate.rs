//! SQL's aggregates, made of counts, sums, minima and maxima.

use conclave_exact::{Range, Rounding, power_of_ten};
use sqlparser::ast::Spanned;

use super::block::{Block, Grouping, Over, Pending};
use super::coerce::{condition, decimal, rescale};
use super::intervals::Interval;
use super::items::direction;
use super::numbers::{self, Folder, QUOTIENT_SCALE, number};
use super::operators::Operand;
use super::release::{Measure, Purpose};
use super::written::Written;
use super::{Binder, regression};
use crate::check::Taken;
use crate::error::{Result, Spot, refuse};
use crate::plan::{Dialect, Expr, Field, Fold, Frame, Ids, MAX_ROWS, Op, Shape, SortKey, Window};
use crate::{MAX_PRECISION, Type};

pub(super) const NAMES: &[&str] = &[
    "any_value",
    "avg",
    "bool_and",
    "bool_or",
    "count",
    "count_if",
    "every",
    "max",
    "median",
    "min",
    "percentile_cont",
    "percentile_disc",
    "stddev",
    "stddev_pop",
    "stddev_samp",
    "string_agg",
    "sum",
    "var_pop",
    "var_samp",
    "variance",
];

/// An aggregate of `value`, or of the rows, whether over groups or over a window.
pub(super) fn compose(name: &str, value: Option<Expr>, fold: &mut Folder) -> Result<Expr> {
    let Some(value) = value else { return Ok(fold(Fold::Count, None)) };
    Ok(match name {
        "count" => fold(Fold::Count, Some(&value)),
        "count_if" => fold(Fold::Count, Some(&condition(value)?.then(&Expr::boolean(true)))),
        "sum" if value.ty() == Type::Interval => Interval::of(&value).sum(fold).value(),
        "avg" if value.ty() == Type::Interval => Interval::of(&value).mean(fold).value(),
        "min" | "any_value" => fold(Fold::Min, Some(&value)),
        "max" => fold(Fold::Max, Some(&value)),
        "bool_and" | "every" => fold(Fold::Min, Some(&condition(value)?)),
        "bool_or" => fold(Fold::Max, Some(&condition(value)?)),
        "sum" => {
            let value = number(value)?;
            let ty = if matches!(value.ty(), Type::SmallInt | Type::Integer) {
                Type::BigInt
            } else {
                decimal(value.ty().scale())
            };
            fold(Fold::Sum, Some(&numbers::unchecked_if_fine(&value))).fit(ty)
        }
        "avg" => numbers::mean(&number(value)?, fold),
        "stddev" | "stddev_samp" | "stddev_pop" | "variance" | "var_samp" | "var_pop" => {
            numbers::spread(&number(value)?, !name.ends_with("_pop"), name.starts_with("stddev"), fold)
        }
        _ => refuse!("{name} cannot be used with OVER; compute it with GROUP BY, and join that to the rows"),
    })
}

/// Whether an aggregate takes two values from each row, as `corr` does.
pub(super) fn takes_a_pair(name: &str) -> bool {
    regression::NAMES.contains(&name)
}

/// An aggregate that [`takes_a_pair`], of its two arguments, whether over groups or over a window.
pub(super) fn compose_pair(name: &str, [first, second]: [Expr; 2], fold: &mut Folder) -> Result<Expr> {
    regression::compose(name, first, second, fold)
}

impl Grouping {
    pub(super) fn fold(&mut self, ids: &mut Ids, function: Fold, argument: Option<&Expr>) -> Expr {
        if let Some(call) =
            self.calls.iter().find(|call| call.function == function && call.argument.as_ref() == argument)
        {
            return call.result.expr();
        }
        let name = function.column_name(&argument.map_or("*".into(), |value| crate::explain::short_name(ids, value)));
        let mut shape =
            function.shape(argument.map_or(&Shape::of(Type::Boolean), Expr::shape), MAX_ROWS, !self.keys.is_empty());
        // A total over a join may be of more pairs than its range allows for.
        shape.nullable |= Dialect::current().null_on_error && matches!(function, Fold::Count | Fold::Sum);
        let result = Field { id: ids.fresh(&name), shape };
        self.calls.push(Pending { function, argument: argument.cloned(), result: result.clone() });
        result.expr()
    }

    /// The column that has each of the values once in each group, and is NULL in the other rows.
    fn once(&mut self, ids: &mut Ids, value: Expr) -> Expr {
        let known = self.distinct.iter().find(|(known, _)| *known == value).map(|(_, once)| once.clone());
        known
            .unwrap_or_else(|| {
                let once = Field {
                    id: ids.fresh(&format!("distinct {}", crate::explain::short_name(ids, &value))),
                    shape: value.shape().or_null(),
                };
                self.distinct.push((value, once.clone()));
                once
            })
            .expr()
    }
}

/// The values that an aggregate takes from each row, and its `FILTER`.
type Read = (Vec<Expr>, Expr);

fn filtered(value: Option<Expr>, filter: &Expr, call: &Written) -> Option<Expr> {
    if call.syntax.filter.is_some() { Some(filter.then(&value.unwrap_or(Expr::boolean(true)))) } else { value }
}

impl Binder<'_> {
    /// The value that an aggregate takes from each row: NULL where its `FILTER` leaves the row out.
    pub(super) fn aggregated(
        &mut self,
        block: &mut Block,
        call: &Written,
        value: Option<&sqlparser::ast::Expr>,
    ) -> Result<Option<Expr>> {
        let value = value.map(|value| self.expr(block, value)).transpose()?;
        Ok(filtered(value, &self.filter_of(block, call)?, call))
    }

    /// Whether an aggregate takes a row.
    pub(super) fn filter_of(&mut self, block: &mut Block, call: &Written) -> Result<Expr> {
        call.syntax.filter.as_ref().map_or(Ok(Expr::boolean(true)), |filter| condition(self.expr(block, filter)?))
    }

    pub(super) fn aggregate(&mut self, block: &mut Block, call: &Written) -> Result<Operand> {
        if !block.allows_aggregates {
            refuse!("an aggregate cannot stand in {}; compute it in a subquery, or test it with HAVING", block.clause);
        }
        // What the argument needs is computed on the rows, before they are grouped.
        let mut grouping = block.grouping.take().unwrap_or_default();
        let spot = self.spot(call.syntax.name.span());
        self.settle(&block.source, &mut grouping, block.sets.as_ref(), *block.spot.get_or_insert(spot))?;
        let mut rows = Block {
            steps: std::mem::take(&mut grouping.before),
            ..Block::new(block.source.clone(), "another aggregate")
        };
        let result = match call.name.as_str() {
            _ if matches!(grouping.purpose, Purpose::Release(_)) => {
                self.measure(&mut rows, &mut grouping, call, spot)?
            }
            "string_agg" => Operand::Value(self.string_agg(&mut rows, &mut grouping, call)?),
            name if takes_a_pair(name) => Operand::Value(self.aggregate_pairs(&mut rows, &mut grouping, call)?.0),
            _ => self.aggregate_rows(&mut rows, &mut grouping, call)?.0,
        };
        if !rows.mentions.is_empty() && !rows.mentions.iter().any(|(id, _)| rows.source.rel.has(*id)) {
            refuse!("an aggregate in a subquery must read that subquery's own columns; move it to the outer query");
        }
        block.grouping = Some(Grouping { before: rows.steps, ..grouping });
        Ok(result)
    }

    /// An aggregate of a release.
    fn measure(&mut self, rows: &mut Block, grouping: &mut Grouping, call: &Written, spot: Spot) -> Result<Operand> {
        let (exact, (mut values, mut filter)) = match call.name.as_str() {
            "string_agg" => refuse!("string_agg would list protected values one by one; count them with GROUP BY"),
            name if takes_a_pair(name) => self.aggregate_pairs(rows, grouping, call)?,
            _ => self.aggregate_rows(rows, grouping, call).map(|(exact, taken)| (exact.value(), taken))?,
        };
        let mut name = call.name.clone();
        if name == "count_if" && !call.distinct {
            (name, filter) = ("count".into(), Expr::test(Op::And, [filter, condition(values.remove(0))?]));
        }
        let (taken, Purpose::Release(measures)) = (Taken { name, values, filter, spot }, &mut grouping.purpose) else {
            return Ok(Operand::of(exact));
        };
        Ok(Operand::of(match self.protection.as_ref().is_some_and(|protection| protection.calibration.is_some()) {
            true => self.noised(measures, taken, call.distinct)?,
            false => Measure::exact(self, measures, taken, exact),
        }))
    }

    fn aggregate_pairs(&mut self, rows: &mut Block, grouping: &mut Grouping, call: &Written) -> Result<(Expr, Read)> {
        let ([first, second], [], false) = (&call.args[..], &call.syntax.within_group[..], call.distinct) else {
            refuse!("{} takes two numbers, and no DISTINCT or WITHIN GROUP", call.name)
        };
        let (pair, filter) = ([self.expr(rows, first)?, self.expr(rows, second)?], self.filter_of(rows, call)?);
        let taken = pair.each_ref().map(|value| filter.then(value));
        let result = compose_pair(&call.name, taken, &mut |fold, value| grouping.fold(self.ids, fold, value))?;
        Ok((result, (pair.into(), filter)))
    }

    fn aggregate_rows(&mut self, rows: &mut Block, grouping: &mut Grouping, call: &Written) -> Result<(Operand, Read)> {
        let name = call.name.as_str();
        let (value, percentile) = match (name, call.args.as_slice(), call.syntax.within_group.as_slice()) {
            ("percentile_cont" | "percentile_disc", [fraction], [key]) if !call.distinct => {
                (Some(&key.expr), Some((number(self.expr(rows, fraction)?)?, direction(&key.options)?.descending)))
            }
            ("percentile_cont" | "percentile_disc", ..) => {
                refuse!("write it as {name}(0.9) WITHIN GROUP (ORDER BY column)")
            }
            ("median", [value], []) if !call.distinct => (Some(*value), Some((numbers::constant("0.5")?, false))),
            ("median", ..) => {
                refuse!("median takes one argument, and no DISTINCT; select the distinct values in a subquery")
            }
            ("count", [], []) => (None, None),
            (_, [value], []) => (Some(*value), None),
            _ => refuse!("{name} takes one argument, and no WITHIN GROUP"),
        };
        let (operand, filter) =
            (value.map(|value| self.operand(rows, value)).transpose()?, self.filter_of(rows, call)?);
        let read = (Vec::from_iter(operand.clone().map(Operand::value)), filter.clone());
        // Parts that are known to be zero, or small, are not once the interval is one number.
        if let (Some(Operand::Interval(interval)), "sum" | "avg", false) = (&operand, name, call.distinct) {
            let total = if name == "sum" { Interval::sum } else { Interval::mean };
            let total = total(&interval.only_if(&filter), &mut |fold, value| grouping.fold(self.ids, fold, value));
            return Ok((Operand::Interval(total), read));
        }
        let mut value = filtered(operand.map(Operand::value), &filter, call);
        if call.distinct && !matches!(name, "min" | "max") {
            value = value.map(|value| grouping.once(self.ids, value));
        }
        match value.clone().zip(percentile) {
            Some((value, (fraction, descending))) => {
                self.percentile(rows, grouping, value, &fraction, descending, name == "percentile_disc")
            }
            None => compose(name, value, &mut |fold, value| grouping.fold(self.ids, fold, value)),
        }
        .map(|result| (Operand::of(result), read))
    }

    /// Numbers each group's values in order, and takes those at the wanted place.
    fn percentile(
        &mut self,
        rows: &mut Block,
        grouping: &mut Grouping,
        value: Expr,
        fraction: &Expr,
        descending: bool,
        discrete: bool,
    ) -> Result<Expr> {
        let places = fraction.ty().scale();
        let one = Expr::integer(power_of_ten(places));
        if !fraction.as_number().is_some_and(|fraction| Range::new(0, power_of_ten(places)).contains(fraction))
            || places > 12
        {
            refuse!("a percentile is a constant from 0 to 1, with at most 12 digits");
        }
        let value = if discrete { value } else { number(value)? };
        let over = Over {
            partition: grouping.keys.clone(),
            order: vec![SortKey { column: value.clone(), descending, nulls_first: false }],
        };
        let number = rows.window(self.ids, &over, Window::ROW_NUMBER, None);
        let count = rows.window(self.ids, &over, Window::Fold(Fold::Count, Frame::Partition), Some(&value));
        if discrete {
            let reached = number.times(&one).less(&count.times(fraction)).not().then(&value);
            return Ok(grouping.fold(self.ids, if descending { Fold::Max } else { Fold::Min }, Some(&reached)));
        }
        // A value's weight falls from one to zero as its place gets a whole row away from the wanted one.
        let from_zero = |count: &Expr| count.minus(&Expr::integer(1));
        let distance = from_zero(&number).times(&one).minus(&from_zero(&count).times(fraction));
        let weight = one.minus(&Expr::new(Op::Abs, vec![distance], Type::BigInt)).greatest(&Expr::integer(0));
        let total =
            grouping.fold(self.ids, Fold::Sum, Some(&value.times(&weight.assume(Range::new(0, power_of_ten(places))))));
        let exact = total.assume(value.times(&one).range().clone()).retype(decimal(value.ty().scale() + places));
        let scale = exact.ty().scale().clamp(QUOTIENT_SCALE, MAX_PRECISION);
        Ok(rescale(&exact, scale, Rounding::Nearest).fit(decimal(scale)))
    }
}
