//! Holds Conclave's answers against PostgreSQL's.
//!
//! - `generate`: random tables and queries.
//! - `hostile`: queries that try to learn one fact, held against their disclosures. These need no PostgreSQL.
//! - `protected`: random queries with thresholds and noise, each against the same rules written out in SQL.
//! - `analyst`, `tpch`: fifty everyday queries, and the TPC-H example.
//! - `compare`: when two results are the same. `dice`: the generators' choices.

mod analyst;
mod compare;
mod dice;
mod generate;
mod hostile;
mod protected;
mod tpch;

use anyhow::Result;
use clap::Parser;
use conclave_conformance::Postgres;
use conclave_conformance::suite::{self, Engine};

/// Holds Conclave's answers against those of a PostgreSQL 15, which it starts itself.
#[derive(Parser)]
enum Command {
    /// Runs fifty everyday queries under MPC, in the clear and on PostgreSQL.
    Analyst(analyst::Args),
    /// Runs random queries on random tables.
    Generate(generate::Args),
    /// Runs queries that try to learn one fact about one person, and checks that they learn only what is listed.
    Hostile(hostile::Args),
    /// Runs random queries on protected tables.
    Protected(protected::Args),
    /// Checks that the rows in the .slt files are PostgreSQL's.
    Slt {
        /// Writes PostgreSQL's rows into the files instead.
        #[arg(long)]
        record: bool,
    },
    /// Runs the TPC-H queries under MPC, in the clear and on PostgreSQL.
    Tpch(tpch::Args),
    /// Writes the data of examples/tpch.
    TpchData(tpch::DataArgs),
}

fn postgres_with_the_suites_tables() -> Result<Engine> {
    let mut postgres = Postgres::start()?;
    suite::tables()?.iter().try_for_each(|(table, csv)| postgres.load(table, csv))?;
    Ok(Engine::new("postgres", move |sql| {
        postgres.query(sql).map_err(|error| error.to_string())?.map_err(|refusal| refusal.to_string())
    }))
}

fn main() -> Result<()> {
    match Command::parse() {
        Command::Analyst(args) => analyst::run(&args),
        Command::Generate(args) => generate::run(&args),
        Command::Hostile(args) => hostile::run(&args),
        Command::Protected(args) => protected::run(&args),
        Command::Slt { record: true } => postgres_with_the_suites_tables()?.record(),
        Command::Slt { record: false } => postgres_with_the_suites_tables()?.check(),
        Command::Tpch(args) => tpch::run(&args),
        Command::TpchData(args) => tpch::write(&args),
    }
}
