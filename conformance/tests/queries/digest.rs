//! The digest names a plan: the same at every party, and another for any change that matters.

use std::collections::BTreeSet;

use conclave_crds::{QuerySpec, RunSpec};

use crate::query::{both_plans, plan, spec};

fn example() -> QuerySpec {
    spec(
        "{name: k, type: integer}, {name: s, type: varchar(4)}, {name: unread, type: date}",
        "SELECT a.s, count(DISTINCT b.s), avg(b.k) FROM t a LEFT JOIN t b USING (k)
         WHERE a.k > 1 AND a.k NOT IN (SELECT max(k) FROM t WHERE s < a.s) GROUP BY a.s ORDER BY 2 LIMIT 3",
    )
}

fn digest(spec: &QuerySpec) -> String {
    plan(spec).unwrap().outline().digest.clone()
}

/// Each compilation has hash maps with new seeds, and nodes at new addresses.
#[test]
fn the_same_spec_has_one_digest_whatever_its_run_settings() {
    let with_run = QuerySpec { run: Some(RunSpec { retries: Some(9), ..RunSpec::default() }), ..example() };
    let digests: BTreeSet<String> = vec![example(); 10].iter().chain([&with_run]).map(digest).collect();
    assert_eq!(digests.len(), 1);
}

#[test]
fn every_other_change_gives_another_digest() {
    let changes: &[fn(&mut QuerySpec)] = &[
        |spec| spec.parties.push("d".into()),
        |spec| spec.compute = Some(vec!["c".into(), "b".into(), "a".into()]),
        |spec| spec.reveal_sizes.push("a".into()),
        |spec| spec.outputs[0].name.push('2'),
        |spec| spec.outputs[0].to.push("a".into()),
        |spec| spec.outputs[0].sql = spec.outputs[0].sql.replace("> 1", "> 2"),
        |spec| spec.tables[0].owners.push("c".into()),
        |spec| spec.tables[0].keys.push(vec!["k".into(), "s".into()]),
        |spec| spec.tables[0].columns[0].r#type = "bigint".into(),
        |spec| spec.tables[0].columns[0].unique = true,
        |spec| spec.tables[0].columns[0].nullable = false,
        |spec| spec.tables[0].columns[0].min = Some(0),
        |spec| spec.tables[0].columns[0].max = Some(9),
        |spec| spec.tables[0].columns[1].ascii = true,
        |spec| spec.tables[0].columns[1].values = Some(vec!["x".into()]),
        |spec| spec.tables[0].columns[2].public = true,
        |spec| spec.tables[0].columns[2].trust.push("c".into()),
    ];
    let mut digests = BTreeSet::from(both_plans(&example()).map(|plan| plan.outline().digest.clone()));
    assert_eq!(digests.len(), 2);
    for (number, change) in changes.iter().enumerate() {
        let mut spec = example();
        change(&mut spec);
        assert!(digests.insert(digest(&spec)), "change {number}");
    }
}
