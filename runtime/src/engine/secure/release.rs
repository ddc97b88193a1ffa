//! A release under MPC.

use conclave_compiler::plan::{Noise, Release};
use conclave_exact::laplace::Draws;
use conclave_mpc::{Matrix, Number, circuit};

use super::Interpreter;
use super::relation::{Labels, Relation};
use crate::Fault;
use crate::engine::Result;
use crate::engine::coding::Coding;
use crate::engine::noise::{Laplace, modulo};

/// One party's draws for a column, each modulo two to the `width`.
fn draws(laplace: &Laplace, rows: usize, width: usize) -> Matrix {
    let (mut draws, mut random) = (Matrix::zeros(rows, width), rand::rng());
    for row in 0..rows {
        let draw = modulo(laplace.draw(&mut random), width);
        draws.row_mut(row).iter_mut().zip(draw.iter_u64_digits()).for_each(|(limb, digit)| *limb = digit);
    }
    draws
}

impl Interpreter<'_> {
    pub(super) fn release(&mut self, release: &Release, input: Relation) -> Result<Relation> {
        let Some(Noise { draws: count, totals, selection, .. }) = release.noise() else { return Ok(input) };
        if *count != Draws::Two {
            return Err(Fault::internal("noise under MPC has a threshold for one draw"));
        }
        let (mut table, Labels(mut labels)) = input.only(&release.columns).split();
        let (mut widths, mut samplers) = (Vec::new(), Vec::new());
        for total in totals {
            // The range follows from public row counts, and is within the plan's.
            let column = input.cell(total.argument).column.clone();
            widths.push(total.scale.width(column.value.range()));
            samplers.push(Laplace::new(total.scale)?);
            labels.push((total.result.id, Coding::Number));
            table.columns.push(column);
        }
        drop(input);
        let table = table.add_noise(self.s, &widths, |at, rows| draws(&samplers[at], rows, widths[at]))?;
        let mut noised = Labels(labels).on(table);
        if let Some(selection) = selection {
            let people = &noised.cell(totals[selection.total].result.id).column.value;
            let too_few = people.less(self.s, &Number::constant(noised.rows, selection.least.clone()))?;
            noised.valid = circuit::and(self.s, &noised.valid, &!&too_few)?;
        }
        Ok(noised)
    }
}
