//! Replicated sharing among three semi-honest parties, of which one may be corrupt (Araki et al., CCS 2016).
//!
//! A secret is `x₀ + x₁ + x₂`. Party `i` holds `(xᵢ, xᵢ₊₁)`: it shares its first component with the party before
//! it, and its second with the one after. Each pair also shares an AES stream.

mod compare;
mod convert;
mod input;
mod multiply;
mod open;
mod party;
mod shuffle;
mod total;

pub(crate) use party::Replicated;
pub(crate) use shuffle::Shuffle;
