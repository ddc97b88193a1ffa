//! Expressions under MPC. Every branch is computed on every row, and a check counts only where its result is used.

use std::collections::{BTreeMap, HashMap};

use conclave_compiler::plan::{self, Expr, Function, Op};
use conclave_exact::real::Decimal;
use conclave_exact::{BigInt, Range, calendar};
use conclave_mpc::table::Column;
use conclave_mpc::text::{Text, Wildcard};
use conclave_mpc::{Bit, Number, Session, circuit};

use super::Interpreter;
use super::relation::{Cell, Relation, alike};
use crate::Fault;
use crate::engine::Result;
use crate::engine::coding::Coding;

impl Interpreter<'_> {
    pub(super) fn evaluate<'e>(
        &mut self,
        input: &Relation,
        exprs: impl Iterator<Item = &'e Expr>,
    ) -> Result<Vec<Cell>> {
        let mut evaluator =
            Evaluator { s: self.s, input, failed: &mut self.failed, known: HashMap::new(), branches: 0 };
        exprs.map(|expr| evaluator.cell(expr, &Used { rows: input.valid.clone(), branch: 0 })).collect()
    }

    /// The rows in which a condition is true.
    pub(super) fn holds(&mut self, input: &Relation, condition: &Expr) -> Result<Bit> {
        Ok(self.evaluate(input, [condition].into_iter())?[0].column.is_true(self.s)?)
    }
}

/// The rows in which a value is used.
#[derive(Clone)]
struct Used {
    rows: Bit,
    branch: usize,
}

struct Evaluator<'a> {
    s: &'a mut Session,
    input: &'a Relation,
    failed: &'a mut BTreeMap<String, Vec<(Bit, usize)>>,
    /// What can fail is known only within its branch.
    known: HashMap<(Expr, usize), Cell>,
    branches: usize,
}

