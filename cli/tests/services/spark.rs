//! Local stages on Spark.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{fs, thread};

use conclave_compiler::{Options, compile};
use conclave_conformance::World;
use conclave_conformance::suite::{self, Engine};
use conclave_crds::{OutputSpec, QuerySpec, ResultFormat};
use conclave_job::{SecretFolder, SparkCluster, SparkTable, TableSource};
use conclave_proto::spark::spark_connect_service_client::SparkConnectServiceClient;
use conclave_proto::spark::{ExecutePlanRequest, Plan, Relation, Sql};
use conclave_runtime::engine::{Tables, pooled};
use conclave_runtime::source::{self, Servers};
use conclave_runtime::stage::write_outputs;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::runtime::Runtime;

use crate::case::Case;
use crate::relay::dying;
use crate::servers::{DATED_ROWS, checks_the_owners_schema, folder, fresh_name, host, port, variable};

pub fn engine(port: u16) -> String {
    format!("engine: {{spark: {{endpoint: 'http://{}:{port}', secretName: login}}}}", host())
}

/// A party's file as Parquet, and the source that names it.
pub fn trips(case: &Case, party: &str) -> String {
    let (copy, out) = (Case::market(), folder().join(fresh_name() + " it's"));
    copy.write("data/cabs-a/trips.csv", case.read(&format!("data/{party}/trips.csv")));
    copy.ask("{name: vendor, type: smallint}, {name: fare, type: 'decimal(20,4)'}", "SELECT * FROM trips");
    assert!(copy.command("run query.yaml --cleartext --format parquet --out").arg(&out).status().unwrap().success());
    format!("spark: {{path: {:?}}}", out.join("cabs-a"))
}

/// A query over a view that all sessions see, reached through `port`.
pub fn viewing(select: &str, columns: &str, sql: &str, through: u16) -> Case {
    let (case, view) = (Case::market(), fresh_name());
    let query = format!("CREATE GLOBAL TEMPORARY VIEW {view} AS {select}");
    let plan = Some(Plan { root: Some(Relation { sql: Some(Sql { query }), ..Default::default() }), command: None });
    let session_id = format!("00000000-0000-4000-a000-{}", &view[view.len() - 12..]);
    let mut request = tonic::Request::new(ExecutePlanRequest { session_id, plan, ..Default::default() });
    request
        .metadata_mut()
        .insert("authorization", format!("Bearer {}", variable("SERVICES_PASSWORD")).parse().unwrap());
    Runtime::new().unwrap().block_on(async {
        let client = SparkConnectServiceClient::connect(format!("http://{}:{}", host(), port("SPARK_PORT"))).await;
        let mut answers = client.unwrap().execute_plan(request).await.unwrap().into_inner();
        while answers.message().await.unwrap().is_some() {}
    });
    case.ask(columns, sql);
    case.bind("cabs-a", &format!("spark: {{table: global_temp.{view}}}"), &engine(through));
    case
}

const N: &str = "{name: n, type: integer}";

/// The link dies long before the table's rows could have crossed it.
#[test]
fn only_a_stages_output_comes_back() {
    let (select, narrow) = ("SELECT id AS n FROM range(500000)", || dying(port("SPARK_PORT"), 300_000));
    let sql = "SELECT n % 2 AS odd, sum(n / 7) AS s FROM trips WHERE n < 4 OR n > 499998 GROUP BY 1 ORDER BY 1";
    assert_eq!(viewing(select, N, sql, narrow()).answer(), "odd,s\n0,0.285714\n1,71428.999999\n");
    let all_rows = viewing(select, N, "SELECT n FROM trips", narrow());
    all_rows.edit("query.yaml", "spec:", "spec:\n  run: {retries: 0}");
    all_rows.is_refused("the connection to Spark was lost");
}

/// The server's driver takes 32 MiB from a statement. A regular expression is matched in the pod, so 40 MB come back.
#[test]
fn more_rows_than_the_driver_can_hold_come_in_pages() {
    let select = "SELECT id AS n, IF(id = 0, NULL, rpad(id, 1000, 'x')) AS t FROM range(40000)";
    let columns = format!("{N}, {{name: t, type: varchar(1000)}}");
    let sql = "SELECT count(DISTINCT n) AS c, sum(n) AS s, count(*) FILTER (WHERE t ~ '^1') AS ones FROM trips";
    assert_eq!(viewing(select, &columns, sql, port("SPARK_PORT")).answer(), "c,s,ones\n40000,799980000,11111\n");
    let none = "SELECT count(*) AS c FROM (SELECT t FROM trips WHERE n < 0 LIMIT 30000) f WHERE t ~ '^1'";
    assert_eq!(viewing(select, &columns, none, port("SPARK_PORT")).answer(), "c\n0\n");
}

