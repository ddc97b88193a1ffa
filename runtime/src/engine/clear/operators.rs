//! The plan's operators as DataFusion's. Each column is named after its id, and stored as its shape says.

use std::sync::Arc;

use arrow::array::{Int64Array, UInt64Array};
use arrow::datatypes::DataType;
use conclave_compiler::Table;
use conclave_compiler::plan::{
    self, Call, Field, Fold, Frame, Id, Join, JoinKind, MAX_ROWS, Operator, Rel, Shape, SortKey, Window,
};
use datafusion::common::{Column, NullEquality, ScalarValue};
use datafusion::functions_aggregate::first_last::last_value_udaf;
use datafusion::functions_aggregate::{count::count_udaf, min_max::max_udaf, min_max::min_udaf, sum::sum_udaf};
use datafusion::functions_window::lead_lag::{lag_udwf, lead_udwf};
use datafusion::functions_window::nth_value::{first_value_udwf, last_value_udwf};
use datafusion::functions_window::rank::{dense_rank_udwf, rank_udwf};
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::{
    AggregateUDF, Expr, JoinType, LogicalPlanBuilder as Builder, SortExpr, WindowFrame, WindowFrameBound,
    WindowFrameUnits, WindowFunctionDefinition, lit, when,
};

use super::expression::evaluate;
use super::kernel::kernel;
use super::numbers::{convert, outside, storage, storage_for};
use super::release::add_noise;
use super::tally::{Tally, Total};
use super::{Clear, Source, read, table_of};
use crate::Fault;
use crate::engine::{Result, check_failed};

/// A random number for each row, which settles ties.
pub(super) const TIES: &str = "ties";

pub(super) fn named(name: impl Into<String>) -> Expr {
    Expr::Column(Column::new_unqualified(name))
}

pub(super) fn column(id: Id) -> Expr {
    named(id.to_string())
}

fn converted(value: Expr, to: DataType) -> Expr {
    kernel(vec![value], to.clone(), move |values, _| convert(&values[0], &to))
}

/// A column of `rel` in another storage.
pub(super) fn stored_as(rel: &Rel, id: Id, to: DataType) -> Expr {
    if storage(rel.shape(id)) == to { column(id) } else { converted(column(id), to) }
}

pub(super) fn computed(expr: &plan::Expr) -> Expr {
    let (ids, expr) = (expr.columns(), expr.clone());
    kernel(ids.iter().copied().map(column).collect(), storage(expr.shape()), move |values, rows| {
        evaluate(&expr, ids.iter().copied().zip(values.iter().cloned()).collect(), rows)
    })
}

/// The same rows with more columns.
pub(super) fn extended(rows: Builder, more: impl IntoIterator<Item = Expr>) -> Result<Builder> {
    let all: Vec<Expr> = rows.schema().columns().into_iter().map(Expr::Column).chain(more).collect();
    Ok(rows.project(all)?)
}

pub(super) fn with_ties(rows: Builder) -> Result<Builder> {
    let random = kernel(Vec::new(), DataType::UInt64, |_, rows| {
        Ok(Arc::new(UInt64Array::from_iter_values(rand::random_iter().take(rows))))
    });
    extended(rows, [random.alias(TIES)])
}

pub(super) fn sort_keys(keys: &[SortKey], ties: bool) -> Vec<SortExpr> {
    keys.iter()
        .map(|key| column(key.column).sort(!key.descending, key.nulls_first))
        .chain(ties.then(|| named(TIES).sort(true, true)))
        .collect()
}

/// A fold's function, and its argument in a storage that it cannot overflow.
fn fold(input: &Rel, fold: Fold, argument: Option<Id>) -> (Arc<AggregateUDF>, Expr) {
    let Some(id) = argument else { return (count_udaf(), lit(1i64)) };
    let Shape { ty, range, .. } = input.shape(id);
    let ordered = if ty.is_text() { column(id) } else { stored_as(input, id, storage_for(range)) };
    match fold {
        Fold::Count => (count_udaf(), column(id)),
        Fold::Sum => (sum_udaf(), stored_as(input, id, storage_for(&range.sums(MAX_ROWS << 8)))),
        Fold::Min => (min_udaf(), ordered),
        Fold::Max => (max_udaf(), ordered),
    }
}

