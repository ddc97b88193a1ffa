//! What every pod that may touch a party's rows has in common.

use std::collections::BTreeMap;

use conclave_job::Binder;
use k8s_openapi::api::core::v1::ResourceRequirements;
use serde_json::{Value, json};

use crate::{Settings, names};

/// What a pod can reach: its volumes, where its container has them, and the ServiceAccount that it runs as.
#[derive(Default)]
pub struct Access {
    volumes: Vec<Value>,
    mounts: Vec<Value>,
    service_account: Option<String>,
}

impl Access {
    pub fn mount(&mut self, path: &str, kind: &str, source: Value, read_only: bool) {
        let name = format!("volume-{}", self.volumes.len());
        self.volumes.push(json!({"name": name, kind: source}));
        self.mounts.push(json!({"name": name, "mountPath": path, "readOnly": read_only}));
    }

    pub fn secret(&mut self, path: &str, name: &str) {
        self.mount(path, "secret", json!({"secretName": name}), true);
    }

    /// `readOnly` on the claim itself also keeps `fsGroup` from changing the files' group.
    pub fn claim(&mut self, path: &str, name: &str, read_only: bool) {
        self.mount(path, "persistentVolumeClaim", json!({"claimName": name, "readOnly": read_only}), read_only);
    }

    /// Has the pod put on a node that can reach a claim, with no access to it: the scheduler heeds every volume that a
    /// pod lists, and the kubelet mounts only those that a container names.
    pub fn stay_near(&mut self, claim: &str) {
        if !self.volumes.iter().any(|volume| volume["persistentVolumeClaim"]["claimName"] == claim) {
            let name = format!("volume-{}", self.volumes.len());
            self.volumes.push(json!({"name": name, "persistentVolumeClaim": {"claimName": claim}}));
        }
    }

    /// Adds all that `binder` has bound.
    pub fn bind(&mut self, binder: &Binder, read_only: bool) {
        binder.claims.iter().for_each(|(claim, path)| self.claim(&path.to_string_lossy(), claim, read_only));
        binder.secrets.iter().for_each(|(secret, path)| self.secret(&path.to_string_lossy(), secret));
        self.service_account.clone_from(&binder.service_account);
    }
}

/// A pod's own `labels` and `annotations`, over those that the chart gives every work pod.
pub fn work_metadata(settings: &Settings, labels: &Value, annotations: &Value) -> Value {
    let over = |given: &BTreeMap<String, String>, own: &Value| {
        let mut all = json!(given);
        own.as_object().into_iter().flatten().for_each(|(key, value)| all[key] = value.clone());
        all
    };
    let mut annotations = over(&settings.work_annotations, annotations);
    annotations["kubectl.kubernetes.io/default-container"] = names::CONTAINER.into();
    json!({"labels": over(&settings.work_labels, labels), "annotations": annotations})
}

/// A pod's spec with one container, within the party's ceilings, which is yet to be given its arguments.
pub fn work_pod(settings: &Settings, image: &str, resources: &ResourceRequirements, mut access: Access) -> Value {
    let ceilings = &settings.work_ceilings;
    access.mount("/tmp", "emptyDir", json!({"sizeLimit": ceilings.scratch}), false);
    let mut pod = json!(settings.work_pod);
    pod["restartPolicy"] = "Never".into();
    pod["automountServiceAccountToken"] = false.into();
    pod["enableServiceLinks"] = false.into();
    // A stage has nothing to save, and its next attempt waits for the volume.
    pod["terminationGracePeriodSeconds"] = 1.into();
    if let Some(account) = access.service_account {
        pod["serviceAccountName"] = account.into();
    }
    pod["volumes"] = access.volumes.into();
    pod["containers"] = json!([{
        "name": names::CONTAINER,
        "image": image,
        "imagePullPolicy": settings.image_pull_policy,
        "resources": ceilings.cut_down(resources.clone()),
        "volumeMounts": access.mounts,
        "securityContext": {
            "allowPrivilegeEscalation": false,
            "readOnlyRootFilesystem": true,
            "capabilities": {"drop": ["ALL"]},
        },
    }]);
    pod
}
