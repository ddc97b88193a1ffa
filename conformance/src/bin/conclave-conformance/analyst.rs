//! The everyday queries of `conformance/analyst`, under MPC and on PostgreSQL, with no annotation but `maxPairs`.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use conclave_compiler::{Options, compile};
use conclave_conformance::analyst::{self, Query};
use conclave_conformance::{Postgres, World};
use conclave_crds::TableSpec;

use crate::compare::measured;

#[derive(clap::Args)]
pub struct Args {
    /// How many rows to make up for each table.
    #[arg(long, default_value_t = 200, value_parser = clap::value_parser!(u64).range(50..=1_000_000))]
    rows: u64,
    /// A folder with each owner's CSV files, to read in their place.
    #[arg(long)]
    data: Option<PathBuf>,
    /// The queries to run, such as a01. Default: all.
    queries: Vec<String>,
}

/// Up to this many pairs in one join for each row of a table.
const PAIRS_A_ROW: u64 = 8;

impl Args {
    /// Gives each owner its rows of a table, and returns them all as CSV.
    fn fill(&self, world: &World, postgres: &mut Postgres, table: &TableSpec) -> Result<String> {
        let Some(folder) = &self.data else {
            let rows = postgres.query(&format!("SELECT * FROM made_up_{}({})", table.name, self.rows))??;
            let line = |row: &Vec<Option<String>>| {
                Vec::from_iter(row.iter().map(|cell| cell.as_deref().unwrap_or(""))).join(",")
            };
            let csv = rows.iter().fold(String::new(), |csv, row| csv + &line(row) + "\n");
            world.deal(&table.owners, &table.name, &csv)?;
            return Ok(csv);
        };
        let mut all = String::new();
        for owner in &table.owners {
            let path = folder.join(owner).join(format!("{}.csv", table.name));
            let csv = fs::read_to_string(&path).with_context(|| path.display().to_string())?;
            world.put(owner, &table.name, &csv)?;
            all.extend(csv.lines().skip(usize::from(!all.is_empty())).flat_map(|line| [line, "\n"]));
        }
        Ok(all)
    }

    fn check(&self, query: &Query, world: &World, postgres: &mut Postgres) -> Result<String> {
        let spec = query.spec(query.lists_pairs.then_some(PAIRS_A_ROW * self.rows))?;
        let expected = postgres.query(query.for_postgres.as_ref().unwrap_or(&query.sql))??;
        measured(world, &compile(&spec, &Options::default())?, &spec.outputs[0], &expected, false)
    }
}

pub fn run(args: &Args) -> Result<()> {
    let (all, world, mut postgres) = (analyst::queries(), World::new()?, Postgres::start()?);
    for name in &args.queries {
        ensure!(all.iter().any(|query| query.name == *name), "there is no query `{name}`; see conformance/analyst");
    }
    postgres.query(include_str!("../../../analyst/made_up.sql"))??;
    for table in all[0].spec(None)?.tables {
        let csv = args.fill(&world, &mut postgres, &table)?;
        postgres.load(&table, &csv)?;
    }
    // With less memory it would not hash a subquery, and read it again for each row.
    postgres.query("SET work_mem = '1GB'; CREATE INDEX ON impressions (hem); CREATE INDEX ON orders (hem)")??;

    let mut wrong = 0;
    for query in all.iter().filter(|query| args.queries.is_empty() || args.queries.contains(&query.name)) {
        let report = args.check(query, &world, &mut postgres);
        wrong += usize::from(report.is_err());
        println!("{} {}", query.name, report.unwrap_or_else(|error| format!("FAILED: {error}")));
    }
    ensure!(wrong == 0, "{wrong} queries failed");
    Ok(())
}