/// A call's result in its storage. It is past its range only if a table is past the row limit.
fn settled(Field { id, shape }: &Field) -> Expr {
    let (shape, to) = (shape.clone(), storage(shape));
    kernel(vec![column(*id)], to.clone(), move |values, _| {
        let is_signed =
            matches!(values[0].data_type(), DataType::Int64 | DataType::Decimal128(..) | DataType::Decimal256(..));
        if is_signed && outside(&values[0], &shape.range)?.has_true() {
            return Err(check_failed(format!("a table has more rows than its owners' {MAX_ROWS} in all")));
        }
        convert(&values[0], &to)
    })
}

/// These columns of one owner's rows.
pub(super) fn scanned(source: &Source, table: &Table, columns: &[(usize, Id)], owner: Option<Id>) -> Result<Builder> {
    let (owner, Source { rows: source, opened, .. }) =
        (owner.map(|id| lit(source.owner as i64).alias(id.to_string())), source);
    let positions = columns.iter().map(|(position, _)| opened.iter().position(|opened| opened == position));
    let positions = positions.collect::<Option<Vec<_>>>();
    let rows = read(source, Some(positions.ok_or_else(|| Fault::internal("a column that is read was not opened"))?))?;
    let values = rows.schema().columns().into_iter().map(Expr::Column).zip(columns);
    let stored = |position: usize| storage(&Shape::declared(&table.columns[position]));
    let values = values.map(|(value, (position, id))| converted(value, stored(*position)).alias(id.to_string()));
    Ok(rows.project(values.chain(owner))?)
}

impl Clear {
    pub(super) fn plan(&self, rel: &Rel) -> Result<Builder> {
        let mut changed: Vec<(Id, Expr)> = Vec::new();
        let rows = match rel.operator() {
            _ if self.kept.contains_key(rel) => read(&self.kept[rel], None)?,
            _ if let Some(rows) = self.on_spark(rel)? => rows,
            Operator::Unit => Builder::empty(true),
            Operator::Series { rows, .. } => series(rel.fields(), *rows)?,
            Operator::Scan { table, columns, owner } => self.scan(table, columns, *owner)?,
            Operator::Release(release) => match release.noise() {
                Some(noise) => add_noise(self.plan(rel.input())?, noise)?,
                None => self.plan(rel.input())?,
            },
            Operator::Share(_) | Operator::Slice { .. } | Operator::Open => {
                return Err(Fault::internal("a local stage lacks rows that come from elsewhere"));
            }
            Operator::Filter(condition) => self.narrowed(rel.input(), condition)?.filter(computed(condition))?,
            Operator::Reuse(columns) => {
                changed.extend(columns.iter().map(|(old, new)| (*new, column(*old))));
                self.plan(rel.input())?
            }
            Operator::Map(definitions) => {
                changed.extend(definitions.iter().map(|(id, expr)| (*id, computed(expr))));
                self.plan(rel.input())?
            }
            Operator::Union(columns) => union(rel.inputs().iter().enumerate().map(|(at, input)| {
                let columns = columns.iter().filter(|(id, _)| rel.has(*id));
                Ok(self.plan(input)?.project(
                    columns.map(|(id, from)| stored_as(input, from[at], storage(rel.shape(*id))).alias(id.to_string())),
                )?)
            }))?,
            Operator::Join(join) => {
                changed.extend(if let JoinKind::Mark(mark) = join.kind { Some((mark, named("mark"))) } else { None });
                match &join.nearest {
                    Some(nearest) => self.nearest_join(join, nearest, [&rel.inputs()[0], &rel.inputs()[1]])?,
                    None => self.join(join, &rel.inputs()[0], &rel.inputs()[1])?,
                }
            }
            Operator::Aggregate { keys, calls } if keys.is_empty() && calls.is_empty() => Builder::empty(true),
            Operator::Aggregate { keys, calls } => {
                changed.extend(calls.iter().map(|call| (call.result.id, settled(&call.result))));
                let folded = |call: &Call<Fold>| {
                    let (function, argument) = fold(rel.input(), call.function, call.argument);
                    function.call(vec![argument]).alias(call.result.id.to_string())
                };
                match self.tallied(rel.input(), keys, calls)? {
                    Some(groups) => groups,
                    None => {
                        self.plan(rel.input())?.aggregate(keys.iter().copied().map(column), calls.iter().map(folded))?
                    }
                }
            }
            Operator::Window { partition, order, calls } => {
                changed.extend(calls.iter().map(|call| (call.result.id, settled(&call.result))));
                calls.iter().try_fold(with_ties(self.plan(rel.input())?)?, |rows, call| {
                    rows.window([window(rel.input(), partition, order, call)])
                })?
            }
            Operator::Sort { limit: Some(0), .. } => self.plan(rel.input())?.filter(lit(false))?,
            Operator::Sort { order, offset, limit } => {
                let count = |count: u64| count.min(MAX_ROWS << 8) as usize;
                let sorted = with_ties(self.plan(rel.input())?)?.sort(sort_keys(order, true))?;
                if *offset == 0 && limit.is_none() { sorted } else { sorted.limit(count(*offset), limit.map(count))? }
            }
        };
        let value = |field: &Field| {
            changed.iter().find(|(id, _)| *id == field.id).map_or_else(|| column(field.id), |(_, value)| value.clone())
        };
        Ok(rows.project(rel.fields().iter().map(|field| value(field).alias(field.id.to_string())))?)
    }

