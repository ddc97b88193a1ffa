//! Window functions: sort, scan, and send the answers back to their rows.

use conclave_exact::Range;

use super::key::{as_column, ends, equality_bits, exact_bits};
use super::order::order_bits;
use super::permutation::Permutation;
use super::scan::{copy_down, copy_up, scan};
use super::sort::{Sorting, Ties};
use super::{Column, Fold, SortKey, Table};
use crate::{Bit, Number, Result, Session, circuit};

/// Where a row's frame ends. It starts with its partition.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Frame {
    /// At the row itself.
    Rows,
    /// At the last row that ties with it.
    Peers,
    Partition,
}

/// A function of a column within each row's partition.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Window {
    /// One more than the number of rows before the row's peers. The column is not used.
    Rank,
    /// The same, counting peers as one.
    DenseRank,
    /// The value this many rows on, or NULL if that is outside the partition.
    Shift(isize),
    First,
    Last(Frame),
    Fold(Fold, Frame),
    /// The frame's last value that is not NULL.
    LastPresent(Frame),
}

/// Where the partitions and the groups of peers of a sorted table start.
struct Sorted {
    rows: usize,
    partitions: Bit,
    peers: Bit,
}

/// The `PARTITION BY` and `ORDER BY` of a window.
pub struct Over {
    pub partition: Vec<Column>,
    pub order: Vec<SortKey>,
    pub sorting: Sorting,
}

impl Table {
    /// Each function of its column, in this table's own rows. Rows that tie are taken in one random
    /// order.
    pub fn window(self, s: &mut Session, over: &Over, functions: &[Window]) -> Result<Vec<Column>> {
        let (sorted, permutation) = self.sort_and_apply(s, over, functions)?;
        Ok(Self::full(sorted.rows, sorted.columns).unpermute(s, &permutation)?.columns)
    }

    /// The same, but the rows stay in the window's order, and so do the columns after the
    /// functions' own.
    pub fn window_in_order(
        self,
        s: &mut Session,
        over: &Over,
        functions: &[Window],
    ) -> Result<Self> {
        Ok(self.sort_and_apply(s, over, functions)?.0)
    }

    fn sort_and_apply(
        mut self,
        s: &mut Session,
        over: &Over,
        functions: &[Window],
    ) -> Result<(Self, Permutation)> {
        let (rows, order) = (self.rows, order_bits(s, &over.order)?);
        let mut partition = match over.sorting {
            Sorting::Viewed(_) => exact_bits(s, &over.partition)?,
            _ => equality_bits(s, rows, &over.partition)?,
        };
        let permutation = over.sorting.order(
            s,
            rows,
            &self.valid,
            &[order.as_slice(), &partition].concat(),
            Ties::Random,
            rows,
        )?;
        partition.push(self.valid.clone());
        self.columns.extend([as_column(rows, &order), as_column(rows, &partition)]);
        let mut table = self.permute(s, &permutation)?;
        let (partitions, steps) = (table.pop_starts(s)?, table.pop_starts(s)?);
        let sorted = Sorted { rows, peers: circuit::or(s, &partitions, &steps)?, partitions };
        for (function, column) in functions.iter().zip(&mut table.columns) {
            *column = sorted.apply(s, *function, column)?;
        }
        Ok((table, permutation))
    }
}

impl Sorted {
    fn apply(&self, s: &mut Session, function: Window, column: &Column) -> Result<Column> {
        match function {
            Window::Rank => {
                let numbers = Column::full(self.totals(s, &Number::constant(self.rows, 1))?);
                self.first(s, &self.peers, numbers)
            }
            Window::DenseRank => {
                Ok(Column::full(self.totals(s, &Number::from_bit(self.rows, &self.peers))?))
            }
            Window::Shift(offset) => self.shift(s, column, offset),
            Window::First => self.first(s, &self.partitions, column.clone()),
            Window::Last(frame) => self.last(s, frame, column.clone()),
            Window::LastPresent(frame) => {
                let starts = circuit::or(s, &self.partitions, &column.present)?;
                let so_far = self.first(s, &starts, column.clone())?;
                self.last(s, frame, so_far)
            }
            Window::Fold(fold, frame) => {
                let mut so_far =
                    scan(s, self.rows, &self.partitions, &[fold.picked(column)])?.remove(0);
                if let Some(term) = fold.term(s, column)? {
                    so_far.value = self.totals(s, &term)?;
                }
                self.last(s, frame, so_far)
            }
        }
    }

    fn first(&self, s: &mut Session, starts: &Bit, column: Column) -> Result<Column> {
        Ok(copy_down(s, self.rows, starts, &[column])?.remove(0))
    }

    fn last(&self, s: &mut Session, frame: Frame, column: Column) -> Result<Column> {
        let starts = match frame {
            Frame::Rows => return Ok(column),
            Frame::Peers => &self.peers,
            Frame::Partition => &self.partitions,
        };
        Ok(copy_up(s, self.rows, &ends(self.rows, starts), &[column])?.remove(0))
    }

    /// The running total within each partition: that of the whole table, less what it was when the
    /// partition began.
    fn totals(&self, s: &mut Session, terms: &Number) -> Result<Number> {
        let (totals, range) = if *terms.range() == Range::point(1) {
            (Number::positions(self.rows)?.offset(s, 1)?, Range::new(1, self.rows))
        } else {
            (terms.running_sums(s)?, terms.range().sums(self.rows))
        };
        let before = Column::full(totals.minus(s, terms)?.assume(&range.with_zero()));
        let before = self.first(s, &self.partitions, before)?;
        Ok(totals.minus(s, &before.value)?.assume(&range))
    }

    fn shift(&self, s: &mut Session, column: &Column, offset: isize) -> Result<Column> {
        // Doubling the distance over which a row is known to stay in its partition.
        let edges =
            if offset > 0 { ends(self.rows, &self.partitions) } else { self.partitions.clone() };
        let (mut inside, mut reach) =
            (if offset == 0 { Bit::ONE } else { !&edges }, offset.signum());
        while reach != offset {
            let step = reach.abs().min((offset - reach).abs()) * offset.signum();
            inside = circuit::and(s, &inside, &inside.shift(self.rows, step, &Bit::ZERO))?;
            reach += step;
        }
        let moved = |bit: &Bit| {
            if let Bit::Known(_) = bit {
                bit.clone()
            } else {
                bit.shift(self.rows, offset, &Bit::ZERO)
            }
        };
        let bits: Vec<Bit> = column.value.bits(s)?.iter().map(moved).collect();
        let value = Number::from_bits(self.rows, column.value.range().clone(), &bits);
        Column { value, present: moved(&column.present) }.only_where(s, &inside)
    }
}
