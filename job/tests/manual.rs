//! The manual's examples of a PartyBinding are ones that a pod can be given.

use std::collections::BTreeSet;

use conclave_crds::{PartyBinding, from_yaml};
use conclave_job::{Binder, TableSource};

const HEAD: &str = "apiVersion: conclave.dev/v1alpha1\nkind: PartyBinding\nmetadata: {name: a}\n";

/// An example is a whole binding, its `spec`, or a table's `source`.
fn whole(example: &str) -> String {
    match example.split_once(':') {
        Some(("spec", _)) => format!("{HEAD}{example}"),
        Some(("source", _)) => {
            let source = example.replace('\n', "\n      ");
            format!("{HEAD}spec:\n  local:\n    tables:\n    - name: t\n      {source}")
        }
        _ => example.to_owned(),
    }
}

#[test]
fn the_data_page_has_a_working_example_of_each_source() {
    let mut shown = BTreeSet::new();
    for block in include_str!("../../docs/data.md").split("```yaml\n").skip(1) {
        let example = whole(block.split_once("```").unwrap().0);
        let binding = from_yaml::<PartyBinding>(&example).unwrap_or_else(|error| panic!("{error} in\n{example}"));
        let (local, mut binder) = (binding.spec.local.unwrap(), Binder::in_pod());
        shown.extend(local.tables.iter().map(|table| match binder.source(&local, table).unwrap() {
            TableSource::Files { .. } => "volume",
            TableSource::S3 { .. } => "s3",
            TableSource::Postgres { .. } => "postgres",
            TableSource::Mysql { .. } => "mysql",
            TableSource::Spark { .. } => "spark",
            TableSource::Rounded(_) => "round",
        }));
        shown.extend(local.results.map(|results| binder.results(&results, "q", "d").map(|_| "results").unwrap()));
    }
    assert_eq!(Vec::from_iter(shown), ["mysql", "postgres", "results", "round", "s3", "spark", "volume"]);
}