    /// The rows of every owner whose tables this engine has.
    pub(super) fn scan(&self, table: &Table, columns: &[(usize, Id)], owner: Option<Id>) -> Result<Builder> {
        union(self.sources.get(&table.name).into_iter().flatten().map(|source| scanned(source, table, columns, owner)))
    }

    /// The groups of a table that is read row by row, by way of a [`Tally`], if the key and the calls suit one.
    fn tallied(&self, input: &Rel, keys: &[Id], calls: &[Call<Fold>]) -> Result<Option<Builder>> {
        let is_narrow = |id: Id| storage(input.shape(id)) == DataType::Int64;
        let total = |call: &Call<Fold>| match call.function {
            Fold::Count => Some(Total::Count),
            Fold::Sum if call.argument.is_some_and(is_narrow) => Some(Total::Sum),
            _ => None,
        };
        let is_read_here = |rel: &Rel| match rel.operator() {
            Operator::Scan { table, .. } => self.spark_table(&table.name).is_none(),
            operator => matches!(operator, Operator::Filter(_) | Operator::Map(_)),
        };
        let (&[key], Some(totals)) = (keys, calls.iter().map(total).collect::<Option<Vec<_>>>()) else {
            return Ok(None);
        };
        if !is_narrow(key) || !plan::nodes([input]).iter().all(|rel| is_read_here(rel) && !self.kept.contains_key(rel))
        {
            return Ok(None);
        }
        let (rows, kept) = match input.operator() {
            Operator::Filter(condition) => (self.narrowed(input.input(), condition)?, computed(condition)),
            _ => (self.plan(input)?, lit(true)),
        };
        let named_as_result = |value: Expr, call: &Call<Fold>| value.alias(call.result.id.to_string());
        let arguments = calls.iter().map(|call| named_as_result(call.argument.map_or(lit(true), column), call));
        let rows = rows.project([kept.alias("kept"), column(key)].into_iter().chain(arguments))?.build()?;
        let partials = read(&(Arc::new(Tally::new(&self.state, rows, totals)) as _), None)?;
        let merged = calls.iter().map(|call| named_as_result(sum_udaf().call(vec![column(call.result.id)]), call));
        let unqualified = partials.schema().columns().into_iter().map(|own| Expr::Column(own.clone()).alias(own.name));
        Ok(Some(partials.clone().project(unqualified)?.aggregate([column(key)], merged)?))
    }

