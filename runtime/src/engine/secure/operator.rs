//! The plan's operators under MPC.

use std::collections::BTreeMap;

use conclave_compiler::plan::{self, Call, Id, Operator, Rel};
use conclave_mpc::table::{Column, Fold, Frame, Table, Window};
use conclave_mpc::{Bit, Number, circuit};

use super::Interpreter;
use super::relation::{Cell, Labels, Relation};
use crate::Fault;
use crate::engine::Result;
use crate::engine::coding::Coding;

fn fold(fold: plan::Fold) -> Fold {
    match fold {
        plan::Fold::Count => Fold::Count,
        plan::Fold::Sum => Fold::Sum,
        plan::Fold::Min => Fold::Min,
        plan::Fold::Max => Fold::Max,
    }
}

fn window(window: plan::Window) -> Window {
    let frame = |frame| match frame {
        plan::Frame::Rows => Frame::Rows,
        plan::Frame::Peers => Frame::Peers,
        plan::Frame::Partition => Frame::Partition,
    };
    match window {
        plan::Window::Rank => Window::Rank,
        plan::Window::DenseRank => Window::DenseRank,
        plan::Window::Shift(offset) => Window::Shift(offset as isize),
        plan::Window::First => Window::First,
        plan::Window::Last(end) => Window::Last(frame(end)),
        plan::Window::Fold(function, end) => Window::Fold(fold(function), frame(end)),
    }
}

/// The calls' arguments, and the labels of their results.
fn arguments<F>(input: &Relation, calls: &[Call<F>]) -> (Vec<Column>, Vec<(Id, Coding)>) {
    let argument = |call: &Call<F>| {
        let Cell { column, coding } = call
            .argument
            .map_or_else(|| Cell::number(Column::full(Number::constant(input.rows, 0))), |id| input.cell(id).clone());
        (column, (call.result.id, if call.result.shape.ty.is_text() { coding } else { Coding::Number }))
    };
    calls.iter().map(argument).unzip()
}

impl Interpreter<'_> {
    pub(super) fn operator(&mut self, rel: &Rel, mut inputs: Vec<Relation>) -> Result<Relation> {
        if let Operator::Union(columns) = rel.operator() {
            for (at, input) in inputs.iter_mut().enumerate() {
                input.cells = columns.iter().map(|(id, from)| (*id, input.cell(from[at]).clone())).collect();
            }
            return Relation::stack(self.s, &inputs);
        }
        let Some(mut input) = inputs.pop() else {
            return Ok(Relation { rows: 1, valid: Bit::ONE, cells: BTreeMap::new() });
        };
        match rel.operator() {
            Operator::Join(join) => return self.join(rel, join, [inputs.remove(0), input]),
            Operator::Reuse(columns) => {
                input.cells = columns.iter().map(|(old, new)| (*new, input.cell(*old).clone())).collect()
            }
            Operator::Filter(condition) => {
                let holds = self.holds(&input, condition)?;
                input.valid = circuit::and(self.s, &input.valid, &holds)?;
            }
            Operator::Map(definitions) => {
                let cells = self.evaluate(&input, definitions.iter().map(|(_, expr)| expr))?;
                input.cells.extend(definitions.iter().map(|(id, _)| *id).zip(cells));
            }
            Operator::Aggregate { keys, calls } => {
                let (mut table, (mut columns, labels)) = (input.table(keys), arguments(&input, calls));
                let labels =
                    Labels(keys.iter().map(|id| (*id, input.cell(*id).coding.clone())).chain(labels).collect());
                drop(input);
                table.columns.append(&mut columns);
                let (folds, bound): (Vec<Fold>, _) =
                    (calls.iter().map(|call| fold(call.function)).collect(), self.bound(rel));
                input = labels.on(if keys.is_empty() {
                    table.fold(self.s, &folds)?
                } else {
                    table.group(self.s, &folds, bound)?
                });
            }
            Operator::Window { partition, order, calls } => {
                let ((columns, labels), functions): (_, Vec<Window>) =
                    (arguments(&input, calls), calls.iter().map(|call| window(call.function)).collect());
                let results = input.table(&[]).with(columns).window(
                    self.s,
                    &input.columns(partition),
                    &input.sort_keys(order),
                    &functions,
                )?;
                input.cells.append(&mut Labels(labels).on(Table::full(input.rows, results)).cells);
            }
            Operator::Sort { order, offset, limit } => {
                let keys = input.sort_keys(order);
                input.keep(rel.fields());
                let ((table, labels), count) =
                    (input.split(), |count: u64| usize::try_from(count).unwrap_or(usize::MAX));
                input = labels.on(table.top(self.s, &keys, count(*offset), count(limit.unwrap_or(u64::MAX)))?);
            }
            Operator::Unit | Operator::Union(_) | Operator::Scan { .. } | Operator::Share(_) => {
                return Err(Fault::internal("a local operator is under MPC"));
            }
        }
        Ok(input)
    }
}
