//! What a query owns in the cluster: how it is doing, and which of it has to go.

use std::collections::BTreeMap;

use anyhow::Result;
use conclave_crds::ConclaveQuery;
use conclave_job::StageReport;
use k8s_openapi::api::batch::v1::Job;
use k8s_openapi::api::core::v1::{self as core, PersistentVolumeClaim, Secret, Service};
use kube::ResourceExt;
use kube::api::{DeleteParams, ListParams};

use super::Queries;
use crate::cache::Kind;
use crate::decide::{Pod, Slot, Work};
use crate::names::label;

pub struct Children {
    jobs: Vec<Job>,
    pods: Vec<core::Pod>,
    secrets: Vec<Secret>,
    services: Vec<Service>,
    volumes: Vec<PersistentVolumeClaim>,
}

impl Children {
    pub async fn list(queries: &Queries, query: &ConclaveQuery) -> Result<Self> {
        async fn list<K: Kind>(queries: &Queries, params: &ListParams) -> Result<Vec<K>> {
            Ok(queries.api().list(params).await?.items)
        }
        let params =
            &ListParams::default().labels(&format!("{}={}", label::QUERY_UID, query.uid().unwrap_or_default()));
        let (jobs, pods, secrets, services, volumes) = tokio::try_join!(
            list(queries, params),
            list(queries, params),
            list(queries, params),
            list(queries, params),
            list(queries, params),
        )?;
        Ok(Self { jobs, pods, secrets, services, volumes })
    }

    /// A receipt tells sooner than its pod. A pod tells sooner and more than its Job, which speaks only where there is
    /// neither.
    pub fn pods(&self, has_receipt: impl Fn(&str) -> bool) -> BTreeMap<Slot, Pod> {
        let jobs = self.jobs.iter().filter_map(|job| Some((slot(job)?, state_of_job(job))));
        let pods = self.pods.iter().filter_map(|pod| Some((slot(pod)?, state_of_pod(pod))));
        let done = self.jobs.iter().filter(|job| has_receipt(&job.name_any()));
        jobs.chain(pods).chain(done.filter_map(|job| Some((slot(job)?, Pod::Succeeded)))).collect()
    }

    pub fn keys(&self) -> BTreeMap<Slot, String> {
        let key = |secret: &Secret| Some((slot(secret)?, secret.annotations().get(label::FINGERPRINT)?.clone()));
        self.secrets.iter().filter_map(key).collect()
    }

    pub fn has_volume(&self) -> bool {
        !self.volumes.is_empty()
    }

    /// Deletes all that `work` has no use for.
    pub async fn prune(&self, queries: &Queries, work: &Work) -> Result<()> {
        let is_current = |slot: Option<Slot>| slot.is_some_and(|slot| work.current.contains(&slot));
        tokio::try_join!(
            delete_unless(queries, &self.jobs, |slot| (slot.is_some() && slot == work.evidence) || is_current(slot)),
            delete_unless(queries, &self.secrets, is_current),
            delete_unless(queries, &self.services, is_current),
            delete_unless(queries, &self.volumes, |_| !work.current.is_empty()),
        )?;
        Ok(())
    }
}

async fn delete_unless<K: Kind>(queries: &Queries, objects: &[K], keep: impl Fn(Option<Slot>) -> bool) -> Result<()> {
    for object in objects {
        if object.meta().deletion_timestamp.is_some() || keep(slot(object)) {
            continue;
        }
        match queries.api::<K>().delete(&object.name_any(), &DeleteParams::background()).await {
            Err(kube::Error::Api(status)) if status.code == 404 => {}
            deleted => drop(deleted?),
        }
    }
    Ok(())
}

fn slot(object: &impl ResourceExt) -> Option<Slot> {
    let annotation = |key| object.annotations().get(key);
    Some(Slot { stage: annotation(label::STAGE)?.clone(), attempt: annotation(label::ATTEMPT)?.parse().ok()? })
}

fn state_of_job(job: &Job) -> Pod {
    match job.status.as_ref().map(|status| (status.succeeded, status.failed)) {
        Some((Some(1..), _)) => Pod::Succeeded,
        Some((_, Some(1..))) => Pod::Lost,
        _ => Pod::Starting(None),
    }
}

fn state_of_pod(pod: &core::Pod) -> Pod {
    let status = pod.status.clone().unwrap_or_default();
    let container = status.container_statuses.into_iter().flatten().find(|container| container.name == "stage");
    let state = container.and_then(|container| container.state).unwrap_or_default();
    if let Some(ended) = state.terminated {
        let report = ended.message.and_then(|message| serde_json::from_str::<StageReport>(&message).ok());
        return match report.map(|report| report.failure) {
            Some(Some(failure)) => Pod::Failed(failure),
            _ if ended.exit_code == 0 => Pod::Succeeded,
            _ if ended.reason.as_deref() == Some("OOMKilled") => Pod::OutOfMemory,
            _ => Pod::Lost,
        };
    }
    if status.phase.as_deref() == Some("Failed") {
        Pod::Lost
    } else if pod.metadata.deletion_timestamp.is_some() {
        Pod::Stopping
    } else if state.running.is_some() {
        Pod::Running
    } else {
        let unscheduled =
            status.conditions.into_iter().flatten().find(|c| c.type_ == "PodScheduled" && c.status == "False");
        Pod::Starting(unscheduled.and_then(|condition| condition.message).or(state.waiting.and_then(|why| why.message)))
    }
}

#[cfg(test)]
mod tests {
    use conclave_job::{Failure, FailureKind};
    use serde_json::{Value, json};

    use super::*;

    fn read(state: Value) -> Pod {
        let container = json!({"name": "stage", "state": state});
        state_of_pod(&serde_json::from_value(json!({"status": {"containerStatuses": [container]}})).unwrap())
    }

    #[test]
    fn a_pods_end_is_read_from_its_report_and_exit() {
        let failure = Failure::new(FailureKind::InvalidData, "a source is malformed");
        let report = StageReport { failure: Some(failure.clone()), ..StageReport::default() };
        let message = serde_json::to_string(&report).unwrap();
        assert_eq!(read(json!({"terminated": {"exitCode": 1, "message": message}})), Pod::Failed(failure));
        assert_eq!(read(json!({"terminated": {"exitCode": 0}})), Pod::Succeeded);
        assert_eq!(read(json!({"terminated": {"exitCode": 137, "reason": "OOMKilled"}})), Pod::OutOfMemory);
        // Whatever else a pod leaves as its last words may be private, and is not passed on.
        assert_eq!(read(json!({"terminated": {"exitCode": 101, "message": "row 7 is 42"}})), Pod::Lost);
        assert_eq!(read(json!({"running": {}})), Pod::Running);
        assert_eq!(read(json!({"waiting": {"message": "no image"}})), Pod::Starting(Some("no image".into())));
    }
}
