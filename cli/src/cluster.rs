//! The commands that act on a cluster: a user's, and those that the chart's pods run.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use conclave_operator::Settings;
use tokio::signal::unix::{SignalKind, signal};

use crate::exit::Stop;
use crate::place::Place;
use crate::{check, print, result, status};

#[derive(Subcommand)]
pub enum Command {
    /// Work with the party that a namespace serves
    #[command(subcommand, after_help = "Example:\n  conclave party check --context bank-a")]
    Party(PartyCommand),
    /// Show every party's stages of a query, side by side
    #[command(after_help = "Example:\n  conclave status credit-scores --watch")]
    Status(status::Args),
    /// Print the results of a query, at one of its recipients
    #[command(after_help = "Example:\n  conclave result credit-scores -o csv > avg_by_zip.csv")]
    Result(result::Args),
    /// Test one table, in a pod that `party check` has made
    #[command(hide = true)]
    TryTable { request: PathBuf },
    /// Test where results go, in a pod that `party check` has made
    #[command(hide = true)]
    TryResults { request: PathBuf },
    /// Run the operator
    #[command(hide = true)]
    Operator(ServerArguments),
    /// Run the gateway
    #[command(hide = true)]
    Gateway(ServerArguments),
    /// Run the results store
    #[command(hide = true)]
    ResultsStore {
        #[arg(long)]
        folder: PathBuf,
        #[arg(long)]
        key: PathBuf,
    },
}

#[derive(Subcommand)]
pub enum PartyCommand {
    /// Print this party's public PartyBinding, for the other parties to apply
    #[command(after_help = "Example:\n  conclave party export > bank-a.yaml")]
    Export(Place),
    /// Test each peer's address, certificate and release, each table's columns and the place for results, and say what to fix
    #[command(after_help = "Examples:\n  conclave party check --query query.yaml\n  conclave party check bank-b.yaml")]
    Check(check::Args),
}

#[derive(Args)]
pub struct ServerArguments {
    /// The chart's settings.json
    #[arg(long)]
    settings: PathBuf,
}

pub async fn run(command: Command) -> Result<(), Stop> {
    match command {
        Command::Status(arguments) => status::status(arguments).await?,
        Command::TryTable { request } => check::try_table(&request).await?,
        Command::TryResults { request } => check::try_results(&request).await?,
        Command::Party(PartyCommand::Check(arguments)) => check::check(arguments).await?,
        Command::Party(PartyCommand::Export(place)) => {
            print::out(&serde_saphyr::to_string(&place.find().await?.export().await?)?)?;
        }
        Command::Result(arguments) => result::result(arguments).await?,
        Command::Operator(server) => conclave_operator::run(settings(&server.settings)?, stop()?).await?,
        Command::Gateway(server) => serve(conclave_operator::gateway::run(settings(&server.settings)?)).await?,
        Command::ResultsStore { folder, key } => serve(conclave_operator::results::run(folder, &key)).await?,
    }
    Ok(())
}

fn settings(path: &Path) -> Result<Settings> {
    let read = || anyhow::Ok(serde_json::from_slice(&std::fs::read(path)?)?);
    read().with_context(|| format!("cannot read {}", path.display()))
}

/// Runs a server until Kubernetes stops it.
async fn serve(server: impl Future<Output = Result<()>>) -> Result<()> {
    let stop = stop()?;
    tokio::select! {
        ended = server => ended,
        () = stop => Ok(()),
    }
}

/// Comes with SIGTERM, which a container's first process ignores unless it asks for it.
fn stop() -> Result<impl Future<Output = ()>> {
    let mut signal = signal(SignalKind::terminate())?;
    Ok(async move { signal.recv().await.unwrap_or_default() })
}
