//! Plain vectors: nothing here knows about parties.

mod matrix;
mod order;
pub mod plane;
mod stream;
mod tile;
pub mod transpose;
mod vector;
mod words;

pub use matrix::Matrix;
pub use order::{invert, sorted_rows};
pub use stream::{Key, Stream, fresh_key};
pub use vector::vectorized;
pub use words::{Algebra, Words};
