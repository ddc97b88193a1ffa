//! A join with duplicates on both sides, at its true size or padded to a public one (after
//! Krastnikov, Kerschbaum and Stebila, VLDB 2020).

use conclave_exact::Range;

use super::key::equality_bits;
use super::release::reveal_count;
use super::{Column, Fold, Sorting, Table};
use crate::{Bit, Number, Permit, Result, Session, circuit};

/// Two tables, and how many pairs of their rows have equal keys. That count is still secret.
pub struct Matches {
    /// With two more columns: where each row's pairs start in the result, and how far from there
    /// its partners are in `right`. Valid where it has any.
    left: Table,
    /// Sorted into groups.
    right: Table,
    total: Number,
}

impl Table {
    /// Matches the first `keys` columns of both tables. NULL matches nothing.
    pub fn matches(&self, s: &mut Session, other: &Self, keys: usize) -> Result<Matches> {
        let right = other.without_nulls(s, keys)?;
        let key = equality_bits(s, right.rows, &right.columns[..keys])?;
        let (mut right, _) = right.sort_into_groups(s, key, Sorting::Secret)?;
        let payload = right.columns.split_off(keys);
        let position = Column::full(Number::positions(right.rows)?);
        right.columns.extend([position.clone(), position]);
        let groups =
            right.clone().group(s, &[Fold::Min, Fold::Count], right.rows, Sorting::Kept, &[])?;
        let found = self.with(self.columns[..keys].to_vec()).look_up(s, &groups, &[])?;

        let counts = found.columns[1].value.mask(s, &found.valid)?;
        let starts = counts.running_sums(s)?.minus(s, &counts)?;
        let distances = found.columns[0].value.minus(s, &starts)?;
        let mut left = found.with(self.columns[keys..].to_vec());
        left.columns.extend([starts, distances].map(Column::full));
        Ok(Matches { left, right: right.with(payload), total: counts.total(s, &Bit::ONE)? })
    }
}

impl Matches {
    /// Tells the computing parties how many pairs there are, and if `admit` takes that many,
    /// returns them: the columns of both sides, less the keys.
    pub fn expand(
        self,
        s: &mut Session,
        count: &Permit,
        admit: impl FnOnce(&mut Session, usize) -> Result<()>,
    ) -> Result<Table> {
        let rows = reveal_count(s, count, &self.total)?;
        admit(s, rows)?;
        self.list(s, rows)
    }

    /// The same pairs in a table of `rows` rows, of which the rest are not valid, and one secret
    /// bit: whether there are more pairs than that. If so, the rows mean nothing. Nothing is opened.
    pub fn pad(self, s: &mut Session, rows: usize) -> Result<(Table, Bit)> {
        let is_a_pair = Number::positions(rows)?.less(s, &self.total.repeat(rows))?;
        let too_many = Number::constant(1, rows).less(s, &self.total)?;
        let mut pairs = self.list(s, rows)?;
        pairs.valid = circuit::and(s, &pairs.valid, &is_a_pair)?;
        Ok((pairs, too_many))
    }

    /// A table of `rows` rows that starts with the pairs.
    fn list(self, s: &mut Session, rows: usize) -> Result<Table> {
        let Self { mut left, mut right, .. } = self;

        // Each left row goes to the place of its first pair, and is copied down to the others.
        let positions = Number::positions(rows)?;
        let start = left.columns.remove(left.columns.len() - 2);
        left.columns.insert(0, Column::full(start.value.assume(positions.range())));
        let placed =
            Table::full(rows, vec![Column::full(positions.clone())]).look_up(s, &left, &[])?;
        let mut left = placed.clone().fill_down(s, &placed.valid, &[])?;

        let distance = left.columns.remove(left.columns.len() - 1).value;
        let partner = distance.plus(s, &positions)?.assume(&Range::new(0, right.rows));
        right.columns.insert(0, Column::full(Number::positions(right.rows)?));
        let mut right = Table::full(rows, vec![Column::full(partner)]).look_up(s, &right, &[])?;
        left.columns.append(&mut right.columns);
        left.valid = circuit::and(s, &left.valid, &right.valid)?;
        Ok(left)
    }
}