impl Evaluator<'_> {
    fn cell(&mut self, expr: &Expr, used: &Used) -> Result<Cell> {
        self.within(expr, used, expr.range())
    }

    /// An expression whose values are known to lie in `limits`.
    fn within(&mut self, expr: &Expr, used: &Used, limits: &Range) -> Result<Cell> {
        let key = (expr.clone(), if expr.can_fail() { used.branch } else { 0 });
        if let Some(cell) = self.known.get(&key) {
            return Ok(cell.clone());
        }
        let limits = expr.range().within(limits);
        let mut cell = match expr.op() {
            Op::Column(id) => self.input.cell(*id).clone(),
            Op::Null => Cell { column: Column::null(self.input.rows), coding: Coding::of(expr.shape()) },
            Op::Constant => Cell {
                column: Column::full(Number::constant(self.input.rows, limits.low().clone())),
                coding: Coding::of(expr.shape()),
            },
            Op::Same(_) => self.within(&expr.args()[0], used, &limits)?,
            Op::Case | Op::Coalesce => self.choose(expr, used)?,
            Op::Check(allowed)
                if allowed.contains(&BigInt::ZERO)
                    && let Some(root) = root_of(&expr.args()[0]) =>
            {
                self.checked_square(expr, root, allowed, used)?
            }
            _ => {
                let args = expr.args().iter().map(|arg| self.cell(arg, used)).collect::<Result<Vec<_>>>()?;
                if expr.op().is_strict() {
                    self.strict(expr, &args, used, &limits)?
                } else {
                    self.with_nulls(expr, &args, used)?
                }
            }
        };
        if cell.coding == Coding::Number {
            cell.column.value = cell.column.value.assume(&limits);
        }
        self.known.insert(key, cell.clone());
        Ok(cell)
    }

    fn fail_where(&mut self, check: &Expr, used: &Used, wrong: Bit, present: &Bit) -> Result<()> {
        let failed = circuit::all(self.s, vec![wrong, present.clone(), used.rows.clone()])?;
        self.failed.entry(check.failure().unwrap_or_default()).or_default().push((failed, self.input.rows));
        Ok(())
    }

    /// Checks what is squared, which is half as wide as the square and lets that be made in a narrower ring.
    fn checked_square(&mut self, check: &Expr, root: &Expr, allowed: &Range, used: &Used) -> Result<Cell> {
        let (Column { value, present }, roots) =
            (self.cell(root, used)?.column, Range::around_zero(allowed.high().sqrt()));
        let outside = value.outside(self.s, &roots)?;
        self.fail_where(check, used, outside, &present)?;
        let root = value.assume(&roots);
        Ok(Cell::number(Column { value: root.times(self.s, &root)?, present }))
    }

    /// The rows of `used` in which `condition` is set. That matters only to what can fail.
    fn narrow(&mut self, used: &Used, condition: &Bit, within: &Expr) -> Result<Used> {
        if !within.can_fail() {
            return Ok(used.clone());
        }
        self.branches += 1;
        Ok(Used { rows: circuit::and(self.s, &used.rows, condition)?, branch: self.branches })
    }

    fn choose(&mut self, expr: &Expr, used: &Used) -> Result<Cell> {
        let (mut rest, mut conditions, mut values) = (used.clone(), Vec::new(), Vec::new());
        for arm in expr.args().chunks(if *expr.op() == Op::Case { 2 } else { 1 }) {
            let first = self.cell(&arm[0], &rest)?;
            let (chosen, value) = match arm.get(1) {
                None => (first.column.present.clone(), first),
                Some(value) => {
                    let chosen = first.column.is_true(self.s)?;
                    let used = self.narrow(&rest, &chosen, value)?;
                    (chosen, self.cell(value, &used)?)
                }
            };
            rest = self.narrow(&rest, &!&chosen, expr)?;
            conditions.push(chosen);
            values.push(value);
        }
        let (mut columns, coding) = alike(self.s, &values.iter().collect::<Vec<_>>())?;
        let mut column = columns.remove(columns.len() - 1);
        for (value, chosen) in columns.iter().zip(&conditions).rev() {
            column = value.select(self.s, chosen, &column)?;
        }
        Ok(Cell { column, coding })
    }

    /// The operations that may have a result although an argument is NULL.
    fn with_nulls(&mut self, expr: &Expr, args: &[Cell], used: &Used) -> Result<Cell> {
        let (rows, first) = (self.input.rows, &args[0].column);
        let s = &mut *self.s;
        Ok(Cell::number(match expr.op() {
            Op::IsNull => Column::flag(rows, &!&first.present),
            Op::Identical => {
                let (pair, _) = alike(s, &[&args[0], &args[1]])?;
                let (equal, [a, b]) =
                    (pair[0].value.equal(s, &pair[1].value)?, [0, 1].map(|at| pair[at].present.clone()));
                Column::flag(rows, &Bit::parity(&circuit::all_each(s, vec![vec![!&a, !&b], vec![a, b, equal]])?))
            }
            Op::And | Op::Or => {
                // One decisive argument settles it, and so do all together if none is NULL.
                let decisive = Bit::Known(*expr.op() == Op::And);
                let bits =
                    args.iter().map(|arg| Ok(&arg.column.value.bit(s)? ^ &decisive)).collect::<Result<Vec<_>>>()?;
                let settles = circuit::and_each(s, bits.iter().zip(args.iter().map(|arg| &arg.column.present)))?;
                let found = circuit::all_each(
                    s,
                    vec![circuit::not(&settles), args.iter().map(|arg| arg.column.present.clone()).collect()],
                )?;
                let settled = !&found[0];
                Column {
                    value: Number::from_bit(rows, &(&settled ^ &decisive)),
                    present: circuit::or(s, &settled, &found[1])?,
                }
            }
            Op::Least | Op::Greatest => {
                let (mut columns, coding) = alike(s, &args.iter().collect::<Vec<_>>())?;
                let mut best = columns.remove(0);
                for next in columns {
                    let beats = if *expr.op() == Op::Least {
                        next.value.less(s, &best.value)?
                    } else {
                        best.value.less(s, &next.value)?
                    };
                    let beats = circuit::or(s, &beats, &!&best.present)?;
                    let chosen = circuit::and(s, &beats, &next.present)?;
                    best = next.select(s, &chosen, &best)?;
                }
                return Ok(Cell { column: best, coding });
            }
            _ => {
                let wrong = first.value.bit(s)?;
                self.fail_where(expr, used, wrong, &first.present)?;
                return Ok(args[1].clone());
            }
        }))
    }

    /// The operations that are NULL if any argument is.
    fn strict(&mut self, expr: &Expr, args: &[Cell], used: &Used, limits: &Range) -> Result<Cell> {
        let (rows, s) = (self.input.rows, &mut *self.s);
        let mut present: Vec<Bit> = args.iter().map(|arg| arg.column.present.clone()).collect();
        let (a, b) = (&args[0].column.value, &args[args.len().min(2) - 1].column.value);
        if let Op::Divide(_) | Op::RootOfRatio = expr.op() {
            present.push(!&b.equal(s, &Number::constant(rows, 0))?);
        }
        if let Op::Proportion { .. } = expr.op() {
            for factor in &args[1..] {
                present.push(!&factor.column.value.equal(s, &Number::constant(rows, 0))?);
            }
        }
        if let Op::Call(Function::Exact(function), _) = expr.op() {
            let decimal =
                |(cell, arg): (&Cell, &Expr)| Decimal { digits: cell.column.value.clone(), scale: arg.ty().scale() };
            let decimals = Vec::from_iter(args.iter().zip(expr.args()).map(decimal));
            let (value, exists) = Number::real(s, *function, &decimals, expr.ty().scale())?;
            present.push(exists);
            return Ok(Cell::number(Column { value, present: circuit::all(s, present)? }));
        }
        if let Op::NullOutside(allowed) = expr.op() {
            present.push(!&a.outside(s, allowed)?);
        }
        let (present, coding) = (circuit::all(s, present)?, Coding::of(expr.shape()));
        let packed = |text: Text| text.pack(coding.layout());
        let value = match expr.op() {
            Op::Add => a.plus(s, b)?,
            Op::Subtract => a.minus(s, b)?,
            Op::Multiply => a.times(s, b)?,
            Op::Divide(rounding) => a.divide(s, b, *rounding, limits)?,
            Op::RootOfRatio => a.root_of_ratio(s, b, limits)?,
            Op::Proportion { scale, root } => a.proportion(s, [b, &args[2].column.value], *scale, *root)?,
            Op::Step(staircase) => {
                let (first, steps) = staircase.within(a.range());
                a.step(s, first, steps)?
            }
            Op::Call(Function::Named("levenshtein"), _) => {
                let (a, b) = (args[0].text(s)?, args[1].text(s)?);
                a.levenshtein(s, &b)?
            }
            Op::Abs => a.abs(s)?,
            Op::MonthOf => calendar::month_of(s, a)?,
            Op::FirstDay => calendar::first_day(s, a)?,
            Op::Not => Number::from_bit(rows, &!&a.bit(s)?),
            Op::Equal | Op::Less => {
                let (pair, _) = alike(s, &[&args[0], &args[1]])?;
                let (a, b) = (&pair[0].value, &pair[1].value);
                Number::from_bit(rows, &if *expr.op() == Op::Equal { a.equal(s, b)? } else { a.less(s, b)? })
            }
            Op::Length => args[0].text(s)?.length(s)?,
            Op::Substring => packed(args[0].text(s)?.substring(s, b, &args[2].column.value)?),
            Op::Concat => {
                let (a, b) = (args[0].text(s)?, args[1].text(s)?);
                packed(a.concat(s, &b)?)
            }
            Op::ChangeCase { upper } => packed(args[0].text(s)?.with_case(s, *upper)?),
            Op::Like(pattern) => {
                Number::from_bit(rows, &args[0].text(s)?.like(s, &pattern.iter().map(wildcard).collect::<Vec<_>>())?)
            }
            Op::NullOutside(_) => a.clone(),
            Op::Check(allowed) => {
                let outside = a.outside(s, allowed)?;
                self.fail_where(expr, used, outside, &present)?;
                a.clone()
            }
            _ => return Err(Fault::internal("MPC has no circuit for an expression")),
        };
        Ok(Cell { column: Column { value, present }, coding })
    }
}

/// What an expression squares, if it is a square.
fn root_of(expr: &Expr) -> Option<&Expr> {
    match (expr.op(), expr.args()) {
        (Op::Multiply, [a, b]) if a == b => Some(a),
        _ => None,
    }
}

fn wildcard(part: &plan::Wildcard) -> Wildcard {
    match part {
        plan::Wildcard::Exactly(character) => Wildcard::Exactly(*character),
        plan::Wildcard::AnyOne => Wildcard::AnyOne,
        plan::Wildcard::AnyRun => Wildcard::AnyRun,
    }
}
