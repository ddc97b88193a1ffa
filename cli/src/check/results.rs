//! Tests that a party can write where its binding sends its results, which a run would find out only after the MPC.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use anyhow::Context;
use conclave_crds::Local;
use conclave_job::ResultTarget;
use conclave_runtime::s3;

use super::report::Report;
use super::site::{self, Site, Verdict, Warnings};
use crate::exit::Stop;

/// What stands for a query's name and its digest. No real digest is spelt so.
const RUN: (&str, &str) = ("conclave-check", "probe");

pub async fn check(local: &Local, site: &mut Site<'_>, report: &mut Report) -> Result<(), Stop> {
    let Some(results) = &local.results else { return Ok(()) };
    let mut binder = site.binder();
    let verdict = match (binder.results(results, RUN.0, RUN.1), site) {
        (Err(error), _) => Err(error.to_string()),
        (Ok(target), Site::Folder(_)) => write_to(target).await?,
        (Ok(target), Site::Cluster(cluster, interruption)) => {
            let started = cluster.start_results_trial(&serde_json::to_string(&target)?, &binder).await;
            site::hear(cluster, started, interruption).await?.0
        }
    };
    Ok(report.verdict("results", &verdict)?)
}

/// `conclave try-results`, which the pod runs.
pub async fn try_results(request: &Path) -> Result<(), Stop> {
    let target = serde_json::from_slice(&fs::read(request).context("cannot read the request")?)?;
    site::answer(&write_to(target).await?, &Warnings::default())
}

async fn write_to(target: ResultTarget) -> Result<Verdict, Stop> {
    let write = move || match target {
        ResultTarget::Folder { path, .. } => in_folder(&path),
        // A stage needs no right to delete, so this has none either, and its empty object stays.
        ResultTarget::S3 { bucket, .. } => {
            let (url, written) = (s3::url(&bucket), s3::Place::new(&bucket).and_then(|place| place.upload(Vec::new())));
            let written = written.map(|()| format!("an empty object was written in {}", url.display()));
            written.map_err(|error| format!("cannot write in {}: {error}", url.display()))
        }
        ResultTarget::Store(_) => Err("the chart's own store is not tested here".to_owned()),
    };
    Ok(tokio::task::spawn_blocking(write).await?)
}

/// Writes a nameless file in the nearest folder that exists, below which a run would make the rest.
fn in_folder(path: &Path) -> Verdict {
    let nearest = path.ancestors().find(|ancestor| ancestor.exists()).unwrap_or(Path::new("."));
    let write = || {
        let mut file = tempfile::tempfile_in(nearest)?;
        file.write_all(b"\n").and_then(|()| file.sync_all())
    };
    write().map(|()| "its folder can be written".to_owned()).map_err(|error: io::Error| {
        format!(
            "cannot write in {}: {}; correct `results.volume.path`, or let the pods' user or group write there",
            nearest.display(),
            error.kind()
        )
    })
}
