use std::collections::BTreeMap;

use conclave_crds::{Ask, DisclosureStatus, Local, QuerySpec, Spend, authorize, authorize_unbound, cost};

use super::spec;
use crate::query::plan;

/// What `a`, with these keys in the `protect` of its `allow`, says to a query: its refusal, or what it is charged.
fn verdict(protect: Option<&str>, spec: &QuerySpec) -> String {
    let plan = plan(spec).unwrap();
    let disclosures = &Vec::from_iter(plan.outline().disclosures.iter().cloned().map(DisclosureStatus::from));
    let ask = Ask { party: "a", spec, digest: "", compute: &[], reads: BTreeMap::new(), plan_version: 2, disclosures };
    let Some(protect) = protect else {
        return authorize_unbound(&ask).err().map(|refusal| refusal.to_string()).unwrap_or_default();
    };
    let yaml = format!(
        "{{budgets: [{{name: year, epsilon: '9'}}], tables: [{{name: t, source: {{volume: {{claimName: v, path: t.csv}}}},
          allow: {{recipients: [a, b, c], revealSizes: true, protect: {{unit: ID, {protect}}}, schema: [{{name: id, type: integer}},
            {{name: g, type: integer, min: 1, max: 3, nullable: false}}, {{name: x, type: integer}}]}}}}]}}"
    );
    let local: Local = serde_saphyr::from_str(&yaml).unwrap();
    let charged = |(name, Spend { epsilon, delta }): (String, Spend)| format!("{name} {epsilon} {delta}");
    authorize(&ask, &local)
        .map_or_else(|refusal| refusal.to_string(), |()| cost(&ask, &local).budgets.into_iter().map(charged).collect())
}

#[track_caller]
fn assert_verdict(protect: Option<&str>, spec: &QuerySpec, words: &str) {
    let verdict = verdict(protect, spec);
    assert!(verdict.contains(words) && verdict.is_empty() == words.is_empty(), "{}: {verdict}", spec.outputs[0].sql);
}

const COUNT: &str = "SELECT count(*) FROM t";
const NOISE: Option<&str> = Some("noise: {budget: year, maxEpsilon: '1'}");

#[test]
fn a_query_must_declare_at_least_what_the_owner_does() {
    let (five, mut other) = (Some("minGroupSize: 5"), spec("minGroupSize: 5", "", "SELECT count(*) FROM t"));
    assert_verdict(five, &other, "");
    assert_verdict(five, &spec("minGroupSize: 4", "", COUNT), "set `minGroupSize: 5` or more");
    assert_verdict(five, &spec("", "epsilon: '1e9'", COUNT), "set `minGroupSize: 5` or more");
    other.tables[0].protect.as_mut().unwrap().unit = "x".into();
    assert_verdict(five, &other, "set `unit: ID`");
    other.tables[0].protect = None;
    assert_verdict(five, &other, "to be read with no protection");
}

#[test]
fn an_author_cannot_ask_by_a_declaration_or_by_padding() {
    let mut asking = spec("", "epsilon: '1'", "SELECT count(x) FROM t");
    asking.tables[0].columns[2].max = Some(100);
    assert_verdict(NOISE, &asking, "with a tighter `type`, `min` or `max`");
    let (padded, mut spec) = (Some("padRowsTo: 1000"), spec("", "", COUNT));
    for (rows, words) in [(None, "set `padRowsTo: 1000`"), (Some(999), "set `padRowsTo: 1000`"), (Some(1000), "")] {
        spec.tables[0].pad_rows_to = rows;
        assert_verdict(padded, &spec, words);
    }
}

#[test]
fn every_output_needs_noise_and_they_add_up() {
    let mut two = spec("", "epsilon: '0.4', delta: '1e-6'", COUNT);
    assert_verdict(NOISE, &two, "year 0.4 0.000001");
    two.outputs.push(conclave_crds::OutputSpec { name: "again".into(), ..two.outputs[0].clone() });
    assert_verdict(NOISE, &two, "year 0.8 0.000002");
    two.outputs[1].noise.as_mut().unwrap().epsilon = "0.61".into();
    assert_verdict(NOISE, &two, "to spend an ε of 1.01");
    two.outputs[1].noise = None;
    assert_verdict(NOISE, &two, "`again` to give exact totals of `t`");
    two.outputs[1].sql = "SELECT y FROM u".into();
    assert_verdict(NOISE, &two, "year 0.4 0.000001");
}

