//! Expressions on Arrow arrays. As under MPC, a check counts only in the rows where its result is used.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Datum, Int64Array, Scalar, StringArray, UInt32Array, new_null_array,
};
use arrow::compute::kernels::concat_elements::concat_elements_utf8;
use arrow::compute::kernels::{cmp, zip::zip};
use arrow::compute::{
    and, and_kleene, and_not, concat, is_not_null, is_null, like, not, nullif, or, or_kleene, prep_null_mask_filter,
    take,
};
use arrow::datatypes::{DataType, Int64Type};
use arrow::error::ArrowError;
use conclave_compiler::literal::change_case;
use conclave_compiler::plan::{Expr, Id, Op, Wildcard};
use conclave_exact::calendar::Plain;
use conclave_exact::{proportion, root_of_ratio};

use super::calls::{call, quoted};
use super::numbers::{self, convert, storage, storage_for};
use crate::Fault;
use crate::engine::{Result, check_failed};

/// So many rows of the longest text take 1 GiB.
const MAX_BATCH: usize = 1 << 16;

/// An expression's value in each of `rows` rows, stored as its shape says.
pub(super) fn evaluate(expr: &Expr, columns: BTreeMap<Id, ArrayRef>, rows: usize) -> Result<ArrayRef> {
    if rows == 0 {
        return Ok(new_null_array(&storage(expr.shape()), 0));
    }
    // A window gives all its rows at once, and an array holds at most 2 GiB of text.
    if rows > MAX_BATCH {
        let part = |start: usize| {
            let count = MAX_BATCH.min(rows - start);
            evaluate(expr, columns.iter().map(|(id, values)| (*id, values.slice(start, count))).collect(), count)
        };
        let parts = (0..rows).step_by(MAX_BATCH).map(part).collect::<Result<Vec<_>>>()?;
        return Ok(concat(&Vec::from_iter(parts.iter().map(AsRef::as_ref)))?);
    }
    Evaluator { columns, rows, known: HashMap::new() }.full(expr, None)
}

/// The rows in which a value is used, if not all.
type Used<'a> = Option<&'a BooleanArray>;

struct Evaluator {
    columns: BTreeMap<Id, ArrayRef>,
    rows: usize,
    known: HashMap<Expr, ArrayRef>,
}

/// True where the flag is, and false where it is false or NULL.
fn is_true(flags: &BooleanArray) -> BooleanArray {
    if flags.null_count() == 0 { flags.clone() } else { prep_null_mask_filter(flags) }
}

type Comparison = fn(&dyn Datum, &dyn Datum) -> std::result::Result<BooleanArray, ArrowError>;

impl Evaluator {
    /// One row for each row, or one for all.
    fn value(&mut self, expr: &Expr, used: Used) -> Result<ArrayRef> {
        let repeatable = used.is_none() || !expr.can_fail();
        if let Some(value) = self.known.get(expr) {
            return Ok(value.clone());
        }
        let value = convert(&self.compute(expr, used)?, &storage(expr.shape()))?;
        if repeatable {
            self.known.insert(expr.clone(), value.clone());
        }
        Ok(value)
    }

    fn spread(&self, value: ArrayRef) -> Result<ArrayRef> {
        Ok(if value.len() == self.rows { value } else { take(&value, &UInt32Array::from_value(0, self.rows), None)? })
    }

    fn full(&mut self, expr: &Expr, used: Used) -> Result<ArrayRef> {
        let value = self.value(expr, used)?;
        self.spread(value)
    }

    fn full_as(&mut self, expr: &Expr, used: Used, storage: &DataType) -> Result<ArrayRef> {
        let value = convert(&self.value(expr, used)?, storage)?;
        self.spread(value)
    }

    fn flags(&mut self, expr: &Expr, used: Used) -> Result<BooleanArray> {
        Ok(self.full(expr, used)?.as_boolean().clone())
    }

    fn compare(&mut self, comparison: Comparison, args: &[Expr], used: Used) -> Result<BooleanArray> {
        let common =
            if args[0].ty().is_text() { DataType::Utf8 } else { storage_for(&args[0].range().hull(args[1].range())) };
        let (a, b) = (convert(&self.value(&args[0], used)?, &common)?, convert(&self.value(&args[1], used)?, &common)?);
        Ok(match (a.len(), b.len()) {
            (1, 2..) => comparison(&Scalar::new(a), &b)?,
            (2.., 1) => comparison(&a, &Scalar::new(b))?,
            _ => comparison(&a, &b)?,
        })
    }

