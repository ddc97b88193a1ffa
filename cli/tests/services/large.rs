//! Data that outgrows the memory or the disk.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::process::Command;

use conclave_runtime::engine::MEMORY_LIMIT;

use crate::case::Case;

const COLUMNS: &str = "{name: n, type: integer}";
/// Every row is a group of its own.
const GROUPS: &str = "SELECT sum(c) AS rows, max(c) AS most FROM (SELECT n, count(*) AS c FROM trips GROUP BY n) g";

/// The numbers below `rows`, in rows of at least `width` bytes.
fn numbers(rows: u64, width: usize, sql: &str) -> Case {
    let (case, filler) = (Case::market(), "x".repeat(width));
    let mut file = BufWriter::new(File::create(case.path("data/cabs-a/trips.csv")).unwrap());
    writeln!(file, "n,filler").unwrap();
    (0..rows).for_each(|n| writeln!(file, "{n},{filler}").unwrap());
    file.flush().unwrap();
    case.ask(COLUMNS, sql);
    case
}

fn run_within(case: &Case, bytes: u64) -> String {
    let ended = case.command("run query.yaml --out out --stats stats").env(MEMORY_LIMIT, bytes.to_string()).output();
    let ended = ended.unwrap();
    assert!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stderr));
    case.read("out/cabs-a/o.csv")
}

#[test]
fn slow_a_file_ten_times_the_memory_limit_is_aggregated() {
    const LIMIT: u64 = 192 << 20;
    let case = numbers(4_000_000, 500, GROUPS);
    assert!(case.path("data/cabs-a/trips.csv").metadata().unwrap().len() > 10 * LIMIT);
    assert_eq!(run_within(&case, LIMIT), "rows,most\n4000000,1\n");
    let stats: serde_json::Value = serde_json::from_str(&case.read("stats")).unwrap();
    let peak = stats["parties"]["cabs-a"]["peakMemoryBytes"].as_u64().unwrap();
    assert!(peak < LIMIT, "the stage took {peak} bytes");
}

#[test]
fn a_join_of_a_table_that_is_used_twice_spills() {
    let with = "WITH g AS (SELECT n, count(*) AS c FROM trips GROUP BY n)";
    let case = numbers(400_000, 1, &format!("{with} SELECT sum(a.c + b.c) AS s FROM g a JOIN g b ON a.n = b.n + 1"));
    assert_eq!(run_within(&case, 24 << 20), "s\n799998\n");
}

#[test]
fn a_full_disk_is_named() {
    let case = numbers(400_000, 1, GROUPS);
    let script = "mount -t tmpfs -o size=256k none tmp && exec \"$0\" run query.yaml --out out";
    let mut run = Command::new("unshare");
    run.args(["--map-root-user", "--mount", "sh", "-c", script, env!("CARGO_BIN_EXE_conclave")]);
    run.current_dir(case.path("")).env("TMPDIR", case.path("tmp")).env(MEMORY_LIMIT, (24 << 20).to_string());
    let ended = run.output().unwrap();
    let stderr = String::from_utf8_lossy(&ended.stderr);
    assert!(ended.status.code() == Some(1) && stderr.contains("No space left on device"), "{stderr}");
    assert!(!case.path("out").exists());
}

#[test]
fn slow_a_result_has_ten_million_rows() {
    let case = numbers(10_000_000, 0, "SELECT n FROM trips");
    case.bind(
        "cabs-a",
        "volume: {claimName: c, path: trips.csv}",
        "results: {volume: {claimName: c, path: r}, format: parquet}",
    );
    assert_eq!(case.answer().lines().count(), 10_000_001);
    case.bind("cabs-a", "volume: {claimName: c, path: r}", "");
    case.ask(COLUMNS, "SELECT sum(n) AS s FROM trips");
    assert_eq!(case.answer(), "s\n49999995000000\n");
}
