//! What warehouses call things. A function runs if it means the same in all that have it, and is otherwise told its
//! PostgreSQL form.

use super::coerce::{condition, unify};
use super::dates;
use super::intervals::Interval;
use super::numbers::{self, integer, number};
use crate::Type;
use crate::error::{Result, refuse};
use crate::literal::interval::{clock_unit, unit_name};
use crate::plan::Expr;

/// Other names, each with PostgreSQL's.
const SYNONYMS: &[(&str, &str)] = &[
    ("booland_agg", "bool_and"),
    ("boolor_agg", "bool_or"),
    ("countif", "count_if"),
    ("date_diff", "datediff"),
    ("editdistance", "levenshtein"),
    ("endswith", "ends_with"),
    ("if", "iff"),
    ("ifnull", "coalesce"),
    ("iif", "iff"),
    ("instr", "strpos"),
    ("lcase", "lower"),
    ("len", "length"),
    ("listagg", "string_agg"),
    ("logical_and", "bool_and"),
    ("logical_or", "bool_or"),
    ("nvl", "coalesce"),
    ("startswith", "starts_with"),
    ("timestampadd", "dateadd"),
    ("ucase", "upper"),
];

/// The functions that [`call`] has.
pub(super) const NAMES: &[&str] = &[
    "dateadd",
    "datediff",
    "day",
    "hour",
    "iff",
    "minute",
    "month",
    "nullifzero",
    "nvl2",
    "quarter",
    "safe_divide",
    "year",
    "zeroifnull",
];

/// Names, and what to write in their place.
const FORMS: &[(&str, &str)] = &[
    ("add_months date_add date_sub timestamp_add timestamp_sub", "d + INTERVAL '1 month', or d - n * INTERVAL '1 day'"),
    ("approx_count_distinct approx_distinct uniq", "count(DISTINCT x)"),
    ("approx_percentile approx_quantile percentile quantile_cont", "percentile_cont(0.9) WITHIN GROUP (ORDER BY x)"),
    ("arg_max arg_min max_by min_by", "first_value(x) OVER (PARTITION BY … ORDER BY y), or SELECT DISTINCT ON"),
    ("array_agg collect_list collect_set group_concat", "string_agg(x, ',' ORDER BY y)"),
    ("charindex contains locate", "position(part IN text)"),
    ("convert_timezone from_utc_timestamp to_utc_timestamp", "t AT TIME ZONE 'UTC' AT TIME ZONE 'Europe/Paris'"),
    ("date_format format_date format_timestamp strftime to_varchar", "to_char(t, 'YYYY-MM-DD')"),
    ("dayofmonth dayofweek dayofyear datepart second week weekofyear", "extract(dow FROM t), or another part"),
    ("div0", "coalesce(a / b, 0)"),
    ("eomonth last_day", "CAST(date_trunc('month', d) + INTERVAL '1 month' AS date) - 1"),
    ("from_unixtime timestamp_seconds", "to_timestamp(seconds)"),
    ("isnull", "coalesce(a, b), or a IS NULL"),
    ("months_between timestampdiff timestamp_diff", "extract(epoch FROM b - a), or extract of age(b, a)"),
    ("parse_date parse_timestamp str_to_date strptime", "to_date(text, 'DD/MM/YYYY'), or to_timestamp likewise"),
    ("regexp_contains regexp_matches rlike", "text ~ pattern"),
    ("sha2 sha2_hex", "encode(sha256(convert_to(text, 'UTF8')), 'hex')"),
    ("timestamp_trunc", "date_trunc('month', t)"),
    ("to_number", "CAST(text AS decimal(18,2))"),
    ("try_to_date try_to_number try_to_timestamp", "a CAST, and set `nullOnError: true` in the spec"),
    ("unix_seconds unix_timestamp", "extract(epoch FROM t)"),
];

/// The name under which a function is known here.
pub(super) fn usual_name(name: String) -> String {
    SYNONYMS.iter().find(|(other, _)| *other == name).map_or(name, |(_, usual)| (*usual).to_owned())
}

/// How PostgreSQL says what a warehouse's function does.
pub(super) fn form_of(name: &str) -> Option<&'static str> {
    FORMS.iter().find(|(names, _)| names.split(' ').any(|known| known == name)).map(|(_, form)| *form)
}

/// Whether the function's first argument is a unit, which may be written without quotes.
pub(super) fn takes_a_unit(name: &str) -> bool {
    matches!(name, "dateadd" | "datediff")
}

fn unit(name: &str, unit: &Expr) -> Result<String> {
    let is_known = |unit: &String| {
        matches!(unit.as_str(), "year" | "quarter" | "month" | "week" | "day") || clock_unit(unit).is_some()
    };
    unit.as_text().map(unit_name).filter(is_known).map_or_else(
        || refuse!("{name} takes a unit first: year, quarter, month, week, day, hour, minute or second"),
        Ok,
    )
}

fn either(test: &Expr, then: &Expr, otherwise: &Expr) -> Result<Expr> {
    let values = unify(vec![then.clone(), otherwise.clone()])?;
    Ok(test.choose(&values[0], &values[1]))
}

/// A call of one of [`NAMES`].
pub(super) fn call(name: &str, args: &[Expr]) -> Result<Expr> {
    let (moment, zero) = (|value: &Expr| dates::moment(value.clone()), Expr::constant(Type::SmallInt, 0));
    Ok(match (name, args) {
        ("iff", [test, then, otherwise]) => either(&condition(test.clone())?, then, otherwise)?,
        ("nvl2", [value, then, otherwise]) => either(&value.is_null().not(), then, otherwise)?,
        ("zeroifnull", [value]) => either(&value.is_null(), &zero, &number(value.clone())?)?,
        ("nullifzero", [value]) => number(value.clone()).map(|value| value.equals(&zero).not().then(&value))?,
        ("safe_divide", [a, b]) => numbers::divide(&number(a.clone())?, &number(b.clone())?),
        ("year" | "quarter" | "month" | "day" | "hour" | "minute", [value]) => dates::extract(name, &moment(value)?)?,
        ("datediff", [written, start, end]) => {
            let unit = unit(name, written)?;
            dates::periods(&unit, &moment(end)?).minus(&dates::periods(&unit, &moment(start)?)).fit(Type::BigInt)
        }
        ("dateadd", [written, count, start]) => {
            let (unit, start) = (unit(name, written)?, moment(start)?);
            let moved = Interval::parse("1", Some(&unit))?.times(&integer(count.clone())?).after(&start);
            if start.ty() == Type::Date && clock_unit(&unit).is_none() { dates::day_of(&moved) } else { moved }
        }
        ("datediff", _) => refuse!("write it as datediff('day', earlier, later), or as later - earlier"),
        ("dateadd", _) => refuse!("write it as dateadd('day', 7, d), or as d + INTERVAL '7 days'"),
        _ => refuse!("{name} cannot take {} arguments; see docs/functions.md", args.len()),
    })
}
