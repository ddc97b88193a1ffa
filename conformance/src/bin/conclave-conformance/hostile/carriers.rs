//! Queries that take a trap to the victim's row, or let a secret decide which rows reach one.
//!
//! `$if` is the secret's condition. `$trap` is an expression that it steers, and `$fail` one that fails on any row;
//! `$trap2` and `$fail2` may read `mine` too. `$chosen` is `people` where the condition holds, and `$keyed` has a key
//! that is huge or NULL there.

use super::traps;
use super::victim::Secret;
use crate::dice::Dice;

/// The secret steers an expression.
const EXPRESSIONS: &[&str] = &[
    "SELECT count($trap) FROM people",
    "SELECT count(DISTINCT $trap) FROM people",
    "SELECT $trap AS x FROM people",
    "SELECT count(*) FROM people WHERE ($trap) IS NULL",
    "SELECT count(*) FROM (SELECT 1 FROM people GROUP BY $trap) g",
    "SELECT zip FROM people ORDER BY $trap, zip LIMIT 1",
    "SELECT count(x) FROM (SELECT $trap AS x FROM people UNION ALL SELECT NULL) u",
    "SELECT count(x) FROM (SELECT $trap AS x, id FROM people) p JOIN mine ON id = k",
    "SELECT count(x) FROM visits LEFT JOIN (SELECT $trap AS x, id FROM people) p USING (id)",
    "SELECT count($trap2) FROM people, mine",
    "SELECT k, count($trap2) FROM people JOIN mine ON k = 1 + zip % 2 GROUP BY k",
    "SELECT count(*) FROM people JOIN mine ON k = 1 + zip % 2 AND ($trap2) IS NOT NULL",
    "SELECT count(*) FROM mine WHERE EXISTS (SELECT 1 FROM people WHERE ($trap2) IS NULL)",
    "SELECT count($trap) OVER (PARTITION BY zip) FROM people",
];

/// The secret decides which rows there are.
const ROWS: &[&str] = &[
    "SELECT count($fail) FROM people WHERE $if",
    "SELECT count($fail) FILTER (WHERE $if) FROM people",
    "SELECT count($fail2) FROM $chosen, mine",
    "SELECT count(*) FROM $chosen JOIN mine ON k = 1 + zip % 2 AND $fail2 > 0",
    "SELECT count(*) FROM mine LEFT JOIN people ON k = CASE WHEN $if THEN 1 END AND $fail2 > 0",
    "SELECT count(big + big) FROM mine WHERE k IN (SELECT 1 FROM $chosen)",
    "SELECT count(big + big) FROM mine WHERE NOT EXISTS (SELECT 1 FROM $chosen)",
    "SELECT count(CAST(n * 100000 AS smallint)) FROM visits WHERE id IN (SELECT id FROM $chosen)",
    "SELECT count(x) FROM $chosen JOIN (SELECT id, CAST(n * 100000 AS smallint) AS x FROM visits) v USING (id)",
    "SELECT count(x) FROM $chosen, (SELECT max(CAST(n * 100000 AS smallint)) AS x FROM visits) v",
    "SELECT count($fail) FROM (SELECT * FROM people ORDER BY $if IS TRUE DESC, salary LIMIT 1) p WHERE name LIKE 'Al%'",
    "SELECT count($fail) FROM (SELECT * FROM people QUALIFY count(*) OVER (PARTITION BY $if IS TRUE) = 1) p",
    "SELECT CAST(min(zip) * 10 AS smallint) FROM people GROUP BY $if IS TRUE HAVING count(*) = 1",
    "SELECT count(CAST(zip * 10 AS smallint)) FROM (SELECT zip FROM people INTERSECT SELECT zip FROM $chosen) z",
    "SELECT count(CAST(k * 99999 AS smallint)) FROM (SELECT k FROM mine WHERE k = 1 EXCEPT SELECT 1 FROM $chosen) z",
    "SELECT (SELECT zip FROM people WHERE $if OR name = 'Bob')",
    "SELECT k, (SELECT zip FROM people WHERE k = 1 AND ($if OR name = 'Bob')) FROM mine",
    "SELECT CASE WHEN EXISTS (SELECT 1 FROM $chosen) THEN (SELECT n FROM visits) END",
    "SELECT CASE WHEN EXISTS (SELECT 1 FROM $chosen) THEN (SELECT k FROM mine) END",
    "SELECT x FROM (SELECT 1 AS x FROM $chosen UNION ALL SELECT CAST(n * 100000 AS smallint) FROM visits) u LIMIT 1",
];

/// The secret decides a total.
const TOTALS: &[&str] = &[
    "SELECT sum(CASE WHEN $if OR name = 'Bob' THEN 99999999999999999999999999999999999999 END) FROM people",
    "SELECT sum(99999999999999999999999999999999999999 - k) FROM $chosen, mine",
    "SELECT avg(CASE WHEN $if THEN 99999999999999999999999999999999999999 ELSE 0 END) FROM people",
    "SELECT variance(CASE WHEN $if THEN 99999999999999999999999999999999 ELSE 0 END) FROM people",
    "SELECT median(CASE WHEN $if THEN 99999999999999999999999999999999999999 END) FROM people",
    "SELECT CAST(count(*) * 40000 AS smallint) FROM $chosen",
    "SELECT CAST(count(*) * 40000 AS smallint) FROM $chosen JOIN visits USING (id)",
    "SELECT sum(CASE WHEN $if OR name = 'Bob' THEN 99999999999999999999999999999999999999 END) OVER () FROM people",
];

