//! What a query owns in the cluster: how it is doing, and which of it has to go.

use std::collections::BTreeMap;

use anyhow::Result;
use conclave_crds::ConclaveQuery;
use conclave_job::StageReport;
use k8s_openapi::api::batch::v1::Job;
use k8s_openapi::api::core::v1::{self as core, PersistentVolumeClaim, Secret, Service};
use k8s_openapi::jiff::SignedDuration;
use kube::ResourceExt;
use kube::api::{DeleteParams, ListParams};

use super::{Queries, causes};
use crate::cache::Kind;
use crate::conditions::now;
use crate::decide::{Pod, Slot, Volume, Work};
use crate::names::{self, label};

/// How long a Job may take to start before it is taken to be stuck.
const USUAL_START: SignedDuration = SignedDuration::from_secs(5);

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
    /// neither. `needs` is what a Job made now would need of the binding.
    ///
    /// A Job that waits for its own Secret or claim, which has been deleted, is left out, and so is launched again.
    pub fn pods(&self, has_receipt: impl Fn(&str) -> bool, needs: &str) -> BTreeMap<Slot, Pod> {
        let jobs = self.jobs.iter().filter_map(|job| Some((slot(job)?, state_of_job(job))));
        let pods = self.pods.iter().filter_map(|pod| Some((slot(pod)?, state_of_pod(pod))));
        let done = self.jobs.iter().filter(|job| has_receipt(&job.name_any()));
        let mut all: BTreeMap<_, _> =
            jobs.chain(pods).chain(done.filter_map(|job| Some((slot(job)?, Pod::Succeeded)))).collect();
        for job in &self.jobs {
            let Some(slot) = slot(job).filter(|slot| matches!(all.get(slot), Some(Pod::Starting(_)))) else { continue };
            if is_late(job) && job.annotations().get(label::NEEDS).is_some_and(|then| then != needs) {
                all.insert(slot, Pod::Outdated);
            } else if self.volumes.is_empty() || !self.secrets.iter().any(|secret| secret.name_any() == job.name_any())
            {
                all.remove(&slot);
            }
        }
        all
    }

    /// Why one of `pods` does not start or end, beyond what its own status says.
    pub async fn hindrance(&self, queries: &Queries, pods: &BTreeMap<Slot, Pod>) -> Option<String> {
        let is_live = |pod: &&core::Pod| slot(*pod).and_then(|slot| pods.get(&slot)).is_some_and(Pod::is_live);
        if let Some(cause) = self.pods.iter().filter(is_live).find_map(|pod| causes::silent_node(pod, now())) {
            return Some(cause);
        }
        let is_waiting = |slot| matches!(pods.get(&slot), Some(Pod::Starting(_) | Pod::Outdated));
        let job = self.jobs.iter().find(|job| is_late(job) && slot(*job).is_some_and(is_waiting))?;
        let pod = self.pods.iter().find(|pod| slot(*pod) == slot(job));
        causes::in_events(&queries.api(), job, pod, self.volumes.first()).await
    }

    pub fn keys(&self) -> BTreeMap<Slot, String> {
        let key = |secret: &Secret| Some((slot(secret)?, secret.annotations().get(label::FINGERPRINT)?.clone()));
        self.secrets.iter().filter_map(key).collect()
    }

    pub fn volume(&self) -> Volume {
        match self.volumes.first() {
            None => Volume::Absent,
            Some(claim) if claim.metadata.deletion_timestamp.is_some() => Volume::Going,
            Some(_) => Volume::Present,
        }
    }

    pub fn has_service(&self, wanted: &Slot) -> bool {
        self.services.iter().any(|service| slot(service).as_ref() == Some(wanted))
    }

    /// A sidecar that runs on after its stage would keep the run's volume from the next pod.
    fn keeps_job(&self, work: &Work, job: &Slot) -> bool {
        let lingers =
            work.done.contains(job) && self.pods.iter().any(|pod| slot(pod).as_ref() == Some(job) && lingers(pod));
        work.evidence.as_ref() == Some(job) || (work.current.contains(job) && !lingers)
    }

    /// Deletes all that `work` has no use for.
    pub async fn prune(&self, queries: &Queries, work: &Work) -> Result<()> {
        let is_current = |slot: Option<Slot>| slot.is_some_and(|slot| work.current.contains(&slot));
        tokio::try_join!(
            delete_unless(queries, &self.jobs, |slot| slot.is_some_and(|slot| self.keeps_job(work, &slot))),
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

fn is_late(job: &Job) -> bool {
    job.creation_timestamp().is_some_and(|made| now().duration_since(made.0) >= USUAL_START)
}

/// Whether another container runs on after the stage's has ended.
fn lingers(pod: &core::Pod) -> bool {
    let containers = pod.status.iter().flat_map(|status| status.container_statuses.iter().flatten());
    let running =
        containers.filter(|container| container.state.as_ref().is_none_or(|state| state.terminated.is_none()));
    let running: Vec<_> = running.map(|container| container.name.as_str()).collect();
    !running.is_empty() && !running.contains(&names::CONTAINER)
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
    let container =
        status.container_statuses.into_iter().flatten().find(|container| container.name == names::CONTAINER);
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
        let why = unscheduled.and_then(|condition| condition.message).or(state.waiting.and_then(|why| why.message));
        Pod::Starting(why.as_deref().map(causes::with_remedy))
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

    /// One Job with its Secret and its claim, whose pod has these containers.
    fn children(containers: Value) -> (Children, Slot) {
        let made = "2020-01-01T00:00:00Z";
        let annotations = json!({label::STAGE: "s", label::ATTEMPT: "1", label::NEEDS: "these"});
        let object = json!([{"metadata": {"name": "job", "annotations": annotations, "creationTimestamp": made}}]);
        let mut pods = object.clone();
        pods[0]["status"] = json!({"containerStatuses": containers});
        let children = Children {
            jobs: serde_json::from_value(object.clone()).unwrap(),
            pods: serde_json::from_value(pods).unwrap(),
            secrets: serde_json::from_value(object.clone()).unwrap(),
            services: Vec::new(),
            volumes: serde_json::from_value(object).unwrap(),
        };
        (children, Slot { stage: "s".into(), attempt: 1 })
    }

    #[test]
    fn a_job_that_cannot_start_as_it_is_is_launched_again_or_replaced() {
        let (mut waiting, slot) = children(json!([]));
        assert_eq!(waiting.pods(|_| false, "these")[&slot], Pod::Starting(None));
        assert_eq!(waiting.pods(|_| false, "others")[&slot], Pod::Outdated);
        waiting.secrets.clear();
        assert!(waiting.pods(|_| false, "these").is_empty());

        let (mut running, _) = children(json!([{"name": "stage", "state": {"running": {}}}]));
        running.secrets.clear();
        assert_eq!(running.pods(|_| false, "others")[&slot], Pod::Running);
    }

    #[test]
    fn a_finished_stages_job_goes_only_if_a_sidecar_keeps_its_pod_running() {
        let stage = json!({"name": "stage", "state": {"terminated": {"exitCode": 0}}});
        let ((alone, slot), (meshed, _)) =
            (children(json!([stage])), children(json!([{"name": "proxy", "state": {"running": {}}}, stage])));
        assert_eq!(meshed.pods(|_| false, "these")[&slot], Pod::Succeeded);
        let mut work = Work { current: vec![slot.clone()], ..Work::default() };
        assert!(meshed.keeps_job(&work, &slot), "its success is not stored yet");
        work.done.push(slot.clone());
        assert!(alone.keeps_job(&work, &slot) && !meshed.keeps_job(&work, &slot));
    }
}
