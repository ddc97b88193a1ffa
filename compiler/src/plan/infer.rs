//! Builds expressions: works out each one's range, and folds what that decides.

use std::ops::ControlFlow::{self, Break, Continue};

use conclave_exact::calendar::Plain;
use conclave_exact::{BigInt, Range, Rounding, power_of_ten, root_of_ratio};
use num_traits::{ToPrimitive, Zero};

use super::{Dialect, Expr, Op, Shape};
use crate::Type;

fn truth(can_be_false: bool, can_be_true: bool) -> Range {
    Range::new(u8::from(!can_be_false), u8::from(can_be_true))
}

/// The shape of an operation that picks one of its arguments.
fn either<'a>(choices: impl Iterator<Item = &'a Expr>, ty: Type, nullable: bool) -> Shape {
    let shapes = choices.filter(|choice| *choice.op() != Op::Null).map(|choice| choice.shape().clone());
    let shape = shapes.reduce(|a, b| a.hull(&b)).unwrap_or_else(|| Expr::null(ty).shape().clone());
    Shape { ty: if ty.is_text() { shape.ty } else { ty }, nullable, ..shape }
}

fn shape(op: &Op, args: &[Expr], ty: Type) -> Shape {
    let range = |at: usize| args[at].range();
    let any_null = args.iter().any(|arg| arg.shape().nullable);
    let all_null = args.iter().all(|arg| arg.shape().nullable);
    let on_calendar = |function: fn(i64) -> i64| range(0).map(|end| function(end.to_i64().unwrap_or(0)).into());
    let numbers = args.iter().all(|arg| !arg.ty().is_text());
    let range = match op {
        Op::Add => range(0).plus(range(1)),
        Op::Subtract => range(0).minus(range(1)),
        Op::Multiply if args[0] == args[1] && range(0).only().is_none() => range(0).squares(),
        Op::Multiply => range(0).times(range(1)),
        Op::Divide(rounding) => {
            return Shape::number(
                ty,
                rounding.quotients(range(0), range(1)),
                any_null || range(1).contains(&BigInt::ZERO),
            );
        }
        Op::RootOfRatio => {
            return Shape::number(
                ty,
                Range::new(0, root_of_ratio(range(0).high(), &1.into()).unwrap_or_default()),
                true,
            );
        }
        Op::Proportion { scale, .. } => return Shape::number(ty, Range::new(0, power_of_ten(*scale)), true),
        Op::Step(staircase) => match staircase.within(range(0)) {
            (only, []) => Range::point(only),
            _ => staircase.range.clone(),
        },
        Op::Abs if range(0).only().is_some() => Range::point(range(0).magnitude()),
        Op::Abs => Range::new(0, range(0).magnitude()),
        Op::Same(limits) | Op::Check(limits) => range(0).within(limits),
        Op::NullOutside(limits) => return Shape::number(ty, range(0).within(limits), true),
        Op::MonthOf => on_calendar(Plain::month_of),
        Op::FirstDay => on_calendar(Plain::first_day),
        Op::Equal if numbers => {
            let apart = range(0).high() < range(1).low() || range(1).high() < range(0).low();
            truth(range(0).hull(range(1)).only().is_none(), !apart)
        }
        Op::Less if numbers => truth(range(0).high() >= range(1).low(), range(0).low() < range(1).high()),
        Op::Not => Range::point(1).minus(range(0)),
        Op::IsNull => return Shape::number(ty, truth(*args[0].op() != Op::Null, any_null), false),
        Op::Identical => return Shape::of(ty),
        Op::Unless(_) => return args[1].shape().clone(),
        Op::Call(function, _) if function.is_partial() => return Shape::of(ty).or_null(),
        Op::Case => {
            let values = || args.chunks(2).filter_map(<[Expr]>::last);
            return either(values(), ty, values().any(|value| value.shape().nullable));
        }
        Op::Least | Op::Greatest if numbers && !any_null => {
            let pick = |a: &BigInt, b: &BigInt| if *op == Op::Least { a.min(b) } else { a.max(b) }.clone();
            args.iter().fold(range(0).clone(), |a, b| {
                Range::new(pick(a.low(), b.range().low()), pick(a.high(), b.range().high()))
            })
        }
        Op::Coalesce | Op::Least | Op::Greatest => return either(args.iter(), ty, all_null),
        Op::Length => Range::new(0, if let Type::Varchar { length, .. } = args[0].ty() { length } else { 0 }),
        _ => Shape::of(ty).range,
    };
    Shape::number(ty, range, any_null)
}

/// Drops the arguments that cannot matter. If one is then the whole answer, it breaks with that.
fn trim(op: &Op, mut args: Vec<Expr>) -> ControlFlow<Expr, Vec<Expr>> {
    match op {
        Op::And | Op::Or => {
            let decisive = *op == Op::Or;
            args.retain(|arg| !arg.is(!decisive));
            if args.is_empty() || args.iter().any(|arg| arg.is(decisive)) {
                return Break(Expr::boolean(if args.is_empty() { !decisive } else { decisive }));
            }
        }
        Op::Coalesce => {
            args.truncate(args.iter().position(|arg| !arg.shape().nullable).map_or(args.len(), |at| at + 1))
        }
        Op::Case => {
            let mut kept = Vec::new();
            for arm in args.chunks(2) {
                match arm {
                    [condition, _] if condition.is(false) || *condition.op() == Op::Null => {}
                    [condition, value] if condition.is(true) => {
                        kept.push(value.clone());
                        break;
                    }
                    _ => kept.extend_from_slice(arm),
                }
            }
            args = kept;
        }
        Op::Not if *args[0].op() == Op::Not => return Break(args[0].args()[0].clone()),
        Op::Unless(_) if args[0].is(false) => return Break(args.remove(1)),
        Op::Least | Op::Greatest => {}
        _ => return Continue(args),
    }
    if args.len() == 1 { Break(args.remove(0)) } else { Continue(args) }
}