    fn join(&self, join: &Join, left: &Rel, right: &Rel) -> Result<Builder> {
        let name = |side: usize, at: usize| format!("key{side}_{at}");
        // DataFusion has one rule for NULL in all of a join's keys, and goes through all pairs with one hash. So rows
        // whose NULL matches nothing get one more key, which differs between the sides.
        let matchless = Vec::from_iter(join.keys.iter().filter(|key| !key.nulls_match));
        let has_both_rules = (1..join.keys.len()).contains(&matchless.len());
        let are_marked = has_both_rules || join.kind == JoinKind::Full && !matchless.is_empty();
        let count = join.keys.len() + usize::from(are_marked);
        let keyed = |side: usize, rel: &Rel| {
            let key = |(at, key): (usize, &plan::JoinKey)| {
                let common = storage(&left.shape(key.left).hull(right.shape(key.right)));
                stored_as(rel, [key.left, key.right][side], common).alias(name(side, at))
            };
            let whole = matchless.iter().map(|key| column([key.left, key.right][side]).is_not_null()).reduce(Expr::and);
            let (rows, mark) = match (self.plan(rel)?, whole) {
                (rows, Some(whole)) if are_marked => (rows, Some(when(whole, lit(0)).otherwise(lit(1 + side as i32))?)),
                (rows, Some(whole)) if side == 1 => (rows.filter(whole)?, None),
                (rows, _) => (rows, None),
            };
            extended(
                rows,
                join.keys.iter().enumerate().map(key).chain(mark.map(|mark| mark.alias(name(side, count - 1)))),
            )
        };
        let condition = (!join.condition.is(true) || count == 0).then(|| computed(&join.condition));
        let keys = |side: usize| Vec::from_iter((0..count).map(|at| Column::new_unqualified(name(side, at))));
        let kind = match join.kind {
            JoinKind::Inner => JoinType::Inner,
            JoinKind::Left => JoinType::Left,
            JoinKind::Full => JoinType::Full,
            JoinKind::Mark(_) => JoinType::LeftMark,
        };
        let some_match = matchless.len() < join.keys.len();
        let nulls = if some_match { NullEquality::NullEqualsNull } else { NullEquality::NullEqualsNothing };
        // DataFusion would go through every pair, and the keys' values decide how many those are.
        let partners = match keyed(1, right)? {
            rows if !join.any_partner_will_do(left) => rows,
            rows if join.keys.is_empty() => rows.limit(0, Some(1))?,
            rows => rows.aggregate((0..count).map(|at| named(name(1, at))), Vec::<Expr>::new())?,
        };
        Ok(keyed(0, left)?.join_detailed(partners.build()?, kind, (keys(0), keys(1)), condition, nulls)?)
    }
}

/// Rows whose column, if anything reads it, numbers them from zero.
fn series(fields: &[Field], rows: u64) -> Result<Builder> {
    let numbers = fields.iter().map(|_| Arc::new(Int64Array::from_iter_values(0..rows as i64)) as _);
    read(&table_of(fields, numbers.collect(), rows as usize)?, None)
}

pub(super) fn union(parts: impl Iterator<Item = Result<Builder>>) -> Result<Builder> {
    let mut plans = parts.map(|part| Ok(Arc::new(part?.build()?))).collect::<Result<Vec<_>>>()?;
    if plans.len() == 1 {
        return Ok(Builder::new_from_arc(plans.remove(0)));
    }
    Ok(Builder::new(datafusion::logical_expr::LogicalPlan::Union(
        datafusion::logical_expr::Union::try_new_with_loose_types(plans)?,
    )))
}

fn window(input: &Rel, partition: &[Id], order: &[SortKey], call: &Call<Window>) -> Expr {
    let value = || call.argument.map_or(lit(true), column);
    let (function, args, frame): (WindowFunctionDefinition, _, _) = match call.function {
        Window::Rank => (rank_udwf().into(), vec![], Frame::Peers),
        Window::DenseRank => (dense_rank_udwf().into(), vec![], Frame::Peers),
        Window::Shift(offset) => {
            (if offset < 0 { lag_udwf() } else { lead_udwf() }.into(), vec![value(), lit(offset.abs())], Frame::Rows)
        }
        Window::First => (first_value_udwf().into(), vec![value()], Frame::Rows),
        Window::Last(frame) => (last_value_udwf().into(), vec![value()], frame),
        Window::LastPresent(frame) => (last_value_udaf().into(), vec![value()], frame),
        Window::Fold(function, frame) => {
            let (function, argument) = fold(input, function, call.argument);
            (function.into(), vec![argument], frame)
        }
    };
    let (endless, mut window) = (ScalarValue::UInt64(None), WindowFunction::new(function, args));
    let (units, end) = match frame {
        Frame::Rows => (WindowFrameUnits::Rows, WindowFrameBound::CurrentRow),
        Frame::Peers if !order.is_empty() => (WindowFrameUnits::Range, WindowFrameBound::CurrentRow),
        Frame::Peers | Frame::Partition => (WindowFrameUnits::Rows, WindowFrameBound::Following(endless.clone())),
    };
    window.params.filter = matches!(call.function, Window::LastPresent(_)).then(|| value().is_not_null().into());
    window.params.partition_by = partition.iter().copied().map(column).collect();
    window.params.order_by = sort_keys(order, frame != Frame::Peers);
    window.params.window_frame = WindowFrame::new_bounds(units, WindowFrameBound::Preceding(endless), end);
    Expr::from(window).alias(call.result.id.to_string())
}
