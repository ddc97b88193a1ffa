//! Joins that open nothing: a look-up in a side whose keys are unique, a look-up of the nearest row
//! in time, and the product.

use super::key::{as_column, equality_bits};
use super::order::order_bits;
use super::permutation::Permutation;
use super::rows::check_rows;
use super::scan::{Pick, scan};
use super::sort::{Ties, sort};
use super::{Column, SortKey, Table};
use crate::{Bit, Number, Result, Session, circuit};

impl Table {
    /// For each row of this table of keys, the first valid row of `other` that starts with the same
    /// keys: its remaining columns, valid where there is one. NULL matches nothing. As many of
    /// those columns as there are `picks` are picked from all such rows.
    ///
    /// Both sides are sorted together, the found rows are copied down, and the sort is undone
    /// (Badrinarayanan et al., CCS 2022). The rest of this side's rows never has to move.
    pub fn look_up(&self, s: &mut Session, other: &Self, picks: &[Pick]) -> Result<Self> {
        let keys = self.columns.len();
        let (asking, other) = (self.without_nulls(s, keys)?, other.without_nulls(s, keys)?);
        let mut found =
            if other.rows == 0 || keys == 0 && picks.iter().all(|pick| *pick == Pick::First) {
                other.with(other.columns[keys..].to_vec()).compact(s, 1)?.repeat(self.rows)
            } else {
                let (found, permutation) = asking.sort_with(s, &other, picks)?;
                found.unpermute(s, &permutation)?.slice(other.rows, self.rows)?
            };
        found.valid = circuit::and(s, &found.valid, &asking.valid)?;
        Ok(found)
    }

    /// The same for a table that starts with `keys` keys, but the sort is not undone: this side's
    /// other columns and then those found, in rows that are grouped by the keys, with the other
    /// side's rows between them, not valid.
    pub fn look_up_in_order(
        &self,
        s: &mut Session,
        keys: usize,
        other: &Self,
        picks: &[Pick],
    ) -> Result<Self> {
        let (mut asking, other) = (self.without_nulls(s, keys)?, other.without_nulls(s, keys)?);
        let own = asking.columns.split_off(keys);
        let (found, permutation) = asking.sort_with(s, &other, picks)?;
        let own = asking.with(own);
        let blanks = Self { valid: Bit::ZERO, ..own.repeat(other.rows) };
        Self::stack(s, &[blanks, own])?.permute(s, &permutation)?.beside(s, found)
    }

    /// For each row of this table of keys, the last valid row of `other` that starts with the same
    /// keys and whose `time` does not come after the row's `probe`: its remaining columns, valid
    /// where there is one. Rows of one time are in the order of `ties`, and then in random order.
    /// NULL matches nothing.
    ///
    /// 1. Stack both sides, and sort them by key, time and side. A row's partner is then the last
    ///    row of the other side before it, if that has its key.
    /// 2. Copy each such row down, as far as the next one or the next key.
    /// 3. Undo the sort.
    ///
    /// Only the sort opens anything, and that is a uniform permutation.
    pub fn look_up_nearest(
        &self,
        s: &mut Session,
        probe: &Column,
        other: &Self,
        time: &SortKey,
        ties: &[SortKey],
    ) -> Result<Self> {
        let keys = self.columns.len();
        let (mut asking, mut other) = (self.without_nulls(s, keys)?, other.without_nulls(s, keys)?);
        asking.valid = circuit::and(s, &asking.valid, &probe.present)?;
        other.valid = circuit::and(s, &other.valid, &time.column.present)?;
        let payload = other.columns.split_off(keys);
        let payload = other.with(payload);
        if self.rows == 0 || other.rows == 0 {
            return Ok(Self { valid: Bit::ZERO, ..payload.repeat(self.rows) });
        }

        let both = Self::stack(s, &[other.clone(), asking.clone()])?;
        let key = equality_bits(s, both.rows, &both.columns)?;
        let times = Column::full(Number::stack(s, &[&time.column.value, &probe.value])?);
        let is_asking = Bit::stack([(&Bit::ZERO, other.rows), (&Bit::ONE, self.rows)]);
        let mut order = vec![
            SortKey { column: times, ..time.clone() },
            SortKey {
                column: Column::flag(both.rows, &is_asking),
                descending: false,
                nulls_first: false,
            },
        ];
        for tie in ties {
            let column = Column::stack(s, &[&tie.column, &Column::null(self.rows)])?;
            order.push(SortKey { column, ..tie.clone() });
        }
        let order = [order_bits(s, &order)?, key.clone()].concat();
        // The order in which tied rows came would tell the recipient whose the one found is.
        let permutation = sort(s, both.rows, order, Ties::Random, both.rows)?;

        let (sorted, new_keys) = payload.sort_ahead_of(s, self.rows, &key, &permutation)?;
        let starts = circuit::or(s, &new_keys, &sorted.valid)?;
        let found = sorted.fill_down(s, &starts, &[])?;
        let mut found = found.unpermute(s, &permutation)?.slice(other.rows, self.rows)?;
        found.valid = circuit::and(s, &found.valid, &asking.valid)?;
        Ok(found)
    }

