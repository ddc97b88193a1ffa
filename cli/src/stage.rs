//! `conclave stage`: one party's process for one stage. The report is for all parties; standard error is its own.

use std::net::TcpListener;
use std::os::fd::AsFd;
use std::os::unix::process::{CommandExt, parent_id};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use std::{fs, io, process, thread};

use anyhow::Context;
use conclave_job::{FailureKind, Receipt, StageJob, StageReport, Stats, TableSource};
use conclave_runtime::{Fault, spark};
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use tokio::signal::unix::{SignalKind, signal};

use crate::exit::Stop;

#[derive(clap::Args)]
pub struct Args {
    /// The JSON file that says what to run
    #[arg(long, value_name = "FILE")]
    job: PathBuf,
    /// Where to write how it ended
    #[arg(long, value_name = "FILE")]
    report: PathBuf,
    /// The `conclave run` that started this process: end when it is gone, and take a listening socket from it as
    /// standard input
    #[arg(long, value_name = "PID")]
    launcher: Option<u32>,
}

/// Gives the receipt that is to be sent when all else is done.
pub fn stage(args: &Args) -> Result<Option<Receipt>, Stop> {
    let mut stats = Stats::default();
    let outcome = catch_unwind(AssertUnwindSafe(|| attempt(args, &mut stats)));
    let outcome = outcome.unwrap_or_else(|_| Err(Fault::internal("the stage panicked")));
    let report = StageReport { failure: outcome.as_ref().err().map(Fault::public), stats: with_usage(stats) };
    let written = fs::write(&args.report, serde_json::to_vec(&report)?);
    let receipt = outcome.map_err(|fault| Stop::failed(fault.private()))?;
    written.with_context(|| format!("cannot write {}", args.report.display()))?;
    Ok(receipt)
}

/// `stats` with the processor time and the memory that this process has used.
fn with_usage(stats: Stats) -> Stats {
    let Ok(usage) = getrusage(UsageWho::RUSAGE_SELF) else { return stats };
    let unit = if cfg!(target_os = "macos") { 1 } else { 1024 };
    let cpu_seconds = (usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6;
    Stats { cpu_seconds, peak_memory_bytes: usage.max_rss() as u64 * unit, ..stats }
}

fn attempt(args: &Args, stats: &mut Stats) -> Result<Option<Receipt>, Fault> {
    let unreadable = |error| Fault::internal(format_args!("{}: {error}", args.job.display()));
    let job: StageJob = fs::read(&args.job).and_then(|json| Ok(serde_json::from_slice(&json)?)).map_err(unreadable)?;
    let launcher = args.launcher.map(|id| Launcher::watch(id, &job.run_folder));
    let has_socket = launcher.is_some() && job.network.is_some();
    let listener = has_socket.then(|| io::stdin().as_fd().try_clone_to_owned()).transpose()?.map(TcpListener::from);
    if job.sources.values().any(|source| matches!(source.stored(), TableSource::Spark { .. })) {
        cancel_spark_when_stopped()?;
    }
    let outcome = conclave_runtime::stage::run(&job, listener, stats);
    // A pod that failed for good is kept for its log, and holds on to its volume. The rows need not stay with it.
    // Nor does the attempt after an outage need them, as it reads all sources anew.
    let is_spent = |kind: FailureKind| !kind.is_transient() || kind == FailureKind::SourceUnavailable;
    if launcher.is_none() && outcome.as_ref().is_err_and(|fault| is_spent(fault.kind())) {
        for entry in fs::read_dir(&job.run_folder).into_iter().flatten().flatten() {
            let _ = fs::remove_file(entry.path()).or_else(|_| fs::remove_dir_all(entry.path()));
        }
    }
    outcome.map(|()| job.receipt)
}

/// Spark would go on with a job whose client has gone.
fn cancel_spark_when_stopped() -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let listen = |kind| runtime.block_on(async { signal(kind) });
    let (mut terminate, mut interrupt) = (listen(SignalKind::terminate())?, listen(SignalKind::interrupt())?);
    thread::spawn(move || {
        runtime.block_on(futures::future::select(Box::pin(terminate.recv()), Box::pin(interrupt.recv())));
        // Held to the end, so that the stage cannot report the cancellation as a fault of its source.
        let _released = spark::release_all();
        process::exit(143)
    });
    Ok(())
}

/// The `conclave run` that started this process. If it is killed, it cannot end its stages or remove their rows, so
/// they do that themselves.
#[derive(Clone)]
struct Launcher {
    id: u32,
    run_folder: PathBuf,
}

impl Launcher {
    fn watch(id: u32, run_folder: &Path) -> Self {
        let launcher = Self { id, run_folder: run_folder.to_owned() };
        let watched = launcher.clone();
        thread::spawn(move || {
            loop {
                watched.end_if_gone();
                thread::sleep(Duration::from_millis(200));
            }
        });
        launcher
    }

    fn end_if_gone(&self) {
        if parent_id() != self.id {
            let _released = spark::release_all();
            // Becoming another program ends every thread first, so none can write to the folder while it is removed.
            let _ = Command::new("rm").args(["-rf", "--"]).arg(&self.run_folder).exec();
            process::exit(1);
        }
    }
}

/// The launcher's death may be what ended the stage, before the watching thread has looked.
impl Drop for Launcher {
    fn drop(&mut self) {
        self.end_if_gone();
    }
}