impl Expr {
    pub(crate) fn new(op: Op, args: Vec<Self>, ty: Type) -> Self {
        let args = match trim(&op, args) {
            Continue(args) => args,
            Break(answer) => return answer,
        };
        let by_zero = matches!(op, Op::Divide(_)) && args[1].as_number().is_some_and(BigInt::is_zero);
        if by_zero || op.is_strict() && args.iter().any(|arg| *arg.op() == Op::Null) {
            return Self::null(ty);
        }
        match &op {
            Op::Check(limits) | Op::NullOutside(limits) if limits.covers(args[0].range()) => return args[0].retype(ty),
            Op::Same(limits) if limits.covers(args[0].range()) && ty == args[0].ty() => return args[0].clone(),
            Op::Identical if args.iter().all(|arg| !arg.shape().nullable) => return Self::new(Op::Equal, args, ty),
            _ => {}
        }
        let shape = shape(&op, &args, ty);
        let expr = Self::raw(op, args, shape);
        match expr.range().only() {
            Some(value) if !ty.is_text() && !expr.shape().nullable && !expr.can_fail() => {
                Self::constant(ty, value.clone())
            }
            _ => expr,
        }
    }

    /// An operation whose result has the type of this, its first argument.
    fn with(&self, op: Op, other: &Self) -> Self {
        Self::new(op, vec![self.clone(), other.clone()], self.ty())
    }

    /// An operation that gives a boolean.
    pub(crate) fn test(op: Op, args: impl IntoIterator<Item = Self>) -> Self {
        Self::new(op, args.into_iter().collect(), Type::Boolean)
    }

    pub(crate) fn plus(&self, other: &Self) -> Self {
        if other.as_number().is_some_and(BigInt::is_zero) { self.clone() } else { self.with(Op::Add, other) }
    }

    pub(crate) fn minus(&self, other: &Self) -> Self {
        self.with(Op::Subtract, other)
    }

    pub(crate) fn times(&self, other: &Self) -> Self {
        if other.as_number() == Some(&1.into()) { self.clone() } else { self.with(Op::Multiply, other) }
    }

    pub(crate) fn over(&self, other: &Self, rounding: Rounding) -> Self {
        if other.as_number() == Some(&1.into()) { self.clone() } else { self.with(Op::Divide(rounding), other) }
    }

    pub(crate) fn or_else(&self, other: &Self) -> Self {
        self.with(Op::Coalesce, other)
    }

    pub(crate) fn least(&self, other: &Self) -> Self {
        self.with(Op::Least, other)
    }

    pub(crate) fn greatest(&self, other: &Self) -> Self {
        self.with(Op::Greatest, other)
    }

    /// The same digits under another type.
    pub(crate) fn retype(&self, ty: Type) -> Self {
        Self::new(Op::Same(self.range().clone()), vec![self.clone()], ty)
    }

    /// On the caller's word that the value lies in `limits`, in every row and whatever conditions are around it.
    pub(crate) fn assume(&self, limits: Range) -> Self {
        Self::new(Op::Same(limits), vec![self.clone()], self.ty())
    }

    /// The same digits under another type, checked to fit it.
    pub(crate) fn fit(&self, ty: Type) -> Self {
        self.confine(Shape::of(ty).range, ty)
    }

    /// The same digits under another type. Outside `limits` the run fails, or with `nullOnError` the value is NULL.
    pub(crate) fn confine(&self, limits: Range, ty: Type) -> Self {
        let op = if Dialect::current().null_on_error { Op::NullOutside(limits) } else { Op::Check(limits) };
        Self::new(op, vec![self.clone()], ty)
    }

    /// The same value. If it is used in a row where `wrong` is true, the run fails with `message`, or with
    /// `nullOnError` the value is NULL.
    pub(crate) fn unless(&self, wrong: Self, message: impl Into<String>) -> Self {
        if Dialect::current().null_on_error {
            return wrong.choose(&Self::null(self.ty()), self);
        }
        Self::new(Op::Unless(message.into()), vec![wrong, self.clone()], self.ty())
    }

    pub(crate) fn equals(&self, other: &Self) -> Self {
        Self::test(Op::Equal, [self.clone(), other.clone()])
    }

    pub(crate) fn less(&self, other: &Self) -> Self {
        Self::test(Op::Less, [self.clone(), other.clone()])
    }

    pub(crate) fn is_null(&self) -> Self {
        Self::test(Op::IsNull, [self.clone()])
    }

    pub(crate) fn not(&self) -> Self {
        Self::test(Op::Not, [self.clone()])
    }

    /// `then` if this is true, and `otherwise` if it is false or NULL.
    pub(crate) fn choose(&self, then: &Self, otherwise: &Self) -> Self {
        Self::new(Op::Case, vec![self.clone(), then.clone(), otherwise.clone()], then.ty())
    }

    /// `value` if this is true, and else NULL.
    pub(crate) fn then(&self, value: &Self) -> Self {
        self.choose(value, &Self::null(value.ty()))
    }
}