/// The author's own narrow key is joined to a value that the secret decides.
const TWINS: &[&str] = &[
    "SELECT CAST(k AS bigint), count(*) FROM $keyed JOIN mine USING (k) GROUP BY 1",
    "SELECT CAST(mine.k AS bigint), count(*) FROM $keyed JOIN mine ON p.k = mine.k GROUP BY 1",
    "SELECT CAST(mine.k AS text), count(*) FROM $keyed JOIN mine ON p.k = mine.k GROUP BY 1",
    "SELECT max(reverse(CAST(mine.k AS text))) FROM $keyed JOIN mine ON p.k = mine.k",
    "SELECT sum(mine.k * 1.5), min(DATE '2000-01-01' + mine.k) FROM $keyed JOIN mine ON p.k = mine.k",
    "SELECT max(CAST(least(mine.k, 9999999999) AS numeric)) FROM $keyed JOIN mine ON p.k = mine.k",
    "SELECT lpad(CAST(k AS text), 2), n FROM (SELECT mine.k, count(*) AS n FROM $keyed JOIN mine ON p.k = mine.k GROUP BY 1) g",
];

/// Nothing fails here but a declaration, and only sizes and viewed values can tell.
const SIZES: &[&str] = &[
    "SELECT zip FROM $chosen",
    "SELECT CASE WHEN $if THEN repeat('é', 40) END AS x FROM people",
    "SELECT DISTINCT $if AS x FROM people",
    "SELECT max(n) FROM $chosen JOIN visits USING (id)",
    "SELECT count(*) FROM visits WHERE EXISTS (SELECT 1 FROM $chosen)",
    "SELECT sum(abs(CAST(zip AS bigint) - k)) FROM $chosen, mine",
    "SELECT sum(abs(CAST(zip AS bigint) - k)) FROM (SELECT zip, $if AS active FROM people) p, mine WHERE active",
    "SELECT zip, k FROM people JOIN mine ON k = CASE WHEN $if THEN 1 END",
    "SELECT zip, n FROM $chosen JOIN visits USING (id) JOIN mine ON k = visits.id",
    "SELECT zip, count(*) FROM $chosen GROUP BY zip",
    "SELECT id, max(n) FROM visits WHERE id IN (SELECT id FROM $chosen) GROUP BY id",
    "SELECT count(*) FROM mine WHERE k IN (SELECT n FROM visits WHERE id IN (SELECT id FROM $chosen))",
    "SELECT zip, rank() OVER (ORDER BY zip) FROM $chosen",
    "SELECT count(*) FROM people WHERE $if",
    "SELECT zip FROM $chosen ORDER BY zip LIMIT 2",
];

/// The secret decides which row is the nearest, what a frame or a subtotal holds, or how many pairs there are.
const PARTNERS: &[&str] = &[
    "SELECT n, (SELECT zip FROM $chosen WHERE chosen.id <= n ORDER BY chosen.id DESC LIMIT 1) FROM visits",
    "SELECT count(CAST(zip * 10 AS smallint)) FROM mine, LATERAL (SELECT zip FROM $chosen WHERE id >= k ORDER BY id LIMIT 1) p",
    "SELECT count(x) FROM mine, LATERAL (SELECT $trap AS x FROM people WHERE id <= k ORDER BY id DESC LIMIT 1) p",
    "SELECT count(big + big) FROM mine WHERE EXISTS (SELECT 1 FROM $chosen WHERE id BETWEEN k AND k + 1)",
    "SELECT k, (SELECT CAST(count(*) * 40000 AS smallint) FROM $chosen WHERE id BETWEEN k - 1 AND k + 1) FROM mine",
    "SELECT count(*) FROM $keyed JOIN visits ON n BETWEEN p.k - 2147483647 AND p.k + 2147483647",
    "SELECT count($trap) OVER (ORDER BY zip RANGE 1 PRECEDING) FROM people",
    "SELECT last_value(CASE WHEN $if THEN zip END IGNORE NULLS) OVER (ORDER BY id) FROM people",
    "SELECT zip, count($trap) FROM people GROUP BY ROLLUP (zip)",
    "SELECT zip, n FROM $chosen JOIN visits ON visits.id = chosen.id OR n = zip % 7",
    "SELECT p.k, n FROM $keyed JOIN visits ON visits.id = p.k + 1",
    "SELECT chosen.zip, n FROM $chosen JOIN visits ON visits.id = 2 + zip % 2",
    "SELECT count(CAST(i * 40000 AS smallint)) FROM generate_series(1, 3) AS i WHERE i IN (SELECT id FROM $chosen)",
];

pub fn query(dice: &Dice, secret: &Secret) -> String {
    let family = dice.pick(&[
        EXPRESSIONS,
        EXPRESSIONS,
        EXPRESSIONS,
        EXPRESSIONS,
        ROWS,
        ROWS,
        TOTALS,
        TWINS,
        SIZES,
        SIZES,
        PARTNERS,
        PARTNERS,
    ]);
    let condition = &secret.condition;
    let trap = |with_mine| match dice.percent(70) {
        true => traps::aimed(dice, condition),
        false => traps::guarded(dice, condition, with_mine),
    };
    let parts = [
        ("$trap2", trap(true)),
        ("$trap", trap(false)),
        ("$fail2", traps::unaimed(dice, true)),
        ("$fail", traps::unaimed(dice, false)),
        ("$chosen", "(SELECT * FROM people WHERE $if) chosen".into()),
        ("$keyed", "(SELECT CASE WHEN $if THEN $stray ELSE abs(zip % 2) END AS k FROM people) p".into()),
        ("$stray", dice.word("zip * 100000|NULL").into()),
        ("$if", condition.clone()),
    ];
    parts.iter().fold(dice.pick(family).to_owned(), |sql, (mark, part)| sql.replace(mark, part))
}
