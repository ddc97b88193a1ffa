//! Sources in MariaDB.

use std::process::Command;

use conclave_job::{SecretFolder, TableSource};
use conclave_runtime::source::Servers;
use conclave_runtime::source::survey::declared;
use datafusion::prelude::SessionContext;

use crate::case::Case;
use crate::relay::dying;
use crate::servers::{authority, checks_the_owners_schema, fresh_name, host, port};

#[track_caller]
fn execute(statements: &str) {
    let statements = format!("SET NAMES utf8mb4; {statements}");
    let arguments = ["--no-defaults", "--user=tester", "--local-infile", "--execute", &statements, "tests"];
    assert!(Command::new("mariadb").args(arguments).status().unwrap().success());
}

fn place(table: &str) -> String {
    let server = format!("host: {}, port: {}, database: tests", host(), port("MYSQL_TCP_PORT"));
    format!("{{{server}, table: {table:?}, secretName: login, {}}}", authority())
}

fn source(table: &str) -> String {
    format!("mysql: {}", place(table))
}

/// A query of all `columns` of a table.
fn reading(table: &str, columns: &str) -> Case {
    let case = Case::market();
    case.ask(columns, "SELECT * FROM trips");
    case.bind("cabs-a", &source(table), "");
    case
}

pub fn viewing(select: &str, columns: &str) -> Case {
    let view = fresh_name();
    execute(&format!("CREATE VIEW {view} AS {select}"));
    reading(&view, columns)
}

/// A query of one `value` of a `stored` type, as a `declared` one.
fn holding(stored: &str, value: &str, declared: &str) -> Case {
    let table = fresh_name();
    execute(&format!("CREATE TABLE {table} (v {stored}); INSERT INTO {table} VALUES ({value})"));
    reading(&table, &format!("{{name: v, type: '{declared}'}}"))
}

#[test]
fn an_owner_on_mariadb_joins_owners_of_files() {
    let (case, table) = (Case::market(), fresh_name());
    let file = case.path("data/cabs-b/trips.csv");
    execute(&format!(
        "CREATE TABLE {table} (picked_up datetime, vendor int, fare decimal(9,2));
         LOAD DATA LOCAL INFILE '{}' INTO TABLE {table} FIELDS TERMINATED BY ',' IGNORE 1 LINES
         (picked_up, @vendor, @fare) SET vendor = nullif(@vendor, ''), fare = nullif(@fare, '')",
        file.display()
    ));
    std::fs::remove_file(file).unwrap();
    case.bind("cabs-b", &source(&table), "");
    for flags in ["", "--cleartext", "--disable all"] {
        case.gives_the_index(flags);
    }
    assert!(case.succeeds("party check data/cabs-b/party.yaml").contains("its source is there"));
    assert!(case.succeeds("party check data/cabs-b/party.yaml --query query.yaml").contains("first rows fit"));
}

#[test]
fn the_owners_schema_is_checked() {
    let rows =
        "SELECT 7 AS n, DATE '2024-03-04' AS d UNION SELECT 5, DATE '2024-03-05' UNION SELECT 9, DATE '2024-03-01'";
    checks_the_owners_schema(&viewing(rows, ""));
}

#[test]
fn a_value_is_converted_exactly() {
    for (stored, value, declared, expected) in [
        ("boolean", "true", "boolean", "true"),
        ("bit(1)", "0", "boolean", "false"),
        ("tinyint", "-128", "decimal(5,2)", "-128.00"),
        ("mediumint unsigned zerofill", "7", "smallint", "7"),
        ("bigint unsigned", "18446744073709551615", "decimal(20,0)", "18446744073709551615"),
        ("year", "2024", "integer", "2024"),
        ("decimal(65,30)", "-1.234", "decimal(4,3)", "-1.234"),
        ("float", "1234567", "integer", "1234567"),
        ("double", "12.95", "decimal(4,2)", "12.95"),
        ("date", "'0001-01-01'", "date", "0001-01-01"),
        ("datetime(6)", "'2024-02-29 23:59:59.999999'", "timestamp", "2024-02-29 23:59:59.999999"),
        ("timestamp", "'2024-03-04 18:30:00'", "timestamp", "2024-03-04 13:30:00"),
        ("char(5) character set latin1", "'é'", "varchar(1)", "é"),
        ("text", "'日本😀'", "varchar(3)", "日本😀"),
        ("varbinary(9)", "''", "varchar(1)", "\"\""),
        ("enum('a', 'b')", "'b'", "varchar(1)", "b"),
        ("uuid", "'0A111111-2222-4333-8444-55555555555F'", "varchar(36)", "0a111111-2222-4333-8444-55555555555f"),
        ("decimal(9,2)", "NULL", "integer", ""),
    ] {
        assert_eq!(holding(stored, value, declared).answer(), format!("v\n{expected}\n"), "{stored}");
    }
}

