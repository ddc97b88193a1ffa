use std::collections::BTreeSet;

use conclave_compiler::plan::{Noise, nodes};
use conclave_compiler::{Plan, Role};
use conclave_crds::QuerySpec;
use conclave_exact::laplace::{Draws, Scale};

use super::{answer, assert_refused, spec, world};
use crate::query::{all_plans, both_plans, lines, plan};

/// With this, every draw is zero.
const EXACT: &str = "epsilon: '1e20'";

fn noises(plan: &Plan) -> Vec<Noise> {
    nodes(plan.program().roots()).iter().filter_map(|rel| rel.noise().cloned()).collect()
}

fn scales(spec: &QuerySpec) -> Vec<u128> {
    let totals = noises(&plan(spec).unwrap()).into_iter().flat_map(|noise| noise.totals);
    totals
        .map(|total| total.scale)
        .inspect(|scale| assert_eq!(scale.denominator, 1))
        .map(|scale| scale.numerator)
        .collect()
}

#[test]
fn a_person_gets_one_cap_whoever_has_the_rows() {
    let world = world(["1,1,80 1,1,15 2,1,-9 3,1,", "1,1,70 2,1,4", ""]);
    let noise = format!("{EXACT}, bounds: {{s: [-2, 100], rows: [0, 2], mean: [0, 50]}}");
    let sql = "SELECT sum(x) AS s, count(*) AS people, count(*) AS rows, count(DISTINCT id), avg(x) AS mean FROM t";
    assert_eq!(answer(&spec("", &noise, sql), &world), "98,3,5,3,25.000000");
}

#[test]
fn a_person_counts_in_so_many_groups_picked_at_random() {
    let rows = Vec::from_iter((0..90).map(|row| format!("{},{},0", row / 3, 1 + row % 3)));
    let world = world([&rows[..50].join(" "), &rows[50..].join(" "), ""]);
    let spec = spec("", &format!("{EXACT}, maxGroups: 2"), "SELECT count(*) FROM t GROUP BY g");
    for plan in all_plans(&spec) {
        let counts = Vec::from_iter(
            lines(&world.run(&plan).unwrap(), "c", "o").iter().map(|count| count.parse::<u32>().unwrap()),
        );
        // A group is never picked, or always, once in 60,000 runs.
        assert!(counts.iter().sum::<u32>() == 60 && counts.iter().all(|count| *count > 0), "{counts:?}");
    }
}

#[test]
fn a_false_key_of_the_recipients_does_not_undo_the_clamp() {
    let sql = "WITH c AS (SELECT y FROM u UNION ALL SELECT 2) SELECT sum(x) AS s FROM t, c WHERE c.y = 1";
    let mut spec = spec("", &format!("{EXACT}, bounds: {{s: [0, 100]}}"), sql);
    (spec.null_on_error, spec.tables[0].columns[0].unique) = (true, true);
    spec.tables[0].owners.pop();
    spec.tables[1].columns[1] =
        serde_saphyr::from_str("{name: y, type: integer, min: 1, max: 1, nullable: false, unique: true}").unwrap();
    assert_eq!(answer(&spec, &world(["1,1,77", "", &"0,1 ".repeat(50)])), "100");
}

#[test]
fn each_person_draws_their_own_groups() {
    let mut spec =
        spec("", &format!("{EXACT}, delta: '1e-6'"), "SELECT u.id, count(*) FROM t JOIN u ON g = y GROUP BY 1");
    (spec.tables[0].columns[0].unique, spec.tables[1].columns[0].unique) = (true, true);
    spec.tables[0].owners.pop();
    let people = Vec::from_iter((0..90).map(|id| format!("{id},1,0"))).join(" ");
    assert_eq!(lines(&world([&people, "", "1,1 2,1 3,1"]).run(&plan(&spec).unwrap()).unwrap(), "c", "o").len(), 3);
}

#[test]
fn bounds_go_by_the_column_that_an_aggregate_ends_in() {
    for (sql, result) in [
        ("SELECT round(avg(x), 1) AS s FROM t", "7.5"),
        ("SELECT avg(x) > 7 AS s FROM t", "true"),
        ("SELECT total + 1 AS s FROM (SELECT sum(x) AS total FROM t) v", "16"),
        ("SELECT s + 1 AS total FROM (SELECT sum(x) AS s FROM t) v", "16"),
        ("SELECT sum(x) / count(*) AS s FROM t", "7.500000"),
    ] {
        let spec = spec("", &format!("{EXACT}, bounds: {{s: [0, 10]}}"), sql);
        assert_eq!(answer(&spec, &world(["1,1,5 2,1,6", "2,1,94", ""])), result, "{sql}");
    }
}

