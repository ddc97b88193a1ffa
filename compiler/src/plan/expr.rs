//! Expressions over one row.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use conclave_exact::{BigInt, Range, Rounding};
use serde::Serialize;

use super::{Dialect, Function, Id, Shape, Staircase};
use crate::error::Spot;
use crate::{Change, Type};

/// Arithmetic is on whole numbers and never overflows: the SQL front end has made every change of scale and every
/// check explicit. Unless it says otherwise, an operation on NULL is NULL.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize)]
pub enum Op {
    Column(Id),
    Null,
    /// The one value of its shape.
    Constant,
    Add,
    Subtract,
    Multiply,
    /// NULL if the divisor is zero.
    Divide(Rounding),
    /// `√(a / b)` to the nearest whole number; NULL if `b` is zero.
    RootOfRatio,
    Abs,
    /// The same digits under another type, and known to lie in this range.
    Same(Range),
    /// The same digits, and the run fails if they lie outside this range.
    Check(Range),
    /// The same digits, or NULL if they lie outside this range.
    NullOutside(Range),
    /// The second argument, and the run fails with this message if the first is true.
    Unless(String),
    /// See [`conclave_exact::calendar`].
    MonthOf,
    FirstDay,
    Equal,
    /// `IS NOT DISTINCT FROM`: never NULL.
    Identical,
    Less,
    IsNull,
    Not,
    /// Of any number of arguments, in three-valued logic.
    And,
    Or,
    /// Conditions, each followed by its value, and then the value if none is true.
    Case,
    Coalesce,
    /// Of the arguments that are not NULL.
    Least,
    Greatest,
    Length,
    /// Of text, how many characters to skip and how many to take. Neither is negative.
    Substring,
    Concat,
    /// Of ASCII text.
    ChangeCase {
        upper: bool,
    },
    Like(Vec<Wildcard>),
    /// Its owner computes it, if its arguments have one. MPC has a circuit for few.
    Call(Function, #[serde(skip)] Spot),
    /// See [`conclave_exact::proportion`]. The arguments are such that it is at most one.
    Proportion {
        scale: u8,
        root: bool,
    },
    /// The value of a step function.
    Step(Staircase),
}

/// A part of a `LIKE` pattern.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
pub enum Wildcard {
    Exactly(char),
    AnyOne,
    AnyRun,
}

impl Wildcard {
    /// The pattern in SQL, with `\` as the escape.
    pub fn spell(pattern: &[Self]) -> String {
        let spell = |part: &Self| match part {
            Self::Exactly(special @ ('%' | '_' | '\\')) => format!("\\{special}"),
            Self::Exactly(character) => character.to_string(),
            Self::AnyOne => "_".into(),
            Self::AnyRun => "%".into(),
        };
        pattern.iter().map(spell).collect()
    }
}

impl Op {
    /// Whether any NULL argument makes the result NULL.
    pub fn is_strict(&self) -> bool {
        use Op::*;
        !matches!(self, Unless(_) | Identical | IsNull | And | Or | Case | Coalesce | Least | Greatest)
    }
}

/// An expression. It is cheap to clone, compare and hash.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Expr(Arc<Term>);

#[derive(Debug, PartialEq, Eq, Serialize)]
struct Term {
    #[serde(skip)]
    hash: u64,
    #[serde(skip)]
    size: usize,
    #[serde(skip)]
    depth: usize,
    #[serde(skip)]
    can_fail: bool,
    op: Op,
    shape: Shape,
    args: Vec<Expr>,
}

impl Hash for Expr {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

impl Expr {
    /// An expression just as given. [`Self::new`] works out the shape, and folds constants.
    pub(super) fn raw(op: Op, args: Vec<Self>, shape: Shape) -> Self {
        let mut hasher = DefaultHasher::new();
        (&op, &args, &shape.range).hash(&mut hasher);
        Self(Arc::new(Term {
            hash: hasher.finish(),
            size: args.iter().fold(1, |size: usize, arg| size.saturating_add(arg.size())),
            depth: 1 + args.iter().map(Self::depth).max().unwrap_or(0),
            can_fail: matches!(op, Op::Check(_) | Op::Unless(_)) || args.iter().any(Self::can_fail),
            op,
            shape,
            args,
        }))
    }

    pub(crate) fn column(id: Id, shape: Shape) -> Self {
        Self::raw(Op::Column(id), Vec::new(), shape)
    }

    pub(crate) fn null(ty: Type) -> Self {
        let values = ty.is_text().then(|| Arc::from([String::new()]));
        Self::raw(Op::Null, Vec::new(), Shape { ty, range: Range::point(0), nullable: true, values })
    }

    pub(crate) fn constant(ty: Type, value: impl Into<BigInt>) -> Self {
        Self::raw(Op::Constant, Vec::new(), Shape::number(ty, Range::point(value), false))
    }

    pub(crate) fn integer(value: impl Into<BigInt>) -> Self {
        Self::constant(Type::BigInt, value)
    }

    pub(crate) fn boolean(value: bool) -> Self {
        Self::constant(Type::Boolean, u8::from(value))
    }

    pub(crate) fn text(value: &str) -> Self {
        let ty = Type::Varchar { length: value.chars().count() as u32, ascii: value.is_ascii() };
        Self::raw(Op::Constant, Vec::new(), Shape { values: Some(Arc::from([value.to_owned()])), ..Shape::of(ty) })
    }

    pub fn op(&self) -> &Op {
        &self.0.op
    }

    pub fn args(&self) -> &[Self] {
        &self.0.args
    }

