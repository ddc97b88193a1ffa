//! Traces, as a real OpenTelemetry Collector receives them.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command};
use std::thread;
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};

use crate::case::{Case, root};
use crate::servers::{folder, host};

/// It fits a fare, and is too long to turn up by chance.
const MARKER: &str = "739146.28";
const TOKEN: &str = "the-collectors-token";

/// It takes spans over TLS from those who have [`TOKEN`], and writes them to a file.
struct Collector {
    process: Child,
    address: String,
    home: Case,
}

impl Collector {
    fn start() -> Self {
        let (home, address) =
            (Case::empty(), TcpListener::bind((host(), 0)).unwrap().local_addr().unwrap().to_string());
        let tls = json!({"cert_file": folder().join("tls.crt"), "key_file": folder().join("tls.key")});
        let grpc = json!({"endpoint": address, "tls": tls, "auth": {"authenticator": "bearertokenauth"}});
        let config = json!({
            "extensions": {"bearertokenauth": {"token": TOKEN}},
            "receivers": {"otlp": {"protocols": {"grpc": grpc}}},
            "exporters": {"file": {"path": "spans"}},
            "service": {
                "extensions": ["bearertokenauth"],
                "pipelines": {"traces": {"receivers": ["otlp"], "exporters": ["file"]}},
                "telemetry": {"metrics": {"level": "none"}, "logs": {"level": "error"}},
            },
        });
        home.write("config", config.to_string());
        let process = Command::new(root().join("services/collector"))
            .arg("--config=file:config")
            .current_dir(home.path(""))
            .spawn();
        let mut collector = Self { process: process.unwrap(), address, home };
        while TcpStream::connect(&collector.address).is_err() {
            assert_eq!(collector.process.try_wait().unwrap(), None, "the collector did not start");
            thread::sleep(Duration::from_millis(200));
        }
        collector
    }

    /// Runs the case's query with `more` variables. Gives whether it succeeded, and its log.
    fn trace(&self, case: &Case, more: &[(&str, &str)]) -> (bool, String) {
        let mut run = case.command("run query.yaml");
        run.env("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", format!("https://{}", self.address));
        run.env("OTEL_EXPORTER_OTLP_CERTIFICATE", folder().join("ca.crt"))
            .env("OTEL_EXPORTER_OTLP_COMPRESSION", "gzip");
        run.env("OTEL_EXPORTER_OTLP_HEADERS", format!("authorization=Bearer%20{TOKEN}")).env_remove("TRACEPARENT");
        let ended = run.envs(more.iter().copied()).output().unwrap();
        (ended.status.success(), String::from_utf8(ended.stderr).unwrap())
    }

    /// All that it has received.
    fn stop(mut self) -> String {
        kill(Pid::from_raw(self.process.id().cast_signed()), Signal::SIGTERM).unwrap();
        assert!(self.process.wait().unwrap().success());
        self.home.read("spans")
    }
}

impl Drop for Collector {
    fn drop(&mut self) {
        let _ = (self.process.kill(), self.process.wait());
    }
}

/// The spans in a collector's file, by the name of their service.
fn by_service(received: &str) -> BTreeMap<String, Vec<Value>> {
    let (mut spans, all) = (BTreeMap::<_, Vec<_>>::new(), |list: &Value| list.as_array().unwrap().clone());
    for batch in received.lines().flat_map(|line| all(&serde_json::from_str::<Value>(line).unwrap()["resourceSpans"])) {
        let service = all(&batch["resource"]["attributes"]).into_iter().find(|pair| pair["key"] == "service.name");
        let service = service.unwrap()["value"]["stringValue"].as_str().unwrap().to_owned();
        spans
            .entry(service)
            .or_default()
            .extend(all(&batch["scopeSpans"]).iter().flat_map(|scope| all(&scope["spans"])));
    }
    spans
}

#[test]
fn slow_a_collector_receives_one_connected_trace_and_no_data() {
    let (collector, case) = (Collector::start(), Case::market());
    // The owner is warned of this folder by its name, inside its stage's span.
    let (file, rows) = (format!("data/cabs-b/{MARKER}/trips.csv"), case.read("data/cabs-b/trips.csv"));
    case.write(&format!("data/cabs-b/{MARKER}/_temporary/0"), "");
    case.bind("cabs-b", &format!("volume: {{claimName: c, path: '{MARKER}'}}"), "");
    case.write(&file, format!("{rows}2024-03-04 10:00:00,1,{MARKER}\n"));

    let (succeeded, log) = collector.trace(&case, &[]);
    assert!(succeeded && log.contains(MARKER) && !log.contains("cannot export"), "{log}");
    let (succeeded, log) =
        collector.trace(&case, &[("OTEL_SERVICE_NAME", "stranger"), ("OTEL_EXPORTER_OTLP_HEADERS", "")]);
    assert!(succeeded && log.contains("cannot export spans"), "{log}");
    let none = [("OTEL_TRACES_SAMPLER", "parentbased_traceidratio"), ("OTEL_TRACES_SAMPLER_ARG", "0")];
    assert!(collector.trace(&case, &none).0);
    case.write(&file, format!("{rows}2024-03-04 10:00:00,1,x{MARKER}\n"));
    let (succeeded, log) = collector.trace(&case, &[("OTEL_SERVICE_NAME", "broken")]);
    assert!(!succeeded && log.contains(&format!("x{MARKER}")), "{log}");

    let received = collector.stop();
    for hidden in [MARKER, "trips.csv", TOKEN, "\"events\"", "\"links\"", "\"message\""] {
        assert!(!received.contains(hidden), "`{hidden}` is in {received}");
    }
    let services = by_service(&received);
    assert_eq!(Vec::from_iter(services.keys()), ["broken", "conclave"]);
    assert!(services["broken"].iter().any(|span| span["name"] == "prepare-cabs-b"));

    let spans = &services["conclave"];
    assert!(spans.iter().all(|span| span["traceId"] == spans[0]["traceId"]));
    let parent = |span: &Value| spans.iter().find(|other| other["spanId"] == span["parentSpanId"]);
    let roots: Vec<_> = spans.iter().filter(|span| parent(span).is_none()).collect();
    assert!(matches!(roots[..], [root] if root["parentSpanId"].as_str().is_none_or(str::is_empty)), "{roots:?}");
    let name = |span: &Value| span["name"].as_str().unwrap().to_owned();
    let edges: BTreeSet<_> = spans.iter().filter_map(|span| Some((name(parent(span)?), name(span)))).collect();
    for stage in case.outline()["stages"].as_array().unwrap() {
        assert!(edges.contains(&("query".into(), name(stage))), "{edges:?}");
        assert!(stage["role"] != "compute" || edges.contains(&(name(stage), "mpc Aggregate".into())), "{edges:?}");
    }
}
