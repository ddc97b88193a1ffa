//! Made-up tables in a folder, and queries on them run by the `conclave` binary.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use tempfile::TempDir;

/// What a run cost all parties together.
pub struct Cost {
    pub seconds: f64,
    pub cpu_seconds: f64,
    pub bytes: f64,
}

/// `a` and `b` own `events`, of which 2% are of people whom both have. `c` owns `people`.
pub struct Workload {
    program: PathBuf,
    folder: TempDir,
}

/// What a query says of `events.person`, and whether the owners reveal sizes.
#[derive(Clone, Copy, PartialEq)]
pub enum Annotation {
    None,
    Trust,
    Public,
    RevealSizes,
}

impl Workload {
    /// Tables of `rows` events, and a fifth as many people.
    pub fn new(program: &Path, rows: usize) -> Result<Self> {
        let (folder, mut random, people) = (TempDir::new()?, StdRng::seed_from_u64(0), (rows / 5).max(100));
        let write = |party: &str, table: &str, csv: String| {
            let own = folder.path().join("data").join(party);
            fs::create_dir_all(&own).and_then(|()| fs::write(own.join(format!("{table}.csv")), csv))
        };
        for (party, known) in [("a", 0..people * 51 / 100), ("b", people * 49 / 100..people)] {
            let mut csv = String::from("person,day,amount,units\n");
            for _ in 0..rows / 2 {
                let [day, amount, units] = [3650, 30_000, 100].map(|limit| random.random_range(1..=limit));
                writeln!(csv, "{},{day},{amount},{units}", random.random_range(known.clone()))?;
            }
            write(party, "events", csv)?;
        }
        let mut csv = String::from("id,town\n");
        (0..people).try_for_each(|id| writeln!(csv, "{id},{}", random.random_range(0..1000)))?;
        write("c", "people", csv)?;
        Ok(Self { program: program.into(), folder })
    }

    fn write_query(&self, annotation: Annotation, sql: &str) -> Result<()> {
        let only = |wanted: Annotation, parties: &[&str]| json!(if annotation == wanted { parties } else { &[] });
        let column = |name: &str, ty: &str| json!({"name": name, "type": ty});
        let person = json!({"name": "person", "type": "integer", "trust": only(Annotation::Trust, &["c"]), "public": annotation == Annotation::Public});
        let spec = json!({
            "parties": ["a", "b", "c"],
            "revealSizes": only(Annotation::RevealSizes, &["a", "b"]),
            "tables": [
                {"name": "events", "owners": ["a", "b"], "columns": [person, column("day", "integer"), column("amount", "smallint"), column("units", "smallint")]},
                {"name": "people", "owners": ["c"], "columns": [
                    {"name": "id", "type": "integer", "unique": true, "public": annotation == Annotation::Public}, column("town", "integer")]},
            ],
            "outputs": [{"name": "result", "to": ["c"], "sql": sql}],
        });
        let query = json!({"apiVersion": "conclave.dev/v1alpha1", "kind": "ConclaveQuery", "metadata": {"name": "bench"}, "spec": spec});
        Ok(fs::write(self.folder.path().join("query.yaml"), query.to_string())?)
    }

    /// The sorted lines of the result.
    fn run(&self, flags: &[&str]) -> Result<Vec<String>> {
        let mut command = Command::new(&self.program);
        command
            .current_dir(self.folder.path())
            .args(["run", "query.yaml", "--out=out", "--stats=stats.json"])
            .args(flags);
        let ended = command
            .output()
            .with_context(|| format!("cannot start {}; build it, or pass --conclave", self.program.display()))?;
        ensure!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stderr));
        let mut lines: Vec<String> =
            fs::read_to_string(self.folder.path().join("out/c/result.csv"))?.lines().map(String::from).collect();
        lines.sort_unstable();
        Ok(lines)
    }

    /// Runs a query once for each list of rules to turn off, and checks each answer against that in the clear.
    pub fn measure<const N: usize>(
        &self,
        annotation: Annotation,
        sql: &str,
        disabled: [Vec<&str>; N],
    ) -> Result<Vec<Cost>> {
        self.write_query(annotation, sql)?;
        let expected = self.run(&["--cleartext"])?;
        let measure = |disabled: &Vec<&str>| {
            let flags: Vec<&str> = disabled.iter().flat_map(|rule| ["--disable", rule]).collect();
            ensure!(self.run(&flags)? == expected, "`{sql}` gave another answer with {disabled:?} off");
            let stats: Value = serde_json::from_slice(&fs::read(self.folder.path().join("stats.json"))?)?;
            let parties = stats["parties"].as_object().context("the stats name no party")?;
            let total = |field: &str| parties.values().filter_map(|party| party[field].as_f64()).sum();
            Ok(Cost {
                seconds: stats["wallSeconds"].as_f64().context("the stats have no time")?,
                cpu_seconds: total("cpuSeconds"),
                bytes: total("bytesSent"),
            })
        };
        disabled.iter().map(measure).collect()
    }
}
