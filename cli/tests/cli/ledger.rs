//! `conclave run` charges each owner's ledger.json.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::case::{Case, names};

const LEDGER: &str = "data/cabs-b/ledger.json";

fn bind(case: &Case, party: &str, max_runs: Option<u32>) {
    let source = json!({"volume": {"claimName": "c", "path": "trips.csv"}});
    let allow = json!({"recipients": ["cabs-a"], "revealSizes": true, "maxRuns": max_runs});
    let binding = json!({
        "apiVersion": "conclave.dev/v1alpha1", "kind": "PartyBinding", "metadata": {"name": party},
        "spec": {"local": {"tables": [{"name": "trips", "source": source, "allow": allow}]}},
    });
    case.write(&format!("data/{party}/party.yaml"), binding.to_string());
}

fn limited(max_runs: u32) -> Case {
    let case = Case::market();
    bind(&case, "cabs-b", Some(max_runs));
    case
}

fn runs(case: &Case, party: &str) -> Value {
    let ledger: Value = serde_json::from_str(&case.read(&format!("data/{party}/ledger.json"))).unwrap();
    ledger["tables"][0]["runs"].clone()
}

#[test]
fn max_runs_counts_runs_in_the_clear_too_and_only_a_party_with_a_limit_gets_a_ledger() {
    let case = limited(2);
    bind(&case, "cabs-a", None);
    case.succeeds("explain query.yaml");
    case.gives_the_index("");
    case.gives_the_index("--cleartext");
    case.fails("run query.yaml --out out", 1, "at cabs-b, table `trips` has had 2 of its 2 runs");
    assert_eq!(names(&case.path("data/cabs-a")), ["party.yaml", "trips.csv"]);
    assert_eq!(names(&case.path("data/cabs-c")), ["trips.csv"]);

    bind(&case, "cabs-b", Some(3));
    case.gives_the_index("--cleartext");
    assert_eq!(runs(&case, "cabs-b"), 3);
}

#[test]
fn nobody_pays_for_a_run_that_an_owner_refuses_or_cannot_pay_for() {
    let case = limited(5);
    bind(&case, "cabs-c", Some(0));
    case.fails("run query.yaml", 1, "at cabs-c, table `trips` has had 0 of its 0 runs");
    case.edit("data/cabs-c/party.yaml", r#"["cabs-a"]"#, "[]");
    case.fails("run query.yaml", 2, "does not allow");
    assert!(!case.path(LEDGER).exists() && !case.path("data/cabs-c/ledger.json").exists());
}

#[test]
fn a_run_that_fails_on_the_data_is_paid_for() {
    let case = limited(5);
    case.write("data/cabs-b/trips.csv", "vendor,fare\nseven,1\n");
    case.fails("run query.yaml", 1, "cabs-b failed");
    assert_eq!(runs(&case, "cabs-b"), 1);
}

#[test]
fn runs_at_once_spend_no_more_than_there_is() {
    let case = limited(2);
    let start = |_| case.command("run query.yaml --cleartext").stdout(Stdio::null()).stderr(Stdio::null()).spawn();
    let running: Vec<_> = (0..6).map(start).collect();
    let mut statuses: Vec<_> = running.into_iter().map(|run| run.unwrap().wait().unwrap().code().unwrap()).collect();
    statuses.sort_unstable();
    assert_eq!(statuses, [0, 0, 1, 1, 1, 1]);
    assert_eq!(runs(&case, "cabs-b"), 2);
}

#[test]
fn a_ledger_that_cannot_be_read_refuses_the_run_and_stays_as_it_is() {
    let case = limited(5);
    for (text, words) in [("", "is damaged"), ("{\"version\": 1}", "is damaged"), ("{\"version\": 7}", "version 7")] {
        case.write(LEDGER, text);
        case.fails("run query.yaml", 1, words);
        assert_eq!(case.read(LEDGER), text);
    }
    fs::remove_file(case.path(LEDGER)).unwrap();
    symlink("../../kept.json", case.path(LEDGER)).unwrap();
    case.fails("run query.yaml", 1, "cannot read its ledger");
}

#[test]
fn a_linked_ledger_is_written_where_it_is() {
    let case = limited(2);
    case.gives_the_index("--cleartext");
    fs::rename(case.path(LEDGER), case.path("kept.json")).unwrap();
    symlink("../../kept.json", case.path(LEDGER)).unwrap();
    case.gives_the_index("--cleartext");
    assert!(case.path(LEDGER).is_symlink() && runs(&case, "cabs-b") == 2);
}

#[test]
fn outputs_add_up_and_renaming_the_query_the_table_and_the_budget_resets_nothing() {
    let case = Case::of("flu-stays");
    let second = "    - {name: all, to: [agency], noise: {epsilon: '0.75'}, sql: SELECT count(*) AS n FROM stays}\n";
    case.write("query.yaml", case.read("query.yaml") + second);
    let bindings = ["data/hospital-a/party.yaml", "data/hospital-b/party.yaml"];
    bindings.iter().for_each(|binding| case.edit(binding, r#"maxEpsilon: "1""#, r#"maxEpsilon: "2""#));
    case.succeeds("run query.yaml --cleartext");

    case.edit("query.yaml", "stays", "visits");
    for binding in bindings {
        case.edit(binding, "name: stays", "name: visits");
        case.edit(binding, "winter", "spring");
    }
    case.fails("run query.yaml", 1, "the budget `spring` has epsilon 1.25 left, and the query needs 1.75");
}
