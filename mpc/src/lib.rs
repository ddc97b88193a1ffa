//! Secure computation on whole columns. Every party runs the same function on its own [`Session`].
//!
//! From the bottom up, each layer using only those before it:
//!
//! - `kernel`: plain vectors at full speed: AES streams, bit-planes, ring words, transposition.
//! - `share`: secret columns, and all that can be done to them without a message.
//! - `replicated`: the three-party protocols. Only these touch a [`Link`].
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
mod kernel;
mod link;
pub mod memory;
mod number;
mod replicated;
mod share;
pub mod table;
pub mod text;

pub use error::{Error, Result};
pub use kernel::Matrix;
pub use link::{Link, LinkError};
pub use number::{Form, Number};
pub use replicated::{Guest, Permit, Session, Source, Viewer};
pub use share::Bit;