#[test]
fn with_no_delta_every_group_is_there_and_no_total_is_null() {
    let noise = format!("{EXACT}, bounds: {{s: [1, 9], mean: [2, 10]}}");
    let sql = "SELECT g, count(*), sum(x) AS s, avg(x) AS mean FROM t GROUP BY g";
    let rows = "1,1,5,5.000000 2,1,0,6.000000 3,0,0,6.000000";
    assert_eq!(answer(&spec("", &noise, sql), &world(["1,1,5", "2,2,", ""])), rows);
    let sql = "SELECT count(*), sum(x) AS s, avg(x) AS mean FROM t";
    assert_eq!(answer(&spec("", &noise, sql), &world(["", "", ""])), "0,0,6.000000");
}

#[test]
fn one_owner_lists_many_groups_of_several_keys() {
    let mut spec = spec("", EXACT, "SELECT g, x > 5, NULL::integer, count(*) FROM t GROUP BY 1, 2, 3");
    spec.tables[0].owners.pop();
    let rows = "1,,,0 1,false,,1 1,true,,0 2,,,0 2,false,,0 2,true,,0 3,,,0 3,false,,0 3,true,,0";
    assert_eq!(answer(&spec, &world(["1,1,5", "", ""])), rows);
    (spec.tables[0].columns[2].min, spec.tables[0].columns[2].max) = (Some(0), Some(299_999));
    spec.outputs[0].noise = super::spec("", "epsilon: '1', bounds: {mean: [0, 9]}", "").outputs.remove(0).noise;
    spec.outputs[0].sql = "SELECT g, x, count(*), avg(x) AS mean FROM t GROUP BY 1, 2 ORDER BY 1, 2".into();
    plan(&spec).unwrap();
}

#[test]
fn with_delta_a_group_of_one_person_is_not_chosen() {
    let spec = spec("", &format!("{EXACT}, delta: '1e-6', maxGroups: 3"), "SELECT x, count(*) FROM t GROUP BY x");
    assert_eq!(answer(&spec, &world(["1,1,5 1,2,777 1,3,777", "2,2,5 1,1,777", ""])), "5,2");
}

#[test]
fn having_and_order_by_see_only_noised_totals() {
    let world = world(["1,1,0 2,1,0 3,2,0", "", ""]);
    for sql in [
        "SELECT g FROM t GROUP BY g HAVING count(*) > 1",
        "SELECT g FROM t GROUP BY g ORDER BY count(*) DESC LIMIT 1",
        "SELECT 1000000 / count(*) FROM t",
    ] {
        let plan = plan(&spec("", "epsilon: '0.01'", sql)).unwrap();
        let sorted = |mut rows: Vec<String>| {
            rows.sort();
            rows
        };
        let answers = BTreeSet::from_iter((0..20).map(|_| sorted(lines(&world.run(&plan).unwrap(), "c", "o"))));
        assert!(answers.len() > 1, "{sql}");
    }
}

#[test]
fn a_release_that_is_used_twice_is_drawn_once() {
    let named = "WITH v AS (SELECT g, count(*) AS n FROM t GROUP BY g)";
    for sql in [
        format!("{named} SELECT a.n - b.n FROM v a JOIN v b USING (g)"),
        format!("{named} SELECT n - (SELECT max(n) FROM v b WHERE b.g >= a.g AND b.g <= a.g) FROM v a"),
        "SELECT count(*) - count(*) FROM t GROUP BY g".into(),
    ] {
        let mut spec = spec("", "epsilon: '0.001'", &sql);
        for owners in [vec!["a".into(), "b".into()], vec!["a".into()]] {
            (spec.tables[0].owners, spec.reveal_sizes) = (owners, Vec::new());
            assert_eq!(answer(&spec, &world(["1,1,0", "", ""])), "0 0 0", "{sql}");
        }
    }
}