    fn fail_where(&mut self, check: &Expr, wrong: &BooleanArray, used: Used) -> Result<()> {
        let counted = used.map_or_else(|| Ok(wrong.clone()), |used| and(wrong, used))?;
        let Some(row) = counted.has_true().then(|| counted.iter().position(|wrong| wrong == Some(true))).flatten()
        else {
            return Ok(());
        };
        let fault = check_failed(check.failure().unwrap_or_default());
        let Some(call) = check.args().get(1).filter(|checked| matches!(checked.op(), Op::Call(..))) else {
            return Err(fault);
        };
        // The rows are this party's own, and a detail goes no further than its log.
        let values = call.args().iter().map(|arg| quoted(arg, &self.full(arg, used)?, row));
        Err(fault.with_detail(format_args!("it was given {}", values.collect::<Result<Vec<_>>>()?.join(" and "))))
    }

    fn compute(&mut self, expr: &Expr, used: Used) -> Result<ArrayRef> {
        let (args, result) = (expr.args(), storage(expr.shape()));
        Ok(match expr.op() {
            Op::Column(id) => self
                .columns
                .get(id)
                .cloned()
                .ok_or_else(|| Fault::internal("an expression reads a column that is not there"))?,
            Op::Null => new_null_array(&result, 1),
            Op::Constant => match expr.as_text() {
                Some(text) => Arc::new(StringArray::from(vec![text])),
                None => numbers::constant(expr.range().low(), &result)?,
            },
            Op::Same(_) => self.value(&args[0], used)?,
            Op::Check(limits) => {
                let value = self.full_as(&args[0], used, &storage_for(args[0].range()))?;
                let wrong = numbers::outside(&value, limits)?;
                self.fail_where(expr, &wrong, used)?;
                if used.is_some() { nullif(&value, &wrong)? } else { value }
            }
            Op::NullOutside(limits) => {
                let value = self.full_as(&args[0], used, &storage_for(args[0].range()))?;
                nullif(&value, &numbers::outside(&value, limits)?)?
            }
            Op::Unless(_) => {
                let wrong = self.flags(&args[0], used)?;
                self.fail_where(expr, &wrong, used)?;
                self.value(&args[1], used)?
            }
            op @ (Op::Add | Op::Subtract | Op::Multiply) => numbers::arithmetic(
                op,
                &self.value(&args[0], used)?,
                &self.value(&args[1], used)?,
                &storage_for(expr.range()),
            )?,
            Op::Divide(rounding) => {
                let storage = storage_for(&args[0].range().hull(args[1].range()));
                numbers::divide(*rounding, &self.full(&args[0], used)?, &self.full(&args[1], used)?, &storage)?
            }
            Op::RootOfRatio => {
                let (a, b) =
                    (numbers::to_big(&self.full(&args[0], used)?)?, numbers::to_big(&self.full(&args[1], used)?)?);
                numbers::from_big(a.into_iter().zip(b).map(|(a, b)| root_of_ratio(&a?, &b?)))
            }
            Op::Proportion { scale, root } => {
                let mut column = |at: usize| numbers::to_big(&self.full(&args[at], used)?);
                let rows = column(0)?.into_iter().zip(column(1)?).zip(column(2)?);
                numbers::from_big(rows.map(|((a, b), c)| proportion([&a?, &b?, &c?], *scale, *root)))
            }
            Op::Step(staircase) => {
                let places = self.value(&args[0], used)?;
                Arc::new(places.as_primitive::<Int64Type>().unary::<_, Int64Type>(|place| staircase.at(place)))
            }
            Op::Abs => {
                let (value, zero) = (self.full_as(&args[0], used, &result)?, numbers::constant(&0.into(), &result)?);
                zip(
                    &cmp::lt(&value, &Scalar::new(&zero))?,
                    &self.spread(numbers::arithmetic(&Op::Subtract, &zero, &value, &result)?)?,
                    &value,
                )?
            }
            op @ (Op::MonthOf | Op::FirstDay) => {
                let function = if *op == Op::MonthOf { Plain::month_of } else { Plain::first_day };
                Arc::new(
                    self.value(&args[0], used)?
                        .as_primitive::<Int64Type>()
                        .unary_opt::<_, Int64Type>(|value| Some(function(value))),
                )
            }
            Op::Equal => Arc::new(self.compare(cmp::eq, args, used)?),
            Op::Identical => Arc::new(self.compare(cmp::not_distinct, args, used)?),
            Op::Less => Arc::new(self.compare(cmp::lt, args, used)?),
            Op::IsNull => Arc::new(is_null(&self.value(&args[0], used)?)?),
            Op::Not => Arc::new(not(&self.flags(&args[0], used)?)?),
            op @ (Op::And | Op::Or) => {
                let (first, join) = (self.flags(&args[0], used)?, if *op == Op::And { and_kleene } else { or_kleene });
                Arc::new(
                    args[1..]
                        .iter()
                        .try_fold(first, |all, arg| Ok::<_, Fault>(join(&all, &self.flags(arg, used)?)?))?,
                )
            }
            Op::Case | Op::Coalesce => self.choose(expr, used, &result)?,
            op @ (Op::Least | Op::Greatest) => {
                let common = if expr.ty().is_text() {
                    result
                } else {
                    storage_for(&args.iter().fold(expr.range().clone(), |all, arg| all.hull(arg.range())))
                };
                let mut best = self.full_as(&args[0], used, &common)?;
                for arg in &args[1..] {
                    let next = self.full_as(arg, used, &common)?;
                    let beats = if *op == Op::Least { cmp::lt(&next, &best)? } else { cmp::gt(&next, &best)? };
                    best = zip(&or(&is_true(&beats), &is_null(&best)?)?, &next, &best)?;
                }
                best
            }
            Op::Call(function, _) => {
                let values = args.iter().map(|arg| self.full(arg, used)).collect::<Result<Vec<_>>>()?;
                call(*function, expr, &values)?
            }
            Op::Length | Op::Substring | Op::Concat | Op::ChangeCase { .. } | Op::Like(_) => {
                self.on_text(expr, used)?
            }
        })
    }