/// The server ends a session after 90 s without a call.
#[test]
fn slow_a_session_outlasts_a_long_statement() {
    let select =
        "SELECT length(coalesce(reflect('java.lang.Thread', 'sleep', 100000L + id), '')) * 0 + 7 AS n FROM range(1)";
    let case = viewing(select, N, "SELECT count(*) AS c FROM trips WHERE n = 7", port("SPARK_PORT"));
    case.edit("query.yaml", "spec:", "spec:\n  run: {retries: 0}");
    assert_eq!(case.answer(), "c\n1\n");
}

/// Five batches of ten numbers, with a compaction of the log among them, and a file such as a failed batch leaves.
#[test]
fn slow_a_streams_folder_is_read_as_spark_reads_it() {
    let script = "
import glob, os, shutil
from pyspark.sql import SparkSession
spark = SparkSession.builder.config('spark.sql.streaming.fileSink.log.compactInterval', 3).getOrCreate()
for batch in range(5):
    spark.range(10 * batch, 10 * batch + 10).selectExpr('id AS n', 'id % 2 AS odd').write.mode('append').parquet('in')
    rows = spark.readStream.schema('n long, odd long').parquet('in').writeStream.partitionBy('odd')
    rows.trigger(availableNow=True).start('data/cabs-a/s ink', checkpointLocation='progress').awaitTermination()
some = glob.glob('data/cabs-a/s ink/odd=1/*.parquet')[0]
shutil.copy(some, os.path.dirname(some) + '/part-00000-failed.c000.snappy.parquet')
assert spark.read.parquet('data/cabs-a/s ink').count() == 50
";
    let case = Case::market();
    case.write("write.py", script);
    let mut submit = Command::new(variable("SPARK_HOME") + "/bin/spark-submit");
    let arguments = ["--master", "local[1]", "--conf", "spark.ui.enabled=false", "write.py"];
    let wrote = submit.args(arguments).current_dir(case.path("")).output().unwrap();
    assert!(wrote.status.success(), "{}", String::from_utf8_lossy(&wrote.stdout));
    assert!(case.path("data/cabs-a/s ink/_spark_metadata/2.compact").exists());
    case.ask(&format!("{N}, {{name: odd, type: integer}}"), "SELECT sum(odd) AS odd, sum(n) AS s FROM trips");
    case.bind("cabs-a", "volume: {claimName: c, path: s ink}", "");
    assert_eq!(case.answer(), "odd,s\n25,1225\n");
}

/// Each of 100,000 even numbers finds the one before it in its hundred, which all but 2,000 have.
#[test]
fn a_join_on_time_a_frame_and_a_series_stay_on_spark() {
    let (select, columns) = (
        "SELECT id * 2 AS n, id DIV 50 AS k FROM range(100000)",
        "{name: n, type: integer, min: 0, max: 200000}, {name: k, type: integer}",
    );
    let before = "(SELECT n FROM trips b WHERE b.k = a.k AND b.n < a.n AND b.n > a.n - 5 ORDER BY n DESC LIMIT 1)";
    for (sql, answer) in [
        (format!("SELECT count(m) AS s FROM (SELECT {before} AS m FROM trips a) t"), "98000"),
        (format!("SELECT sum(a.n - b.n) AS s FROM trips a, LATERAL {before} b"), "196000"),
        ("SELECT max(c) AS s FROM (SELECT count(*) OVER (ORDER BY n RANGE 5 PRECEDING) AS c FROM trips) t".into(), "3"),
        ("SELECT sum(n) AS s FROM trips JOIN generate_series(1, 7) AS i ON i = n".into(), "12"),
    ] {
        assert_eq!(
            viewing(select, columns, &sql, dying(port("SPARK_PORT"), 300_000)).answer(),
            format!("s\n{answer}\n")
        );
    }
}

#[test]
fn the_owners_schema_is_checked() {
    checks_the_owners_schema(&viewing(DATED_ROWS, "", "", port("SPARK_PORT")));
}

#[test]
fn each_fault_is_named() {
    let refused = |select: &str, columns: &str, words: &str| {
        viewing(select, columns, "SELECT n FROM trips WHERE n IS NULL", port("SPARK_PORT")).is_refused(words);
    };
    refused("SELECT 1 AS m", N, "no such column; it has `m`");
    refused("SELECT 1D AS n", N, "its type, double,");
    refused("SELECT 1.5 AS n", N, "cannot be held exactly as integer");
    refused("SELECT 10 AS n", "{name: n, type: integer, max: 9}", "`min` and `max`");
    refused("SELECT 'éé' AS n", "{name: n, type: varchar(1)}", "is longer than");
    refused("SELECT 1 AS n FROM range(2)", "{name: n, type: integer, unique: true}", "occurs twice");
    refused("SELECT 1 AS n FROM range(3)", "{name: n, type: integer, maxRepeats: 2}", "occurs more often");
    let case = Case::market();
    case.bind("cabs-a", "spark: {table: 'absent`; --'}", &engine(port("SPARK_PORT")));
    case.is_refused("TABLE_OR_VIEW_NOT_FOUND");
    case.secret("cabs-a", &["token"], "mistaken");
    case.is_refused("refused the Secret's `token`");
}

