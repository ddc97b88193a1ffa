//! Runs that succeed.

use std::collections::BTreeMap;
use std::fs;
use std::sync::Arc;

use conclave_crds::{ConclaveQuery, from_yaml};
use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch};
use datafusion::parquet::arrow::ArrowWriter;

use crate::case::{Case, examples, names};

#[test]
fn every_example_gives_its_rows_to_its_recipients_alone() {
    let all: Vec<_> =
        names(&examples()).into_iter().filter(|name| examples().join(name).join("expected").is_dir()).collect();
    assert!(all.len() >= 2);
    for example in all {
        for flags in ["", " --cleartext", " --disable all"] {
            let case = Case::of(&example);
            assert_eq!(case.succeeds(&format!("run query.yaml --out out{flags}")), "");
            let (mut expected, mut found) = (BTreeMap::new(), BTreeMap::new());
            for output in from_yaml::<ConclaveQuery>(&case.read("query.yaml")).unwrap().spec.outputs {
                let rows = case.read(&format!("expected/{}.csv", output.name));
                expected.extend(output.to.iter().map(|to| (format!("out/{to}/{}.csv", output.name), rows.clone())));
            }
            for party in names(&case.path("out")) {
                let files = names(&case.path("out").join(&party)).into_iter().map(|name| format!("out/{party}/{name}"));
                found.extend(files.map(|file| (file.clone(), case.read(&file))));
            }
            assert_eq!(found, expected, "{example}{flags}");
        }
    }
}

#[test]
fn without_out_a_result_is_a_table() {
    let case = Case::market();
    let index = case.read("expected/hhi.csv").lines().nth(1).unwrap().to_owned();
    let table = case.succeeds("run query.yaml");
    assert!(table.starts_with("hhi (to cabs-a)\n") && table.contains(&format!("| {index} |")), "{table}");
}

#[test]
fn each_owner_may_keep_its_data_in_another_form() {
    let case = Case::market();
    let take = |party: &str| {
        let name = format!("data/{party}/trips.csv");
        let text = case.read(&name);
        fs::remove_file(case.path(&name)).unwrap();
        text
    };
    let text = take("cabs-a");
    let cells = |at| text.lines().skip(1).map(move |line| line.split(',').nth(at).unwrap());
    let vendors: ArrayRef = Arc::new(cells(1).map(|cell| cell.parse().ok()).collect::<Int64Array>());
    let fares: ArrayRef = Arc::new(cells(2).map(|cell| cell.parse().ok()).collect::<Float64Array>());
    let batch = RecordBatch::try_from_iter([("Fare", fares), ("Vendor", vendors)]).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    case.write("moved/cabs-a/trips.parquet", writer.into_inner().unwrap());

    let german = take("cabs-b").replace(',', ";").replace('.', ",").replace('\n', "\r\n");
    case.write("moved/cabs-b/trips.CSV", format!("\u{feff}Fahrten im Mai\r\n\r\n{german}"));

    for (number, line) in take("cabs-c").lines().skip(1).enumerate() {
        let [_, vendor, fare] = line.split(',').collect::<Vec<_>>()[..] else { panic!("{line}") };
        case.write(&format!("moved/cabs-c/trips/vendor={vendor}/{number}.tsv"), format!("fare\n{fare}\n"));
    }
    case.gives_the_index("--data moved");
}

#[test]
fn a_party_yaml_says_where_the_data_is_and_what_is_allowed() {
    let case = Case::market();
    case.write("data/cabs-b/2024/export.txt", case.read("data/cabs-b/trips.csv").replace(',', "~"));
    case.write("data/cabs-b/trips.csv", "not this one");
    let binding = "data/cabs-b/party.yaml";
    case.write(
        binding,
        "apiVersion: conclave.dev/v1alpha1
kind: PartyBinding
metadata: {name: cabs-b}
spec:
  local:
    tables:
      - name: trips
        source: {volume: {claimName: warehouse, path: 2024/export.txt}}
        csv: {delimiter: '~'}
        allow: {recipients: [cabs-a], revealSizes: true}
",
    );
    case.gives_the_index("");

    let allowing = case.read(binding);
    let refusals = [
        ("[cabs-a]", "[cabs-b]", "cabs-b does not allow cabs-a to receive"),
        ("revealSizes: true", "revealSizes: false", "revealSizes: true"),
        ("revealSizes: true", "revealSizes: true, columns: [vendor]", "`trips.fare` to be read"),
        ("name: trips", "name: rides", "has no table `trips`"),
        ("2024/export.txt", "../cabs-a/trips.csv", "leaves the party's folder"),
        ("name: cabs-b", "name: cabs-c", "must be the party's name"),
        ("allow:", "alow:", "alow"),
    ];
    for (from, to, words) in refusals {
        case.write(binding, allowing.replace(from, to));
        case.fails("run query.yaml --out out", 2, words);
        case.fails("run query.yaml --out out --cleartext", 2, words);
    }
}

#[test]
fn stats_give_each_partys_cost_and_each_stage() {
    let case = Case::of("comorbidity");
    case.succeeds("run query.yaml --stats new/stats.json");
    let stats: serde_json::Value = serde_json::from_str(&case.read("new/stats.json")).unwrap();
    assert!(stats["wallSeconds"].as_f64().unwrap() > 0.0);
    assert_eq!(Vec::from_iter(stats["parties"].as_object().unwrap().keys()), ["helper", "hospital-a", "hospital-b"]);
    for party in stats["parties"].as_object().unwrap().values() {
        for figure in ["bytesSent", "rounds", "cpuSeconds", "peakMemoryBytes"] {
            assert!(party[figure].as_f64().unwrap() > 0.0, "{figure} in {party}");
        }
    }
    let stages = |of: &serde_json::Value| -> Vec<_> {
        of["stages"].as_array().unwrap().iter().map(|stage| stage["name"].clone()).collect()
    };
    assert_eq!(stages(&stats), stages(&case.outline()));
}
