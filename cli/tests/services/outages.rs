//! A server that goes away is waited for, and is not taken for bad data.

use std::fs::File;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use conclave_crds::{ConclaveQuery, PartyBinding, from_yaml};
use conclave_job::{Binder, FailureKind, StageJob, StageReport};

use crate::case::Case;
use crate::relay::{answering, dying, interrupted, interrupted_for, pausing, stalling};
use crate::s3::{Bucket, long_file, summing};
use crate::servers::{host, port};
use crate::{mysql, postgres, spark};

const UNAVAILABLE: &str = "the source of table `trips` is unavailable";
const N: &str = "{name: n, type: integer}";
/// Well into the rows of each source here.
const MIDWAY: u64 = 100_000;

impl Case {
    /// Has cabs-a reach the server of this variable `through` another port.
    fn rerouted(self, server: &str, through: impl FnOnce(u16) -> u16) -> Self {
        let (real, binding) = (port(server), self.read("data/cabs-a/party.yaml"));
        let (relayed, host) = (through(real), host());
        let rerouted = binding.replace(&format!("{host}:{real}"), &format!("{host}:{relayed}"));
        let rerouted = rerouted.replace(&format!("port: {real},"), &format!("port: {relayed},"));
        assert_ne!(rerouted, binding);
        self.write("data/cabs-a/party.yaml", rerouted);
        self
    }

    /// Checks that a run gives `answer`, having told the owner each of `words`.
    #[track_caller]
    fn survives(&self, answer: &str, words: &[&str]) {
        let ended = self.call("run query.yaml --out out");
        assert!(ended.status == Some(0) && words.iter().all(|words| ended.stderr.contains(words)), "{}", ended.stderr);
        assert_eq!(self.read("out/cabs-a/o.csv"), answer);
    }
}

