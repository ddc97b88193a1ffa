//! Starts the operator: which change wakes which controller.

use std::env;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use conclave_crds::{ConclaveQuery, PartyBinding};
use k8s_openapi::api::batch::v1::Job;
use k8s_openapi::api::core::v1::{ConfigMap, Pod};
use kube::api::ObjectMeta;
use kube::{Api, Client};
use tokio::sync::{mpsc, watch};

use crate::accept::listen_everywhere;
use crate::binding::Bindings;
use crate::board::Stored;
use crate::cache::Cache;
use crate::control::{self, Followers};
use crate::names::{self, label};
use crate::publish::publish;
use crate::query::{Queries, Receipts};
use crate::results::UploadKey;
use crate::telemetry::metrics::{self, OPERATOR};
use crate::{Settings, leader, ledger};

/// Runs the operator of `settings.party`, until it fails or `stop` comes.
pub async fn run(settings: Settings, stop: impl Future<Output = ()>) -> Result<()> {
    let client = Client::try_default().await.context("cannot find the cluster")?;
    let namespace = settings.namespace.clone();
    tokio::select! {
        ended = leader::lead(&client, &namespace, operate(client.clone(), settings), stop) => ended,
        ended = metrics::serve(OPERATOR.registry()) => ended,
    }
}

async fn operate(client: Client, settings: Settings) -> Result<()> {
    let (namespace, settings) = (settings.namespace.clone(), Arc::new(settings));
    let upload_key = UploadKey::load(&Api::namespaced(client.clone(), &namespace)).await?;
    publish(&client, &namespace, names::DELETE_TOKEN, &upload_key.delete_token()).await?;

    let (queries, query_feed) = Cache::<ConclaveQuery>::new(&client, &namespace);
    let (bindings, binding_feed) = Cache::<PartyBinding>::new(&client, &namespace);
    let (records, record_feed) = Cache::<ConfigMap>::new(&client, &namespace);
    let (ledgers, ledger_feed) = Cache::<ConfigMap>::new(&client, &namespace);
    let (_, job_feed) = Cache::<Job>::new(&client, &namespace);
    let (_, pod_feed) = Cache::<Pod>::new(&client, &namespace);

    let (queue, queued) = mpsc::unbounded_channel();
    let wake = move |query: &str| drop(queue.send(query.to_owned()));
    let wake_all = || queries.names().iter().for_each(|query| wake(query));
    let wake_owner = |child: Option<&ObjectMeta>| match child.and_then(|child| child.labels.as_ref()?.get(label::QUERY))
    {
        Some(query) => wake(query),
        None => wake_all(),
    };

    let parties = Arc::new(Bindings::new(client.clone(), settings.clone(), bindings));
    let followers = Followers::new(parties.trust(), wake.clone());
    // With no address of its own it gets no receipts, and only runs more slowly.
    let own_address =
        env::var(names::POD_IP).ok().and_then(|ip| ip.parse().ok()).unwrap_or(IpAddr::from(Ipv4Addr::LOCALHOST));
    let receipts = Receipts::bind((own_address, names::RECEIPT_PORT), upload_key.clone()).await?;
    let controller =
        Arc::new(Queries::new(client.clone(), settings.clone(), queries.clone(), followers, upload_key, receipts));
    let (changed, changes) = watch::channel(());
    let board = Arc::new(Stored { party: settings.party.clone(), queries: queries.clone(), records, changes });

    let on_query = |query: Option<&ObjectMeta>| {
        changed.send_replace(());
        controller.forget_deleted();
        controller.count_phases();
        controller.queued().iter().for_each(|query| wake(query));
        query.and_then(|query| query.name.as_deref()).map_or_else(wake_all, &wake);
    };
    let on_binding = |_: Option<&ObjectMeta>| {
        if parties.notice_change() {
            wake_all();
        }
    };
    let on_ledger = |_: Option<&ObjectMeta>| {
        changed.send_replace(());
        parties.notice_spending();
        controller.awaiting_ledger().iter().for_each(|query| wake(query));
    };
    let answer_peers = async {
        // A peer that heard "no such query" from an empty cache would cancel its run.
        tokio::try_join!(board.queries.ready(), board.records.ready())?;
        let listener = listen_everywhere(names::TLS_PORT).await?;
        tracing::info!(party = settings.party, "the operator is ready");
        control::serve(listener, parties.trust(), board.clone()).await;
        anyhow::Ok(())
    };
    let hear_pods = async {
        loop {
            wake(&controller.receipts.next().await);
        }
    };
    tokio::select! {
        () = hear_pods => {}
        () = query_feed.run(None, on_query) => {}
        () = binding_feed.run(None, on_binding) => {}
        () = record_feed.run(Some(label::RECORD), |_| changed.send_replace(())) => {}
        () = ledger_feed.run(Some(label::LEDGER), on_ledger) => {}
        () = ledger::close_ended((&client, &namespace), &ledgers, &queries, changed.subscribe()) => {}
        () = job_feed.run(Some(label::QUERY_UID), wake_owner) => {}
        () = pod_feed.run(Some(label::QUERY_UID), wake_owner) => {}
        () = queries.control(queued, |name| controller.clone().reconcile(name)) => {}
        ended = parties.clone().run() => ended?,
        ended = answer_peers => ended?,
    }
    bail!("a watch has ended")
}
