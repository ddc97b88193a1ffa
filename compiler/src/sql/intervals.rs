//! Intervals, as months, days and microseconds.

use conclave_exact::{BigInt, Range, Rounding, power_of_ten};
use num_traits::Zero;

use super::coerce::{decimal, length_of};
use super::dates::{self, add_months, checked, day_of, first_day, floor, int, modulo, month_of, time_of, to_timestamp};
use super::numbers::{Folder, remainder};
use crate::error::{Result, refuse};
use crate::literal::interval::{self, DAY_BITS, HOUR, MINUTE, MONTH, MONTH_BITS, unit_name};
use crate::plan::{Expr, Fold, Op};
use crate::{DAY, Type};

/// A length of time, in its parts. A column holds it as one number: see [`interval`].
#[derive(Clone)]
pub(super) struct Interval {
    months: Expr,
    days: Expr,
    microseconds: Expr,
    /// How many days' worth of the microseconds count as days: those of a difference of timestamps.
    carried: Expr,
    /// The number that it was taken from, if any.
    number: Option<Expr>,
}

fn is_zero(value: &Expr) -> bool {
    value.as_number().is_some_and(BigInt::is_zero)
}

/// A part of an interval, checked to stay narrow enough for the next step.
fn narrow(part: &Expr) -> Expr {
    part.fit(decimal(0)).retype(Type::BigInt)
}

/// `a / b` toward zero, and the rest.
fn divide(a: &Expr, b: &Expr) -> (Expr, Expr) {
    let whole = a.over(b, Rounding::TowardZero);
    let rest = a.minus(&whole.times(b).assume(a.range().with_zero()));
    (whole, rest.assume(Range::around_zero(b.range().magnitude())))
}

/// `a / b` to the nearest whole number, and a half to the even one.
fn nearest_even(a: &Expr, b: &Expr) -> Expr {
    let size = |value: &Expr| Expr::new(Op::Abs, vec![value.clone()], Type::BigInt);
    let is_half = size(&divide(a, b).1).times(&int(2)).equals(&size(b));
    is_half.choose(&a.over(&b.times(&int(2)), Rounding::Nearest).times(&int(2)), &a.over(b, Rounding::Nearest))
}

impl Interval {
    fn new([months, days, microseconds]: [Expr; 3]) -> Self {
        Self { months, days, microseconds, carried: int(0), number: None }
    }

    pub fn expressions(&self) -> [&Expr; 4] {
        [&self.months, &self.days, &self.microseconds, &self.carried]
    }

    /// Its months, days and time, as PostgreSQL keeps them.
    fn parts(&self) -> [Expr; 3] {
        let time = match is_zero(&self.carried) {
            true => self.microseconds.clone(),
            false => self.microseconds.minus(&self.carried.times(&int(DAY))),
        };
        [self.months.clone(), self.days.plus(&self.carried), time]
    }

    /// The interval that a value of the type `interval` stands for.
    pub fn of(number: &Expr) -> Self {
        let lowest = |number: &Expr, bits: usize| modulo(number, 1 << bits).minus(&int(1 << (bits - 1)));
        let (months, days) = (lowest(&floor(number, 1 << DAY_BITS), MONTH_BITS), lowest(number, DAY_BITS));
        let time = length_of(number).minus(&days.plus(&months.times(&int(MONTH))).times(&int(DAY)));
        Self { number: Some(number.clone()), ..Self::new([months, days, time]) }
    }

    /// It as a value of the type `interval`.
    pub fn value(&self) -> Expr {
        let append = |above: Expr, part: &Expr, bits: usize| {
            let part = part.confine(Range::signed(bits), Type::Interval).retype(Type::BigInt);
            above.times(&int(1 << bits)).plus(&part.plus(&int(1 << (bits - 1))))
        };
        self.number.clone().unwrap_or_else(|| {
            let [months, days, _] = self.parts();
            append(append(self.length(), &months, MONTH_BITS), &days, DAY_BITS).fit(Type::Interval)
        })
    }

