use super::{answer, assert_refused, spec, world};
use crate::query::{all_plans, plan};

#[test]
fn what_the_others_see_does_not_depend_on_an_owners_row_count() {
    for (owners, sql) in [
        (&["a", "b"][..], "SELECT count(*) FROM t"),
        (&["a", "b"], "SELECT count(*) FROM t JOIN u USING (id)"),
        (&["a"], "SELECT x, count(*) FROM t GROUP BY x"),
        (&["a"], "SELECT id FROM t"),
    ] {
        let mut spec = spec("", "", sql);
        (spec.tables[0].protect, spec.tables[0].pad_rows_to) = (None, Some(70));
        (spec.tables[0].owners, spec.tables[0].columns[0].unique) =
            (owners.iter().map(|owner| owner.to_string()).collect(), true);
        let many = Vec::from_iter((1..=70).map(|id| format!("{id},1,{id}"))).join(" ");
        assert!(!answer(&spec, &world(["1,1,1", "", "1,1"])).is_empty());
        for plan in all_plans(&spec) {
            let counts_heard = ["", "1,1,1", &many].map(|rows| {
                let outcome = world([rows, "99,1,1", "1,1"]).run(&plan).unwrap();
                assert_eq!(outcome.failure(), None);
                let heard = outcome.sights.get("c").into_iter().flatten().filter(|sight| sight.entry.is_none());
                // A sort's opened comparisons make its traffic random, but not what `a` alone sends.
                (
                    Vec::from_iter(heard.map(|sight| sight.rows.clone())),
                    plan.outline().compute.is_empty().then(|| outcome.bytes()),
                )
            });
            assert!(counts_heard.iter().all(|heard| *heard == counts_heard[0]), "{sql}: {counts_heard:?}");
        }
    }
}

#[test]
fn more_rows_fail_the_owners_stage_and_the_others_hear_no_count() {
    let mut spec = spec("", "", "SELECT count(*) FROM t");
    spec.tables[0].pad_rows_to = Some(2);
    let (plan, full) = (plan(&spec).unwrap(), world(["1,1,1 2,1,1 3,1,1", "4,1,1 5,1,1", ""]));
    assert!(plan.text().contains("whether an owner has more than 2 rows of t"));
    let outcome = full.run(&plan).unwrap();
    assert_eq!(Vec::from_iter(outcome.faults.keys()), ["a"]);
    assert_eq!(outcome.faults["a"].message(), "an owner has more rows of t than its `padRowsTo`; raise that");
    assert!(full.pooled(&plan).is_err());
    assert_eq!(answer(&spec, &world(["1,1,1 2,1,1", "4,1,1 5,1,1", ""])), "4");
    spec.tables[0].columns[0].trust = vec!["c".into()];
    assert_refused(&spec, "would undo its `padRowsTo`");
}
