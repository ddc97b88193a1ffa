//! What a release aggregates: `FROM` and `WHERE`, in Conclave's words and in the rewrite's.

use crate::dice::Dice;

/// A column to group by, and all its values as a PostgreSQL table's rows.
pub type Key = (&'static str, &'static str);

const REGION: Key = ("region", "('north'), ('south'), ('west'), (NULL)");
const KIND: Key = ("kind", "(1), (2), (3)");
const KIND_OR_NULL: Key = ("kind", "(1), (2), (3), (NULL)");
const PAID: Key = ("paid", "(true), (false), (NULL)");
const TIER: Key = ("tier", "(true), (false), (NULL)");
const LABEL: Key = ("label", "('dear'), ('free'), (NULL)");

#[derive(Clone, Default)]
pub struct Rows {
    /// It ends in a `WHERE`.
    pub from: String,
    /// The same for the rewrite, if that needs more columns.
    pub rewritten: Option<String>,
    /// The row's person.
    pub person: &'static str,
    /// Each protected table, and whether the row comes of one of its rows whose `owner` is not `$`.
    pub members: Vec<(&'static str, String)>,
    pub keys: Vec<Key>,
    pub values: Vec<&'static str>,
    /// Words of the refusal, if it breaks a rule for one of these tables.
    pub refusal: Option<&'static str>,
    /// Whether it keeps just those who have no visit.
    pub lacks_visits: bool,
}

pub fn draw(dice: &Dice) -> Rows {
    let of = |table: &'static str, alias: &str| (table, format!("{alias}.owner <> $"));
    let (people, visits) = (of("people", "p"), of("visits", "v"));
    let rows = |from: &str, person, members: &[&(&'static str, String)], keys: &[Key], values: &[&'static str]| Rows {
        from: from.into(),
        person,
        members: members.iter().copied().cloned().collect(),
        keys: keys.into(),
        values: values.into(),
        ..Rows::default()
    };
    // `{…}` is for the rewrite alone.
    let both = |rows: Rows| {
        let parts = Vec::from_iter(rows.from.split(['{', '}']));
        Rows { from: parts.iter().step_by(2).copied().collect(), rewritten: Some(parts.concat()), ..rows }
    };
    let (some, other) = (dice.word("true|kind < 3|paid|amount > 10"), dice.word("true|age > 30|region <> 'west'"));
    let visited = |of: &str| format!("SELECT 1 FROM visits v WHERE v.pid = {of}.pid AND {some}");
    let by_a_visit = |of: &str| ("visits", format!("EXISTS ({} AND v.owner <> $)", visited(of)));
    let breaks =
        |from: &str, refusal| Rows { refusal: Some(refusal), ..rows(from, "v.pid", &[&visits], &[KIND], &["amount"]) };
    match dice.below(22) {
        0 | 1 => rows(&format!("visits v WHERE {some}"), "v.pid", &[&visits], &[KIND, PAID], &["amount", "kind"]),
        2 => rows(&format!("people p WHERE {other}"), "p.pid", &[&people], &[REGION], &["age"]),
        3 | 4 => {
            let from =
                dice.word("people p JOIN visits v USING (pid) WHERE true|visits v, people p WHERE p.pid = v.pid");
            rows(
                &format!("{from} AND {some} AND {other}"),
                "p.pid",
                &[&people, &visits],
                &[REGION, KIND],
                &["amount", "age"],
            )
        }
        5 => {
            let from = format!("people p LEFT JOIN visits v ON v.pid = p.pid AND {some} WHERE {other}");
            rows(&from, "p.pid", &[&people, &visits], &[REGION, KIND_OR_NULL], &["amount", "age"])
        }
        6 => rows(
            "people p FULL JOIN visits v USING (pid) WHERE true",
            "pid",
            &[&people, &visits],
            &[REGION, KIND_OR_NULL],
            &["amount", "age"],
        ),
        7 => {
            let from = format!("visits v {} kinds k USING (kind) WHERE {some}", dice.word("JOIN|LEFT JOIN"));
            rows(&from, "v.pid", &[&visits], &[LABEL, PAID], &["amount"])
        }
        8 => rows(
            &format!("mine m JOIN visits v USING (pid) WHERE {some}"),
            "v.pid",
            &[&visits],
            &[TIER, KIND],
            &["amount"],
        ),
        9 => rows(
            "mine m LEFT JOIN visits v ON m.pid = v.pid WHERE true",
            "m.pid",
            &[&visits],
            &[TIER, KIND_OR_NULL],
            &["amount"],
        ),
        10 => rows(&format!("mine m WHERE EXISTS ({})", visited("m")), "m.pid", &[&by_a_visit("m")], &[TIER], &[]),
        11 => {
            let test = dice
                .pick(&[format!("EXISTS ({})", visited("p")), format!("pid IN (SELECT pid FROM visits WHERE {some})")]);
            rows(&format!("people p WHERE {test}"), "p.pid", &[&people, &by_a_visit("p")], &[REGION], &["age"])
        }
        12 => Rows {
            lacks_visits: true,
            ..rows(
                &format!("people p WHERE NOT EXISTS ({})", visited("p")),
                "p.pid",
                &[&people, &by_a_visit("p")],
                &[REGION],
                &["age"],
            )
        },
        13 => {
            let unit = dice.word(", pid|{, pid}");
            let from = format!(
                "(SELECT amount AS x, paid{unit}{{, owner, NULL AS other}} FROM visits UNION ALL \
                 SELECT age, age > 50{unit}{{, NULL, owner}} FROM people) v WHERE true"
            );
            both(rows(&from, "v.pid", &[&visits, &("people", "v.other <> $".into())], &[PAID], &["x"]))
        }
        14 | 15 => {
            let (fold, by) = (dice.word("sum|avg|max"), dice.word("pid, kind|kind, pid"));
            let from = format!(
                "(SELECT kind, {fold}(amount) AS x, count(*) AS n{{, pid, array_agg(owner) AS owners}} FROM visits \
                 WHERE {some} GROUP BY {by}) v WHERE {}",
                dice.word("true|n > 1")
            );
            both(rows(&from, "v.pid", &[&("visits", "$ <> ANY (v.owners)".into())], &[KIND], &["x", "n"]))
        }
        16 => {
            let from = "people p JOIN (SELECT pid, sum(amount) AS x{, array_agg(owner) AS owners} FROM visits GROUP BY pid) v \
                        USING (pid) WHERE true";
            both(rows(from, "p.pid", &[&people, &("visits", "$ <> ANY (v.owners)".into())], &[REGION], &["x", "age"]))
        }
        17 => {
            let from =
                "(SELECT kind, paid, sum(amount) OVER (PARTITION BY pid) AS x{, pid, owner} FROM visits) v WHERE true";
            both(rows(from, "v.pid", &[&visits], &[KIND, PAID], &["x"]))
        }
        18 => {
            let from = "(SELECT region, (SELECT sum(amount) FROM visits WHERE visits.pid = people.pid) AS x{, pid, owner} \
                        FROM people) p WHERE true";
            let by_a_visit = ("visits", "EXISTS (SELECT 1 FROM visits v WHERE v.pid = p.pid AND v.owner <> $)".into());
            both(rows(from, "p.pid", &[&people, &by_a_visit], &[REGION], &["x"]))
        }
        19 => breaks(
            dice.word("visits v WHERE pid = 3|visits v WHERE pid + 1 < 4|visits v WHERE pid IN (SELECT 3)"),
            "names a person",
        ),
        20 => breaks("(SELECT * FROM visits ORDER BY amount, pid, kind LIMIT 5) v WHERE true", "LIMIT"),
        _ => breaks(
            dice.word(
                "(SELECT pid, kind, sum(amount) OVER (ORDER BY amount) AS amount FROM visits) v WHERE true|\
                 visits v WHERE amount > (SELECT avg(amount) FROM visits)|\
                 (SELECT v.pid, v.kind, w.amount FROM visits v JOIN visits w ON v.kind = w.kind) v WHERE true",
            ),
            "could",
        ),
    }
}
