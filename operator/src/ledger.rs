//! Keeps the party's [`Ledger`] in a ConfigMap that nothing owns, so that it outlives queries, bindings and the chart.
//!
//! Every write is a compare-and-swap on the version that was read. `decide` opens and starts runs in it, and
//! [`close_ended`] alone closes them.

use std::time::Duration;

use anyhow::{Context, Result};
use conclave_crds::{ConclaveQuery, Ledger, Payer, Unreadable};
use k8s_openapi::api::core::v1::ConfigMap;
use kube::api::{Patch, PatchParams, PostParams};
use kube::core::DeserializeGuard;
use kube::{Api, Client, Resource, ResourceExt};
use serde_json::{from_value, json};
use tokio::sync::watch;

use crate::cache::Cache;
use crate::names::{self, label};

const AFTER_ERROR: Duration = Duration::from_secs(2);

/// The ledger as it was read.
pub struct Snapshot {
    pub ledger: Result<Ledger, Unreadable>,
    /// None if there is no ConfigMap yet.
    version: Option<String>,
}

fn parse(map: &ConfigMap) -> Result<Ledger, Unreadable> {
    let key = names::LEDGER.1;
    let text = map.data.as_ref().and_then(|data| data.get(key));
    Ledger::from_json(text.ok_or_else(|| Unreadable::Damaged(format!("it has no {key}")))?.as_bytes())
}

impl Snapshot {
    pub async fn read(maps: &Api<ConfigMap>) -> Result<Self> {
        Ok(match maps.get_opt(names::LEDGER.0).await.context("cannot read the ledger")? {
            Some(map) => Self { ledger: parse(&map), version: map.resource_version() },
            None => Self { ledger: Ok(Ledger::default()), version: None },
        })
    }

    /// Stores `ledger` in this one's place. False if another got there first, and then nothing is stored.
    pub async fn replace(&self, maps: &Api<ConfigMap>, ledger: &Ledger) -> Result<bool> {
        let (name, key) = names::LEDGER;
        let map = json!({
            "metadata": {"name": name, "resourceVersion": self.version, "labels": {label::LEDGER: "true"}},
            "data": {key: ledger.to_json()},
        });
        let written = match self.version {
            Some(_) => maps.patch(name, &PatchParams::default(), &Patch::Merge(map)).await,
            None => maps.create(&PostParams::default(), &from_value(map)?).await,
        };
        match written {
            Err(kube::Error::Api(status)) if status.code == 409 => Ok(false),
            written => written.map(|_| true).with_context(|| format!("cannot write the ConfigMap {name}")),
        }
    }
}

/// Whether `query` is the one that paid, and could still start a stage.
fn may_go_on(query: &ConclaveQuery, payer: &Payer) -> bool {
    query.metadata.uid.as_ref() == Some(&payer.uid)
        && query.status.as_ref().is_none_or(|status| status.completion_time.is_none())
}

/// For ever, closes the runs whose queries have finished or are gone. `changes` tells of news in either cache.
pub async fn close_ended(
    (client, namespace): (&Client, &str),
    ledgers: &Cache<ConfigMap>,
    queries: &Cache<ConclaveQuery>,
    mut changes: watch::Receiver<()>,
) {
    let seems_ended = |payer: &Payer| queries.get(&payer.query, |query| may_go_on(query, payer)) != Some(true);
    while changes.changed().await.is_ok() {
        let cached = ledgers.get(names::LEDGER.0, parse).and_then(Result::ok).unwrap_or_default();
        if cached.open_runs().any(|(_, payer)| seems_ended(payer))
            && let Err(error) = close_once(client, namespace).await
        {
            tracing::warn!("cannot close the runs that have ended: {error:#}");
            tokio::time::sleep(AFTER_ERROR).await;
            changes.mark_changed();
        }
    }
}

/// Asks the API server, since a run that a stale cache had closed would be charged again.
async fn close_once(client: &Client, namespace: &str) -> Result<()> {
    let maps = Api::namespaced(client.clone(), namespace);
    let queries: Api<DeserializeGuard<ConclaveQuery>> = Api::namespaced(client.clone(), namespace);
    let snapshot = Snapshot::read(&maps).await?;
    let Ok(stored) = &snapshot.ledger else { return Ok(()) };
    let mut ledger = stored.clone();
    for (run, payer) in stored.open_runs() {
        let goes_on = queries.get_opt(&payer.query).await?.is_some_and(|found| match &found.0 {
            Ok(query) => may_go_on(query, payer),
            // Another release may be able to read it.
            Err(_) => found.meta().uid.as_ref() == Some(&payer.uid),
        });
        if !goes_on {
            ledger.close(run);
        }
    }
    // A write that got there first is itself a change, and brings another try.
    if ledger != *stored {
        snapshot.replace(&maps, &ledger).await?;
    }
    Ok(())
}
