//! The `conclave` binary: arguments and printing.
//!
//! - `run`: plays every party on this machine.
//! - `explain`: shows a query's plan.
//! - `stage`: runs one stage, for a pod or for `run`.
//! - `cluster`: the commands that act on a cluster, and the servers that the chart runs.
//! - `query` reads the files that users write, `print` writes to standard output, and `exit` is how a command ends.

mod cluster;
mod exit;
mod explain;
mod print;
mod query;
mod run;
mod stage;

use std::panic::resume_unwind;
use std::process::ExitCode;
use std::thread;

use clap::{Parser, Subcommand};
use conclave_compiler::STACK_BYTES;

use crate::exit::Stop;

/// The engine frees and takes columns of many megabytes, which the system allocator would unmap and fault in each time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// SQL across organisations that will not show each other their data.
#[derive(Parser)]
#[command(name = "conclave", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a query on this machine, with one process for each party
    Run(run::Args),
    /// Show a query's stages, where each operator runs and who learns what
    Explain(explain::Args),
    /// Run one stage of a query as one party
    #[command(hide = true)]
    Stage(stage::Args),
    #[command(flatten)]
    Cluster(cluster::Command),
}

fn main() -> ExitCode {
    let command = Cli::parse().command;
    let _traces = conclave_operator::telemetry::init();
    // A plan is walked recursively, and may be as deep as its SQL.
    let outcome = thread::Builder::new().stack_size(STACK_BYTES).spawn(|| execute(command));
    let outcome =
        outcome.map_err(Stop::from).and_then(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic)));
    outcome.map_or_else(Stop::report, |()| ExitCode::SUCCESS)
}

fn execute(command: Command) -> Result<(), Stop> {
    match command {
        Command::Run(args) => block_on(run::run(args)),
        Command::Explain(args) => explain::explain(&args),
        Command::Stage(args) => stage::stage(&args),
        Command::Cluster(command) => block_on(cluster::run(command)),
    }
}

fn block_on(command: impl Future<Output = Result<(), Stop>>) -> Result<(), Stop> {
    tokio::runtime::Builder::new_multi_thread().thread_stack_size(STACK_BYTES).enable_all().build()?.block_on(command)
}
