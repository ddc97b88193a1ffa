//! Mutual TLS, and the gRPC links between MPC nodes.
//!
//! - `key`: the key that a node has for one attempt, and the fingerprint that its peers pin.
//! - `tls`: the TLS settings that accept pinned keys alone.
//! - `dial` and `listen`: the two ends of one connection.
//! - `frames`: the gRPC messages on it.
//! - `link`: a connection as the engine's [`conclave_link::Link`].
//! - `threads`: who reads and writes the sockets.
//! - `mesh`: [`Mesh`], which links one party to all the others and ends those links.

mod dial;
mod frames;
mod key;
mod link;
mod listen;
mod mesh;
#[cfg(test)]
mod tests;
mod threads;
mod tls;

pub use key::{Fingerprint, KeyError, NodeKey};
pub use mesh::{ConnectError, Links, Mesh, Peer};
