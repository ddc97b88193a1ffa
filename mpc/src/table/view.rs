//! What the hybrid and public operators (paper §5.3) are made of. The viewer, a trusted party or everyone, is shown
//! the keys of the valid rows in random order. It works out in the clear how the rows must move, and the others learn
//! nothing of that: not even the indexes that the paper sends them.

use super::key::as_column;
use super::permutation::Permutation;
use super::{Column, Table};
use crate::kernel::{Matrix, sorted_rows};
use crate::share::Ring;
use crate::{Bit, Number, Permit, Result, Session, Viewer, circuit};

/// Keys as the viewer sees them: their bits, zero in the rows that are not valid, and above those a bit that is set
/// in just those rows.
pub(super) struct Keys {
    pub matrix: Matrix,
    pub width: usize,
}

impl Keys {
    /// Shows the keys of rows that are in random order.
    pub fn show(s: &mut Session, permit: &Permit, rows: usize, valid: &Bit, key: &[Bit]) -> Result<Option<Self>> {
        let mut bits = circuit::mask(s, valid, key)?;
        bits.push(!valid);
        Ok(s.show(permit, &bits, rows)?.map(|matrix| Self { matrix, width: key.len() }))
    }

    pub fn is_valid(&self, row: u32) -> bool {
        !crate::kernel::plane::get(self.matrix.row(row as usize), self.width)
    }

    /// All rows in the order of their keys, the valid ones first.
    pub fn sorted(&self) -> Vec<u32> {
        sorted_rows(&self.matrix, self.width + 1)
    }

    /// The runs of valid rows with one key.
    pub fn groups<'a>(&'a self, sorted: &'a [u32]) -> impl Iterator<Item = &'a [u32]> {
        sorted
            .chunk_by(|&a, &b| self.matrix.row(a as usize) == self.matrix.row(b as usize))
            .take_while(|group| self.is_valid(group[0]))
    }
}

impl Table {
    /// Moves the rows by a shuffle, and then shows their keys.
    pub(super) fn shuffle_and_show(
        mut self,
        s: &mut Session,
        permit: &Permit,
        shuffle: &Permutation,
        key: &[Bit],
    ) -> Result<(Self, Option<Keys>)> {
        self.columns.push(as_column(self.rows, key));
        let mut table = self.permute(s, shuffle)?;
        let key = table.columns.remove(table.columns.len() - 1).value.bits(s)?.to_vec();
        let keys = Keys::show(s, permit, table.rows, &table.valid, &key)?;
        Ok((table, keys))
    }

    /// `count` rows: each is the row that the viewer has chosen for it, or not valid if it has chosen none.
    ///
    /// Each row becomes its difference from the one before. The viewer's permutation puts after it a zero for each
    /// copy that is wanted, so that running sums make the copies.
    pub(super) fn select(
        self,
        s: &mut Session,
        viewer: Viewer,
        count: usize,
        chosen: Option<Vec<Option<u32>>>,
    ) -> Result<Self> {
        let nothing = Self { valid: Bit::ZERO, ..self.repeat(1) };
        let (none, table) = (self.rows as u32, Self::stack(s, &[self, nothing])?);
        let chosen: Option<Vec<u32>> = chosen.map(|chosen| chosen.into_iter().map(|row| row.unwrap_or(none)).collect());
        if viewer == Viewer::Everyone {
            return table.gather(&chosen.unwrap_or_default());
        }
        let (rows, all) = (table.rows, super::rows::check_rows(table.rows.checked_add(count))?);
        let spread =
            Permutation::none(all).then_steer(s, viewer, chosen.map(|chosen| copies_after_rows(rows, &chosen)))?;
        let select = |columns: Vec<Ring>| {
            let padded = columns.into_iter().map(|column| column.differences().map(|words| words.resized(all)));
            let sums = spread.forwards(s, padded.collect())?.into_iter().map(Ring::running_sums);
            Ok(spread
                .backwards(s, sums.collect())?
                .into_iter()
                .map(|column| column.map(|words| words.slice(rows, count)))
                .collect())
        };
        table.rearrange(|bundle| bundle.move_rows(count, select))
    }

    /// The columns as bits: for each, its value, zero under a NULL, and whether it is there.
    pub(super) fn flatten(&self, s: &mut Session) -> Result<Vec<Bit>> {
        super::key::exact_bits(s, &self.columns)
    }

    /// `rows` rows like those of [`Self::flatten`], as the viewer tells them. Above each row's bits is one that is set
    /// if it is not valid.
    pub(super) fn hear_like(&self, s: &mut Session, viewer: Viewer, rows: usize, told: Option<Matrix>) -> Result<Self> {
        let width = |column: &Column| column.value.range().width();
        let mut bits = s.hear(
            viewer,
            rows,
            1 + self.columns.iter().map(|column| 1 + width(column)).sum::<usize>(),
            told.as_ref(),
        )?;
        let mut columns = Vec::new();
        for like in &self.columns {
            let value =
                Number::from_ordered_bits(rows, like.value.range().clone(), bits.drain(..width(like)).collect());
            let present = bits.remove(0);
            columns.push(Column { value, present: if like.present.is_known(true) { Bit::ONE } else { present } });
        }
        Ok(Self { rows, valid: !&bits[0], columns })
    }
}

impl Keys {
    /// These rows, and for each that is `None` one that is not valid.
    pub fn select(&self, rows: impl ExactSizeIterator<Item = Option<u32>> + Clone) -> Matrix {
        let mut chosen = self.matrix.select(rows.clone());
        rows.enumerate()
            .filter(|(_, row)| row.is_none())
            .for_each(|(at, _)| chosen.row_mut(at)[self.width / 64] |= 1 << (self.width % 64));
        chosen
    }
}

/// The order in which each of the first `rows` rows is followed by the rows after those that chose it.
fn copies_after_rows(rows: usize, chosen: &[u32]) -> Vec<u32> {
    let mut places = vec![0u32; rows];
    chosen.iter().for_each(|&row| places[row as usize] += 1);
    let (mut order, mut next) = (vec![0; rows + chosen.len()], 0);
    for (row, place) in places.iter_mut().enumerate() {
        order[next as usize] = row as u32;
        (*place, next) = (next + 1, next + 1 + *place);
    }
    for (copy, &row) in chosen.iter().enumerate() {
        order[places[row as usize] as usize] = (rows + copy) as u32;
        places[row as usize] += 1;
    }
    order
}

/// The permutation that puts the valid rows first, in the order of their keys, and ties in random order.
pub(super) fn sort(s: &mut Session, permit: &Permit, rows: usize, valid: &Bit, key: &[Bit]) -> Result<Permutation> {
    let shuffle = Permutation::random(s, rows);
    let (_, keys) =
        Table { rows, valid: valid.clone(), columns: Vec::new() }.shuffle_and_show(s, permit, &shuffle, key)?;
    shuffle.then_steer(s, permit.viewer, keys.map(|keys| keys.sorted()))
}
