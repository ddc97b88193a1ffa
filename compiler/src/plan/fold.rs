//! What a count, a sum, a minimum or a maximum gives.

use conclave_exact::Range;

use super::{Call, Expr, Field, Fold, Ids, MAX_ROWS, Shape};
use crate::Type;

impl Fold {
    /// The shape of this fold of up to `rows` values, or of one or more if it is `grouped`.
    pub(crate) fn shape(self, argument: &Shape, rows: u64, grouped: bool) -> Shape {
        let nullable = argument.nullable || !grouped;
        match self {
            Self::Count => Shape::number(Type::BigInt, Range::new(0, rows), false),
            Self::Sum => Shape::number(argument.ty, argument.range.sums(rows), nullable),
            Self::Min | Self::Max => Shape { nullable, ..argument.clone() },
        }
    }

    /// The fold that merges this one's results over parts of the rows.
    pub(crate) fn merging(self) -> Self {
        if self == Self::Count { Self::Sum } else { self }
    }

    /// What `explain` calls this fold of an argument.
    pub(crate) fn column_name(self, argument: &str) -> String {
        format!("{}({argument})", format!("{self:?}").to_lowercase())
    }

    /// This fold of a column, or of the rows, as a new column.
    pub(crate) fn call(self, ids: &mut Ids, argument: Option<&Field>, grouped: bool) -> Call<Self> {
        let name = self.column_name(argument.map_or("*", |field| ids.name(field.id)));
        let shape = self.shape(argument.map_or(&Shape::of(Type::Boolean), |field| &field.shape), MAX_ROWS, grouped);
        Call { function: self, argument: argument.map(|field| field.id), result: Field { id: ids.fresh(&name), shape } }
    }
}

impl Call<Fold> {
    /// The call that merges this one's results over parts of the rows, and the merged result. If the rows are a join's
    /// pairs, there may be more than a total's range allows for.
    pub(crate) fn merged(&self, ids: &mut Ids, has_pairs: bool) -> (Self, Expr) {
        let (merge, Shape { range, ty, .. }) =
            (self.function.merging().call(ids, Some(&self.result), false), &self.result.shape);
        let total = match self.function {
            Fold::Count => merge.result.expr().or_else(&Expr::integer(0)),
            _ => merge.result.expr(),
        };
        let total = match self.function {
            Fold::Min | Fold::Max => total,
            _ if has_pairs => total.confine(range.clone(), *ty),
            _ => total.assume(range.clone()),
        };
        (merge, total)
    }
}
