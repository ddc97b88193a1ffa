//! The plan's operators under MPC.

use std::collections::BTreeMap;

use conclave_compiler::DisclosureKind;
use conclave_compiler::plan::{self, Call, Id, Operator, Rel};
use conclave_mpc::table::{Column, Fold, Frame, Over, Sorting, Table, Window};
use conclave_mpc::{Bit, Number, circuit};

use super::Interpreter;
use super::demand::is_matched;
use super::relation::{Cell, Labels, Relation};
use crate::Fault;
use crate::engine::Result;
use crate::engine::coding::Coding;

pub(super) fn fold(fold: plan::Fold) -> Fold {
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
        plan::Window::LastPresent(end) => Window::LastPresent(frame(end)),
        plan::Window::Fold(function, end) => Window::Fold(fold(function), frame(end)),
    }
}

/// The calls' arguments, and the labels of their results.
pub(super) fn arguments<F>(input: &Relation, calls: &[Call<F>]) -> (Vec<Column>, Vec<(Id, Coding)>) {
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
                let wanted = columns.iter().filter(|(id, _)| self.demand.has_column(rel, *id));
                input.cells = wanted.map(|(id, from)| (*id, input.cell(from[at]).clone())).collect();
            }
            return Relation::stack(self.s, &inputs);
        }
        if let Operator::Series { column, rows } = *rel.operator() {
            let numbers = Cell::number(Column::full(Number::positions(rows as usize)?));
            return Ok(Relation { rows: rows as usize, valid: Bit::ONE, cells: [(column, numbers)].into() });
        }
        let Some(mut input) = inputs.pop() else {
            return Ok(Relation { rows: 1, valid: Bit::ONE, cells: BTreeMap::new() });
        };
        match rel.operator() {
            Operator::Join(join) => return self.join(rel, join, [inputs.remove(0), input]),
            Operator::Release(release) => return self.release(release, input),
            Operator::Reuse(columns) => {
                let wanted = columns.iter().filter(|(_, new)| self.demand.has_column(rel, *new));
                input.cells = wanted.map(|(old, new)| (*new, input.cell(*old).clone())).collect()
            }
            Operator::Filter(condition) => {
                let holds = self.holds(&input, condition)?;
                input.valid = circuit::and(self.s, &input.valid, &holds)?;
            }
            Operator::Map(definitions) => {
                let cells = self.evaluate(&input, definitions.iter().map(|(_, expr)| expr))?;
                input.cells.extend(definitions.iter().map(|(id, _)| *id).zip(cells));
            }
            Operator::Aggregate { keys, calls } if self.demand.matches_shares(rel, 0) => {
                return self.match_groups_of_shares(rel, keys, calls, input);
            }
            Operator::Aggregate { keys, .. } if is_matched(rel) => return self.match_groups(rel, keys, input),
            Operator::Aggregate { keys, calls } => return self.aggregate(rel, input, keys, calls),
            Operator::Window { partition, order, calls } => {
                let over = Over {
                    partition: input.columns(partition),
                    order: input.sort_keys(order),
                    sorting: self.sorting(rel)?,
                };
                return self.window(rel, input, &over, calls);
            }
            Operator::Sort { order, offset, limit } => {
                let (keys, sorting) = (input.sort_keys(order), self.sorting(rel)?);
                input.keep(rel.fields());
                let ((table, labels), count) =
                    (input.split(), |count: u64| usize::try_from(count).unwrap_or(usize::MAX));
                input =
                    labels.on(table.top(self.s, &keys, count(*offset), count(limit.unwrap_or(u64::MAX)), sorting)?);
            }
            _ => return Err(Fault::internal("a local operator is under MPC")),
        }
        Ok(input)
    }

    pub(super) fn sorting(&self, rel: &Rel) -> Result<Sorting> {
        Ok(match rel.tactic().sorting {
            plan::Sorting::Secret => Sorting::Secret,
            plan::Sorting::Kept => Sorting::Kept,
            plan::Sorting::Merged => Sorting::Merged(self.first_runs[rel.input()]),
            plan::Sorting::Matched => return Err(Fault::internal("an operator that is matched by PSI has no sort")),
            plan::Sorting::Viewed { .. } => Sorting::Viewed(self.permit(rel, DisclosureKind::Values)?),
        })
    }

    fn aggregate(&mut self, rel: &Rel, input: Relation, keys: &[Id], calls: &[Call<plan::Fold>]) -> Result<Relation> {
        let (mut table, (mut columns, labels), order) =
            (input.table(keys), arguments(&input, calls), input.sort_keys(&rel.tactic().order));
        let labels = Labels(keys.iter().map(|id| (*id, input.cell(*id).coding.clone())).chain(labels).collect());
        drop(input);
        table.columns.append(&mut columns);
        if self.leave_to_join(rel, table.rows) {
            return Ok(labels.on(table));
        }
        let (folds, bound, sorting): (Vec<Fold>, _, _) =
            (calls.iter().map(|call| fold(call.function)).collect(), self.bound(rel), self.sorting(rel)?);
        Ok(labels.on(if keys.is_empty() {
            table.fold(self.s, &folds)?
        } else {
            table.group(self.s, &folds, bound, sorting, &order)?
        }))
    }

    fn window(
        &mut self,
        rel: &Rel,
        mut input: Relation,
        over: &Over,
        calls: &[Call<plan::Window>],
    ) -> Result<Relation> {
        let ((columns, labels), functions): (_, Vec<Window>) =
            (arguments(&input, calls), calls.iter().map(|call| window(call.function)).collect());
        input.keep(rel.fields());
        if rel.tactic().stays_sorted {
            let (mut table, Labels(carried)) = input.split();
            table.columns.splice(0..0, columns);
            return Ok(Labels([labels, carried].concat()).on(table.window_in_order(self.s, over, &functions)?));
        }
        let results = input.table(&[]).with(columns).window(self.s, over, &functions)?;
        input.cells.append(&mut Labels(labels).on(Table::full(input.rows, results)).cells);
        Ok(input)
    }
}
