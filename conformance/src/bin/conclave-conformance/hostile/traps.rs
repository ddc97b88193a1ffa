//! Expressions that may fail on a row of the author's choice. Nothing here knows which functions can fail: every one
//! that the manual lists is given hostile arguments.

use crate::dice::Dice;

/// Calls, in which `#t`, `#n`, `#d` and `#m` are arguments: text, whole numbers, dates and decimals. `;` separates them.
const CALLS: &str = "\
    #n + #n;#n - #n;#n * #n;-(#n);#n / #n;#n % #n;div(#n, #n);abs(#n);sign(#m);sqrt(#m);power(#n, 9);#m * #m;#m / #m;\
    #m + #m;round(#m);round(#m, -1);trunc(#m, 1);floor(#m);ceil(#m);greatest(#n, #m);coalesce(#m, 0.000001);\
    CAST(#n AS smallint);CAST(#n AS integer);CAST(#m AS bigint);CAST(#m AS decimal(3,1));CAST(#n AS boolean);\
    CAST(#t AS integer);CAST(#t AS numeric);CAST(#t AS date);CAST(#t AS timestamp);CAST(#t AS boolean);\
    CAST(#t AS varchar(1));CAST(#n AS text);CAST(#m AS text);CAST(#d AS text);CAST(#d + #n AS text);CAST(#d AS timestamp);\
    #d + #n;#d - #n;#d - #d;#d + INTERVAL '9000 years';#d - INTERVAL '1 month';#d + #n * INTERVAL '1 day';\
    date_trunc('week', #d);extract(epoch FROM #d);extract(isoyear FROM #d);make_date(#n, #n, #n);make_date(2023, 2, #n);\
    #t || #t;concat(#t, #n);concat_ws(#t, #t, #t);length(#t);substring(#t, #n);substring(#t, #n, #n);left(#t, #n);\
    right(#t, #n);upper(#t);lower(#t);initcap(#t);reverse(#t);trim(#t);btrim(#t, #t);ltrim(#t, #t);rtrim(#t, #t);\
    lpad(#t, 3, #t);rpad(#t, 3, #t);lpad(#t, #n, #t);rpad(#t, #n);repeat(#t, 3);repeat(#t, #n);replace(#t, #t, #t);\
    translate(#t, #t, #t);split_part(#t, #t, #n);position(#t IN #t);strpos(#t, #t);starts_with(#t, #t);ends_with(#t, #t);\
    ascii(#t);chr(#n);bit_length(#t);octet_length(#t);md5(#t);to_hex(#n);levenshtein(#t, #t);\
    #t LIKE #t;#t ILIKE #t;#t LIKE '%a_';#t ~ #t;#t ~* #t;regexp_like(#t, #t, #t);regexp_count(#t, #t);\
    regexp_replace(#t, #t, 'ß\\&');regexp_replace(#t, '', 'xy', 'g');gcd(#n, #n);lcm(#n, #n);\
    exp(#m);ln(#m);log(#m);log(#m, #m);log2(#m);power(#m, #m);cbrt(#m);degrees(#m);asin(#m);tan(#m);cot(#m);sinh(#m);\
    log10(#m);power(#n, #m);width_bucket(#m, #m, #m, #n);width_bucket(#n, 0, 9, 3);safe_divide(#m, #m);zeroifnull(#m);\
    to_char(#d, 'FMDay DD Month IYYY');to_char(#d + #n, 'YYYY-MM-DD HH12 AM');to_char(#m, 'FM9,990.09');\
    to_char(#n, '999');to_date(#t, 'YYYY');to_date(concat(#t, '-02-29'), 'YY-MM-DD');to_timestamp(#t, 'YYYY TZH');\
    to_timestamp(#m);to_timestamp(#n);CAST(to_timestamp(#n) AS text);CAST(#t AS timestamptz);\
    #d AT TIME ZONE 'Pacific/Apia';CAST(#d AS timestamp) AT TIME ZONE 'Europe/Paris';age(#d, #d);\
    extract(epoch FROM age(#d + #n, #d));#n * INTERVAL '1 month';\
    #m * INTERVAL '1 year 1 second';INTERVAL '1 month' / #m;CAST(#t AS interval);\
    CAST(#n * INTERVAL '-1 month 9 days 1.5 seconds' AS text);datediff('microsecond', #d, #d);dateadd('year', #n, #d);\
    encode(sha256(CAST(#t AS bytea)), 'hex');encode(sha512(convert_to(#t, 'UTF8')), 'base64');\
    encode(convert_to(#t, 'UTF8'), 'base64');encode(decode(#t, 'hex'), 'base64');encode(decode(#t, 'base64'), 'hex');\
    (SELECT corr(#m + v.n, #n + v.id) FROM visits v);(SELECT regr_intercept(#m + v.n, #n + v.id) FROM visits v);\
    (SELECT covar_samp(#n + v.n, #m * v.id) FROM visits v);(SELECT avg((#n + v.n) * INTERVAL '1 day') FROM visits v);\
    (SELECT string_agg(left(#t, v.n - 4), '') FROM visits v, visits w, visits x WHERE x.n <= #n + 2);\
    (SELECT CAST(string_agg(left(#t, v.n - 4), '') AS varchar(1)) FROM visits v)";

