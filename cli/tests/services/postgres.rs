//! Sources in PostgreSQL.

use std::process::Command;

use conclave_compiler::{Options, compile};
use conclave_crds::{ConclaveQuery, from_yaml};
use conclave_job::{SecretFolder, TableSource};
use datafusion::prelude::SessionContext;

use crate::case::Case;
use crate::relay::dying;
use crate::servers::{DATED_ROWS, authority, checks_the_owners_schema, fresh_name, host, port};

#[track_caller]
pub fn psql(command: &str) {
    assert!(Command::new("psql").args(["-qX", "-v", "ON_ERROR_STOP=1", "-c", command]).status().unwrap().success());
}

fn place(table: &str) -> String {
    let server = format!("host: {}, port: {}, database: postgres", host(), port("PGPORT"));
    format!("{{{server}, table: {table:?}, secretName: login, {}}}", authority())
}

pub fn source(table: &str) -> String {
    format!("postgres: {}", place(table))
}

/// Loads a party's file, and gives the table's name.
pub fn trips(case: &Case, party: &str) -> String {
    let table = fresh_name();
    psql(&format!("CREATE TABLE {table} (picked_up timestamp, vendor bigint, fare numeric)"));
    psql(&format!("\\copy {table} FROM '{}' CSV HEADER", case.path(&format!("data/{party}/trips.csv")).display()));
    table
}

/// A query of all `columns` of a view.
pub fn viewing(select: &str, columns: &str) -> Case {
    let (case, view) = (Case::market(), fresh_name());
    psql(&format!("CREATE VIEW {view} AS {select}"));
    case.ask(columns, "SELECT * FROM trips");
    case.bind("cabs-a", &source(&view), "");
    case
}

#[test]
fn the_owners_schema_is_checked() {
    checks_the_owners_schema(&viewing(DATED_ROWS, ""));
}

#[test]
fn a_value_is_converted_exactly() {
    let cases = [
        ("true", "boolean", "true"),
        ("(-32768)::int2", "decimal(7,2)", "-32768.00"),
        ("9223372036854775807", "bigint", "9223372036854775807"),
        ("12.000", "smallint", "12"),
        ("-1.234", "decimal(38,30)", "-1.234000000000000000000000000000"),
        ("12.95::float8", "decimal(4,2)", "12.95"),
        ("DATE '0001-01-01'", "date", "0001-01-01"),
        ("DATE '2024-02-29'", "timestamp", "2024-02-29 00:00:00"),
        ("TIMESTAMPTZ '1970-01-01 01:59:59.999999+02'", "timestamp", "1969-12-31 23:59:59.999999"),
        ("'é'::char(5)", "varchar(1)", "é"),
        ("'0A111111-2222-4333-8444-55555555555F'::uuid", "varchar(36)", "0a111111-2222-4333-8444-55555555555f"),
        ("''::text", "varchar(1)", "\"\""),
        ("NULL::numeric", "integer", ""),
    ];
    let joined = |part: &dyn Fn(usize) -> String| (0..cases.len()).map(part).collect::<Vec<_>>().join(",");
    let select = format!("SELECT {}", joined(&|at| format!("{} AS c{at}", cases[at].0)));
    let answer = viewing(&select, &joined(&|at| format!("{{name: c{at}, type: '{}'}}", cases[at].1))).answer();
    assert_eq!(answer.lines().nth(1).unwrap(), joined(&|at| cases[at].2.to_owned()));
}

#[test]
fn a_value_that_does_not_fit_is_refused() {
    for (value, ty, words) in [
        ("1.005", "decimal(5,2)", "`1.005`"),
        ("'NaN'::numeric", "integer", "`NaN`"),
        ("40000", "smallint", "cannot be held exactly"),
        ("DATE 'infinity'", "date", "does not fit"),
        ("TIMESTAMP '-infinity'", "timestamp", "does not fit"),
        ("'abc'::text", "varchar(2)", "longer than"),
        ("1::money", "decimal(5,2)", "its type, money,"),
    ] {
        viewing(&format!("SELECT {value} AS v"), &format!("{{name: v, type: '{ty}'}}")).is_refused(words);
    }
}

#[test]
fn a_row_that_a_filter_drops_is_still_checked() {
    for (value, declared, words) in [
        ("1.005", "'decimal(5,2)'", "`1.005`"),
        ("'NaN'::numeric", "integer", "`NaN`"),
        ("0.1::float8", "integer", "cannot hold exactly"),
        ("10", "integer, max: 9", "above `max: 9`"),
        ("NULL::boolean", "boolean, nullable: false", "is missing"),
        ("DATE 'infinity'", "date", "does not fit"),
        ("TIMESTAMP '9999-01-01 00:00:00.000001'", "date", "column v"),
        ("TIMESTAMPTZ '10000-01-01 00:00+00'", "timestamp", "does not fit"),
        ("'abc'::text", "varchar(2)", "longer than"),
        ("'é'::text", "varchar(2), ascii: true", "not ASCII"),
        ("'B'::text", "varchar(2), values: [a, b]", "not among"),
    ] {
        let columns = format!("{{name: n, type: integer}}, {{name: v, type: {declared}}}");
        let case = viewing(&format!("SELECT 1 AS n, {value} AS v"), &columns);
        case.ask(&columns, "SELECT v FROM trips WHERE n = 2");
        case.is_refused(words);
    }
}