    /// The whole months from one moment to another, then the days and the time. A month is as long as the earlier one.
    pub fn age(later: &Expr, earlier: &Expr) -> Self {
        let [a, b] = [later, earlier].map(|moment| to_timestamp(moment).retype(Type::Timestamp));
        let is_reversed = a.less(&b);
        let (late, early) = (is_reversed.choose(&b, &a), is_reversed.choose(&a, &b));
        let month = |moment: &Expr| month_of(&day_of(moment));
        let into_month = |moment: &Expr| {
            let start = to_timestamp(&first_day(&month(moment)));
            moment.minus(&start).retype(Type::BigInt).assume(Range::new(0, 31 * DAY))
        };
        let rest = into_month(&late).minus(&into_month(&early));
        let borrowed = rest.less(&int(0)).retype(Type::BigInt);
        let days_borrowed = first_day(&month(&early).plus(&borrowed)).minus(&first_day(&month(&early)));
        let rest = rest.plus(&days_borrowed.assume(Range::new(0, 31)).times(&int(DAY))).assume(Range::new(0, 31 * DAY));
        let months = month(&late).minus(&month(&early)).minus(&borrowed);
        let sign = int(1).minus(&is_reversed.retype(Type::BigInt).times(&int(2)));
        Self::new([months, floor(&rest, DAY), modulo(&rest, DAY)].map(|part| part.times(&sign)))
    }

    pub fn between(later: &Expr, earlier: &Expr) -> Self {
        let microseconds = to_timestamp(later).minus(&to_timestamp(earlier)).retype(Type::BigInt);
        Self {
            carried: microseconds.over(&int(DAY), Rounding::TowardZero),
            ..Self::new([int(0), int(0), microseconds])
        }
    }

    /// Reads `'1 year 2 months 03:00'`. A last number with no unit has `unit`.
    pub fn parse(text: &str, unit: Option<&str>) -> Result<Self> {
        if let Some(unit) = unit.filter(|unit| unit_name(unit) != "second" && text.trim().parse::<BigInt>().is_err()) {
            refuse!(
                "INTERVAL '{text}' {unit} takes a whole number; write any other unit in the quotes, as in '1.5 days'"
            );
        }
        match interval::parts(text, unit) {
            Some(parts) => Ok(Self::new(parts.map(Expr::integer))),
            None => refuse!("'{text}' is not an interval; write it as '1 year 2 months', '90 days' or '01:30:00'"),
        }
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self {
            months: self.months.plus(&other.months),
            days: self.days.plus(&other.days),
            microseconds: self.microseconds.plus(&other.microseconds),
            carried: self.carried.plus(&other.carried),
            number: None,
        }
    }

    pub fn times(&self, factor: &Expr) -> Self {
        let product = |part: &Expr| narrow(&part.times(factor));
        let scaled = |part: &Expr| if is_zero(part) { part.clone() } else { product(part) };
        // Each use of an interval reads one of these two, so they carry a NULL even where they are zero.
        let or_null = |part: &Expr| if factor.shape().nullable { product(part) } else { scaled(part) };
        Self {
            months: scaled(&self.months),
            days: scaled(&self.days),
            microseconds: or_null(&self.microseconds),
            carried: or_null(&self.carried),
            number: None,
        }
    }

    /// It times any number.
    pub fn multiplied(&self, factor: &Expr) -> Self {
        let unit = Expr::integer(power_of_ten(factor.ty().scale()));
        if factor.ty().scale() == 0 { self.times(factor) } else { self.narrowly(&factor.retype(Type::BigInt), &unit) }
    }

    /// It divided by any number, and NULL if that is zero.
    pub fn divided(&self, divisor: &Expr) -> Self {
        self.narrowly(&Expr::integer(power_of_ten(divisor.ty().scale())), &divisor.retype(Type::BigInt))
    }

    fn narrowly(&self, numerator: &Expr, denominator: &Expr) -> Self {
        let narrowed = Self::new(self.parts().each_ref().map(narrow));
        Self::new(narrowed.scaled(numerator, denominator).each_ref().map(narrow))
    }

