//! What a right answer does not show: what a party can tell from the messages, and from the order of a result.

use std::fs;

use conclave_compiler::{DisclosureKind, Plan, Role};
use conclave_conformance::{Outcome, World};
use conclave_exact::Range;
use conclave_mpc::table::Released;

use crate::query::{all_plans, lines, plan, spec, world};

const COLUMNS: &str =
    "{name: k, type: integer}, {name: v, type: integer, min: 0, max: 1023}, {name: s, type: varchar(12)}";

/// Each owner has `rows` rows, numbered on from the other's.
fn filled(rows: usize, line: impl Fn(usize) -> String) -> World {
    let lines: Vec<String> = (0..2 * rows).map(line).collect();
    world("k,v,s", [&lines[..rows], &lines[rows..]])
}

fn succeeds(world: &World, plan: &Plan) -> Outcome {
    let outcome = world.run(plan).unwrap();
    assert_eq!(outcome.failure(), None);
    outcome
}

/// Tables of one size: one group or all keys distinct, all rows kept by `v > 0` or none, long strings or NULLs.
fn one_size(rows: usize) -> [World; 4] {
    [
        filled(rows, |_| "7,1,a".into()),
        filled(rows, |row| format!("{row},{},{row}ééééééé", 1 + row % 1000)),
        filled(rows, |row| format!("{row},0,b")),
        filled(rows, |_| ",1,".into()),
    ]
}

/// Without `revealSizes`, no size depends on data. On so few rows a sort compares all pairs, so nothing is random.
#[test]
fn every_message_has_a_size_that_the_row_counts_decide() {
    let worlds = one_size(20);
    for sql in [
        "SELECT k, s FROM t WHERE v > 0",
        "SELECT k, count(*), max(s) FROM t WHERE v > 0 GROUP BY k",
        "SELECT v, sum(k) FROM t GROUP BY v HAVING count(*) > 1",
        "SELECT DISTINCT s FROM t",
        "SELECT s FROM t WHERE v > 0 ORDER BY k LIMIT 5",
        "SELECT a.s, b.v FROM t a JOIN t b ON a.k = b.k WHERE a.v > 0",
        "SELECT rank() OVER (PARTITION BY k ORDER BY v) FROM t WHERE k IN (SELECT k FROM t WHERE v > 0)",
    ] {
        for plan in all_plans(&spec(COLUMNS, sql)) {
            let [first, others @ ..] = worlds.each_ref().map(|world| succeeds(world, &plan));
            assert!(others.iter().all(|other| other.traffic == first.traffic && other.rounds == first.rounds), "{sql}");
        }
    }
}

/// The same test can tell: with consent, a filter's count is in the traffic.
#[test]
fn with_reveal_sizes_the_traffic_shows_what_a_filter_kept() {
    let mut spec = spec(COLUMNS, "SELECT k, s FROM t WHERE v > 0");
    spec.reveal_sizes = vec!["a".into(), "b".into()];
    let [all, _, none, _] = one_size(300).map(|world| succeeds(&world, &plan(&spec).unwrap()).bytes());
    assert!(all > 10 * none, "{all} and {none}");
}

/// A long sort opens comparisons of shuffled rows, so its traffic is random, but alike on any data.
#[test]
fn bytes_and_rounds_are_alike_in_distribution() {
    const RUNS: usize = 8;
    let worlds = one_size(1500);
    for plan in all_plans(&spec(COLUMNS, "SELECT k, sum(v) FROM t WHERE v > 0 GROUP BY k")) {
        let runs = worlds.each_ref().map(|world| [(); RUNS].map(|()| succeeds(world, &plan)));
        let bytes = |outcome: &Outcome| outcome.bytes() as f64;
        let rounds = |outcome: &Outcome| outcome.most_rounds() as f64;
        for (measure, tolerance) in [(&bytes as &dyn Fn(&Outcome) -> f64, 0.12), (&rounds, 0.2)] {
            let totals = runs.each_ref().map(|runs| runs.iter().map(measure).sum::<f64>());
            assert!(totals.iter().all(|total| (total / totals[0] - 1.0).abs() < tolerance), "{totals:?}");
        }
    }
}