    pub fn shape(&self) -> &Shape {
        &self.0.shape
    }

    pub fn ty(&self) -> Type {
        self.0.shape.ty
    }

    pub fn range(&self) -> &Range {
        &self.0.shape.range
    }

    /// How many operations it has, written out as a tree.
    pub(crate) fn size(&self) -> usize {
        self.0.size
    }

    pub(crate) fn depth(&self) -> usize {
        self.0.depth
    }

    /// Whether computing it on some row can fail the run.
    pub fn can_fail(&self) -> bool {
        self.0.can_fail
    }

    /// What the run fails with if this very operation does.
    pub fn failure(&self) -> Option<String> {
        match self.op() {
            Op::Check(limits) if *limits.low() == BigInt::ZERO => {
                Some("a value is negative or too large for its use".into())
            }
            Op::Check(_) => Some(format!("overflow: a value outgrew the type {}", self.ty())),
            Op::Unless(message) => Some(message.clone()),
            _ => None,
        }
    }

    /// Whether it is a date on the way to a result, which may lie outside the years 1 to 9999.
    pub(crate) fn may_be_a_far_date(&self) -> bool {
        self.ty() == Type::Date && !Shape::of(Type::Date).range.covers(self.range())
    }

    pub fn as_column(&self) -> Option<Id> {
        if let Op::Column(id) = self.op() { Some(*id) } else { None }
    }

    /// The value of a constant that is not text.
    pub(crate) fn as_number(&self) -> Option<&BigInt> {
        self.range().only().filter(|_| *self.op() == Op::Constant && !self.ty().is_text())
    }

    pub fn as_text(&self) -> Option<&str> {
        self.shape().values.as_ref().filter(|_| *self.op() == Op::Constant).map(|values| values[0].as_str())
    }

    pub fn is(&self, value: bool) -> bool {
        *self == Self::boolean(value)
    }

    /// Itself and all its parts, each before its arguments.
    pub fn parts(&self) -> impl Iterator<Item = &Self> {
        let mut waiting = vec![self];
        std::iter::from_fn(move || waiting.pop().inspect(|next| waiting.extend(next.args().iter().rev())))
    }

    pub fn columns(&self) -> BTreeSet<Id> {
        self.parts().filter_map(Self::as_column).collect()
    }

    /// The first function in it that only an owner can compute.
    pub(crate) fn owner_only(&self) -> Option<(Function, Spot)> {
        self.parts().find_map(|part| match part.op() {
            Op::Call(function, spot) if !function.has_circuit(part.args().iter().map(Self::ty)) => {
                Some((*function, *spot))
            }
            _ => None,
        })
    }

    /// Whether it is NULL whenever all columns for which `null` holds are.
    pub(crate) fn is_null_without(&self, null: &impl Fn(Id) -> bool) -> bool {
        match self.op() {
            Op::Column(id) => null(*id),
            op => op.is_strict() && self.args().iter().any(|arg| arg.is_null_without(null)),
        }
    }

    /// Replaces the outermost parts for which `replace` gives something.
    pub(crate) fn replace(&self, replace: &mut impl FnMut(&Self) -> Option<Self>) -> Self {
        replace(self).unwrap_or_else(|| {
            let args: Vec<Self> = self.args().iter().map(|arg| arg.replace(replace)).collect();
            if args == self.args() { self.clone() } else { Self::new(self.op().clone(), args, self.ty()) }
        })
    }

    /// Replaces columns by their definitions.
    ///
    /// An operation's range, its text's length and its lack of a check were settled by the column's own shape. A
    /// definition can have a wider one, as when a join's key stands for its twin. It is then equal to the column only
    /// in the rows that count. In the others it could fail the run with no check to list, so there it is replaced by
    /// something that the column could be.
    pub(crate) fn substitute(&self, definitions: &[(Id, Self)]) -> Self {
        self.replace(&mut |part| {
            let id = part.as_column()?;
            let (_, definition) = definitions.iter().find(|(defined, _)| *defined == id)?;
            let is_as_it_is = part == self || *definition.op() == Op::Null || definition.lies_within(part.shape());
            Some(if is_as_it_is { definition.clone() } else { definition.confined_to(part.shape()) })
        })
    }

    fn lies_within(&self, shape: &Shape) -> bool {
        (shape.nullable || !self.shape().nullable) && (self.ty().is_text() || shape.range.covers(self.range()))
    }

    fn confined_to(&self, shape: &Shape) -> Self {
        if !Dialect::current().version.has(Change::ConfinedTwins) {
            Dialect::note_a_wider_twin();
            return self.clone();
        }
        let (inside, least) = if self.ty().is_text() {
            (
                self.clone(),
                Self::text(shape.values.as_ref().and_then(|values| values.first()).map_or("", String::as_str)),
            )
        } else {
            let inside = Self::new(Op::NullOutside(shape.range.clone()), vec![self.clone()], self.ty());
            (inside, Self::constant(self.ty(), shape.range.low().clone()))
        };
        if shape.nullable { inside } else { inside.or_else(&least) }
    }

    pub(crate) fn rename(&self, rename: &mut impl FnMut(Id) -> Id) -> Self {
        self.replace(&mut |part| part.as_column().map(|id| Self::column(rename(id), part.shape().clone())))
    }

    /// The parts that `AND`, or `OR`, joins.
    pub(crate) fn split(&self, op: &Op) -> Vec<Self> {
        if self.op() == op { self.args().iter().flat_map(|arg| arg.split(op)).collect() } else { vec![self.clone()] }
    }
}
