//! `conclave party check`: of files, and against a stand-in for the cluster.

use std::process::Stdio;
use std::sync::mpsc::{Receiver, channel};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};

use crate::api;
use crate::case::{Case, names};
use crate::gateways::{binding, closed, gateway};

pub const LOCAL: &str = "apiVersion: conclave.dev/v1alpha1
kind: PartyBinding
metadata: {name: bank-a}
spec:
  local:
    tables:
      - name: scores
        source: {volume: {claimName: warehouse, path: scores.csv}}
        allow: {recipients: [regulator], trust: {ssn: [regulator]}}
";

#[test]
fn sound_files_pass() {
    let (case, (endpoint, authority)) = (Case::of("credit-scores"), gateway("bank-b", 2400));
    case.write("bank-b.yaml", binding("bank-b", &endpoint, &authority).to_string());
    case.write("data/bank-a/party.yaml", LOCAL);
    assert_eq!(
        case.succeeds("party check bank-b.yaml data/bank-a/party.yaml --query query.yaml").replace(&endpoint, "HOST"),
        "ok    peer bank-b: HOST answers; certificate valid until 2400-01-01
ok    query credit-scores: bank-a allows it
ok    table scores: its columns and its first rows fit credit-scores
"
    );
    assert!(case.succeeds("party check data/bank-a/party.yaml").contains("to test its columns, give --query"));
    case.fails("party check data/bank-a/party.yaml --peers-only", 1, "nothing to test");
}

#[test]
fn the_place_for_results_is_tested_and_left_as_it_was() {
    let case = Case::of("credit-scores");
    let results = "    results: {volume: {claimName: warehouse, path: reports/new}}\n";
    case.write("data/bank-a/party.yaml", format!("{LOCAL}{results}"));
    assert!(
        case.succeeds("party check data/bank-a/party.yaml").ends_with("ok    results: its folder can be written\n")
    );
    assert_eq!(names(&case.path("data/bank-a")), ["party.yaml", "scores.csv"]);

    for (place, words) in [
        ("volume: {claimName: warehouse, path: scores.csv}", "correct `results.volume.path`"),
        ("s3: {bucket: b, secretName: absent}", "its Secret needs the key"),
    ] {
        case.write("data/bank-a/party.yaml", format!("{LOCAL}    results: {{{place}}}\n"));
        let ended = case.call("party check data/bank-a/party.yaml");
        let last = ended.stdout.lines().last().unwrap_or_default();
        assert!(ended.status == Some(1) && last.starts_with("FAIL  results") && last.contains(words), "{last}");
    }
}

fn judged(mut binding: Value, reason: &str, version: &str, expires: &str) -> Value {
    let ready = json!({
        "type": "Ready", "status": if reason == "Ready" { "True" } else { "False" }, "reason": reason,
        "message": "its own words; check the endpoint", "observedGeneration": 2, "lastTransitionTime": "2020-01-01T00:00:00Z",
    });
    binding["metadata"]["generation"] = 2.into();
    binding["status"] =
        json!({"conditions": [ready], "version": version, "certificateExpires": format!("{expires}T00:00:00Z")});
    binding
}

/// bank-a's cluster, with the case's query in it. A pod ends only if `pods` is `Run`. Gives each write to a pod.
fn cluster(case: &Case, peers: Vec<Value>, pods: Pods) -> Receiver<(String, Value)> {
    let own = judged(serde_saphyr::from_str(LOCAL).unwrap(), "Ready", "1.0.0", "2400-01-01");
    let (bindings, queries) = (api::list([own].into_iter().chain(peers)), api::list([api::query(case, Value::Null)]));
    let ((writes, written), mut process, request_file) =
        (channel(), case.command("try-table request"), case.path("request"));
    api::serve(case, "bank-a", move |request, body| {
        let pod = |state: &str| {
            let container = json!({"name": "stage", "image": "", "imageID": "", "ready": false, "restartCount": 0, "state": {state: {"exitCode": 0}}});
            json!({"metadata": {"name": "p"}, "status": {"containerStatuses": [container]}})
        };
        match (request, pods) {
            ("GET partybindings", _) => bindings.clone(),
            ("GET conclavequeries", _) => queries.clone(),
            ("GET persistentvolumeclaims/warehouse", Pods::HaveNoClaim) => Value::Null,
            ("GET persistentvolumeclaims/warehouse", _) => json!({"metadata": {}}),
            ("POST pods", Pods::AreForbidden) => 403.into(),
            ("POST pods" | "DELETE pods/p", _) => {
                if let Some(request) = body["metadata"]["annotations"]["conclave.dev/trial"].as_str() {
                    // The case's folder stands for the mounted claim.
                    std::fs::write(&request_file, request.replace("/conclave/claims/warehouse", "data/bank-a"))
                        .unwrap();
                }
                writes.send((request.to_owned(), body)).unwrap();
                pod("waiting")
            }
            ("GET pods/p", Pods::Run) => pod("terminated"),
            ("GET pods/p", _) => pod("waiting"),
            ("GET pods/p/log", _) => {
                format!("a warning\n{}", String::from_utf8(process.output().unwrap().stdout).unwrap()).into()
            }
            _ => Value::Null,
        }
    });
    written
}

