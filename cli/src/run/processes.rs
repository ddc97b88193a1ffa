//! Runs jobs as `conclave stage` processes, and finds which of them is to blame for a failure.

use std::fs::{self, File};
use std::num::NonZero;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::process::{self, ExitStatus, Stdio};
use std::time::{Duration, Instant};
use std::{env, io, thread};

use conclave_job::{FailureKind, StageJob, StageReport, Stats};
use conclave_runtime::engine::{MEMORY_LIMIT, memory_limit};
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::io::AsyncReadExt;
use tokio::process::{Child, Command};
use tokio::time::timeout;

use super::jobs::{Launch, Scratch};
use super::progress::Progress;
use crate::exit::Stop;

/// A lost link is the echo of another party's failure. That party has this long to report the cause.
const ECHO: Duration = Duration::from_secs(5);
/// How long a stage has to cancel its jobs on Spark.
const GRACE: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Processes(Vec<Process>);

struct Process {
    command: Command,
    child: Child,
    /// How often it may yet be started again, if its source is unavailable.
    retries: u32,
    party: String,
    stage: String,
    started: Instant,
    report: PathBuf,
}

/// A process that succeeded.
pub struct Ended {
    pub party: String,
    pub stage: String,
    pub wall: Duration,
    pub stats: Stats,
    log: String,
}

struct Failed {
    kind: Option<FailureKind>,
    message: String,
}

/// The computing parties share this machine, so each takes its part of the cores and the memory, unless told otherwise.
fn part_of_the_machine(job: &StageJob) -> Vec<(&'static str, String)> {
    let Some(network) = &job.network else { return Vec::new() };
    let (parties, cores) = (network.peers.len().min(2) + 1, thread::available_parallelism().map_or(1, NonZero::get));
    let parts =
        [("RAYON_NUM_THREADS", cores.div_ceil(parties) as u64), (MEMORY_LIMIT, memory_limit() / parties as u64)];
    parts
        .into_iter()
        .filter(|(name, _)| env::var_os(name).is_none())
        .map(|(name, part)| (name, part.to_string()))
        .collect()
}

impl Processes {
    pub fn start(&mut self, Launch { job, listener }: Launch, scratch: &Scratch) -> io::Result<()> {
        let folder = scratch.party(&job.party);
        let [job_file, report] = ["job.json", "report.json"].map(|name| folder.join(name));
        fs::write(&job_file, serde_json::to_vec(&job)?)?;
        File::create(&report)?;
        let mut command = Command::new(env::current_exe()?);
        let child = command
            .arg("stage")
            .args(["--job".as_ref(), job_file.as_os_str(), "--report".as_ref(), report.as_os_str()])
            .args(["--launcher", &process::id().to_string()])
            .env("TMPDIR", &folder)
            .envs(part_of_the_machine(&job))
            .envs(conclave_operator::telemetry::for_child())
            .stdin(listener.map_or_else(Stdio::null, |listener| OwnedFd::from(listener).into()))
            .stdout(Stdio::null())
            // Not a file, as what it has to say may be that the disk is full.
            .stderr(Stdio::piped())
            // Ctrl-C must reach this process alone, or it might take a party's end for a failure.
            .process_group(0)
            .kill_on_drop(true)
            .spawn()?;
        // An MPC node's command holds its socket, which must close when the node ends.
        command.stdin(Stdio::null());
        let (retries, started) = (job.spec.run.unwrap_or_default().retries(), Instant::now());
        self.0.push(Process { command, child, retries, party: job.party, stage: job.stage, started, report });
        Ok(())
    }

    /// Waits until all have succeeded, or one has failed. The others are then still running.
    pub async fn wait(&mut self, progress: &mut Progress) -> Result<Vec<Ended>, Stop> {
        let note = progress.notes();
        let mut running: FuturesUnordered<_> = self.0.iter_mut().map(|process| process.see_through(&note)).collect();
        let mut ended = Vec::new();
        while let Some(outcome) = running.next().await {
            let mut failed = match outcome {
                Ok(one) => {
                    progress.finish(&one.stage, &one.party, one.wall, &one.log);
                    ended.push(one);
                    continue;
                }
                Err(failed) => failed,
            };
            while failed.kind == Some(FailureKind::LinkLost)
                && let Ok(Some(outcome)) = timeout(ECHO, running.next()).await
            {
                failed = outcome.err().filter(|other| other.kind != failed.kind).unwrap_or(failed);
            }
            return Err(Stop::failed(failed.message));
        }
        drop(running);
        self.0.clear();
        Ok(ended)
    }

    /// Ends those that are still running, and waits until they are gone.
    pub async fn end(mut self) {
        // These calls fail only for a process that has ended.
        for id in self.0.iter().filter_map(|process| process.child.id()) {
            let _ = kill(Pid::from_raw(id.cast_signed()), Signal::SIGTERM);
        }
        for process in &mut self.0 {
            let _ = timeout(GRACE, process.child.wait()).await;
            let _ = process.child.kill().await;
        }
    }
}

impl Process {
    /// Waits for it, and starts it again after an outage, as an operator would.
    async fn see_through(&mut self, note: impl Fn(&str)) -> Result<Ended, Failed> {
        loop {
            let failed = match self.wait().await {
                Err(failed) if failed.kind == Some(FailureKind::SourceUnavailable) && self.retries > 0 => failed,
                outcome => return outcome,
            };
            note(&format!("{}; trying again", failed.message));
            self.retries -= 1;
            self.child = File::create(&self.report).and_then(|_| self.command.spawn()).map_err(|_| failed)?;
        }
    }

    async fn wait(&mut self) -> Result<Ended, Failed> {
        let mut log = Vec::new();
        if let Some(stderr) = &mut self.child.stderr {
            // Whatever it has said so far still helps.
            let _ = stderr.read_to_end(&mut log).await;
        }
        let status = self.child.wait().await;
        let report = fs::read(&self.report).ok().and_then(|json| serde_json::from_slice::<StageReport>(&json).ok());
        let log = String::from_utf8_lossy(&log).trim_end().to_owned();
        let (party, stage) = (self.party.clone(), self.stage.clone());
        match report {
            Some(StageReport { failure: None, stats }) if status.as_ref().is_ok_and(ExitStatus::success) => {
                Ok(Ended { party, stage, wall: self.started.elapsed(), stats, log })
            }
            Some(StageReport { failure: Some(failure), .. }) => {
                let cause = if log.is_empty() { &failure.message } else { log.strip_prefix("error: ").unwrap_or(&log) };
                Err(Failed { kind: Some(failure.kind), message: format!("{party} failed in {stage}: {cause}") })
            }
            _ => {
                let how = status.map_or_else(|error| error.to_string(), |status| status.to_string());
                let message = format!("{party} failed in {stage}: its process ended with {how}\n{log}");
                Err(Failed { kind: None, message: message.trim_end().to_owned() })
            }
        }
    }
}