/// A query of the numbers from 1 to 50,000 on each database, with its port's variable. No server can do its sum.
fn databases() -> [(Case, &'static str); 3] {
    let cases = [
        (postgres::viewing("SELECT generate_series(1, 50000) AS n", N), "PGPORT"),
        (mysql::viewing("SELECT seq AS n FROM seq_1_to_50000", N), "MYSQL_TCP_PORT"),
        (spark::viewing("SELECT id AS n FROM range(1, 50001)", N, "", port("SPARK_PORT")), "SPARK_PORT"),
    ];
    let sql = "SELECT count(*) AS c, sum(length(CAST(n AS varchar))) AS digits FROM trips";
    cases.iter().for_each(|(case, _)| case.ask(N, sql));
    cases
}

const DIGITS: &str = "c,digits\n50000,238894\n";

#[test]
fn a_dropped_connection_is_named_and_the_stage_is_tried_again() {
    for (case, server) in databases() {
        let case = case.rerouted(server, |real| interrupted(real, MIDWAY, 3));
        case.survives(DIGITS, &[UNAVAILABLE, "connection", "trying again"]);
    }
}

/// What an operator reads, and so what a query's status says.
#[test]
fn the_report_of_an_outage_asks_for_a_retry_and_names_no_server() {
    let case =
        postgres::viewing("SELECT generate_series(1, 50000) AS n", N).rerouted("PGPORT", |real| dying(real, MIDWAY));
    let binding = from_yaml::<PartyBinding>(&case.read("data/cabs-a/party.yaml"));
    let local = binding.unwrap().spec.local.unwrap();
    let source = Binder::in_folder(&case.path("data/cabs-a")).source(&local, &local.tables[0]).unwrap();
    let job = StageJob {
        query: "q".into(),
        spec: from_yaml::<ConclaveQuery>(&case.read("query.yaml")).unwrap().spec,
        digest: case.outline()["digest"].as_str().unwrap().into(),
        disabled_rules: Vec::new(),
        party: "cabs-a".into(),
        stage: "prepare-cabs-a".into(),
        run_folder: case.path("run"),
        sources: [("trips".into(), source)].into(),
        schemas: Default::default(),
        results: Vec::new(),
        network: None,
        receipt: None,
    };
    serde_json::to_writer(File::create(case.path("job")).unwrap(), &job).unwrap();
    let log = case.call("stage --job job --report report").stderr;
    let failure = serde_json::from_str::<StageReport>(&case.read("report")).unwrap().failure.unwrap();
    assert_eq!((failure.kind, &*failure.message), (FailureKind::SourceUnavailable, UNAVAILABLE), "{log}");
    assert!(failure.kind.is_transient() && log.contains(&host()), "{log}");
}

fn long_object() -> Case {
    let bucket = Bucket::new();
    bucket.put("long.csv", long_file(3000));
    summing(&bucket.at("long.csv"))
}

const SUM: &str = "c,s\n3000,4498500\n";

#[test]
fn an_object_is_read_on_after_more_refusals_than_its_client_would_bear() {
    let case = long_object().rerouted("S3_PORT", |real| interrupted(real, MIDWAY, 12));
    case.edit("query.yaml", "spec:", "spec:\n  run: {retries: 0}");
    case.survives(SUM, &["long.csv is unavailable, and is tried again"]);
}

#[test]
fn a_store_that_is_busy_is_waited_for_by_readers_and_writers() {
    let bucket = Bucket::new();
    bucket.put("long.csv", long_file(3000));
    let (reads, writes) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let busy = answering(port("S3_PLAIN_PORT"), move |head| {
        let calls = [("get ", &reads), ("put ", &writes)].into_iter().find(|(method, _)| head.starts_with(method))?.1;
        (calls.fetch_add(1, Ordering::Relaxed) < 12).then_some((503, "no healthy upstream"))
    });
    let case = summing("");
    let results = format!("results: {{s3: {}}}", bucket.plainly_at("r", busy));
    case.bind("cabs-a", &format!("s3: {}", bucket.plainly_at("long.csv", busy)), &results);
    case.survives(SUM, &["long.csv is unavailable", "/r/q/", "503"]);
    assert_eq!(bucket.result(&case), SUM);
}

#[test]
fn slow_a_minutes_outage_is_named_and_outlasted() {
    let minute = |real| interrupted_for(real, MIDWAY, Duration::from_secs(60));
    let objects = [(long_object(), "S3_PORT", SUM)];
    let all = objects.into_iter().chain(databases().map(|(case, server)| (case, server, DIGITS)));
    std::thread::scope(|scope| {
        for (case, server, answer) in all {
            scope.spawn(move || case.rerouted(server, minute).survives(answer, &[UNAVAILABLE, "trying again"]));
        }
    });
}

/// Their decoders would call the object damaged.
#[test]
fn slow_an_outage_in_parquet_or_gzip_is_no_bad_data() {
    let (bucket, maker) = (Bucket::new(), Case::market());
    let scattered = (0..200_000_u64).map(|n| format!("{}\n", n.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 1));
    maker.write("data/cabs-a/trips.csv", "n\n".to_owned() + &scattered.collect::<String>());
    maker.ask("{name: n, type: bigint}", "SELECT * FROM trips");
    maker.succeeds("run query.yaml --cleartext --format parquet --out out");
    bucket.put("t.parquet", std::fs::read(maker.path("out/cabs-a/o.parquet")).unwrap());
    let packed = std::process::Command::new("gzip").arg("-c").arg(maker.path("data/cabs-a/trips.csv")).output();
    bucket.put("t.csv.gz", packed.unwrap().stdout);
    for name in ["t.parquet", "t.csv.gz"] {
        let case = summing(&bucket.at(name)).rerouted("S3_PORT", |real| dying(real, 900_000));
        case.edit("query.yaml", "spec:", "spec:\n  run: {retries: 0}");
        case.is_refused(&format!("{UNAVAILABLE}: s3://"));
    }
}

#[test]
fn slow_a_stalled_object_is_asked_for_again() {
    long_object().rerouted("S3_PORT", |real| stalling(real, MIDWAY, 0)).survives(SUM, &["is tried again"]);
}

#[test]
fn slow_a_server_that_falls_silent_is_given_up() {
    // PostgreSQL's silence is found by the kernel's probes, which a relay would answer.
    let [_, mysql, spark] = databases();
    for ((case, server), callers) in [(mysql, 1), (spark, 0)] {
        case.rerouted(server, |real| stalling(real, MIDWAY, callers)).survives(DIGITS, &["has stopped answering"]);
    }
}

/// As when its driver collects garbage.
#[test]
fn slow_a_spark_that_only_pauses_is_waited_for() {
    let [.., (case, server)] = databases();
    case.edit("query.yaml", "spec:", "spec:\n  run: {retries: 0}");
    assert_eq!(case.rerouted(server, |real| pausing(real, MIDWAY, Duration::from_secs(70))).answer(), DIGITS);
}

#[test]
fn slow_a_statement_that_is_only_slow_is_no_outage() {
    let case = mysql::viewing("SELECT sleep(45) + 7 AS n", N);
    case.edit("query.yaml", "spec:", "spec:\n  run: {retries: 0}");
    assert_eq!(case.answer(), "n\n7\n");
}
