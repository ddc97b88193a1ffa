//! Secret columns. A secret is the sum of three components, of which a party holds two.
//!
//! Three is odd, so a public value is shared by putting a third of it (for bits, all of it) in every component.
//! No operation here needs to know which party runs it, and none sends a message.

mod bit;
mod bundle;
mod ring;

pub use bit::Bit;
pub use bundle::Bundle;
pub use ring::Ring;
