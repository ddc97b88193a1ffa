//! What `explain` says of the examples.

use std::collections::BTreeSet;

use conclave_compiler::{DisclosureKind, Options, Plan, compile};
use conclave_crds::{ConclaveQuery, from_yaml};

fn plan(example: &str) -> Plan {
    let yaml =
        std::fs::read_to_string(format!("{}/../examples/{example}/query.yaml", env!("CARGO_MANIFEST_DIR"))).unwrap();
    compile(&from_yaml::<ConclaveQuery>(&yaml).unwrap().spec, &Options::default()).unwrap()
}

#[test]
fn each_is_explained_as_it_was() {
    for example in [
        "aspirin-count",
        "audience-overlap",
        "comorbidity",
        "credit-scores",
        "flu-stays",
        "last-touch",
        "market-concentration",
        "pay-survey",
        "recurrent-cdiff",
    ] {
        insta::assert_snapshot!(example, plan(example).text());
    }
}

#[test]
fn each_discloses_no_more_than_the_paper_says() {
    let of = |example: &str, kind: DisclosureKind| {
        let disclosures =
            plan(example).outline().disclosures.clone().into_iter().filter(|disclosure| disclosure.kind == kind);
        let (to, columns): (Vec<_>, Vec<_>) = disclosures.map(|disclosure| (disclosure.to, disclosure.columns)).unzip();
        [to, columns].map(|names| Vec::from_iter(BTreeSet::from_iter(names.concat())).join(" "))
    };
    let (hospitals, none) = ("helper hospital-a hospital-b", ["", ""]);
    for (example, values, row_counts) in [
        ("market-concentration", none, ["cabs-a cabs-b cabs-c", "trips.fare trips.vendor"]),
        ("comorbidity", none, [hospitals, "diagnoses.code"]),
        ("credit-scores", ["regulator", "demographics.ssn demographics.zip scores.ssn"], none),
        ("aspirin-count", [hospitals, "diagnoses.patient_id medications.patient_id"], none),
        ("recurrent-cdiff", [hospitals, "diagnoses.patient_id"], none),
    ] {
        assert_eq!(of(example, DisclosureKind::Values), values, "{example}");
        assert_eq!(of(example, DisclosureKind::RowCount), row_counts, "{example}");
    }
}
