//! Every group that some keys could have, from their declarations alone.

use crate::error::{Result, refuse};
use crate::plan::{Expr, Field, Id, Ids, JoinKind, Op, Operator, Rel, Shape};

/// The most groups that are listed.
const MAX_GROUPS: u64 = 1 << 20;

/// The value of a shape that has this number among all, with NULL last.
fn nth(shape: &Shape, number: &Expr) -> Expr {
    let is_a_value = number.less(&Expr::integer(shape.domain() - u64::from(shape.nullable)));
    match &shape.values {
        Some(texts) => {
            let arm = |(at, text): (usize, &String)| [number.equals(&Expr::integer(at)), Expr::text(text)];
            let arms = texts.iter().enumerate().skip(1).flat_map(arm).chain([Expr::text(&texts[0])]);
            is_a_value.then(&Expr::new(Op::Case, arms.collect(), shape.ty))
        }
        None => {
            // The last number, which stands for NULL, is made a value too, as a range must hold in every row.
            let last = Expr::integer(shape.range.count() - 1u8);
            let value = number.least(&last).plus(&Expr::integer(shape.range.low().clone()));
            is_a_value.then(&value.assume(shape.range.clone()).retype(shape.ty))
        }
    }
}

/// A row for each combination of the keys' values, and its column for each key.
pub(super) fn combinations(ids: &mut Ids, keys: &[Field]) -> Result<(Rel, Vec<Id>)> {
    let size =
        |key: &Field| if key.shape.ty.is_text() && key.shape.values.is_none() { u64::MAX } else { key.shape.domain() };
    let largest = keys.iter().max_by_key(|key| size(key)).map_or("", |key| ids.name(key.id));
    if keys.iter().map(size).fold(1, u64::saturating_mul) > MAX_GROUPS {
        refuse!(
            "whether a group of `{largest}` is there at all could tell of one person; declare the keys' `values`, or \
             `min` and `max`, so that there are at most {MAX_GROUPS} groups and all are listed, or set `delta` (say \
             \"1e-6\") to have them chosen in private"
        );
    }
    let (mut all, mut columns) = (None::<Rel>, Vec::new());
    for key in keys {
        let number = ids.fresh("number");
        let mut values = Rel::new(Operator::Series { column: number, rows: size(key) }, Vec::new());
        let value = ids.like(key.id);
        values = values.map(vec![(value, nth(&key.shape, &values.field(number).expr()))]);
        columns.push(value);
        all = Some(all.map_or(values.clone(), |all| all.join(JoinKind::Inner, &values, Expr::boolean(true))));
    }
    Ok((all.unwrap_or_else(|| Rel::new(Operator::Unit, Vec::new())), columns))
}
