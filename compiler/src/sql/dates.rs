//! Dates and timestamps, as arithmetic on days and microseconds.

use conclave_exact::{Range, Rounding};
use num_traits::Signed;

use super::coerce::{decimal, expect};
pub(super) use super::coerce::{is_moment, to_timestamp};
use crate::error::{Result, refuse};
use crate::literal::interval::{HOUR, MINUTE, SECOND, clock_unit, unit_name};
use crate::plan::{Dialect, Expr, Op};
use crate::{Change, DAY, Type};

/// The days that a step on the way to a result may reach: about those of PostgreSQL's timestamps.
const REACH: [i64; 2] = [-2_440_588, 106_000_000];

pub(super) fn int(value: i64) -> Expr {
    Expr::integer(value)
}

pub(super) fn floor(value: &Expr, divisor: i64) -> Expr {
    value.retype(Type::BigInt).over(&int(divisor), Rounding::Floor)
}

pub(super) fn modulo(value: &Expr, divisor: i64) -> Expr {
    value.retype(Type::BigInt).minus(&floor(value, divisor).times(&int(divisor))).assume(Range::new(0, divisor - 1))
}

pub(super) fn checked(value: &Expr, ty: Type) -> Expr {
    let unit = if ty == Type::Date { 1 } else { DAY };
    value.confine(Range::new(REACH[0] * unit, REACH[1] * unit), ty)
}

pub(super) fn month_of(day: &Expr) -> Expr {
    Expr::new(Op::MonthOf, vec![day.clone()], Type::BigInt)
}

pub(super) fn first_day(month: &Expr) -> Expr {
    Expr::new(Op::FirstDay, vec![month.clone()], Type::Date)
}

fn year_start(day: &Expr) -> Expr {
    first_day(&floor(&month_of(day), 12).times(&int(12)))
}

/// Days since Monday.
fn weekday(day: &Expr) -> Expr {
    modulo(&day.plus(&int(3)), 7)
}

pub(super) fn moment(value: Expr) -> Result<Expr> {
    expect(value, Type::Timestamp, is_moment, "a date or a timestamp")
}

pub(super) fn day_of(moment: &Expr) -> Expr {
    if moment.ty() == Type::Date { moment.clone() } else { floor(moment, DAY).retype(Type::Date) }
}

pub(super) fn time_of(moment: &Expr) -> Expr {
    if moment.ty() == Type::Date { moment.times(&int(0)).retype(Type::BigInt) } else { modulo(moment, DAY) }
}

pub(super) fn add_days(date: &Expr, days: &Expr, subtract: bool) -> Expr {
    checked(&if subtract { date.minus(days) } else { date.plus(days) }, Type::Date)
}

/// The same day of the month, or the month's last if it is shorter.
pub(super) fn add_months(day: &Expr, months: &Expr) -> Expr {
    let month = month_of(day);
    let into_month = day.minus(&first_day(&month)).assume(Range::new(0, 30));
    let month = month.plus(months).confine(Range::new(-4711 * 12, 290_000 * 12), Type::Date).retype(Type::BigInt);
    first_day(&month).plus(&into_month).least(&first_day(&month.plus(&int(1))).minus(&int(1)))
}

/// A timestamp that was computed from a moment, as an instant if that is one.
pub(super) fn like(moment: &Expr, timestamp: &Expr) -> Expr {
    if moment.ty() == Type::Timestamptz { timestamp.retype(Type::Timestamptz) } else { timestamp.clone() }
}

/// How many periods of a unit have begun up to a moment, counted from some fixed one. Weeks begin on Monday.
pub(super) fn periods(unit: &str, moment: &Expr) -> Expr {
    let day = day_of(moment);
    match unit {
        "year" => floor(&month_of(&day), 12),
        "quarter" => floor(&month_of(&day), 3),
        "month" => month_of(&day),
        "week" => floor(&day.plus(&int(3)), 7),
        _ => clock_unit(unit).map_or_else(|| day.retype(Type::BigInt), |size| floor(&to_timestamp(moment), size)),
    }
}

/// A year or a century as it is named: there is none numbered zero, and the one before the first is −1.
fn without_zero(count: Expr) -> Expr {
    if count.range().low().is_positive() || !Dialect::current().version.has(Change::MoreFunctions) {
        return count;
    }
    count.minus(&count.less(&int(1)).retype(Type::BigInt))
}

pub(super) fn extract(field: &str, moment: &Expr) -> Result<Expr> {
    let (day, one) = (day_of(moment), int(1));
    let (month, time) = (month_of(&day), time_of(moment));
    let since = |day: &Expr, start: &Expr, most: i64| day.minus(start).retype(Type::BigInt).assume(Range::new(0, most));
    // An ISO week belongs to the year of its Thursday.
    let thursday = day.minus(&weekday(&day)).plus(&int(3));
    let whole = match unit_name(field).as_str() {
        "year" => without_zero(floor(&month, 12)),
        "decade" => floor(&month, 120),
        "century" => without_zero(floor(&month.plus(&int(99 * 12)), 1200)),
        "quarter" => floor(&modulo(&month, 12), 3).plus(&one),
        "month" => modulo(&month, 12).plus(&one),
        "week" => floor(&since(&thursday, &year_start(&thursday), 365), 7).plus(&one),
        "isoyear" => without_zero(floor(&month_of(&thursday), 12)),
        "day" => since(&day, &first_day(&month), 30).plus(&one),
        "doy" => since(&day, &year_start(&day), 365).plus(&one),
        "dow" => modulo(&day.plus(&int(4)), 7),
        "isodow" => weekday(&day).plus(&one),
        "hour" => floor(&time, HOUR),
        "minute" => modulo(&floor(&time, MINUTE), 60),
        "second" => return Ok(modulo(&time, MINUTE).retype(decimal(6))),
        "millisecond" => return Ok(modulo(&time, MINUTE).retype(decimal(3))),
        "microsecond" => modulo(&time, MINUTE),
        "epoch" if moment.ty() == Type::Date => moment.times(&int(DAY / SECOND)),
        "epoch" => return Ok(moment.retype(decimal(6))),
        _ => refuse!(
            "`{field}` is not a part of a date; use year, quarter, month, week, day, dow, doy, hour, minute, second or epoch"
        ),
    };
    // PostgreSQL gives a numeric, which no sum or product outgrows.
    Ok(whole.retype(decimal(0)))
}

pub(super) fn truncate(unit: &str, moment: &Expr) -> Result<Expr> {
    let day = day_of(moment);
    let months = |count: i64| first_day(&floor(&month_of(&day), count).times(&int(count)));
    let start = match unit_name(unit).as_str() {
        "decade" => months(120),
        "year" => months(12),
        "quarter" => months(3),
        "month" => months(1),
        "week" => day.minus(&weekday(&day)),
        "day" => day,
        other => match clock_unit(other) {
            Some(size) if moment.ty() != Type::Date => floor(moment, size).times(&int(size)).retype(Type::Timestamp),
            Some(_) => day,
            None => refuse!(
                "date_trunc cannot cut to `{unit}`; use year, quarter, month, week, day, hour, minute or second"
            ),
        },
    };
    Ok(like(moment, &to_timestamp(&start)))
}
