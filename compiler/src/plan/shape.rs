//! What is public about a value.

use std::collections::BTreeSet;
use std::sync::Arc;

use conclave_exact::{BigInt, Range, power_of_ten};
use serde::Serialize;

use crate::spec::MAX_VALUES;
use crate::{Column, DAYS, MICROSECONDS, Type};

/// Anything but text is a whole number: a decimal is its digits, a date its day, a boolean zero or one.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize)]
pub struct Shape {
    pub ty: Type,
    /// On the way to a result it may be wider than the type. For text it is zero.
    pub range: Range,
    pub nullable: bool,
    /// All the strings that text can be, sorted, if that is known.
    pub values: Option<Arc<[String]>>,
}

impl Shape {
    /// The bits of an interval's length, of its months and of its days, from the top of its number.
    pub(crate) const INTERVAL_BITS: [usize; 3] = [70, 24, 32];

    /// Any value of the type, but not NULL.
    pub fn of(ty: Type) -> Self {
        let range = match ty {
            Type::Boolean => Range::new(0, 1),
            Type::SmallInt => Range::signed(16),
            Type::Integer => Range::signed(32),
            Type::BigInt => Range::signed(64),
            Type::Decimal { precision, .. } => Range::around_zero(power_of_ten(precision) - 1u8),
            Type::Date => Range::new(*DAYS.start(), *DAYS.end()),
            Type::Timestamp | Type::Timestamptz => Range::new(*MICROSECONDS.start(), *MICROSECONDS.end()),
            Type::Interval => Range::signed(Self::INTERVAL_BITS.iter().sum()),
            Type::Varchar { .. } => Range::point(0),
        };
        Self { ty, range, nullable: false, values: None }
    }

    pub(crate) fn number(ty: Type, range: Range, nullable: bool) -> Self {
        Self { ty, range, nullable, values: None }
    }

    pub fn declared(column: &Column) -> Self {
        let (all, unit) = (Self::of(column.ty).range, power_of_ten(column.ty.scale()));
        let bound = |bound: Option<i64>, or: &BigInt| bound.map_or_else(|| or.clone(), |bound| bound * &unit);
        let range = Range::new(bound(column.min, all.low()), bound(column.max, all.high())).within(&all);
        Self { ty: column.ty, range, nullable: column.nullable, values: column.values.as_deref().map(Arc::from) }
    }

    pub(crate) fn or_null(&self) -> Self {
        Self { nullable: true, ..self.clone() }
    }

    /// A value of either shape. The two have one type, but for the length of text.
    pub fn hull(&self, other: &Self) -> Self {
        let ty = match (self.ty, other.ty) {
            (Type::Varchar { length: a, ascii: x }, Type::Varchar { length: b, ascii: y }) => {
                Type::Varchar { length: a.max(b), ascii: x && y }
            }
            (ty, _) => ty,
        };
        let lists = self.values.as_ref().zip(other.values.as_ref());
        let values = lists.map(|(a, b)| a.iter().chain(b.iter()).cloned().collect::<BTreeSet<_>>());
        let values = values.filter(|values| values.len() <= MAX_VALUES).map(|values| values.into_iter().collect());
        Self { ty, range: self.range.hull(&other.range), nullable: self.nullable || other.nullable, values }
    }

    /// The bits in a character of text.
    pub fn character_width(ascii: bool) -> usize {
        if ascii { 7 } else { 21 }
    }

    /// The bits that MPC holds a value in.
    pub(crate) fn width(&self) -> usize {
        match (&self.values, self.ty) {
            (Some(values), _) => Range::new(0, values.len() - 1).width(),
            (None, Type::Varchar { length, ascii }) => length as usize * Self::character_width(ascii),
            (None, _) => self.range.width(),
        }
    }

    /// How many values there can be, counting NULL.
    pub(crate) fn domain(&self) -> u64 {
        let values = match (&self.values, self.ty) {
            (Some(values), _) => values.len() as u64,
            (None, Type::Varchar { length, ascii: true }) => 128u64.saturating_pow(length),
            (None, Type::Varchar { .. }) => u64::MAX,
            (None, _) => self.range.count().try_into().unwrap_or(u64::MAX),
        };
        values.saturating_add(self.nullable.into())
    }
}
