//! `conclave party check`: tests a party's bindings, in its cluster or from their files, and says what to fix.
//!
//! `peers` tests the links, `tables` the party's own sources, and `results` where its results go. `site` is where
//! the last two run, and `report` prints what they find.

mod peers;
mod report;
mod results;
mod site;
mod tables;

use std::path::{Path, PathBuf};
use std::time::Duration;

use conclave_compiler::Options;
use conclave_crds::{ConclaveQuery, PartyBinding, Phase};
use conclave_operator::client::Party;

use self::report::Report;
pub use self::results::try_results;
use self::site::Site;
pub use self::tables::try_table;
use crate::exit::{Stop, interruption};
use crate::place::Place;
use crate::query::{self, Query, wrong_file};

/// How many seconds the operator has for its verdict on a binding that has just been applied.
const SETTLING: u32 = 15;

#[derive(clap::Args)]
pub struct Args {
    /// Test these PartyBinding files from this machine, and use no cluster. Volume paths start at a file's folder
    #[arg(value_name = "FILE", conflicts_with_all = ["context", "namespace"])]
    files: Vec<PathBuf>,
    /// Hold the tables against this ConclaveQuery file [default: the cluster's queries that have not succeeded]
    #[arg(long, value_name = "FILE")]
    query: Vec<PathBuf>,
    /// Test the peers alone, which needs no right to make a pod
    #[arg(long, conflicts_with = "query")]
    peers_only: bool,
    #[command(flatten)]
    place: Place,
}

pub async fn check(Args { files, query, peers_only, place }: Args) -> Result<(), Stop> {
    let queries = query.iter().map(|path| Query::read(path, &[], None)).collect::<Result<Vec<_>, _>>()?;
    let mut report = Report::default();
    if files.is_empty() {
        in_cluster(&place.find().await?, queries, peers_only, &mut report).await?;
        return report.finish();
    }
    for path in &files {
        let PartyBinding { metadata, spec, .. } = query::document(path)?.parse().map_err(Stop::Wrong)?;
        let name = metadata.name.unwrap_or_default();
        match (spec.remote, spec.local) {
            (Some(remote), None) => peers::by_calling(&name, &remote, &mut report).await?,
            (None, Some(_)) if peers_only => {}
            (None, Some(local)) => {
                let mut site = Site::Folder(path.parent().unwrap_or(Path::new("")));
                tables::check(&name, &local, &queries, &mut site, &mut report).await?;
                results::check(&local, &mut site, &mut report).await?;
            }
            _ => return Err(wrong_file(path, "set exactly one of `spec.local` and `spec.remote`")),
        }
    }
    report.finish()
}

async fn in_cluster(party: &Party, mut queries: Vec<Query>, peers_only: bool, report: &mut Report) -> Result<(), Stop> {
    let (own, mut bindings) = (party.name().await?, party.bindings().await?);
    for _ in 0..SETTLING {
        if bindings.iter().all(peers::has_verdict) {
            break;
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
        bindings = party.bindings().await?;
    }
    if queries.is_empty() {
        let is_open =
            |query: &ConclaveQuery| query.status.as_ref().and_then(|status| status.phase) != Some(Phase::Succeeded);
        for query in party.queries().await?.into_iter().filter(is_open) {
            let name = query.metadata.name.unwrap_or_default();
            match query::newest_plan(&query.spec, &Options::default()) {
                Ok(plan) => {
                    queries.push(Query { name, spec: query.spec, disabled_rules: Vec::new(), plan, is_pinned: false })
                }
                Err(error) => {
                    report.fail(&format!("query {name}"), error.to_string().lines().next().unwrap_or_default())?
                }
            }
        }
    }
    peers::in_cluster(&own, &bindings, &queries, report).await?;
    if peers_only {
        return Ok(());
    }
    let local = bindings.into_iter().find(|binding| binding.metadata.name.as_ref() == Some(&own));
    let local = local.and_then(|binding| binding.spec.local).unwrap_or_default();
    let mut site = Site::Cluster(party, Box::pin(interruption()?));
    tables::check(&own, &local, &queries, &mut site, report).await?;
    results::check(&local, &mut site, report).await
}
