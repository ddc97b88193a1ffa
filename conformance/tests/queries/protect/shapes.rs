use super::{answer, assert_refused, refusal, spec, world};
use crate::query::plan;

#[test]
fn what_mixes_people_or_aims_at_one_is_refused_where_it_is_written() {
    // `^` marks the place.
    for (marked, words) in [
        ("^SELECT * FROM t", "would tell of one person in t"),
        ("^SELECT id, sum(x) FROM t GROUP BY id", "would tell of one person in t"),
        ("^SELECT y FROM u WHERE id IN (SELECT id FROM t)", "would tell of one person in t"),
        ("^SELECT g, count(*) FROM t GROUP BY g, id", "would tell of one person in t"),
        ("SELECT sum(x) FROM (SELECT x FROM t ORDER BY x LIMIT ^1) s", "LIMIT or OFFSET on rows of t"),
        ("SELECT sum(r) FROM (SELECT ^rank() OVER (ORDER BY x) AS r FROM t) s", "goes across the people in t"),
        ("SELECT count(*) FROM t WHERE x = ^(SELECT max(x) FROM t)", "totals over many people together with"),
        ("SELECT count(*) FROM t a JOIN t b ON a.x = b.x WHERE ^a.g = 1 AND a.id = b.id + 1", ""),
        ("SELECT ^count(*) FROM t a JOIN t b ON a.x = b.x", "on other than the unit"),
        ("SELECT count(*) FROM u LEFT JOIN ^t ON t.x = u.y", "on other than the unit"),
        ("SELECT count(*) FROM u WHERE ^y IN (SELECT x FROM t)", "on other than the unit"),
        ("SELECT sum(x) FROM t WHERE ^id = 7", "t.id names a person"),
        ("SELECT sum(x) FROM t WHERE ^id BETWEEN 7 AND 7", "t.id names a person"),
        ("SELECT sum(x) FROM t JOIN ^(VALUES (7)) v(k) ON k = id", ""),
        ("SELECT sum(x) FROM t JOIN (SELECT id FROM u WHERE ^id = 7) v USING (id)", "u.id names a person"),
        ("SELECT ^sum(x) FILTER (WHERE id = 7) FROM t", "t.id names a person"),
        ("SELECT ^sum(CASE WHEN id = 7 THEN x END) FROM t", "t.id names a person"),
        ("SELECT ^count(nullif(id, 7)) FROM t", "t.id names a person"),
        ("SELECT ^max(id) FROM t", "t.id names a person"),
        ("SELECT count(*) FROM t GROUP BY ^id % 1000", "t.id names a person"),
        ("SELECT u.id % 2, count(*) FROM t JOIN u ON u.id = t.id GROUP BY 1", ""),
        ("SELECT ^string_agg(x::text, ',') FROM t", "one by one"),
        ("SELECT sum(x) FROM (SELECT x FROM t UNION ALL ^SELECT 5) s", "rows that are nobody's"),
        ("SELECT x FROM t UNION ^SELECT x FROM t", "goes across the people in t"),
        ("SELECT y, ^(SELECT count(*) FROM t WHERE t.x = u.y) FROM u", "goes across the people in t"),
    ] {
        let refusal = refusal(&spec("", "", &marked.replace('^', "")));
        let place = marked.find('^').filter(|_| !words.is_empty()).map(|at| format!("line 1, column {}:", at + 1));
        // A bracket before a subquery is not part of its place.
        let inside = marked.find("^(").map(|at| format!("line 1, column {}:", at + 2));
        assert!(refusal.contains(words) && refusal.contains("line 1"), "{marked}\n{refusal}");
        assert!(
            place.is_none_or(|place| refusal.contains(&place)) || inside.is_some_and(|place| refusal.contains(&place)),
            "{marked}\n{refusal}"
        );
    }
}