#[derive(Clone, Copy)]
enum Pods {
    Run,
    Hang,
    AreForbidden,
    HaveNoClaim,
}

#[test]
fn a_cluster_is_judged_by_its_operator_and_diagnosed_from_here() {
    let (case, (endpoint, authority)) = (Case::of("credit-scores"), gateway("unintroduced", 2400));
    let peer = |name, endpoint, reason, version, expires| {
        judged(binding(name, endpoint, &authority), reason, version, expires)
    };
    let closed = closed();
    let peers = vec![
        peer("regulator", &closed, "Ready", "1.0.0", "2400-01-01"),
        peer("newer", &closed, "Ready", "1.1.0", "2400-01-01"),
        peer("expiring", &closed, "Ready", "1.0.0", "2020-01-01"),
        peer("moved", &closed, "Unreachable", "1.0.0", "2400-01-01"),
        peer("unintroduced", &endpoint, "Unreachable", "1.0.0", "2400-01-01"),
    ];
    let written = cluster(&case, peers, Pods::Run);
    let ended = case.call("party check");
    assert_eq!(ended.status, Some(1));
    insta::assert_snapshot!(ended.stdout.replace(&closed, "HOST:PORT") + &ended.stderr);

    let (requests, bodies): (Vec<_>, Vec<_>) = written.try_iter().unzip();
    assert_eq!(requests, ["POST pods", "DELETE pods/p"]);
    let (pod, container) = (&bodies[0]["spec"], &bodies[0]["spec"]["containers"][0]);
    assert_eq!(container["args"], json!(["try-table", "/conclave/trial/request"]));
    assert_eq!(
        container["volumeMounts"][1],
        json!({"name": "volume-1", "mountPath": "/conclave/claims/warehouse", "readOnly": true})
    );
    assert_eq!(pod["volumes"][1]["persistentVolumeClaim"], json!({"claimName": "warehouse", "readOnly": true}));
    assert_eq!(json!([pod["securityContext"]["runAsUser"], pod["automountServiceAccountToken"]]), json!([7, false]));

    case.edit("data/bank-a/scores.csv", "score", "rating");
    assert!(
        case.call("party check").stdout.contains("column score: the file has no such column; it has `ssn`, `rating`")
    );
}

#[test]
fn what_a_pods_reader_warns_of_is_reported() {
    let case = Case::of("credit-scores");
    case.write("data/bank-a/scores.csv", "ssn,score\n1,700\n,\n");
    let _written = cluster(&case, Vec::new(), Pods::Run);
    let shown = case.call("party check").stdout;
    let is_the_warning = |line: &str| line.starts_with("warn  table scores") && line.contains("ends in empty rows");
    assert!(shown.contains("ok    table scores") && shown.lines().any(is_the_warning), "{shown}");
}

#[test]
fn a_table_that_cannot_be_tested_fails_and_says_why() {
    for (pods, words) in
        [(Pods::AreForbidden, "administrator"), (Pods::HaveNoClaim, "no PersistentVolumeClaim `warehouse`")]
    {
        let case = Case::of("credit-scores");
        let _written = cluster(&case, Vec::new(), pods);
        let shown = case.call("party check").stdout;
        assert!(shown.lines().any(|line| line.starts_with("FAIL  table scores") && line.contains(words)), "{shown}");
        assert!(!case.call("party check --peers-only").stdout.contains("table"));
    }
}

#[test]
fn ctrl_c_removes_the_pod() {
    let case = Case::of("credit-scores");
    let written = cluster(&case, Vec::new(), Pods::Hang);
    let mut check = case.command("party check").stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    assert_eq!(written.recv().unwrap().0, "POST pods");
    kill(Pid::from_raw(check.id() as i32), Signal::SIGINT).unwrap();
    assert_eq!(check.wait().unwrap().code(), Some(130));
    assert_eq!(written.try_recv().unwrap().0, "DELETE pods/p");
}
