use conclave_compiler::WarningKind;
use conclave_conformance::audit;

use super::{answer, assert_refused, spec, world};
use crate::query::{all_plans, plan};

const THREE: &str = "minGroupSize: 3";

#[test]
fn small_groups_vanish_and_so_does_a_small_total() {
    let world = world(["1,1,10 2,1,20 4,2,5", "3,1,30 5,2,6 ,2,7", ""]);
    assert_eq!(answer(&spec(THREE, "", "SELECT g, sum(x) FROM t GROUP BY g"), &world), "1,60");
    assert_eq!(answer(&spec(THREE, "", "SELECT count(*), sum(x) FROM t WHERE g = 2"), &world), "");
    assert_eq!(answer(&spec(THREE, "", "SELECT DISTINCT g FROM t"), &world), "1");
    let warnings = plan(&spec(THREE, "", "SELECT count(*) FROM t")).unwrap().outline().warnings.clone();
    assert_eq!(Vec::from_iter(warnings.iter().map(|warning| warning.kind)), [WarningKind::SmallGroups]);
}

#[test]
fn a_fan_out_does_not_make_one_person_a_crowd() {
    let mut spec = spec(THREE, "", "SELECT g, sum(x), count(*) FROM t JOIN u USING (id) GROUP BY g");
    spec.null_on_error = true;
    let world = world(["1,1,10 2,2,1 3,2,1", "1,1,10 4,2,1", "1,0 1,0 1,0 1,0 2,0 3,0 4,0"]);
    assert_eq!(answer(&spec, &world), "2,3,3");
}

#[test]
fn a_recipient_cannot_bring_the_rest_of_a_group() {
    let world = world(["8,1,0 9,1,0 8,2,0", "1,1,777 2,2,1 3,2,1 4,2,1", "1,0 2,0 3,0 4,0 8,0 9,0"]);
    for sql in [
        "SELECT g, sum(x) FROM t GROUP BY g",
        "SELECT g, sum(s) FROM (SELECT g, sum(x) AS s FROM t GROUP BY g, id) v GROUP BY g",
        "WITH v AS (SELECT g, x FROM t UNION ALL SELECT g, x FROM t WHERE x < 0) SELECT g, sum(x) FROM v GROUP BY g",
    ] {
        let mut spec = spec(THREE, "", sql);
        assert_eq!(answer(&spec, &world), "1,777 2,3");
        spec.outputs[0].to = vec!["c".into(), "a".into()];
        assert_eq!(answer(&spec, &world), "2,3");
    }
    let mut spec = spec("minGroupSize: 5", "", "SELECT count(*) FROM u WHERE id IN (SELECT id FROM t)");
    assert_eq!(answer(&spec, &world), "6");
    spec.outputs[0].to = vec!["a".into()];
    assert_eq!(answer(&spec, &world), "");
}

#[test]
fn an_aggregate_of_few_is_null_and_so_is_one_that_leaves_out_few() {
    let world = world(["1,1,10 2,1, 3,1,", "4,2, 5,2, 6,2,", ""]);
    let sql = "SELECT count(*), count(x), sum(x), count(*) FILTER (WHERE g = 1), count(*) FILTER (WHERE x IS NULL), \
               count(*) FILTER (WHERE g < 3), count(*) FILTER (WHERE g = 3), count_if(x > 0) FROM t";
    assert_eq!(answer(&spec(THREE, "", sql), &world), "6,,,3,,6,,");
}

#[test]
fn aggregates_that_cannot_be_merged_are_guarded_too() {
    let world = world(["1,1,10 2,1,10 4,2,5 4,2,6", "3,1,40 4,2,7", ""]);
    let sql = "SELECT g, median(x), count(DISTINCT x), count(DISTINCT id) FROM t GROUP BY g";
    assert_eq!(answer(&spec(THREE, "", sql), &world), "1,10.000000,2,3");
}

#[test]
fn two_aggregations_would_give_a_hidden_group_away() {
    assert_refused(&spec(THREE, "", "SELECT g, sum(x) FROM t GROUP BY ROLLUP (g)"), "a subtotal less its other groups");
    let stacked = "SELECT g, sum(x) FROM t GROUP BY g UNION ALL SELECT 0, sum(x) FROM t";
    assert_refused(&spec(THREE, "", stacked), "c would get two aggregations of t");
    let mut two = spec(THREE, "", "SELECT g, sum(x) FROM t GROUP BY g");
    two.outputs.push(spec("", "", "SELECT sum(x) FROM t").outputs.remove(0));
    two.outputs[1].name = "total".into();
    assert_refused(&two, "output `total`, line 1, column 8: c would get two aggregations of t");
    two.outputs[1].to = vec!["b".into()];
    plan(&two).unwrap();
    let of_the_groups =
        "WITH v AS (SELECT g, sum(x) AS s FROM t GROUP BY g) SELECT s FROM v UNION ALL SELECT sum(s) FROM v";
    assert_eq!(answer(&spec(THREE, "", of_the_groups), &world(["1,1,1 2,1,1 3,1,1", "4,2,50", ""])), "3 3");
}

#[test]
fn those_who_are_missing_cannot_be_counted() {
    for sql in [
        "SELECT count(*) FROM u WHERE NOT EXISTS (SELECT 1 FROM t WHERE t.id = u.id)",
        "SELECT count(*) FROM u LEFT JOIN t ON t.id = u.id WHERE t.id IS NULL",
    ] {
        assert_refused(&spec(THREE, "", sql), "who are not in t");
    }
}

#[test]
fn one_owner_applies_it_with_no_mpc() {
    let mut spec = spec(THREE, "", "SELECT g, sum(x) FROM t GROUP BY g");
    spec.tables[0].owners = vec!["a".into()];
    assert!(plan(&spec).unwrap().outline().compute.is_empty());
    assert_eq!(answer(&spec, &world(["1,1,1 2,1,1 3,1,1 4,2,9 4,2,9 4,2,9", "", ""])), "1,3");
}

#[test]
fn it_opens_nothing() {
    let (spec, csv) = (spec(THREE, "", "SELECT g, sum(x) FROM t GROUP BY g"), "id,g,x\n1,1,5\n2,1,6\n3,1,7\n4,2,8\n");
    let world = world(["", "", ""]);
    world.deal(&["a", "b"], "t", csv).unwrap();
    for plan in all_plans(&spec) {
        audit(&world, &plan, &[(&spec.tables[0], csv)], &world.run(&plan).unwrap()).unwrap();
    }
}