    /// Moves these rows, and after them one that is not valid for each of the `asking` rows, into
    /// the order of `key`. It also gives where that changes.
    fn sort_ahead_of(
        self,
        s: &mut Session,
        asking: usize,
        key: &[Bit],
        permutation: &Permutation,
    ) -> Result<(Self, Bit)> {
        let blanks = Self { valid: Bit::ZERO, ..self.repeat(asking) };
        let mut moving = Self::stack(s, &[self, blanks])?;
        moving.columns.push(as_column(moving.rows, key));
        let mut sorted = moving.permute(s, permutation)?;
        let starts = sorted.pop_starts(s)?;
        Ok((sorted, starts))
    }

    /// Sorts the other side's rows and then this side's keys together, and carries each key's picks
    /// down.
    fn sort_with(
        &self,
        s: &mut Session,
        other: &Self,
        picks: &[Pick],
    ) -> Result<(Self, Permutation)> {
        let (keys, payload) = other.columns.split_at(self.columns.len());
        let (both, payload) = (
            Self::stack(s, &[other.with(keys.to_vec()), self.clone()])?,
            other.with(payload.to_vec()),
        );
        let key = equality_bits(s, both.rows, &both.columns)?;
        // Among equal keys the other side's valid rows come first, as the sort is stable.
        let unusable = Bit::stack([(&!&other.valid, other.rows), (&Bit::ZERO, self.rows)]);
        let permutation =
            sort(s, both.rows, [&[unusable], key.as_slice()].concat(), Ties::Stable, both.rows)?;

        let (sorted, starts) = payload.sort_ahead_of(s, self.rows, &key, &permutation)?;
        Ok((sorted.fill_down(s, &starts, picks)?, permutation))
    }

    /// Makes each row a copy of the nearest one at or before it where `starts` is set. As many
    /// columns as there are `picks` are picked from the valid rows since then.
    pub(super) fn fill_down(
        mut self,
        s: &mut Session,
        starts: &Bit,
        picks: &[Pick],
    ) -> Result<Self> {
        self.columns
            .push(Column { value: Number::constant(self.rows, 0), present: self.valid.clone() });
        let picked = |(column, pick): (Column, Pick)| {
            Ok((
                pick,
                if pick == Pick::First { column } else { column.only_where(s, &self.valid)? },
            ))
        };
        let picks = picks.iter().copied().chain(std::iter::repeat(Pick::First));
        let columns =
            self.columns.into_iter().zip(picks).map(picked).collect::<Result<Vec<_>>>()?;
        let mut columns = scan(s, self.rows, starts, &columns)?;
        Ok(Self { rows: self.rows, valid: columns.remove(columns.len() - 1).present, columns })
    }

    /// Every pair of rows: all of this table with the first row of `other`, then with the second,
    /// and so on.
    pub fn product(self, s: &mut Session, other: Self) -> Result<Self> {
        let (each, rows) =
            (self.rows as u32, check_rows(self.rows.checked_mul(other.rows))? as u32);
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
