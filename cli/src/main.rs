//! The `conclave` binary: arguments and printing.
//!
//! - `init`: writes an example, or drafts a query. `schema` is what editors need for either.
//! - `run`: plays every party on this machine.
//! - `explain`: shows a query's plan.
//! - `stage`: runs one stage, for a pod or for `run`.
//! - `cluster`: the commands that act on a cluster, and the servers that the chart runs. `status`, `result` and
//!   `check` are three of them, and `place` says which cluster.
//! - `query` reads the files that users write, and `bindings` each party's own.
//! - `print` writes to standard output, and `exit` is how a command ends.

mod bindings;
mod check;
mod cluster;
mod exit;
mod explain;
mod init;
mod place;
mod print;
mod query;
mod result;
mod run;
mod schema;
mod stage;
mod status;

use std::panic::resume_unwind;
use std::process::ExitCode;
use std::thread;

use clap::{CommandFactory, Parser, Subcommand};
use conclave_compiler::STACK_BYTES;

use crate::exit::Stop;

/// The engine frees and takes columns of many megabytes, which the system allocator would unmap and fault in each time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// SQL across organisations that will not show each other their data.
#[derive(Parser)]
#[command(name = "conclave", version, after_help = "Example:\n  conclave init\n  conclave run query.yaml")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Write an example that runs, or draft a query for your own files
    #[command(
        after_help = "Examples:\n  conclave init\n  conclave init mine --from bank-a=scores.csv --party regulator"
    )]
    Init(init::Args),
    /// Run a query on this machine, with one process for each party
    #[command(after_help = "Example:\n  conclave run query.yaml --out results")]
    Run(run::Args),
    /// Show a query's stages, where each operator runs and who learns what
    #[command(after_help = "Example:\n  conclave explain query.yaml -o html > plan.html")]
    Explain(explain::Args),
    /// Run one stage of a query as one party
    #[command(hide = true)]
    Stage(stage::Args),
    #[command(flatten)]
    Cluster(cluster::Command),
    /// Print a resource's JSON Schema, with which an editor completes and checks its files
    #[command(after_help = "Example:\n  conclave schema query > query.json")]
    Schema { kind: schema::Kind },
    /// Print a script with which a shell completes these commands
    #[command(after_help = "Example:\n  source <(conclave completions bash)")]
    Completions { shell: clap_complete::Shell },
}

fn main() -> ExitCode {
    // In huge pages, what a stage holds while it streams takes up twice the memory. And a virtual machine gives its
    // free huge pages back to its host, which takes longer to supply them again than a short run does to compute.
    #[cfg(target_os = "linux")]
    nix::sys::prctl::set_thp_disable(true).ok();
    let command = Cli::parse().command;
    // A plan is walked recursively, and may be as deep as its SQL.
    let outcome = thread::Builder::new().stack_size(STACK_BYTES).spawn(|| execute(command));
    let outcome =
        outcome.map_err(Stop::from).and_then(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic)));
    outcome.map_or_else(Stop::report, |()| ExitCode::SUCCESS)
}

fn execute(command: Command) -> Result<(), Stop> {
    let traces = conclave_operator::telemetry::init();
    match command {
        Command::Init(args) => block_on(init::init(args)),
        Command::Schema { kind } => Ok(print::out(&kind.schema())?),
        Command::Completions { shell } => Ok(print::out(&completions(shell)?)?),
        Command::Run(args) => conclave_operator::telemetry::local_run().in_scope(|| block_on(run::run(args))),
        Command::Explain(args) => explain::explain(&args),
        Command::Stage(args) => {
            let receipt = stage::stage(&args)?;
            drop(traces);
            // If it does not arrive, the operator hears of the end from Kubernetes.
            let _ = receipt.map(|receipt| receipt.send());
            Ok(())
        }
        Command::Cluster(command) => block_on(cluster::run(command)),
    }
}

/// The script would offer the pods' hidden commands too.
fn completions(shell: clap_complete::Shell) -> anyhow::Result<String> {
    let (all, mut script) = (Cli::command(), Vec::new());
    let shown = all.get_subcommands().filter(|command| !command.is_hide_set()).cloned();
    let mut shown = clap::Command::new("conclave").version(env!("CARGO_PKG_VERSION")).subcommands(shown);
    clap_complete::generate(shell, &mut shown, "conclave", &mut script);
    Ok(String::from_utf8(script)?)
}

fn block_on(command: impl Future<Output = Result<(), Stop>>) -> Result<(), Stop> {
    conclave_runtime::engine::threads()?.block_on(command)
}
