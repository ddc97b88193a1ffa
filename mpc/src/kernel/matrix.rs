//! Plain rows of bits.

use super::transpose;

/// Cleartext on its way into or out of the engine: rows of 64-bit limbs, the least significant first.
/// It has no `Debug`, as it holds a party's data.
#[derive(Clone)]
pub struct Matrix {
    rows: usize,
    limbs: usize,
    words: Vec<u64>,
}

impl Matrix {
    /// Rows of zeros, each with room for `width` bits.
    pub fn zeros(rows: usize, width: usize) -> Self {
        let limbs = width.div_ceil(64).max(1);
        Self { rows, limbs, words: vec![0; rows * limbs] }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[u64] {
        &self.words[row * self.limbs..][..self.limbs]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [u64] {
        &mut self.words[row * self.limbs..][..self.limbs]
    }

    /// Limb `limb` of a row, read as a number in two's complement if `signed`.
    #[inline]
    pub(crate) fn limb(&self, row: usize, limb: usize, signed: bool) -> u64 {
        let row = self.row(row);
        row.get(limb).copied().unwrap_or(if signed { (row[self.limbs - 1] as i64 >> 63) as u64 } else { 0 })
    }

    /// The rows' first `width` bits, as planes.
    pub(crate) fn planes(&self, width: usize) -> Vec<Vec<u64>> {
        transpose::to_planes(self.rows, width, |row, limb| self.words[row * self.limbs + limb])
    }

    pub(crate) fn from_planes(planes: &[&[u64]], rows: usize) -> Self {
        let mut matrix = Self::zeros(rows, planes.len());
        transpose::from_planes(planes, rows, |row, limb, word| matrix.words[row * matrix.limbs + limb] = word);
        matrix
    }
}