#[test]
fn the_nearest_row_of_all_people_is_not_one_persons() {
    let nearest = |own: &str| format!("(SELECT t.id FROM t WHERE t.x <= u.y {own} ORDER BY t.x DESC LIMIT 1)");
    for form in ["JOIN LATERAL # l ON l.id = u.id", "LEFT JOIN LATERAL # l ON l.id = u.id", "WHERE u.id IN #"] {
        let sql = |own| format!("SELECT count(*) FROM u {}", form.replace('#', &nearest(own)));
        assert_refused(&spec("", "", &sql("")), "could carry another");
        plan(&spec("", "", &sql("AND t.id = u.id"))).unwrap();
    }
}

#[test]
fn a_null_key_does_not_gather_everyone() {
    let sql = "WITH a AS (SELECT t.id, t.x, u.id AS sometimes FROM t LEFT JOIN u ON t.id = u.id) \
               SELECT sum(x) FROM u LEFT JOIN a ON u.y IS NOT DISTINCT FROM a.sometimes";
    assert_refused(&spec("", "", sql), "on other than the unit");
}

#[test]
fn what_is_declared_of_the_unit_is_checked_though_it_is_not_read() {
    let twice = world(["1,1,5 1,1,5", "", ""]);
    for (protect, noise) in [("minGroupSize: 2", ""), ("", "epsilon: '1'")] {
        let mut spec = spec(protect, noise, "SELECT count(*) FROM t");
        (spec.tables[0].columns[0].unique, spec.tables[0].columns[0].nullable) = (true, false);
        assert_refused(&spec, "take that `unique` or key out");
        spec.tables[0].owners.pop();
        assert!(twice.run(&plan(&spec).unwrap()).unwrap().failure().unwrap().contains("occurs twice"));
        (spec.tables[0].columns[0].unique, spec.tables[0].columns[0].max_repeats) = (false, Some(1));
        assert!(twice.run(&plan(&spec).unwrap()).unwrap().failure().unwrap().contains("`maxRepeats`"));
    }
}

#[test]
fn the_same_digits_at_another_scale_are_another_person() {
    let mut spec = spec("", "", "SELECT count(*) FROM t JOIN u ON u.id = t.id * 0.1");
    spec.tables[1].columns[0].r#type = "decimal(10,1)".into();
    spec.tables[1].protect = spec.tables[0].protect.clone();
    spec.tables[1].owners = vec!["a".into()];
    assert_refused(&spec, "on other than the unit");
}

#[test]
fn above_a_release_anything_goes() {
    let world = world(["1,1,10 2,1,20 3,2,5", "4,2,6 5,3,1 ,3,99", "1,1 2,2"]);
    for (sql, rows) in [
        ("SELECT DISTINCT g FROM t", "1 2 3"),
        ("SELECT g, sum(x) FROM t GROUP BY g ORDER BY 2 DESC LIMIT 1", "1,30"),
        ("SELECT g, rank() OVER (ORDER BY sum(x)) FROM t GROUP BY g", "1,3 2,2 3,1"),
        ("SELECT y, s FROM u JOIN (SELECT g, sum(x) AS s FROM t GROUP BY g) v ON g = y", "1,30 2,11"),
        ("SELECT y FROM u WHERE y * 3 > (SELECT count(*) FROM t)", "2"),
        ("SELECT g, sum(x) FROM t GROUP BY ROLLUP (g)", ",42 1,30 2,11 3,1"),
        ("FROM t |> WHERE x > 5 |> AGGREGATE count(*) AS n GROUP BY g", "1,2 2,1"),
    ] {
        assert_eq!(answer(&spec("", "", sql), &world), rows, "{sql}");
    }
}

#[test]
fn a_sole_owner_needs_no_protection_from_itself() {
    let mut spec = spec("minGroupSize: 9", "", "SELECT id, x FROM t");
    (spec.tables[0].owners, spec.outputs[0].to) = (vec!["a".into()], vec!["a".into()]);
    assert_eq!(answer(&spec, &world(["1,1,10", "", ""])), "1,10");
    spec.outputs[0].to.push("c".into());
    assert_refused(&spec, "would tell of one person");
    (spec.tables[0].owners, spec.outputs[0].to) = (vec!["a".into(), "b".into()], vec!["a".into()]);
    assert_refused(&spec, "would tell of one person");
}