#[test]
fn a_value_that_does_not_fit_is_refused() {
    for (stored, value, declared, words) in [
        ("boolean", "2", "boolean", "`2` is neither true nor false"),
        ("int", "40000", "smallint", "cannot be held exactly"),
        ("double", "1e17", "bigint", "every whole number"),
        ("date", "'0000-00-00'", "date", "`0000-00-00` is not a day"),
        ("datetime", "'2024-03-04 00:00:01'", "date", "cannot be held exactly"),
        ("varchar(3)", "'abc'", "varchar(2)", "longer than"),
        ("blob", "x'ff'", "varchar(2)", "column v"),
        ("time", "'12:00'", "timestamp", "its type, time,"),
    ] {
        holding(stored, value, declared).is_refused(words);
    }
}

#[test]
fn names_stay_names_and_only_declared_columns_are_asked_for() {
    let (case, table) = (Case::market(), format!("{}`; DROP x; -- :a ?'", fresh_name()));
    let select = "SELECT seq AS `Picked Up`, seq AS `a``:b`, exp(seq) AS unread FROM seq_1_to_20000";
    execute(&format!("CREATE VIEW `{}` AS {select}", table.replace('`', "``")));
    case.bind("cabs-a", &source(&table).replace(&authority(), "schema: tests, tls: false"), "");
    let columns = "{name: picked_up, type: integer}, {name: 'a`:b', type: integer}";
    case.ask(columns, "SELECT sum(picked_up) AS s, max(\"a`:b\") AS m FROM trips");
    assert_eq!(case.answer(), "s,m\n200010000,20000\n");
    case.ask(columns, "SELECT count(*) AS c FROM trips");
    assert_eq!(case.answer(), "c\n20000\n");
}

/// MyISAM has no snapshots, so only the copy keeps its rows the same.
#[tokio::test]
async fn every_scan_and_every_table_has_the_rows_that_were_there_at_first() {
    let (first, second, case) = (fresh_name() + "a", fresh_name() + "b", reading("none", ""));
    execute(&format!("CREATE TABLE {first} ENGINE = MyISAM SELECT 1 AS n; CREATE TABLE {second} SELECT 1 AS n"));
    let (mut servers, table) = (Servers::default(), declared("t", [("n", "integer".parse().unwrap())]));
    for name in [&first, &second] {
        let secret = SecretFolder(case.path("data/cabs-a/secrets/login"));
        let source = TableSource::Mysql { table: serde_saphyr::from_str(&place(name)).unwrap(), secret };
        let rows = servers.open(&table, &[0], &source).unwrap();
        for _ in 0..2 {
            execute(&format!("INSERT INTO {first} VALUES (2); INSERT INTO {second} VALUES (2)"));
            assert_eq!(SessionContext::new().read_table(rows.clone()).unwrap().count().await.unwrap(), 1);
        }
    }
}

#[test]
fn rows_that_stop_coming_fail_the_run() {
    let (column, view) = ("{name: n, type: integer}", fresh_name());
    execute(&format!("CREATE VIEW {view} AS SELECT seq AS n FROM seq_1_to_60000"));
    let case = reading(&view, column);
    case.edit("query.yaml", "spec:", "spec:\n  run: {retries: 0}");
    for security in [authority(), "tls: false".into()] {
        let [real, cut] = [port("MYSQL_TCP_PORT"), dying(port("MYSQL_TCP_PORT"), 300_000)];
        let source = source(&view).replace(&format!("port: {real},"), &format!("port: {cut},"));
        case.bind("cabs-a", &source.replace(&authority(), &security), "");
        case.is_refused("`trips` is unavailable");
    }
    viewing("SELECT floor(exp(seq div 30000 * 999)) AS n FROM seq_1_to_60000", column).is_refused("out of range");
}

#[test]
fn each_fault_is_named() {
    let column = "{name: n, type: integer}";
    viewing("SELECT 1 AS m", column).is_refused("no such column; it has `m`");
    let counter = fresh_name();
    execute(&format!("CREATE SEQUENCE {counter}"));
    viewing(&format!("SELECT nextval({counter}) AS n"), column).is_refused("READ ONLY");

    let case = viewing("SELECT 1 AS n", column);
    case.secret("cabs-a", &["password"], "mistaken");
    case.is_refused("refused the Secret's `username` and `password`");
    for (source, words) in [
        (source("absent"), "doesn't exist"),
        (source("db").replace("database: tests", "database: tests, schema: mysql"), "grant SELECT"),
        (source("absent").replace(&authority(), ""), "`caBundle`"),
    ] {
        case.bind("cabs-a", &source, "");
        case.is_refused(words);
    }
}
