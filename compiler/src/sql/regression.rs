//! Correlation, covariance and the line of least squares, exactly, from counts and sums.

use conclave_exact::{BigInt, Range, Rounding, power_of_ten};

use super::coerce::decimal;
use super::numbers::{self, Folder, QUOTIENT_SCALE, WIDEST, number, sign};
use crate::error::{Result, refuse};
use crate::plan::{Expr, Fold, Op};

pub(super) const NAMES: &[&str] = &[
    "corr",
    "covar_pop",
    "covar_samp",
    "regr_avgx",
    "regr_avgy",
    "regr_count",
    "regr_intercept",
    "regr_r2",
    "regr_slope",
    "regr_sxx",
    "regr_sxy",
    "regr_syy",
];

/// The digits of a count, squared.
const TWO_COUNTS: u8 = 20;

/// `10^places · dividend / divisor`, to the nearest whole number.
fn quotient(dividend: &Expr, divisor: &Expr, places: i16) -> Expr {
    let scaled = |value: &Expr, places: i16| value.times(&Expr::integer(power_of_ten(places.max(0) as u32)));
    scaled(dividend, places).over(&scaled(divisor, -places), Rounding::Nearest)
}

fn never_negative(value: &Expr) -> Expr {
    value.assume(Range::new(0, value.range().high().max(&BigInt::ZERO).clone()))
}

/// `n · Σab − Σa · Σb`, which is `n` times the sum of the products of the deviations from the means.
fn excess(a: &Expr, b: &Expr, count: &Expr, fold: &mut Folder) -> Expr {
    let mut sum = |value: &Expr| fold(Fold::Sum, Some(value));
    let excess = sum(&a.times(b)).times(count).minus(&sum(a).times(&sum(b)));
    if a == b { never_negative(&excess) } else { excess }
}

/// Each value in the rows that have both.
fn paired(y: &Expr, x: &Expr) -> [Expr; 2] {
    [x.is_null().not().then(y), y.is_null().not().then(x)]
}

/// One of [`NAMES`], of a dependent value `y` and an independent value `x`.
pub(super) fn compose(name: &str, y: Expr, x: Expr, fold: &mut Folder) -> Result<Expr> {
    let [y, x] = paired(&number(y)?, &number(x)?);
    let scale = QUOTIENT_SCALE.max(y.ty().scale()).max(x.ty().scale());
    let [of_y, of_x, wanted] = [y.ty().scale(), x.ty().scale(), scale].map(i16::from);
    // The widest step is two counts times so many values, times ten to these places.
    let (factors, places) = match name {
        "regr_count" => return Ok(fold(Fold::Count, Some(&x))),
        "regr_avgx" => return Ok(numbers::mean(&x, fold)),
        "regr_avgy" => return Ok(numbers::mean(&y, fold)),
        "corr" | "regr_r2" => (2, wanted),
        "regr_slope" => (2, wanted + of_x - of_y),
        "regr_intercept" => (3, wanted - of_y),
        "regr_sxx" => (2, wanted - 2 * of_x),
        "regr_syy" => (2, wanted - 2 * of_y),
        _ => (2, wanted - of_x - of_y),
    };
    let digits = (i16::from(WIDEST - TWO_COUNTS) - places.max(0)) / factors;
    if digits <= of_x.max(of_y) {
        refuse!("{name} cannot take values with so many fractional digits; round them first");
    }
    let confined = |value: &Expr| value.confine(Range::around_zero(power_of_ten(digits as u32)), value.ty());
    let (unconfined, [y, x]) = (x.clone(), [&y, &x].map(confined));
    let may_be_dropped = [&y, &x].iter().any(|value| matches!(value.op(), Op::NullOutside(_)));
    let [y, x] = if may_be_dropped { paired(&y, &x) } else { [y, x] };

    let count = fold(Fold::Count, Some(&x));
    let mut excess_of = |a: &Expr, b: &Expr| excess(a, b, &count, fold);
    let ratio = |dividend: &Expr, divisor: &Expr| quotient(dividend, divisor, places).fit(decimal(scale));
    let result = match name {
        "regr_sxx" => ratio(&excess_of(&x, &x), &count),
        "regr_syy" => ratio(&excess_of(&y, &y), &count),
        "regr_sxy" => ratio(&excess_of(&x, &y), &count),
        "regr_slope" => ratio(&excess_of(&x, &y), &excess_of(&x, &x)),
        "regr_intercept" => {
            let xx = excess_of(&x, &x);
            let mut sum = |value: &Expr| fold(Fold::Sum, Some(value));
            ratio(&sum(&y).times(&sum(&x.times(&x))).minus(&sum(&x).times(&sum(&x.times(&y)))), &xx)
        }
        "corr" | "regr_r2" => {
            let (xy, xx, yy) = (excess_of(&x, &y), excess_of(&x, &x), excess_of(&y, &y));
            let op = Op::Proportion { scale, root: name == "corr" };
            let proportion = Expr::new(op, vec![xy.clone(), xx.clone(), yy], decimal(scale));
            // A level line explains a constant `y` in full.
            let in_full = Expr::integer(0).less(&xx).then(&Expr::constant(decimal(scale), power_of_ten(scale)));
            if name == "corr" { proportion.times(&sign(&xy)) } else { proportion.or_else(&in_full) }
        }
        _ => {
            let lost = Expr::integer(u8::from(name == "covar_samp"));
            let pairs = never_negative(&count.times(&count.minus(&lost)));
            // No covariance is past the product of the two spans.
            let spans = (x.range().count() * y.range().count()) * power_of_ten(places.max(0) as u32);
            let most = Range::around_zero(spans / power_of_ten((-places).max(0) as u32) + 1u8);
            quotient(&excess_of(&x, &y), &pairs, places).assume(most).fit(decimal(scale))
        }
    };
    // The folds pass over a value that was too large, and the result of the others would be a wrong answer.
    Ok(if may_be_dropped { count.equals(&fold(Fold::Count, Some(&unconfined))).then(&result) } else { result })
}
