//! Why a pod does not start or end, and what to do about it. Kubernetes tells most of that only in Events.
//!
//! These words go into this party's own status, whose readers may read those Events too. No peer hears them.

use k8s_openapi::api::batch::v1::Job;
use k8s_openapi::api::core::v1::{Event, PersistentVolumeClaim, Pod};
use k8s_openapi::jiff::{SignedDuration, Timestamp};
use kube::api::ListParams;
use kube::{Api, ResourceExt};

/// How much of Kubernetes' message is kept.
const LONGEST: usize = 600;
/// How long a kubelet that is alive may take to remove a deleted pod.
const LONGEST_STOP: SignedDuration = SignedDuration::from_secs(45);

/// Words in a message, and the way out. The first that fits is taken.
const REMEDIES: &[(&[&str], &str)] = &[
    (&["exceeded quota"], "raise that ResourceQuota, or wait for other work to end"),
    (&["failed quota"], "give the pod what that ResourceQuota needs, in run.resources or the chart's work.resources"),
    (&["secret \"", "not found"], "make that Secret, or correct `secretName` in the PartyBinding"),
    (&["serviceaccount \"", "not found"], "make it, or correct `serviceAccountName` in the PartyBinding"),
    (&["persistentvolumeclaim \"", "not found"], "make that claim, or correct `claimName` in the PartyBinding"),
    (&["storageclass", "not found"], "correct the chart's storageClassName"),
    (&["no storage class is set"], "set the chart's storageClassName, or give the cluster a default"),
    (&["volume is already"], "stop the pod that has the claim on another node, or use a ReadWriteMany claim"),
    (&["volume node affinity"], ONE_ZONE),
    (&["persistentvolume's node affinity"], ONE_ZONE),
    (&["insufficient "], "lower the requests in run.resources, or add a node"),
    (&["untolerated taint"], "bring back a node that is down, or set the chart's tolerations"),
    (&["security context constraint"], "set the chart's openshift to true, and choose no user or group"),
    (&["violates podsecurity"], "correct the chart's podSecurityContext"),
    (&["pull", "image"], "check the chart's image and its pullSecrets"),
];

const ONE_ZONE: &str = "keep the sources' claims and the results claim in one zone, and give the chart a \
                        storageClassName that binds with WaitForFirstConsumer";

/// `cause`, with the way out if one is known.
pub fn with_remedy(cause: &str) -> String {
    let lower = cause.to_lowercase();
    let remedy = REMEDIES.iter().find(|(words, _)| words.iter().all(|word| lower.contains(word)));
    let cause: String = conclave_crds::printable(cause.trim()).chars().take(LONGEST).collect();
    remedy.map_or_else(|| cause.clone(), |(_, remedy)| format!("{}; {remedy}", cause.trim_end_matches('.')))
}

/// What Events say of a Job that has not started: of the Job until it has a pod, then of the run's claim until that is
/// bound, and then of the pod.
pub async fn in_events(
    events: &Api<Event>,
    job: &Job,
    pod: Option<&Pod>,
    claim: Option<&PersistentVolumeClaim>,
) -> Option<String> {
    let unbound =
        claim.filter(|claim| claim.status.as_ref().and_then(|status| status.phase.as_deref()) != Some("Bound"));
    let subject = match (pod, unbound) {
        (None, _) => job.uid(),
        (Some(_), Some(claim)) => claim.uid(),
        (Some(pod), None) => pod.uid(),
    };
    let listed = events.list(&ListParams::default().fields(&format!("involvedObject.uid={}", subject?))).await;
    latest_trouble(listed.inspect_err(|error| tracing::warn!(%error, "cannot read Events")).ok()?.items)
}

fn latest_trouble(events: Vec<Event>) -> Option<String> {
    let is_trouble = |event: &Event| match event.reason.as_deref() {
        // The pod's own status has these, and drops them once they are over.
        Some("FailedScheduling" | "Failed" | "BackOff") => false,
        Some("FailedBinding") => true,
        _ => event.type_.as_deref() == Some("Warning"),
    };
    let time = |event: &Event| event.last_timestamp.clone().or(event.metadata.creation_timestamp.clone());
    Some(with_remedy(&events.into_iter().filter(is_trouble).max_by_key(time)?.message?))
}

