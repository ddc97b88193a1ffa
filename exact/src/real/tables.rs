//! The constants of `log₂ x` and `2ᵗ`, worked out from their series when they are first needed.

use std::sync::LazyLock;

use num_bigint::BigInt;
use num_traits::Zero;

use super::FRACTION;

/// The bits that one table takes.
pub(super) const INDEX: u32 = 6;
/// The bits after the point while a constant is worked out.
const FINE: u32 = FRACTION + 40;
/// The tables leave an argument below 2⁻²⁴, whose fifth power is past the last place.
const DEGREE: u32 = 4;

pub(super) struct Tables {
    pub log_of_e: BigInt,
    pub log_of_ten: BigInt,
    /// Each makes five more bits after a mantissa's point zero.
    pub reciprocals: Vec<Reciprocals>,
    /// Of `log₂ (1 + z)`, the highest power first.
    pub log_series: Vec<BigInt>,
    /// `2ᵗ` for each value of the first six bits after the point, of the next six, and so on.
    pub powers: Vec<Vec<BigInt>>,
    /// Of `2ᶻ`, the highest power first.
    pub power_series: Vec<BigInt>,
}

/// For each value of a mantissa's leading bits, a short number `r` with `1 ≤ m · r`, and `−log₂ r`.
pub(super) struct Reciprocals {
    /// The bits after the point of each value.
    pub fraction: u32,
    pub values: Vec<BigInt>,
    pub logs: Vec<BigInt>,
}

pub(super) static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let ln_two = ln(&2.into(), &1.into());
    let in_base_two = |ln: BigInt| (ln << FRACTION) / &ln_two;
    let log_of_e = in_base_two(BigInt::from(1) << FINE);

    let reciprocals = |stage: u32| {
        // The leading bits count in steps of δ = 2^−last, and r is rounded up to δ / 4. So m · r < 1 + 2δ.
        let last = stage * (INDEX - 1) + INDEX;
        let (fraction, one) = (last + 2, 1u64 << (last + 2));
        let value = |steps: u64| BigInt::from((one << last).div_ceil((1 << last) + steps));
        let values: Vec<BigInt> = (0..1 << INDEX).map(value).collect();
        let logs = values.iter().map(|value| in_base_two(ln(&one.into(), value))).collect();
        Reciprocals { fraction, values, logs }
    };
    let log_term = |power: u32| match power {
        0 => BigInt::ZERO,
        _ => &log_of_e / power * if power % 2 == 1 { 1 } else { -1 },
    };

    let coarse = |fine: BigInt| fine >> (FINE - FRACTION);
    let powers = |stage: u32| {
        let power = |steps: u32| coarse(exp_terms((&ln_two * steps) >> (INDEX * stage)).sum());
        (0..1 << INDEX).map(power).collect()
    };
    let mut power_series: Vec<BigInt> = exp_terms(ln_two.clone()).take(DEGREE as usize + 1).map(coarse).collect();
    power_series.reverse();

    Tables {
        log_of_ten: in_base_two(ln(&10.into(), &1.into())),
        reciprocals: (0..5).map(reciprocals).collect(),
        log_series: (0..=DEGREE).rev().map(log_term).collect(),
        powers: (1..=4).map(powers).collect(),
        power_series,
        log_of_e,
    }
});

/// `ln (a / b) = 2 · (w + w³/3 + w⁵/5 + …)` with `w = (a − b) / (a + b)`, for `a ≥ b`.
fn ln(a: &BigInt, b: &BigInt) -> BigInt {
    let w = ((a - b) << FINE) / (a + b);
    let square = (&w * &w) >> FINE;
    let odd_powers = std::iter::successors(Some(w), |power| Some((power * &square) >> FINE));
    odd_powers.take_while(|power| !power.is_zero()).zip((1u32..).step_by(2)).map(|(power, n)| power * 2u8 / n).sum()
}

/// `1, x, x²/2, x³/6, …` until they vanish, for `x ≥ 0`.
fn exp_terms(x: BigInt) -> impl Iterator<Item = BigInt> {
    let terms = (1u32..).scan(BigInt::from(1) << FINE, move |term, n| {
        let next = ((&*term * &x) >> FINE) / n;
        Some(std::mem::replace(term, next))
    });
    terms.take_while(|term| !term.is_zero())
}