/// The order of rows would tell whose they are, and their order in a file.
#[test]
fn rows_and_ties_come_in_random_order() {
    let world = filled(200, |row| format!("{},{row},a", row % 2));
    let mut specs = ["SELECT v FROM t", "SELECT v FROM t ORDER BY s", "SELECT v FROM t ORDER BY s LIMIT 400"]
        .map(|sql| spec(COLUMNS, sql))
        .to_vec();
    specs.extend(specs.clone().into_iter().map(|mut spec| {
        spec.tables[0].owners.truncate(1);
        spec
    }));
    for plan in specs.iter().flat_map(all_plans) {
        let values: Vec<usize> = lines(&succeeds(&world, &plan), "c", "o").iter().map(|v| v.parse().unwrap()).collect();
        let half = values.len() / 2;
        let early = values[..half].iter().filter(|value| **value < half).count();
        assert!((half / 4..3 * half / 4).contains(&early), "{early} of {half}");
    }
}

/// All that a recipient is sent, with the padding.
#[test]
fn a_recipient_sees_nothing_of_the_rows_that_were_dropped() {
    let world = filled(200, |row| format!("{row},{},a", 1 + row));
    for plan in all_plans(&spec(COLUMNS, "SELECT v FROM t WHERE k < (SELECT count(*) / 2 FROM t)")) {
        let folders = tempfile::tempdir().unwrap();
        assert_eq!(world.run_in(&plan, folders.path(), &[Role::Prepare, Role::Compute]).failure(), None);
        let file = |party: &str| fs::read(folders.path().join(party).join("result-0"));
        assert!(file("a").is_err() && file("b").is_err());
        let sent = Released::from_bytes(&file("c").unwrap()[8..], 400, &[Range::new(0, 1023)]).unwrap();
        let (kept, dropped): (Vec<usize>, Vec<usize>) = (0..400).partition(|&row| sent.valid.row(row)[0] == 1);
        let (present, values) = &sent.columns[0];
        assert_eq!(dropped.len(), 200);
        assert!(dropped.iter().all(|&row| present.row(row)[0] == 0 && values.row(row)[0] == 0));
        assert!((60..140).contains(&kept.iter().filter(|row| **row < 200).count()));
    }
}

/// If the result kept the window's order, each row's `lag` would be the value of the id printed above it.
#[test]
fn a_results_ties_are_not_in_the_order_of_a_windows() {
    let world = filled(100, |row| format!("{row},{row},a"));
    for plan in all_plans(&spec(COLUMNS, "SELECT k, lag(v) OVER (ORDER BY s) FROM t ORDER BY s")) {
        let rows = lines(&succeeds(&world, &plan), "c", "o");
        let cells = Vec::from_iter(rows.iter().map(|row| row.split_once(',').unwrap()));
        let given_away = cells.windows(2).filter(|pair| pair[0].0 == pair[1].1).count();
        assert!(given_away < 20, "{given_away} of 199");
    }
}

/// A look-up by a false key takes the first of its rows, so what came after it would follow the rows' order.
#[test]
fn a_false_key_ends_the_run_before_any_count_or_key_is_revealed() {
    let sql = "SELECT max(y.v) FROM t x JOIN t y ON x.v = y.v WHERE x.v IN (SELECT k FROM t) AND x.k < y.k + x.v";
    for v in ["{name: v, type: smallint}", "{name: v, type: smallint, trust: [c]}"] {
        let mut spec = spec(&format!("{{name: k, type: smallint, unique: true, trust: [c]}}, {v}"), sql);
        spec.reveal_sizes = vec!["a".into(), "b".into()];
        for plan in all_plans(&spec) {
            let revealed = |second_key: &str| {
                let outcome = world("k,v", [&["1,1", "2,1"], &[second_key]]).run(&plan).unwrap();
                let entries = outcome.sights.values().flatten().filter_map(|sight| sight.entry);
                let is_no_failure = |entry: &usize| plan.outline().disclosures[*entry].kind != DisclosureKind::Failure;
                (outcome.failure().is_some(), entries.filter(is_no_failure).count())
            };
            assert!(matches!(revealed("3,1"), (false, 1..)), "{}", plan.text());
            assert_eq!(revealed("2,1"), (true, 0), "{}", plan.text());
        }
    }
}