#[test]
fn a_path_whose_files_may_not_all_count_is_not_read_in_silence() {
    let case = Case::market();
    let source = trips(&case, "cabs-a");
    let root = Path::new(source.split('"').nth(1).unwrap());
    case.ask("{name: vendor, type: smallint}", "SELECT count(*) FROM trips");
    case.bind("cabs-a", &source, &engine(port("SPARK_PORT")));
    fs::write(root.join("_started_7"), "").unwrap();
    let ended = case.call("run query.yaml");
    assert!(ended.status == Some(0) && ended.stderr.contains("was written by Databricks"), "{}", ended.stderr);
    fs::create_dir(root.join("_delta_log")).unwrap();
    case.is_refused("this is a Delta Lake or Hudi table");
}

#[test]
fn a_table_that_is_not_on_spark_is_computed_without_it_and_says_so() {
    let case = Case::market();
    case.bind("cabs-a", "volume: {claimName: c, path: trips.csv}", &engine(port("SPARK_PORT")));
    case.gives_the_index("");
    let stderr = case.call("run query.yaml --cleartext").stderr;
    assert!(stderr.contains("cabs-a: `engine.spark` is not used for table `trips`:"), "{stderr}");
}

#[test]
fn cancelling_a_run_cancels_its_job() {
    let endless = "SELECT hash(id) AS n FROM range(1000000000000000)";
    let case = viewing(endless, N, "SELECT max(n) AS m FROM trips", port("SPARK_PORT"));
    let log = || String::from_utf8_lossy(&fs::read(folder().join("spark.log")).unwrap()).into_owned();
    let mut read = log().len();
    let mut await_line = |words: &str| {
        let mut looks = (0..3000).inspect(|_| thread::sleep(Duration::from_millis(100)));
        read += looks.find_map(|_| log()[read..].find(words)).unwrap_or_else(|| panic!("Spark never logged `{words}`"));
    };
    let mut run = case.command("run query.yaml").stderr(Stdio::null()).spawn().unwrap();
    await_line("Got map stage job");
    await_line("Starting task");
    kill(Pid::from_raw(run.id().cast_signed()), Signal::SIGINT).unwrap();
    assert!(!run.wait().unwrap().success());
    await_line("TaskKilled");
}

/// The `.slt` suite, with the tables dealt out to `owners` and the first one's rows on Spark.
fn check_suite(owners: &[&str]) {
    let (case, runtime, mut world) = (Case::market(), Runtime::new().unwrap(), World::new().unwrap());
    case.secret("a", &["token"], &variable("SERVICES_PASSWORD"));
    let secret = Some(SecretFolder(case.path("data/a/secrets/login")));
    let cluster =
        SparkCluster { endpoint: format!("http://{}:{}", host(), port("SPARK_PORT")), ca_bundle: None, secret };
    let mut spec = QuerySpec { parties: ["a", "b", "c"].map(String::from).into(), ..QuerySpec::default() };
    let output = |sql: &str| vec![OutputSpec { name: "o".into(), to: vec!["c".into()], sql: sql.into(), noise: None }];
    let mut servers = Servers::default();
    for (mut table, csv) in suite::tables().unwrap() {
        let name = table.name.clone();
        table.owners = owners.iter().map(ToString::to_string).collect();
        world.deal(owners, &name, &csv).unwrap();
        case.write("part.csv", conclave_conformance::dealt(&csv, owners.len()).next().unwrap());
        spec.tables.push(table);
        spec.outputs = output(&format!("SELECT * FROM {name}"));
        let plan = compile(&spec, &Options::default()).unwrap();
        let (table, columns) = plan.reads(owners[0]).remove(0);
        let file = source::open(table, &columns, &TableSource::files(case.path("part.csv"))).unwrap();
        let tables = BTreeMap::from([(owners[0].to_owned(), Tables::from([(name.clone(), file)]))]);
        let rows = runtime.block_on(pooled(&plan, &tables)).unwrap();
        let (_, path) = write_outputs(&folder().join(fresh_name()), ResultFormat::Parquet, &rows).unwrap().remove(0);
        let source =
            TableSource::Spark { cluster: cluster.clone(), table: SparkTable::Parquet(path.display().to_string()) };
        let opened = servers.open(table, &columns, &source).unwrap_or_else(|fault| panic!("{}", fault.private()));
        world.replace(owners[0], Tables::from([(name, opened)]));
    }
    let engine = Engine::new("conclave", move |sql| {
        spec.outputs = output(sql);
        let plan = compile(&spec, &Options::default()).map_err(|error| error.to_string())?;
        world.run(&plan).unwrap().rows(&spec.outputs[0]).cloned()
    });
    let outcome = engine.check();
    drop(conclave_runtime::spark::release_all());
    outcome.unwrap_or_else(|error| panic!("{error}"));
}

#[test]
fn slow_slt_with_one_owner() {
    check_suite(&["a"]);
}

#[test]
fn slow_slt_beside_an_owner_on_datafusion() {
    check_suite(&["a", "b"]);
}
