//! Where a test of a party's own places runs: on this machine, or in a pod whose log has the verdict.

use std::path::Path;
use std::pin::Pin;

use conclave_job::Binder;
use conclave_operator::client::Party;
use nix::sys::signal::Signal;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::exit::Stop;
use crate::print;

/// The signal on which a pod must be removed.
pub type Interruption = Pin<Box<dyn Future<Output = Signal>>>;

pub enum Site<'a> {
    Folder(&'a Path),
    Cluster(&'a Party, Interruption),
}

/// What was found, or what is wrong.
pub type Verdict = Result<String, String>;

/// What the source's readers have warned of. A pod prints these on the line before its verdict, where the command line
/// of an older release passes over them.
#[derive(Default, Serialize, Deserialize)]
pub struct Warnings {
    pub warnings: Vec<String>,
}

impl Site<'_> {
    pub fn binder(&self) -> Binder {
        if let Self::Folder(folder) = self { Binder::in_folder(folder) } else { Binder::in_pod() }
    }
}

/// A pod's last words.
pub fn answer(verdict: &Verdict, warnings: &Warnings) -> Result<(), Stop> {
    Ok(print::out(&format!("{}\n{}", serde_json::to_string(warnings)?, serde_json::to_string(verdict)?))?)
}

/// Waits for the answer of the pod that was `started`, and removes it.
pub async fn hear(
    cluster: &Party,
    started: anyhow::Result<String>,
    interruption: &mut Interruption,
) -> Result<(Verdict, Warnings), Stop> {
    let pod = match started {
        Ok(pod) => pod,
        Err(error) => return Ok((Err(format!("{error:#}")), Warnings::default())),
    };
    let ended = tokio::select! {
        signal = interruption => Err(Stop::Interrupted(signal)),
        log = cluster.await_trial(&pod) => Ok(log),
    };
    cluster.end_trial(&pod).await?;
    let log = match ended? {
        Ok(log) => log,
        Err(error) => return Ok((Err(format!("{error:#}")), Warnings::default())),
    };
    let verdict = last_line(&log).unwrap_or_else(|| {
        let first = log.lines().next().unwrap_or_default();
        Err(format!("its pod gave no verdict ({first}); use the `conclave` of the cluster's release"))
    });
    Ok((verdict, last_line(&log).unwrap_or_default()))
}

/// The last line of a pod's log that is a `T` in JSON.
fn last_line<T: DeserializeOwned>(log: &str) -> Option<T> {
    log.lines().rev().find_map(|line| serde_json::from_str(line).ok())
}
