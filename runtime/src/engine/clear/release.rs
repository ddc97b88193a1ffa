//! A release in the clear: at the one owner of all its rows, or on pooled data.

use std::sync::Arc;

use arrow::array::BooleanArray;
use arrow::datatypes::DataType;
use conclave_compiler::plan::{Noise, Noised};
use conclave_exact::BigInt;
use conclave_exact::laplace::Draws;
use datafusion::logical_expr::{Expr, LogicalPlanBuilder as Builder};

use super::kernel::kernel;
use super::numbers::{convert, from_big, storage, to_big};
use super::operators::{column, extended};
use crate::engine::Result;
use crate::engine::noise::{Laplace, wrapped};

/// The rows with their noised totals, less the groups that are not chosen. A kernel is computed once for each row, so
/// a group is chosen by the count that it is given. Rows are shuffled where they leave the stage.
pub(super) fn add_noise(rows: Builder, noise: &Noise) -> Result<Builder> {
    let totals = noise.totals.iter().map(|total| Ok(noised(total, noise.draws)?.alias(total.result.id.to_string())));
    let rows = extended(rows, totals.collect::<Result<Vec<_>>>()?)?;
    let Some(selection) = noise.selection.clone() else { return Ok(rows) };
    let people = column(noise.totals[selection.total].result.id);
    Ok(rows.filter(kernel(vec![people], DataType::Boolean, move |people, _| {
        let is_chosen = |count: Option<BigInt>| Some(count? >= selection.least);
        Ok(Arc::new(BooleanArray::from_iter(to_big(&people[0])?.into_iter().map(is_chosen))))
    }))?)
}

fn noised(total: &Noised, draws: Draws) -> Result<Expr> {
    let (laplace, shape) = (Laplace::new(total.scale)?, &total.result.shape);
    let (width, to) = (shape.range.width(), storage(shape));
    Ok(kernel(vec![column(total.argument)], to.clone(), move |exact, _| {
        let mut random = rand::rng();
        let noised = |exact: Option<BigInt>| {
            let noise: BigInt = (0..draws as u8).map(|_| laplace.draw(&mut random)).sum();
            Some(wrapped(exact.unwrap_or_default() + noise, width))
        };
        convert(&from_big(to_big(&exact[0])?.into_iter().map(noised)), &to)
    }))
}
