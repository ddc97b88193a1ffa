//! `conclave run`: plays every party on this machine.
//!
//! `data` finds each party's files, and `ledgers` charges their owners. `jobs` says what each party does in a stage, and
//! `processes` runs those, while `progress` shows how far they are. `stats` adds up the cost, and `outputs` hands over
//! the results.

mod data;
mod jobs;
mod ledgers;
mod outputs;
mod processes;
mod progress;
mod stats;

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Context;
use conclave_compiler::Role;
use conclave_crds::ResultFormat;
use conclave_runtime::{Fault, engine, spark, stage};
use conclave_transport::NodeKey;

use self::data::Parties;
use self::jobs::Scratch;
use self::processes::Processes;
use self::progress::Progress;
use self::stats::RunStats;
use crate::bindings::Bindings;
use crate::exit::{Stop, interruption};
use crate::query::{self, Query};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    query: query::Args,
    /// Write DIR/RECIPIENT/OUTPUT.csv, and print no tables
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// How --out writes: csv, parquet, or spreadsheet for CSV in which no text is a formula [default: csv]
    #[arg(long, requires = "out", value_parser = format)]
    format: Option<ResultFormat>,
    /// Write the run's time, traffic and memory as JSON
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
    /// Pool all the data and use no MPC, to try a query on made-up data
    #[arg(long)]
    cleartext: bool,
}

fn format(name: &str) -> serde_json::Result<ResultFormat> {
    serde_json::from_value(name.into())
}

pub async fn run(args: Args) -> Result<(), Stop> {
    let mut stats = RunStats::start();
    let mut query = args.query.compile()?;
    outputs::check_targets(args.out.as_deref(), args.stats.as_deref())?;
    let data = args.query.data();
    let bindings = Bindings::read(&query.spec.parties, &data)?;
    bindings.negotiate(&mut query)?;
    let parties = data::find(&query, &bindings, &data)?;

    let interruption = interruption()?;
    let scratch = Scratch::new(args.format.unwrap_or_default()).context("cannot make a temporary folder")?;
    ledgers::charge(&query, &bindings, &data)?;
    let mut processes = Processes::default();
    let work = async {
        if args.cleartext {
            pooled(&query, &parties, &scratch).await?;
        } else {
            secure(&query, &parties, &scratch, &mut processes, &mut stats).await?;
        }
        let stats = args.stats.as_deref().map(|path| (path, stats.finish(&query.spec.parties)));
        outputs::save(&query, &scratch, args.out.as_deref(), stats)?;
        if args.out.is_none() {
            outputs::print(&query, &scratch).await?;
        }
        crate::explain::remark(&query);
        Ok(())
    };
    let outcome = tokio::select! {
        biased;
        signal = interruption => Err(Stop::Interrupted(signal)),
        outcome = work => outcome,
    };
    processes.end().await;
    drop(spark::release_all());
    outcome
}

/// Runs the stages of each role side by side, so that a party has one process at a time.
async fn secure(
    query: &Query,
    parties: &Parties,
    scratch: &Scratch,
    processes: &mut Processes,
    stats: &mut RunStats,
) -> Result<(), Stop> {
    let mut progress = Progress::new(&query.plan.outline().stages);
    // The first key takes 50 ms, to gather entropy. That passes while the owners read.
    tokio::task::spawn_blocking(NodeKey::generate);
    for role in [Role::Prepare, Role::Compute, Role::Deliver] {
        let stages: Vec<_> = query.plan.outline().stages.iter().filter(|stage| stage.role == role).collect();
        for stage in &stages {
            progress.start(stage);
            for launch in jobs::of_stage(query, stage, parties, scratch)? {
                processes.start(launch, scratch).context("cannot start a party's process")?;
            }
        }
        let ended = processes.wait(&mut progress).await?;
        stages.iter().for_each(|stage| stats.add(stage, &ended));
    }
    Ok(())
}

async fn pooled(query: &Query, parties: &Parties, scratch: &Scratch) -> Result<(), Stop> {
    let private = |fault: Fault| Stop::failed(fault.private());
    let mut tables = BTreeMap::new();
    for (party, places) in parties {
        let opened = stage::open_tables_under(&query.plan, party, &places.sources, &places.schemas);
        tables.insert(party.clone(), opened.map_err(private)?);
    }
    let results = engine::pooled(&query.plan, &tables).await.map_err(private)?;
    for output in &query.spec.outputs {
        for recipient in &output.to {
            let result = results.iter().filter(|result| result.name == output.name);
            stage::write_outputs(&scratch.results(recipient), scratch.format, result).map_err(private)?;
        }
    }
    Ok(())
}
