//! `generate_series` of constants, in `FROM`.

use conclave_exact::{BigInt, Rounding};
use num_traits::{Signed, ToPrimitive, Zero};
use sqlparser::ast::{BinaryOperator, FunctionArg, FunctionArgExpr};

use super::Binder;
use super::block::Block;
use super::coerce::unify;
use super::dates::{moment, to_timestamp};
use super::numbers::number;
use super::operators::{Operand, binary};
use super::scope::{Bound, Named, unit};
use crate::error::{Result, Spot, refuse};
use crate::plan::{Expr, Operator, Rel};
use crate::{Change, CompileError, Type};

pub(super) const NAME: &str = "generate_series";
const MAX_ROWS: u64 = 100_000;
/// Months differ in length, so a series of them is spelt out row by row.
const MAX_UNEVEN_ROWS: usize = 1200;

fn constant(value: &Expr) -> Result<&BigInt> {
    value.as_number().ok_or_else(|| {
        CompileError::new(format!("{NAME} takes constants that are not NULL; write its first and last value out"))
    })
}

/// How many steps from `first` on do not pass `last`, with the first.
fn count(first: &BigInt, last: &BigInt, step: &BigInt) -> Result<u64> {
    let Some(steps) = Rounding::Floor.divide(&(last - first), step) else {
        refuse!("{NAME} cannot take a step of zero")
    };
    match (steps + 1u8).max(BigInt::zero()).to_u64() {
        Some(rows @ ..=MAX_ROWS) => Ok(rows),
        _ => refuse!("this series has more than {MAX_ROWS} rows; take a longer step, or a shorter range"),
    }
}

impl Binder<'_> {
    /// The table, whose one column has this name.
    pub(super) fn series(&mut self, args: &[FunctionArg], name: String) -> Result<Bound> {
        self.spec.version.must_have(Change::MoreClauses, NAME)?;
        let mut bind = |arg: &FunctionArg| match arg {
            FunctionArg::Unnamed(FunctionArgExpr::Expr(arg)) => self.operand(&mut Block::new(unit(), NAME), arg),
            _ => refuse!("{NAME} takes no named arguments"),
        };
        let mut args = args.iter().map(&mut bind).collect::<Result<Vec<_>>>()?;
        if args.len() == 2 {
            args.push(Operand::Value(Expr::constant(Type::Integer, 1)));
        }
        match &args[..] {
            [Operand::Value(first), Operand::Value(last), Operand::Value(step)] if first.ty().is_number() => {
                let all =
                    unify([first, last, step].map(|value| number(value.clone())).into_iter().collect::<Result<_>>()?)?;
                self.even_series(&all[0], constant(&all[1])?, constant(&all[2])?, name)
            }
            [Operand::Value(first), Operand::Value(last), step @ Operand::Interval(_)] => {
                let [first, last] = [moment(first.clone())?, moment(last.clone())?].map(|end| to_timestamp(&end));
                self.series_of_times(first, constant(&last)?, step, name)
            }
            _ => refuse!(
                "write it as {NAME}(1, 10), or as {NAME}(DATE '2024-01-01', DATE '2024-12-31', INTERVAL '1 day')"
            ),
        }
    }

    fn even_series(&mut self, first: &Expr, last: &BigInt, step: &BigInt, name: String) -> Result<Bound> {
        let (column, rows) = (self.ids.fresh("step"), count(constant(first)?, last, step)?);
        let mut rel = Rel::new(Operator::Series { column, rows }, Vec::new());
        let value = first.plus(&rel.field(column).expr().times(&Expr::integer(step.clone())));
        let id = self.ids.fresh(&name);
        rel = rel.map(vec![(id, value)]);
        Ok(Bound::new(rel, vec![Named::new(name, id)]))
    }

    /// As in PostgreSQL, each value is the one before it and the step.
    fn series_of_times(&mut self, first: Expr, last: &BigInt, step: &Operand, name: String) -> Result<Bound> {
        let after = |value: &Expr| match binary(
            Operand::Value(value.clone()),
            &BinaryOperator::Plus,
            step.clone(),
            Spot::default(),
        )? {
            Operand::Value(next) => Ok((constant(&next)? - constant(value)?, next)),
            Operand::Interval(_) => Err(CompileError::internal("a time and an interval add up to an interval")),
        };
        let (length, mut next) = after(&first)?;
        let (mut values, mut is_even) = (vec![first.clone()], true);
        let is_past = |value: &BigInt| if length.is_positive() { value > last } else { value < last };
        while !length.is_zero() && !is_past(constant(&next)?) && values.len() <= MAX_UNEVEN_ROWS {
            let (this_length, following) = after(&next)?;
            is_even &= this_length == length;
            values.push(std::mem::replace(&mut next, following));
        }
        if is_even {
            return self.even_series(&first, last, &length, name);
        }
        if values.len() > MAX_UNEVEN_ROWS {
            refuse!("a series of months has at most {MAX_UNEVEN_ROWS} rows; take a shorter range");
        }
        let row = |value: Expr| {
            let mut rel = unit().rel;
            let id = rel.hold(self.ids, &value).id;
            Bound::new(rel, vec![Named::new(&name, id)])
        };
        let rows = values.into_iter().map(row).collect();
        self.union_all(rows)
    }
}
