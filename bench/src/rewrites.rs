//! What each rule gains: a query that it applies to, with the rule on and then off.

use std::path::PathBuf;

use anyhow::Result;

use crate::workload::{Annotation, Cost, Workload};

#[derive(clap::Args)]
pub struct Arguments {
    /// The hybrid operators are run on ten times as many too
    #[arg(long, default_value_t = 100_000)]
    rows: usize,
    /// The `conclave` binary [default: the one beside this program]
    #[arg(long)]
    conclave: Option<PathBuf>,
}

const JOIN: &str = "SELECT sum(amount * town) FROM events JOIN people ON person = id";
const BY_PERSON: &str = "SELECT person, sum(amount) FROM events GROUP BY person";

/// A rule, the rules that are off on both sides as they would stand in for it, and a query.
const TRIALS: &[(&str, &[&str], Annotation, &str)] = &[
    (
        "localize-owned",
        &[],
        Annotation::None,
        "SELECT max(amount) + (SELECT count(DISTINCT town * 7 + id) FROM people) FROM events",
    ),
    (
        "push-down-filters",
        &["split-aggregates"],
        Annotation::RevealSizes,
        "SELECT day, sum(amount) FROM events WHERE units < 6 GROUP BY day",
    ),
    ("push-down-expressions", &["split-aggregates"], Annotation::None, "SELECT sum(amount / units) FROM events"),
    ("split-aggregates", &[], Annotation::RevealSizes, "SELECT day, sum(amount) FROM events GROUP BY day"),
    ("split-top-k", &[], Annotation::None, "SELECT amount, day FROM events ORDER BY amount DESC, day LIMIT 10"),
    ("push-up-sort", &[], Annotation::None, "SELECT amount, day FROM events ORDER BY amount, day"),
    (
        "push-up-expressions",
        &[],
        Annotation::None,
        "SELECT person, sum(amount), count(amount), avg(amount) FROM events GROUP BY person",
    ),
    ("push-up-count", &[], Annotation::None, "SELECT person, count(*) FROM events GROUP BY person"),
    ("hybrid-join", &[], Annotation::Trust, JOIN),
    ("public-join", &[], Annotation::Public, JOIN),
    ("hybrid-aggregate", &[], Annotation::Trust, BY_PERSON),
    (
        "delay-filters",
        &[],
        Annotation::Trust,
        "SELECT person, sum(amount) FROM events WHERE units < 50 GROUP BY person",
    ),
    (
        "sort-in-the-clear",
        &["slice-by-public-key"],
        Annotation::Public,
        "SELECT amount, max(amount) OVER (PARTITION BY person) FROM events",
    ),
    ("eliminate-sorts", &[], Annotation::None, "SELECT person, count(DISTINCT day) FROM events GROUP BY person"),
    ("merge-sorted-runs", &[], Annotation::None, BY_PERSON),
    (
        "slice-by-public-key",
        &[],
        Annotation::Public,
        "SELECT count(gap) FROM (SELECT nullif(day - lag(day) OVER (PARTITION BY person ORDER BY day), 0) AS gap FROM events)",
    ),
];

fn print_row(name: &str, base: &Cost, other: &Cost) {
    let (time, cpu, bytes) =
        (other.seconds / base.seconds, other.cpu_seconds / base.cpu_seconds, other.bytes / base.bytes);
    println!("| `{name}` | {:.2} | {:.1} | {time:.1}× | {cpu:.1}× | {bytes:.1}× |", base.cpu_seconds, base.bytes / 1e6);
}

fn print_header(title: &str, first: &str) {
    println!(
        "\n{title}\n\n| {first} | CPU s | MB sent | time | CPU | bytes |\n| --- | ---: | ---: | ---: | ---: | ---: |"
    );
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let beside = std::env::current_exe()?.with_file_name("conclave");
    let (program, rows) = (std::path::absolute(arguments.conclave.as_ref().unwrap_or(&beside))?, arguments.rows);
    let workload = Workload::new(&program, rows)?;
    print_header(
        &format!("On {rows} rows: the cost with the rule on, and how many times that it is with the rule off"),
        "rule",
    );
    for (rule, also_off, annotation, sql) in TRIALS {
        let costs = workload.measure(*annotation, sql, [also_off.to_vec(), [also_off, &[*rule][..]].concat()])?;
        print_row(rule, &costs[0], &costs[1]);
    }
    let larger = Workload::new(&program, 10 * rows)?;
    print_header(&format!("The cost on {rows} rows, and how many times that it is on {}", 10 * rows), "operator");
    for (operator, sql) in [("HybridJoin", JOIN), ("HybridAggregate", BY_PERSON)] {
        let [small, large] =
            [&workload, &larger].map(|workload| workload.measure(Annotation::Trust, sql, [Vec::new()]));
        print_row(operator, &small?[0], &large?[0]);
    }
    Ok(())
}
