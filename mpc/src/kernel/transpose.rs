//! Between rows of 64-bit words and bit-planes.

use super::{plane, vectorized};

/// Eight 64 × 64 bit matrices side by side, so that one vector instruction works on all of them.
#[repr(align(64))]
struct Tile([[u64; 8]; 64]);

const TILE_ROWS: usize = 512;

impl Tile {
    /// Swaps the off-diagonal quarters of every block of `2 · STEP` rows and bits.
    #[inline(always)]
    fn swap<const STEP: usize>(&mut self) {
        let mask = u64::MAX / ((1 << STEP) + 1);
        for block in self.0.chunks_exact_mut(2 * STEP) {
            let (upper, lower) = block.split_at_mut(STEP);
            for (upper, lower) in upper.iter_mut().zip(lower) {
                let moved: [u64; 8] = std::array::from_fn(|lane| (upper[lane] >> STEP ^ lower[lane]) & mask);
                *upper = std::array::from_fn(|lane| upper[lane] ^ moved[lane] << STEP);
                *lower = std::array::from_fn(|lane| lower[lane] ^ moved[lane]);
            }
        }
    }

    #[inline(always)]
    fn transpose_portably(&mut self) {
        self.swap::<32>();
        self.swap::<16>();
        self.swap::<8>();
        self.swap::<4>();
        self.swap::<2>();
        self.swap::<1>();
    }

    fn transpose(&mut self) {
        vectorized(
            #[inline(always)]
            || self.transpose_portably(),
        );
    }
}

/// The first `width` planes of rows whose bits `64 · limb…` are `word(row, limb)`.
#[inline]
pub fn to_planes(rows: usize, width: usize, word: impl Fn(usize, usize) -> u64) -> Vec<Vec<u64>> {
    let mut planes: Vec<Vec<u64>> = (0..width).map(|_| Vec::with_capacity(rows.div_ceil(TILE_ROWS) * 8)).collect();
    let mut tile = Tile([[0; 8]; 64]);
    for start in (0..rows).step_by(TILE_ROWS) {
        let count = TILE_ROWS.min(rows - start);
        for (limb, planes) in planes.chunks_mut(64).enumerate() {
            if count < TILE_ROWS {
                tile = Tile([[0; 8]; 64]);
            }
            for row in 0..count {
                tile.0[row % 64][row / 64 % 8] = word(start + row, limb);
            }
            tile.transpose();
            for (plane, words) in planes.iter_mut().zip(&tile.0) {
                plane.extend_from_slice(words);
            }
        }
    }
    planes.iter_mut().for_each(|plane| plane.truncate(plane::words(rows)));
    planes
}

/// Calls `store(row, limb, word)` with bits `64 · limb…` of every row, and zeros past the last plane.
#[inline]
pub fn from_planes(planes: &[&[u64]], rows: usize, mut store: impl FnMut(usize, usize, u64)) {
    let mut tile = Tile([[0; 8]; 64]);
    for start in (0..rows).step_by(TILE_ROWS) {
        for (limb, planes) in planes.chunks(64).enumerate() {
            tile.0[planes.len()..].fill([0; 8]);
            for (words, plane) in tile.0.iter_mut().zip(planes) {
                let rest = &plane[start / 64..];
                match rest.first_chunk() {
                    Some(chunk) => *words = *chunk,
                    None => words[..rest.len()].copy_from_slice(rest),
                }
            }
            tile.transpose();
            for row in 0..TILE_ROWS.min(rows - start) {
                store(start + row, limb, tile.0[row % 64][row / 64 % 8]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::Stream;

    #[test]
    fn the_vector_path_agrees_with_the_portable_one() {
        let words: [[u64; 8]; 64] = Stream::new([1; 16]).take(64).try_into().unwrap();
        let (mut portable, mut vector) = (Tile(words), Tile(words));
        portable.transpose_portably();
        vector.transpose();
        assert_eq!(portable.0, vector.0);
    }

    #[test]
    fn every_bit_lands_in_its_plane_and_comes_back() {
        for rows in [0, 1, 63, 64, 65, 511, 512, 513, 1500] {
            let mut words = vec![[0u64; 2]; rows];
            Stream::new([2; 16]).fill(bytemuck::cast_slice_mut(&mut words));
            words.iter_mut().for_each(|row| row[1] &= 0xfffff);
            let planes = to_planes(rows, 84, |row, limb| words[row][limb]);
            for (row, bit) in (0..rows).flat_map(|row| (0..84).map(move |bit| (row, bit))) {
                assert_eq!(plane::get(&planes[bit], row), plane::get(&words[row], bit));
            }
            let mut back = vec![[0; 2]; rows];
            let planes: Vec<&[u64]> = planes.iter().map(Vec::as_slice).collect();
            from_planes(&planes, rows, |row, limb, word| back[row][limb] = word);
            assert_eq!(back, words);
        }
    }
}