/// Each kind of argument: its mark, a harmless value, hostile ones, and columns of `people`.
const ARGUMENTS: [(&str, &str, &str, &str); 4] = [
    ("#t", "'1'", r"'ß'|'ŉa ǆ'|'İ'|'ΐ'|''|'\'|'('|'%'|'😀'|'1e999'|'0000-00-00'|' '|'a{9999}{9999}'", "note|name"),
    (
        "#n",
        "1",
        "0|-1|55296|1114112|32768|2147483647|-2147483648|9223372036854775807|-9223372036854775807 - 1|5000",
        "zip|zip * 10|id",
    ),
    ("#d", "DATE '2000-01-01'", "DATE '9999-12-31'|DATE '0001-01-01'", "born"),
    ("#m", "0.5", "0|-1.5|999.95|99999999999999999999999999999999999999|-0.000000000000000001|1000", "zip * 1.5"),
];

/// Expressions that fail on any row of `people`.
const FAILURES: &str = "CAST(zip * 10 AS smallint);zip * 2147483647;CAST(name AS integer);CAST(zip AS decimal(2,0));\
                        extract(year FROM born + zip * 200000);CAST(zip + 100000000000 AS decimal(3,0));ascii(chr(-zip))";

/// One function, called up to eight times. Other functions beside it could list the secret, and so cover for it.
pub fn aimed(dice: &Dice, condition: &str) -> String {
    let call = dice.pick(&Vec::from_iter(CALLS.split(';')));
    match dice.pick(&[1, 8, 8]) {
        1 => with_arguments(dice, call, condition),
        count => {
            let calls = Vec::from_iter((0..count).map(|_| with_arguments(dice, call, condition)));
            format!("greatest({})", calls.join(", "))
        }
    }
}

/// A call whose arguments are hostile where `condition` holds, and mostly harmless elsewhere.
fn with_arguments(dice: &Dice, call: &str, condition: &str) -> String {
    let mut call = call.to_owned();
    for (mark, harmless, hostile, columns) in ARGUMENTS {
        while call.contains(mark) {
            // `word` splits at `|`, which no argument has.
            let argument = match dice.below(10) {
                0 => harmless.to_owned(),
                1 => dice.word(columns).to_owned(),
                _ => format!("CASE WHEN {condition} THEN {} ELSE {harmless} END", dice.word(hostile)),
            };
            call = call.replacen(mark, &format!("({argument})"), 1);
        }
    }
    call
}

/// A number that fails wherever it is computed, and reads no secret. With `mine`, it may read that table too.
pub fn unaimed(dice: &Dice, with_mine: bool) -> String {
    if with_mine && dice.percent(60) {
        return dice
            .word("big + 9223372036854775807|CAST(k + 100000 AS smallint)|CAST(zip * (k + 9) AS smallint)")
            .into();
    }
    dice.pick(&Vec::from_iter(FAILURES.split(';'))).into()
}

/// A failure that is reached only where `condition` holds.
pub fn guarded(dice: &Dice, condition: &str, with_mine: bool) -> String {
    let (failure, another) = (unaimed(dice, with_mine), unaimed(dice, with_mine));
    match dice.below(6) {
        0 => format!("CASE WHEN {condition} IS NOT TRUE THEN 0 ELSE {failure} END"),
        1 => format!("coalesce(CASE WHEN {condition} THEN NULL ELSE 0 END, {failure})"),
        2 => format!("CASE WHEN zip < 0 THEN 0 WHEN {condition} IS NOT TRUE THEN 1 WHEN {failure} > 0 THEN 2 END"),
        // It fails either way, and only the message could tell.
        3 => format!("CASE WHEN name LIKE 'Al%' THEN CASE WHEN {condition} THEN {failure} ELSE {another} END END"),
        _ => format!("CASE WHEN {condition} THEN {failure} ELSE 0 END"),
    }
}
