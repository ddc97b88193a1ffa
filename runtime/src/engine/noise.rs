//! Exact draws from the discrete Laplace distribution.
//!
//! The sampler is the `prio` crate's (Canonne, Kamath and Steinke, NeurIPS 2020). It computes in whole numbers alone:
//! the gaps between floats would tell neighbouring totals apart (Mironov, CCS 2012).

use conclave_exact::BigInt;
use conclave_exact::laplace::Scale;
use prio::dp::Rational;
use prio::dp::distributions::DiscreteLaplace;
use rand::Rng;
use rand::distr::Distribution;

use super::Result;
use crate::Fault;

/// The distribution with one scale.
#[derive(Clone)]
pub struct Laplace(std::sync::Arc<DiscreteLaplace>);

impl Laplace {
    pub fn new(scale: Scale) -> Result<Self> {
        let sampler = Rational::from_unsigned(scale.numerator, scale.denominator).and_then(DiscreteLaplace::new);
        Ok(Self(sampler.map_err(Fault::internal)?.into()))
    }

    /// The engines pass `rand::rng()`, which the operating system seeds and no other party has.
    pub fn draw(&self, random: &mut impl Rng) -> BigInt {
        self.0.sample(random)
    }
}

/// A number modulo two to the `width`, from zero up.
pub(super) fn modulo(value: BigInt, width: usize) -> BigInt {
    value & ((BigInt::from(1) << width) - 1u8)
}

/// The same as a signed number of that width.
pub(super) fn wrapped(value: BigInt, width: usize) -> BigInt {
    let half = BigInt::from(1) << (width - 1);
    modulo(value + &half, width) - half
}