#[test]
fn a_filter_keeps_the_same_rows_on_the_server() {
    let rows = "(1, -1.5, 'B', DATE '1969-12-31', TIMESTAMPTZ '2024-01-01 01:00:00.000001+01', true),
        (2, 2.25, 'a', '2024-02-29', '2024-01-01 00:00+00', false),
        (3, NULL, 'é'';--', NULL, NULL, NULL)";
    let columns = "{name: n, type: integer}, {name: x, type: 'decimal(5,2)'}, {name: s, type: varchar(5)}, \
        {name: d, type: date}, {name: t, type: timestamp}, {name: b, type: boolean}";
    let select = format!("SELECT n, x, s COLLATE \"und-x-icu\", d, t, b FROM (VALUES {rows}) v(n, x, s, d, t, b)");
    let case = viewing(&select, columns);
    for (condition, kept) in [
        ("x < -1.499", "1"),
        ("x * n - 1 = 3.5 OR x IS NULL", "23"),
        ("s < 'a'", "1"),
        ("s IN ('é'';--', 'b')", "3"),
        ("d < DATE '1970-01-01'", "1"),
        ("t > TIMESTAMP '2024-01-01 00:00:00'", "1"),
        ("NOT b", "2"),
        ("b IS DISTINCT FROM true AND s LIKE '_'", "2"),
        ("n / 2 = 1.5 OR x > 0", "23"),
    ] {
        case.ask(columns, &format!("SELECT n FROM trips WHERE {condition} ORDER BY n"));
        assert_eq!(case.answer().replace('\n', ""), format!("n{kept}"), "{condition}");
    }
}

/// The link dies long before the table's rows could have crossed it.
#[test]
fn filtered_rows_stay_on_the_server_and_others_see_the_same_size() {
    let (case, table) = (Case::market(), fresh_name());
    psql(&format!("CREATE TABLE {table} AS SELECT n FROM generate_series(1, 20000) n"));
    case.write("data/cabs-b/trips.csv", "n\n1\n9\n");
    let run = |source: &str| {
        case.ask("{name: n, type: integer}", "SELECT n FROM trips WHERE n < 2");
        case.edit("query.yaml", "owners: [cabs-a]", "owners: [cabs-a, cabs-b]");
        case.edit("query.yaml", "parties: [cabs-a, cabs-b]", "parties: [cabs-a, cabs-b, cabs-c]");
        case.bind("cabs-a", source, "");
        case.succeeds("run query.yaml --out out --stats stats");
        let stats: serde_json::Value = serde_json::from_str(&case.read("stats")).unwrap();
        (case.read("out/cabs-a/o.csv"), stats["parties"]["cabs-a"]["bytesSent"].as_u64().unwrap())
    };
    case.write("data/cabs-a/trips.csv", (1..=20_000).fold("n\n".to_owned(), |csv, n| format!("{csv}{n}\n")));
    let from_file = run("volume: {claimName: c, path: trips.csv}");
    let [real, narrow] = [port("PGPORT"), dying(port("PGPORT"), 50_000)].map(|port| format!("port: {port},"));
    assert_eq!(from_file.0, "n\n1\n1\n");
    assert_eq!(run(&source(&table).replace(&real, &narrow)), from_file);
}

#[test]
fn names_stay_names_and_only_declared_columns_are_asked_for() {
    let (case, table) = (Case::market(), format!("{}\"; DROP x; --", fresh_name()));
    let select = "SELECT n AS \"Picked Up\", 1 / (n - n) AS unread FROM generate_series(1, 20000) n";
    psql(&format!("CREATE VIEW \"{}\" AS {select}", table.replace('"', "\"\"")));
    case.bind("cabs-a", &source(&table).replace(&authority(), "schema: public, tls: false"), "");
    case.ask("{name: picked_up, type: integer}", "SELECT sum(picked_up) AS s FROM trips");
    assert_eq!(case.answer(), "s\n200010000\n");
    case.ask("{name: picked_up, type: integer}", "SELECT count(*) AS c FROM trips");
    assert_eq!(case.answer(), "c\n20000\n");
}

#[tokio::test]
async fn every_scan_sees_the_rows_that_were_there_at_first() {
    let (case, table) = (Case::market(), fresh_name());
    psql(&format!("CREATE TABLE {table} AS SELECT 1 AS vendor"));
    case.bind("cabs-a", &source(&table), "");
    let plan =
        compile(&from_yaml::<ConclaveQuery>(&case.read("query.yaml")).unwrap().spec, &Options::default()).unwrap();
    let secret = SecretFolder(case.path("data/cabs-a/secrets/login"));
    let source = TableSource::Postgres { table: serde_saphyr::from_str(&place(&table)).unwrap(), secret };
    let rows = conclave_runtime::source::open(plan.reads("cabs-a")[0].0, &[0], &source).unwrap();
    for _ in 0..2 {
        psql(&format!("INSERT INTO {table} VALUES (2)"));
        assert_eq!(SessionContext::new().read_table(rows.clone()).unwrap().count().await.unwrap(), 1);
    }
}

#[test]
fn each_fault_is_named() {
    let column = "{name: n, type: integer}";
    viewing("SELECT 1 AS m", column).is_refused("no such column; it has `m`");
    let dying = "CASE WHEN n < 30000 THEN n ELSE pg_terminate_backend(pg_backend_pid())::int END";
    viewing(&format!("SELECT {dying} AS n FROM generate_series(1, 60000) n"), column).is_refused("connection");
    let counter = fresh_name();
    psql(&format!("CREATE SEQUENCE {counter}"));
    viewing(&format!("SELECT nextval('{counter}') AS n"), column).is_refused("read-only");

    let case = viewing("SELECT 1 AS n", column);
    case.secret("cabs-a", &["password"], "mistaken");
    case.is_refused("refused the Secret's `username` and `password`");
    case.bind("cabs-a", &source("absent"), "");
    case.is_refused("\"absent\" does not exist");
    case.bind("cabs-a", &source("absent").replace(&authority(), ""), "");
    case.is_refused("`caBundle`");
}
