//! Leader election. One replica reconciles and answers peers, and the others wait for its Lease.
//!
//! Should two ever overlap, nothing runs twice: each step is a status write that the API server accepts from only one.

use std::time::Duration;

use anyhow::{Result, anyhow};
use kube::Client;
use kube_lease_manager::{LeaseManager, LeaseManagerBuilder};
use tokio::time::{sleep, timeout};

use crate::names;
use crate::telemetry::metrics::OPERATOR;

const LEASE_SECONDS: u64 = 30;
/// How long before its end the Lease is renewed.
const GRACE_SECONDS: u64 = 20;
const LOOK_AGAIN: Duration = Duration::from_secs(3);

/// Runs `work` once this replica leads, until `stop` or the loss of the Lease. Then hands the Lease back.
pub async fn lead(
    client: &Client,
    namespace: &str,
    work: impl Future<Output = Result<()>>,
    stop: impl Future<Output = ()>,
) -> Result<()> {
    let mut stop = std::pin::pin!(stop);
    let manager = tokio::select! {
        manager = campaign(client, namespace) => manager,
        () = &mut stop => return Ok(()),
    };
    OPERATOR.leader.set(1);
    let (mut leads, renewing) = manager.watch().await;
    let outcome = tokio::select! {
        ended = work => ended,
        _ = leads.wait_for(|leads| !leads) => Err(anyhow!("another replica has taken the Lease")),
        () = stop => Ok(()),
    };
    drop(leads);
    timeout(LOOK_AGAIN, renewing).await.ok();
    outcome
}

async fn campaign(client: &Client, namespace: &str) -> LeaseManager {
    // The pod's name, so that a restarted container has its Lease back at once.
    let identity = std::env::var("HOSTNAME").unwrap_or_else(|_| format!("{:x}", rand::random::<u64>()));
    tracing::info!(identity, "waiting to lead");
    loop {
        let builder = LeaseManagerBuilder::new(client.clone(), names::OPERATOR_SERVICE).with_namespace(namespace);
        let builder = builder.with_identity(&identity).with_duration(LEASE_SECONDS).with_grace(GRACE_SECONDS);
        // A manager sleeps until the Lease would expire, and so misses its being handed back. A new one looks again.
        let won = async {
            let manager = builder.build().await?;
            let leads = timeout(LOOK_AGAIN, manager.changed()).await.unwrap_or(Ok(false))?;
            anyhow::Ok(leads.then_some(manager))
        };
        match won.await {
            Ok(Some(manager)) => return manager,
            Ok(None) => {}
            Err(error) => {
                tracing::warn!("cannot take the Lease: {error:#}");
                sleep(LOOK_AGAIN).await;
            }
        }
    }
}