#[test]
fn an_output_for_the_owner_alone_is_no_way_around_the_budget() {
    let mut own = spec("", "", "SELECT x FROM t WHERE id = 9");
    (own.tables[0].owners, own.outputs[0].to) = (vec!["a".into()], vec!["a".into()]);
    assert_verdict(Some(""), &own, "");
    assert_verdict(NOISE, &own, "`o` to go to it alone with no noise");
}

#[test]
fn a_mistake_in_the_binding_refuses_everything() {
    for (protect, words) in [
        ("noise: {budget: month}", "not in `spec.local.budgets`"),
        ("noise: {budget: year, maxEpsilon: one}", "a mistake in `maxEpsilon`"),
        ("noise: {budget: year}, minGroupSize: 2", "keep one"),
        ("dimensions: [gg]", "did you mean `g`?"),
    ] {
        assert_verdict(Some(protect), &spec("", "epsilon: '1'", COUNT), words);
    }
}

#[test]
fn dimensions_aggregates_and_expressions_are_the_owners_to_permit() {
    let all = "dimensions: [g, x], aggregates: [count, sum, max, median], expressions: true";
    for (sql, words) in [
        ("SELECT g, count(*), count(DISTINCT id), sum(x) FILTER (WHERE g = 1), stddev(x) FROM t GROUP BY g", ""),
        ("SELECT sum(m), avg(n) FROM (SELECT avg(x) AS m, count(*) AS n FROM t GROUP BY id) v", ""),
        ("SELECT avg(s) FROM (SELECT sum(x) FILTER (WHERE g = 1) AS s FROM t GROUP BY id) v", ""),
        ("SELECT sum(x) FROM (SELECT id, x FROM t WHERE g = 1 UNION ALL SELECT id, g FROM t) v", "of an expression"),
        ("SELECT sum(CASE WHEN g = 1 THEN x END) FROM t", "sum of an expression"),
        ("SELECT sum(y) FROM t JOIN (SELECT id, max(y) AS y FROM u GROUP BY id) v USING (id)", ""),
        (
            "SELECT count(*) FROM t WHERE x > 5",
            "grouped by `t.x`, which could narrow them to a few people (output `o`, line 1, column 30)",
        ),
        ("SELECT count(*) FROM t GROUP BY x / 10", "grouped by `t.x`"),
        ("SELECT count(*) FILTER (WHERE x > 5) FROM t", "grouped by `t.x`"),
        ("SELECT count(*) FROM (SELECT sum(x) AS s FROM t GROUP BY id) v WHERE s > 5", "grouped by `t.x`"),
        ("SELECT count(*) FROM t JOIN (SELECT DISTINCT y FROM u) v ON x = y", "grouped by `t.x`"),
        ("SELECT max(x) FROM t", "max of `t`, which can be one person's value (output `o`, line 1, column 8)"),
        ("SELECT median(x) FROM t", "median of `t`"),
        ("SELECT sum(CASE WHEN g = 1 THEN x ELSE 0 END) FROM t", "sum of an expression"),
        ("SELECT sum(z) FROM (SELECT x * (g - 1)::bigint AS z FROM t) v", "sum of an expression"),
        ("SELECT sum(n) FROM (SELECT count(*) FILTER (WHERE g = 1) AS n FROM t GROUP BY id) v", "sum of an expression"),
        ("SELECT sum(x) FROM (SELECT x FROM t WHERE g = 1 UNION ALL SELECT 0 FROM t) v", "sum of an expression"),
    ] {
        let lenient = |protect| QuerySpec { null_on_error: true, ..spec(protect, "", sql) };
        // What the query's own `protect` permits counts only where the owner has none.
        assert_verdict(Some("dimensions: [g]"), &lenient(all), words);
        assert_verdict(None, &lenient("dimensions: [g]"), words);
        if !words.is_empty() {
            assert_verdict(Some(all), &lenient(""), "");
        }
    }
    let with_noise =
        spec("", "epsilon: '1', bounds: {s: [0, 1]}", "SELECT sum(CASE WHEN g = 1 THEN x END) AS s FROM t");
    assert_verdict(NOISE, &with_noise, "year 1 0");
}
