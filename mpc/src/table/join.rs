//! Joins that open nothing: a look-up in a side whose keys are unique, and the product.

use super::key::{as_column, equality_bits, starts};
use super::rows::check_rows;
use super::scan::copy_down;
use super::sort::{Ties, sort};
use super::{Column, Table};
use crate::{Bit, Number, Result, Session, circuit};

impl Table {
    /// For each row of this table of keys, the first valid row of `other` that starts with the same keys: its
    /// remaining columns, valid where there is one. NULL matches nothing.
    ///
    /// Both sides are sorted together, the found rows are copied down, and the sort is undone (Badrinarayanan et
    /// al., CCS 2022). The rest of this side's rows never has to move.
    pub fn look_up(&self, s: &mut Session, other: &Self) -> Result<Self> {
        let keys = self.columns.len();
        let (asking, mut other) = (self.without_nulls(s, keys)?, other.without_nulls(s, keys)?);
        let payload = other.columns.split_off(keys);
        let mut found = if keys == 0 || other.rows == 0 {
            other.with(payload).compact(s, 1)?.repeat(self.rows)
        } else {
            let payload = other.with(payload);
            let both = Self::stack(s, &[other, asking.clone()])?;
            let key = equality_bits(s, both.rows, &both.columns)?;
            // Among equal keys the other side's valid rows come first, as the sort is stable.
            let unusable = Bit::stack([(&!&payload.valid, payload.rows), (&Bit::ZERO, self.rows)]);
            let permutation = sort(s, both.rows, [&[unusable], key.as_slice()].concat(), Ties::Stable, both.rows)?;

            let blanks = Self { valid: Bit::ZERO, ..payload.repeat(self.rows) };
            let mut moving = Self::stack(s, &[payload, blanks])?;
            moving.columns.push(as_column(both.rows, &key));
            let mut sorted = moving.permute(s, &permutation)?;
            let key = sorted.columns.remove(sorted.columns.len() - 1).value.bits(s)?.to_vec();
            let starts = starts(s, sorted.rows, &key)?;
            sorted.fill_down(s, &starts)?.unpermute(s, &permutation)?.slice(both.rows - self.rows, self.rows)?
        };
        found.valid = circuit::and(s, &found.valid, &asking.valid)?;
        Ok(found)
    }

    /// Makes each row a copy of the nearest one at or before it where `starts` is set.
    pub(super) fn fill_down(mut self, s: &mut Session, starts: &Bit) -> Result<Self> {
        self.columns.push(Column { value: Number::constant(self.rows, 0), present: self.valid.clone() });
        let mut columns = copy_down(s, self.rows, starts, &self.columns)?;
        Ok(Self { rows: self.rows, valid: columns.remove(columns.len() - 1).present, columns })
    }

    /// Every pair of rows: all of this table with the first row of `other`, then with the second, and so on.
    pub fn product(self, s: &mut Session, other: Self) -> Result<Self> {
        let (each, rows) = (self.rows as u32, check_rows(self.rows.checked_mul(other.rows))? as u32);
        let left = self.gather(&(0..rows).map(|row| row % each).collect::<Vec<_>>())?;
        left.beside(s, other.gather(&(0..rows).map(|row| row / each).collect::<Vec<_>>())?)
    }

    /// The columns of both, valid where both are.
    pub fn beside(mut self, s: &mut Session, mut other: Self) -> Result<Self> {
        self.valid = circuit::and(s, &self.valid, &other.valid)?;
        self.columns.append(&mut other.columns);
        Ok(self)
    }
}