    fn choose(&mut self, expr: &Expr, used: Used, storage: &DataType) -> Result<ArrayRef> {
        let mut rest = used.cloned().unwrap_or_else(|| BooleanArray::from(vec![true; self.rows]));
        let mut undecided = BooleanArray::from(vec![true; self.rows]);
        let mut result = new_null_array(storage, self.rows);
        for arm in expr.args().chunks(if *expr.op() == Op::Case { 2 } else { 1 }) {
            let (chosen, value) = if let [condition, value] = arm {
                let chosen = is_true(&self.flags(condition, Some(&rest))?);
                let value = self.full_as(value, Some(&and(&rest, &chosen)?), storage)?;
                (chosen, value)
            } else {
                let value = self.full_as(&arm[0], Some(&rest), storage)?;
                (is_not_null(&value)?, value)
            };
            result = zip(&and(&undecided, &chosen)?, &value, &result)?;
            (rest, undecided) = (and_not(&rest, &chosen)?, and_not(&undecided, &chosen)?);
        }
        Ok(result)
    }

    fn on_text(&mut self, expr: &Expr, used: Used) -> Result<ArrayRef> {
        let args = expr.args().iter().map(|arg| self.full(arg, used)).collect::<Result<Vec<_>>>()?;
        let text = args[0].as_string::<i32>();
        Ok(match expr.op() {
            Op::Length => Arc::new(text.iter().map(|text| Some(text?.chars().count() as i64)).collect::<Int64Array>()),
            Op::Concat => Arc::new(concat_elements_utf8(text, args[1].as_string())?),
            Op::ChangeCase { upper } => {
                Arc::new(text.iter().map(|text| Some(change_case(text?, *upper))).collect::<StringArray>())
            }
            Op::Like(pattern) => Arc::new(like(text, &StringArray::new_scalar(Wildcard::spell(pattern)))?),
            _ => {
                let after =
                    |text: &str, count: i64| text.char_indices().nth(count as usize).map_or(text.len(), |(at, _)| at);
                let counts = args[1].as_primitive::<Int64Type>().iter().zip(args[2].as_primitive::<Int64Type>());
                let parts = text.iter().zip(counts).map(|(text, (skip, take))| {
                    let rest = &text?[after(text?, skip?)..];
                    Some(&rest[..after(rest, take?)])
                });
                Arc::new(parts.collect::<StringArray>())
            }
        })
    }
}