    /// Its parts times a fraction. As in PostgreSQL, what is left of a month goes to the days, in millionths, what is
    /// left of a day goes to the time, and nothing goes the other way.
    fn scaled(&self, numerator: &Expr, denominator: &Expr) -> [Expr; 3] {
        const MILLION: i64 = 1_000_000;
        let split = |part: &Expr, units: i64| {
            let (whole, rest) = divide(&part.times(numerator), denominator);
            (whole, rest.times(&int(units)).over(denominator, Rounding::Nearest).assume(Range::new(-units, units)))
        };
        let [months, days, time] = self.parts();
        let (months, millionths) = if is_zero(&months) { (months, int(0)) } else { split(&months, MONTH * MILLION) };
        let (of_months, millionths) = divide(&millionths, &int(MILLION));
        let (days, spilt) = split(&days, DAY);
        let (of_spill, spilt) = divide(&spilt.plus(&millionths.times(&int(DAY / MILLION))), &int(DAY));
        let time = nearest_even(&time.times(numerator).plus(&spilt.times(denominator)), denominator);
        [months, days.plus(&of_months).plus(&of_spill), time]
    }

    /// It where a condition holds, and NULL elsewhere.
    pub fn only_if(&self, condition: &Expr) -> Self {
        let [months, days, time] = self.parts();
        let months = if is_zero(&months) { months } else { condition.then(&months) };
        Self::new([months, condition.then(&days), condition.then(&time)])
    }

    fn totals(&self, fold: &mut Folder) -> Self {
        let ([months, days, time], mut sum) = (self.parts(), |part: &Expr| fold(Fold::Sum, Some(part)));
        Self::new([if is_zero(&months) { months } else { sum(&months) }, sum(&days), sum(&time)])
    }

    pub fn sum(&self, fold: &mut Folder) -> Self {
        Self::new(self.totals(fold).parts().each_ref().map(narrow))
    }

    pub fn mean(&self, fold: &mut Folder) -> Self {
        let own = self.parts();
        let mut mean = self.totals(fold).scaled(&int(1), &fold(Fold::Count, Some(&own[2])));
        // Each part of the mean lies among those of the values, but for what the larger parts leave to it.
        for ((part, own), left) in mean.iter_mut().zip(&own).zip([0, MONTH + 2, DAY + 1]) {
            *part = part.assume(own.range().with_zero().plus(&Range::new(-left, left)));
        }
        Self::new(mean)
    }

    /// Its length, with 30 days to a month: what intervals are compared by.
    pub fn length(&self) -> Expr {
        self.microseconds.plus(&self.days.plus(&self.months.times(&int(MONTH))).times(&int(DAY)))
    }

    pub fn after(&self, moment: &Expr) -> Expr {
        let moved = if is_zero(&self.months) {
            moment.plus(&self.days.times(&int(if moment.ty() == Type::Date { 1 } else { DAY })))
        } else {
            let day = add_months(&day_of(moment), &self.months).plus(&self.days);
            if moment.ty() == Type::Date { day } else { to_timestamp(&day).plus(&time_of(moment)) }
        };
        dates::like(moment, &checked(&to_timestamp(&moved).plus(&self.microseconds), Type::Timestamp))
    }

    pub fn extract(&self, field: &str) -> Result<Expr> {
        let time = self.microseconds.minus(&self.carried.times(&int(DAY)));
        let whole = |unit: i64| time.over(&int(unit), Rounding::TowardZero);
        let (years, months) = divide(&self.microseconds.is_null().not().then(&self.months), &int(12));
        Ok(match unit_name(field).as_str() {
            "epoch" if is_zero(&self.months) => self.length().fit(decimal(6)),
            // A year counts as 365¼ days here, and not as twelve months of 30.
            "epoch" => self.length().plus(&years.times(&int(21 * DAY / 4))).fit(decimal(6)),
            "year" => years.fit(decimal(0)),
            "month" => months.fit(decimal(0)),
            "day" => self.days.plus(&self.carried).fit(Type::BigInt),
            "hour" => whole(HOUR).fit(Type::BigInt),
            "minute" => remainder(&whole(MINUTE), &int(60)),
            "second" => remainder(&time, &int(MINUTE)).retype(decimal(6)),
            _ => refuse!(
                "`{field}` cannot be taken from an interval; use epoch, year, month, day, hour, minute or second"
            ),
        })
    }
}