/// That the pod's node has gone silent. The node controller then marks the pod as not ready, and leaves the rest of its
/// status as the kubelet last wrote it. Later the pod is deleted, and no kubelet says that it has gone.
pub fn silent_node(pod: &Pod, now: Timestamp) -> Option<String> {
    let conditions = pod.status.as_ref()?.conditions.as_ref()?;
    let is = |kind: &str, truth: &str| conditions.iter().any(|found| found.type_ == kind && found.status == truth);
    let node = pod.spec.as_ref()?.node_name.as_ref()?;
    let is_marked =
        is("ContainersReady", "True") && is("Ready", "False") && pod.spec.as_ref()?.readiness_gates.is_none();
    let is_overdue =
        pod.metadata.deletion_timestamp.as_ref().is_some_and(|due| now.duration_since(due.0) > LONGEST_STOP);
    (is_marked || is_overdue).then(|| {
        format!(
            "the node {node} of the pod {} does not answer; bring it back, or if it is off for good, delete it or \
             taint it with node.kubernetes.io/out-of-service",
            pod.name_any()
        )
    })
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;

    #[test]
    fn kubernetes_own_words_get_their_remedy() {
        for (cause, remedy) in [
            (r#"pods "p" is forbidden: exceeded quota: q, requested: pods=1"#, "raise that ResourceQuota"),
            (r#"MountVolume.SetUp failed for volume "v" : secret "s3-kyes" not found"#, "correct `secretName`"),
            (r#"Waiting for detach for volume "v" Volume is already used by pod(s) loader"#, "on another node"),
            (r#"Multi-Attach error for volume "v" Volume is already exclusively attached"#, "on another node"),
            ("0/3 nodes are available: 3 node(s) had volume node affinity conflict.", "in one zone"),
            ("0/1 nodes are available: 1 node(s) didn't match PersistentVolume's node affinity.", "in one zone"),
            (r#"storageclass.storage.k8s.io "fsat" not found"#, "storageClassName"),
        ] {
            let message = with_remedy(cause);
            assert!(message.starts_with(cause.trim_end_matches('.')) && message.contains(remedy), "{message}");
        }
        assert_eq!(with_remedy("something\nnew"), "something\u{fffd}new");
    }

    #[test]
    fn the_latest_warning_is_the_cause() {
        let event = |kind: &str, reason: &str, minute: u8| {
            let time = format!("2020-01-01T00:0{minute}:00Z");
            let event = json!({
                "metadata": {}, "involvedObject": {}, "type": kind, "reason": reason, "message": reason,
                "lastTimestamp": time,
            });
            from_value::<Event>(event).unwrap()
        };
        let harmless = vec![event("Normal", "Scheduled", 4), event("Warning", "FailedScheduling", 3)];
        assert_eq!(latest_trouble(harmless.clone()), None);
        let troubles = vec![event("Warning", "FailedMount", 2), event("Warning", "FailedAttachVolume", 1)];
        assert_eq!(latest_trouble([troubles, harmless].concat()).as_deref(), Some("FailedMount"));
    }

    #[test]
    fn a_pod_on_a_silent_node_is_told_from_one_that_is_starting() {
        let pod = |containers: &str, ready: &str, deleted: Option<&str>| {
            let conditions =
                json!([{"type": "ContainersReady", "status": containers}, {"type": "Ready", "status": ready}]);
            let pod = json!({
                "metadata": {"deletionTimestamp": deleted},
                "spec": {"containers": [], "nodeName": "n7"},
                "status": {"conditions": conditions},
            });
            silent_node(&from_value(pod).unwrap(), "2020-01-01T00:10:00Z".parse().unwrap())
        };
        assert!(pod("True", "False", None).unwrap().starts_with("the node n7 "));
        assert!(pod("False", "False", Some("2020-01-01T00:05:00Z")).is_some());
        assert_eq!([pod("True", "True", Some("2020-01-01T00:09:59Z")), pod("False", "False", None)], [None, None]);
    }
}
