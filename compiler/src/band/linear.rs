//! Sums of multiples of values, which is how `b.t - a.t <= 7` and `b.t <= a.t + 7` are seen to be one condition.

use conclave_exact::{BigInt, Rounding};
use num_traits::{One, Signed, Zero};

use crate::Type;
use crate::plan::{Expr, Op, Rel};

/// A larger expression is not taken apart.
const MAX_SIZE: usize = 1000;

/// Whether it is a distance between two values, or a value moved by a constant.
fn is_a_shift(expr: &Expr) -> bool {
    match expr.op() {
        Op::Subtract | Op::Abs => true,
        Op::Add => expr.args().iter().any(|term| term.as_number().is_some()),
        Op::Same(_) => is_a_shift(&expr.args()[0]),
        _ => false,
    }
}

/// The expression with no check on its outer shifts. A plan's arithmetic is exact at any size, and a bound that is only
/// compared need not fit a type.
pub(crate) fn unchecked(expr: &Expr) -> Expr {
    let args = match expr.op() {
        Op::Check(_) | Op::NullOutside(_) if is_a_shift(&expr.args()[0]) => {
            return unchecked(&expr.args()[0]).retype(expr.ty());
        }
        Op::Multiply if expr.args()[1].as_number().is_none() => return expr.clone(),
        Op::Same(_) | Op::Add | Op::Subtract | Op::Multiply | Op::Abs | Op::Less | Op::Not => {
            Vec::from_iter(expr.args().iter().map(unchecked))
        }
        _ => return expr.clone(),
    };
    match expr.op() {
        _ if args == expr.args() => expr.clone(),
        // Its range rested on the check.
        Op::Same(_) => args[0].retype(expr.ty()),
        op => Expr::new(op.clone(), args, expr.ty()),
    }
}

/// It is NULL if any of its values is.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Linear {
    /// Each value, and its factor.
    terms: Vec<(Expr, BigInt)>,
    constant: BigInt,
}

impl Linear {
    pub fn of(expr: &Expr) -> Self {
        match (expr.op(), expr.args()) {
            _ if let Some(number) = expr.as_number() => Self::default().offset(number.clone()),
            _ if expr.size() > MAX_SIZE => Self::value(expr),
            (Op::Same(_), [value]) => Self::of(value),
            (Op::Add, [a, b]) => Self::of(a).plus(&Self::of(b)),
            (Op::Subtract, [a, b]) => Self::of(a).minus(&Self::of(b)),
            (Op::Multiply, [value, factor]) if let Some(factor) = factor.as_number() => Self::of(value).times(factor),
            (Op::Multiply, [factor, value]) if let Some(factor) = factor.as_number() => Self::of(value).times(factor),
            _ => Self::value(expr),
        }
    }

    pub fn value(expr: &Expr) -> Self {
        Self { terms: vec![(expr.clone(), BigInt::one())], constant: BigInt::ZERO }
    }

    /// A sum that is at least zero just where a comparison of numbers is true.
    pub fn of_comparison(test: &Expr) -> Option<Self> {
        let is_negated = *test.op() == Op::Not;
        let less = if is_negated { &test.args()[0] } else { test };
        let (Op::Less, [a, b]) = (less.op(), less.args()) else { return None };
        let difference = (!a.ty().is_text()).then(|| Self::of(a).minus(&Self::of(b)))?;
        Some(if is_negated { difference } else { difference.negated().offset(-1) })
    }

    pub fn offset(mut self, amount: impl Into<BigInt>) -> Self {
        self.constant += amount.into();
        self
    }

    pub fn times(&self, factor: &BigInt) -> Self {
        let terms = self.terms.iter().map(|(value, own)| (value.clone(), own * factor)).collect();
        Self { terms, constant: &self.constant * factor }
    }

    pub fn negated(&self) -> Self {
        self.times(&BigInt::from(-1))
    }

