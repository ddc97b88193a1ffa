//! Secure computation on whole columns. Every party runs the same function on its own [`Session`].
//!
//! From the bottom up, each layer using only those before it:
//!
//! - `kernel`: plain vectors at full speed: AES streams, bit-planes, ring words, transposition.
//! - `share`: secret columns, and all that can be done to them without a message.
//! - `replicated`, `garbled`: the protocols for three parties and for two. Only these use a [`Link`].
//! - `session`: the column operations that both implement. All above is written once, against these.
//! - [`circuit`]: logic, comparison, addition and division on bit-planes.
//! - `number`: columns of exact integers that know their range, and pick their own width and form.
//! - [`text`]: strings of a fixed greatest length.
//! - [`table`]: oblivious sort, group, join and window.
//!
//! [`memory`] links parties that run as threads of one process.

#[cfg(target_endian = "big")]
compile_error!("words go over the links in the machine's own byte order, which must be little-endian");

pub mod circuit;
mod error;
mod garbled;
mod kernel;
mod number;
mod replicated;
mod session;
mod share;
pub mod table;
pub mod text;

pub use conclave_link::{Link, LinkError, memory};
pub use error::{Error, Result};
pub use kernel::Matrix;
pub use kernel::parallel::threads;
pub use number::{Form, Number};
pub use session::{Guest, Permit, Session, Source, Viewer};
pub use share::{Bit, Secret};
