//! Runs that fail: their exit statuses and their messages.

use std::fs;

use crate::case::Case;

#[test]
fn a_missing_or_doubled_table_fails_the_run() {
    let case = Case::market();
    case.write("data/cabs-c/trips.tsv", "");
    case.fails("run query.yaml --out out", 1, "cabs-c has table `trips` twice");
    fs::remove_file(case.path("data/cabs-b/trips.csv")).unwrap();
    case.fails("run query.yaml --out out", 1, "there is no data/cabs-b/trips.csv");
    case.fails("run query.yaml --out out --data nowhere", 1, "nowhere/cabs-a/trips.csv");
}

#[test]
fn a_bad_value_fails_the_run_with_the_owners_message() {
    let case = Case::market();
    case.write("data/cabs-b/trips.csv", "vendor,fare\n1,2.50\n1,free\n");
    let message = "data/cabs-b/trips.csv, line 3, column fare: `free` is not a number";
    case.fails("run query.yaml --out out", 1, message);
    case.fails("run query.yaml --out out --cleartext", 1, message);
}

#[test]
fn a_wrong_call_or_query_is_status_2() {
    let case = Case::market();
    case.fails("run", 2, "QUERY");
    case.fails("run absent.yaml", 2, "absent.yaml");
    case.fails("run query.yaml --disable no-such-rule", 2, "no-such-rule");
    case.fails("run query.yaml --out query.yaml/results", 2, "--out");
    case.fails("run query.yaml --stats data", 2, "--stats");
    case.fails("explain query.yaml -o yaml", 2, "json");

    let query = case.read("query.yaml");
    let mistakes =
        [("sum(fare)", "sum(tip)", "tip"), ("revealSizes", "revealSize", "revealSize"), (&query, "", "empty")];
    for (from, to, words) in mistakes {
        case.write("query.yaml", query.replace(from, to));
        case.fails("run query.yaml --out out", 2, words);
        case.fails("explain query.yaml", 2, words);
    }
    case.write("query.yaml", [b"# a\n# caf\xe9\n", query.as_bytes()].concat());
    case.fails("explain query.yaml", 2, "line 2 is not UTF-8");
}