/// If each owner drew among its own ties first, a row that is alone at its owner would fill half of these places.
#[test]
fn a_tie_at_a_limit_is_as_likely_to_win_whoever_owns_it() {
    let (world, draws) = (world("k", [&[0], &Vec::from_iter(1..400)]), 24);
    let first = |draw: usize| format!("(SELECT k FROM t WHERE k < {} LIMIT 1)", 400 + draw);
    let spec = spec("{name: k, type: integer}", &Vec::from_iter((0..draws).map(first)).join(" UNION ALL "));
    let plan = plan(&spec).unwrap();
    assert!(plan.text().contains("rule split-top-k"));
    let rows = lines(&succeeds(&world, &plan), "c", "o");
    let distinct = std::collections::BTreeSet::from_iter(&rows).len();
    assert!(rows.len() == draws && distinct > 18 && rows.iter().filter(|row| *row == "0").count() < 5, "{rows:?}");
    let released = conclave_compiler::compile_as(&spec, &Default::default(), 1).unwrap();
    assert!(released.text().contains("drawn owner by owner"));
}

/// An overflow wraps, so a unique column that is cast is unique no longer.
#[test]
fn a_failed_check_ends_the_run_before_the_next_count_is_revealed() {
    let sql = "WITH g AS (SELECT CAST(max(k) AS smallint) AS k, v FROM t GROUP BY v) \
               SELECT x.v, y.v FROM g x JOIN g y ON x.k = y.k";
    let mut spec = spec("{name: k, type: integer}, {name: v, type: integer}", sql);
    spec.reveal_sizes = vec!["a".into(), "b".into()];
    for plan in all_plans(&spec) {
        let is_the_pairs = |entry: &usize| {
            plan.outline().disclosures[*entry].kind == DisclosureKind::RowCount
                && plan.outline().disclosures[*entry].what.contains("pairs")
        };
        let revealed = |row: &str| {
            let outcome = world("k,v", [&["7,1"], &[row]]).run(&plan).unwrap();
            (
                outcome.failure().is_some(),
                outcome.sights.values().flatten().filter_map(|sight| sight.entry).any(|entry| is_the_pairs(&entry)),
            )
        };
        assert_eq!([revealed("7,2"), revealed("65543,2")], [(false, true), (true, false)], "{}", plan.text());
    }
}

/// The plan lets the overflow depend on no column, as the key is to leave one row for each of the left side's.
#[test]
fn an_owner_checks_its_keys_before_it_computes_on_them() {
    let sql = "SELECT x FROM (SELECT CAST(count(*) * 20000 AS smallint) AS x FROM (VALUES (5)) z(z) \
               LEFT JOIN (SELECT k FROM t WHERE EXISTS (SELECT 1 FROM t WHERE v = 1)) w ON w.k = z.z) c LIMIT 1";
    let mut spec = spec("{name: k, type: integer, unique: true}, {name: v, type: integer}", sql);
    spec.tables[0].owners = vec!["a".into()];
    for secret in ["5,1", "5,0"] {
        let failure = world("k,v", [&["5,0", secret], &[]]).run(&plan(&spec).unwrap()).unwrap().failure();
        assert!(failure.as_ref().is_some_and(|failure| failure.contains("t.k occurs twice")), "{failure:?}");
    }
}

/// The first output reads `u` only if a row of `t` passes, and the second always overflows.
#[test]
fn no_value_decides_whether_a_false_declaration_or_a_check_is_told() {
    let mut spec = spec(
        "{name: k, type: integer}, {name: v, type: integer}",
        "SELECT k FROM (SELECT k FROM t WHERE v = 1) p WHERE k IN (SELECT k FROM u)",
    );
    spec.tables[0].owners = vec!["a".into()];
    spec.tables.push(conclave_crds::TableSpec { name: "u".into(), ..spec.tables[0].clone() });
    spec.tables[1].columns[1].r#type = "smallint".into();
    for (name, sql) in [("p", "SELECT CAST(count(*) * 20000 AS smallint) FROM t"), ("q", "SELECT sum(v) FROM u")] {
        spec.outputs.push(conclave_crds::OutputSpec {
            name: name.into(),
            to: vec!["c".into()],
            sql: sql.into(),
            noise: None,
        });
    }
    for secret in ["5,1", "5,0"] {
        let world = world("k,v", [&["4,0", secret], &[]]);
        world.put("a", "u", "k,v\n5,99999\n").unwrap();
        let failure = world.run(&plan(&spec).unwrap()).unwrap().failure();
        assert!(failure.as_ref().is_some_and(|failure| failure.contains("u.v")), "{failure:?}");
    }
}