#[test]
fn a_failure_is_an_answer_with_no_guard() {
    let overflow = "SELECT count(*) FROM t WHERE CASE WHEN x = 5 THEN x * 2000000000 ELSE 0 END > 0";
    for (protect, noise) in [("minGroupSize: 5", ""), ("", "epsilon: '1'")] {
        let mut failing = spec(protect, noise, overflow);
        assert_refused(&failing, "could be aimed at one person in t; set `nullOnError: true`");
        failing.null_on_error = true;
        plan(&failing).unwrap();

        let mut unique = spec(protect, noise, "SELECT count(*) FROM t");
        unique.tables[0].columns[0].unique = true;
        assert_refused(&unique, "take that `unique` or key out");

        let mut pairs = spec(protect, noise, "SELECT count(*) FROM t JOIN u USING (id) WHERE x::bigint * y > 7");
        pairs.max_pairs = Some(5);
        assert_refused(&pairs, "take `maxPairs` out");
    }
}

#[test]
fn one_persons_row_cannot_switch_much_work_on() {
    let sql = "SELECT count(*) FROM (SELECT * FROM t WHERE x = 500) p, generate_series(1, 10000) s(i) WHERE g * i > 7";
    let mut spec = spec("", "epsilon: '1'", sql);
    spec.tables[0].owners.pop();
    spec.tables[0].columns[2].unique = true;
    assert_refused(&spec, "which repeats a protected row");
}

#[test]
fn mistakes_in_the_spec_are_named() {
    let count = "SELECT count(*) AS n FROM t";
    for (protect, noise, sql, words) in [
        ("minGroupSize: 0", "", count, "`minGroupSize` is 0"),
        ("dimensions: [gg]", "", count, "did you mean `g`?"),
        ("", "epsilon: '0'", count, "must be above zero"),
        ("", "epsilon: 'lots'", count, "`epsilon` is wrong"),
        ("", "epsilon: '1e-30'", count, "far beyond any total"),
        ("", "epsilon: '1', delta: '1'", count, "must be below 1"),
        ("", "epsilon: '1', maxGroups: 0", count, "`maxGroups` is 0"),
        ("", "epsilon: '1', bounds: {n: [2, 1]}", count, "must be [low, high]"),
        ("", "epsilon: '1', bounds: {n: [2]}", count, "must be [low, high]"),
        ("", "epsilon: '1', bounds: {n: [0, 0.5]}", count, "the bound 0.5 of `n` is no bigint"),
        ("", "epsilon: '1', bounds: {n: [0, 1e300]}", count, "digits"),
        ("", "epsilon: '1', bounds: {m: [0, 1]}", count, "did you mean `n`?"),
        ("", "epsilon: '1'", "SELECT sum(x) AS s FROM t", "add `s: [low, high]`"),
        ("", "epsilon: '1'", "SELECT count(*) FROM t HAVING sum(x) > 1", "name it in the select list"),
        ("", "epsilon: '1'", "SELECT max(x) FROM t", "no bounded noise hides one person in this max"),
        ("", "epsilon: '1'", "SELECT count(DISTINCT x) FROM t", "takes only the unit"),
        ("", "epsilon: '1'", "SELECT x, count(*) FROM t GROUP BY x", "or set `delta`"),
        ("", "epsilon: '1'", "SELECT DISTINCT g FROM t", "every possible group is listed"),
        ("", "epsilon: '1'", "SELECT count(*) FROM u", "this reads none"),
        ("minGroupSize: 5", "epsilon: '1'", count, "take out one or the other"),
    ] {
        assert_refused(&spec(protect, noise, sql), words);
    }
    let old = conclave_compiler::compile_as(&spec("", "", count), &Default::default(), 1);
    assert!(old.err().unwrap().to_string().contains("`protect` needs plan version 2"));
}