#[test]
fn epsilon_is_split_among_all_totals_and_doubled_where_a_part_can_change() {
    let noise = "epsilon: '1', maxGroups: 2, bounds: {s: [-10, 5]}";
    let mut sum = spec("", noise, "SELECT g, sum(x) AS s FROM t GROUP BY g");
    assert_eq!(scales(&sum), [40]);
    sum.tables[0].owners = vec!["a".into()];
    assert_eq!(scales(&sum), [20]);
    sum.null_on_error = true;
    for (sql, expected) in [
        ("SELECT sum(x) AS s FROM t", &[10][..]),
        ("SELECT g, sum(x) AS s FROM t GROUP BY g HAVING count(*) > 0 ORDER BY sum(x)", &[4, 40]),
        ("SELECT g, avg(x) AS s FROM t GROUP BY g", &[30_000_000, 4]),
        ("SELECT g, sum(x) AS s FROM t GROUP BY ROLLUP (g)", &[40, 20]),
        ("SELECT sum(x) AS s FROM t UNION ALL SELECT sum(g) FROM t", &[20, 20]),
        ("SELECT sum(y) AS s FROM u WHERE EXISTS (SELECT 1 FROM t WHERE t.id = u.id)", &[10]),
        ("SELECT sum(y) AS s FROM u WHERE NOT EXISTS (SELECT 1 FROM t WHERE t.id = u.id)", &[20]),
        (
            "SELECT sum(coalesce(x, y)) AS s FROM (SELECT id, max(y) AS y FROM u GROUP BY id) u LEFT JOIN t USING (id)",
            &[20],
        ),
        ("SELECT sum(x) AS s FROM (SELECT id, x FROM t UNION ALL SELECT id, y FROM u) v", &[20]),
    ] {
        sum.outputs[0].sql = sql.into();
        assert_eq!(scales(&sum), expected, "{sql}");
    }
}

#[test]
fn the_threshold_is_that_of_the_noise_that_is_added() {
    let mut spec = spec("", "epsilon: '2', delta: '1e-6'", "SELECT x, count(*) FROM t GROUP BY x");
    spec.tables[0].owners = vec!["a".into()];
    let chosen = both_plans(&spec).map(|plan| noises(&plan).remove(0)).map(|noise| {
        assert_eq!(noise.totals[1].scale, Scale { numerator: 1, denominator: 1 });
        (noise.draws, noise.selection.unwrap().least.to_string())
    });
    // One draw reaches 14 with the chance 6.1e-7, and 13 with 1.7e-6. Two reach 16 with 7.0e-7, and 15 with 1.8e-6.
    assert_eq!(chosen, [(Draws::One, "15".into()), (Draws::Two, "17".into())]);
}

#[test]
fn exact_views_of_a_noised_table_are_refused() {
    let count = || spec("", "epsilon: '1'", "SELECT count(*) FROM t");
    let [mut trusted, mut public, mut sized] = [count(), count(), count()];
    trusted.tables[0].columns[0].trust = vec!["c".into()];
    public.tables[0].columns[1].public = true;
    sized.reveal_sizes = vec!["b".into()];
    assert_refused(&trusted, "`trust` shows exact values of t.id");
    assert_refused(&public, "`public` shows exact values of t.g");
    assert_refused(&sized, "take b out of it");
}

#[test]
fn a_retry_gives_the_same_noise() {
    let (world, folders) = (world(["1,1,0", "2,2,0", ""]), tempfile::tempdir().unwrap());
    let plan = plan(&spec("", "epsilon: '0.0001'", "SELECT g, count(*) FROM t GROUP BY g")).unwrap();
    let first = world.run_in(&plan, folders.path(), &[Role::Prepare, Role::Compute, Role::Deliver]);
    let again = world.run_in(&plan, folders.path(), &[Role::Compute, Role::Deliver]);
    let rows = |outcome| BTreeSet::from_iter(lines(outcome, "c", "o"));
    assert_eq!(rows(&first), rows(&again));
    let fresh = world.run(&plan).unwrap();
    assert_ne!(rows(&first), rows(&fresh));
}

#[test]
fn bytes_do_not_depend_on_who_is_there() {
    let spec = spec("", "epsilon: '1', delta: '1e-6', bounds: {s: [0, 9]}", "SELECT g, sum(x) AS s FROM t GROUP BY g");
    let plan = plan(&QuerySpec {
        tables: spec
            .tables
            .iter()
            .map(|table| conclave_crds::TableSpec { owners: vec![table.owners[0].clone()], ..table.clone() })
            .collect(),
        ..spec
    })
    .unwrap();
    let crowd = Vec::from_iter((0..200).map(|id| format!("{id},1,1"))).join(" ");
    let bytes = [crowd, "7,1,1 ".repeat(200)].map(|rows| world([&rows, "", ""]).run(&plan).unwrap().bytes());
    assert_eq!(bytes[0], bytes[1]);
}
