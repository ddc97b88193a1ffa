//! Several owners, outputs and recipients.

use conclave_compiler::plan::Operator;
use conclave_conformance::World;
use conclave_crds::OutputSpec;

use crate::query::{both_plans, lines, plan, spec, world};

/// Each of these would be wrong if the owners computed it on their own rows and MPC merged the results.
#[test]
fn only_what_distributes_goes_below_the_union_of_owners() {
    let world = world("x", [&["0.4", "1.0", "1.0", "2.0"], &["1.0", "9.0"]]);
    for (sql, expected) in [
        ("SELECT avg(x) FROM t", &["2.400000"][..]),
        ("SELECT count(DISTINCT x), sum(DISTINCT x) FROM t", &["4,12.4"]),
        ("SELECT sum(x) / 7, round(sum(x) / 4) FROM t", &["2.057143,4"]),
        ("SELECT median(x) FROM t", &["1.000000"]),
        ("SELECT x FROM t GROUP BY x HAVING count(*) = 3", &["1.0"]),
        ("SELECT x, count(*) FROM t GROUP BY x ORDER BY count(*), x DESC LIMIT 2", &["9.0,1", "2.0,1"]),
        ("SELECT x FROM t ORDER BY x LIMIT 2 OFFSET 3", &["1.0", "2.0"]),
        ("SELECT sum(x) FROM (SELECT x FROM t ORDER BY x DESC LIMIT 2) AS top", &["11.0"]),
    ] {
        let mut spec = spec("{name: x, type: 'decimal(3,1)'}", sql);
        for consenting in [&[][..], &["a".to_owned(), "b".to_owned()]] {
            spec.reveal_sizes = consenting.into();
            assert_eq!(lines(&world.run(&plan(&spec).unwrap()).unwrap(), "c", "o"), expected, "{sql}");
        }
    }
}

#[test]
fn each_output_goes_to_its_recipients_alone_and_common_work_is_done_once() {
    let totals = "WITH totals AS (SELECT k, sum(v) AS total FROM t GROUP BY k)";
    let mut spec =
        spec("{name: k, type: integer}, {name: v, type: integer}", &format!("{totals} SELECT max(total) FROM totals"));
    let sql = format!("{totals} SELECT k FROM totals WHERE total > 2 ORDER BY k");
    spec.outputs.push(OutputSpec { name: "large".into(), to: vec!["a".into(), "b".into()], sql, noise: None });
    let world = world("k,v", [&["1,1", "2,2", "3,9"], &["1,2"]]);
    for plan in both_plans(&spec) {
        let outcome = world.run(&plan).unwrap();
        assert_eq!(lines(&outcome, "c", "o"), ["9"]);
        assert_eq!([lines(&outcome, "a", "large"), lines(&outcome, "b", "large")], [["1", "3"]; 2]);
        assert!(outcome.results.values().all(|results| results.len() == 1));
        let mut groupings = plan.program().secure_nodes();
        groupings.retain(|rel| matches!(rel.operator(), Operator::Aggregate { keys, .. } if !keys.is_empty()));
        assert_eq!(groupings.len(), 1);
    }
}

#[test]
fn sixteen_parties_own_a_table_and_three_compute() {
    let mut spec = spec("{name: x, type: integer, unique: true}", "SELECT count(*), sum(x), median(x) FROM t");
    spec.parties = ('a'..='p').map(String::from).collect();
    spec.compute = Some(spec.parties[5..8].to_vec());
    (spec.tables[0].owners, spec.outputs[0].to) = (spec.parties.clone(), spec.parties.clone());
    let world = World::new().unwrap();
    world.deal(&spec.parties, "t", &(1..=20).fold("x\n".to_owned(), |csv, x| format!("{csv}{x}\n"))).unwrap();
    for plan in both_plans(&spec) {
        let outcome = world.run(&plan).unwrap();
        assert!(spec.parties.iter().all(|party| lines(&outcome, party, "o") == ["20,210,10.500000"]));
    }
}