    /// A value that cancels out stays, with a factor of zero, for the sake of its NULLs.
    pub fn plus(mut self, other: &Self) -> Self {
        for (value, factor) in &other.terms {
            match self.terms.iter_mut().find(|(own, _)| own == value) {
                Some((_, own)) => *own += factor,
                None => self.terms.push((value.clone(), factor.clone())),
            }
        }
        self.offset(other.constant.clone())
    }

    pub fn minus(self, other: &Self) -> Self {
        self.plus(&other.negated())
    }

    /// What it is wherever it is not NULL, if that is always the same.
    pub fn as_constant(&self) -> Option<&BigInt> {
        self.terms.iter().all(|(_, factor)| factor.is_zero()).then_some(&self.constant)
    }

    pub fn is_nullable(&self) -> bool {
        self.terms.iter().any(|(value, _)| value.shape().nullable)
    }

    /// The largest whole number that is no more than this over a positive divisor.
    pub fn floor_over(&self, divisor: &BigInt) -> Self {
        if self.terms.iter().any(|(_, factor)| !(factor % divisor).is_zero()) {
            return Self::value(&self.expr().over(&Expr::integer(divisor.clone()), Rounding::Floor));
        }
        let terms = self.terms.iter().map(|(value, factor)| (value.clone(), factor / divisor)).collect();
        Self { terms, constant: Rounding::Floor.divide(&self.constant, divisor).unwrap_or_default() }
    }

    /// `x` and `c`, if it is `⌊x / c⌋` for a positive constant `c`, as the day of a timestamp is.
    pub fn as_floor(&self) -> Option<(Self, &BigInt)> {
        let [(quotient, _)] = &self.terms[..] else { return None };
        let (Op::Divide(Rounding::Floor), [dividend, divisor]) = (quotient.op(), quotient.args()) else { return None };
        Some((Self::of(dividend), divisor.as_number().filter(|divisor| divisor.is_positive())?))
    }

    /// Sums that are all at least zero just where this is: `c - |x|` is `c - x` and `c + x`.
    pub fn without_abs(mut self, is_taken_apart: impl Fn(&Expr) -> bool) -> Vec<Self> {
        let is_abs =
            |(value, factor): &(Expr, BigInt)| *value.op() == Op::Abs && factor.is_negative() && is_taken_apart(value);
        let Some(at) = self.terms.iter().position(is_abs) else { return vec![self] };
        let (abs, factor) = self.terms.remove(at);
        let inside = Self::of(&abs.args()[0]).times(&factor);
        vec![self.clone().plus(&inside), self.minus(&inside)]
    }

    /// Itself as `own + factor · time`, where `own` reads only `left` and `time` only `right`. Multiples of one sum
    /// give the same `time`.
    pub fn split(self, left: &Rel, right: &Rel) -> Option<(Self, BigInt, Self)> {
        let (own, mut others): (Vec<_>, Vec<_>) = self.terms.into_iter().partition(|(value, _)| left.covers(value));
        if others.iter().any(|(value, factor)| !right.covers(value) || factor.is_zero()) {
            return None;
        }
        others.sort_by_key(|(value, _)| value.columns());
        let (_, first) = others.first()?;
        let divides_all = others.iter().all(|(_, factor)| (factor % first).is_zero());
        let factor = if divides_all { first.clone() } else { first.signum() };
        let terms = others.into_iter().map(|(value, own)| (value, own / &factor)).collect();
        Some((Self { terms: own, constant: self.constant }, factor, Self { terms, constant: BigInt::ZERO }))
    }

    pub fn expr(&self) -> Expr {
        if let [(value, factor)] = &self.terms[..]
            && factor.is_one()
            && self.constant.is_zero()
            && value.ty() != Type::Boolean
        {
            return value.clone();
        }
        let terms = self.terms.iter().map(|(value, by)| value.retype(Type::BigInt).times(&Expr::integer(by.clone())));
        let constant = Expr::integer(self.constant.clone());
        terms.reduce(|sum, term| sum.plus(&term)).map_or(constant.clone(), |sum| sum.plus(&constant))
    }
}
