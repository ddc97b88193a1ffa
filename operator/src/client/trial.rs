//! Runs `conclave try-table` or `try-results` in a pod that reaches a place as a stage would: same image, user, mounts
//! and network policy. The user makes the pod, with their own rights.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use conclave_compiler::Role;
use conclave_job::Binder;
use k8s_openapi::api::core::v1::{PersistentVolumeClaim, Pod, Secret};
use kube::api::{DeleteParams, LogParams, PostParams};
use kube::{Error, ResourceExt};
use serde_json::{Value, from_value, json};
use tokio::time::{Instant, sleep};

use super::Party;
use crate::Settings;
use crate::cache::Kind;
use crate::names::{self, label};
use crate::pod::{Access, work_metadata, work_pod};

/// For a pod to start and read some rows.
const PATIENCE: Duration = Duration::from_secs(180);
const ANNOTATION: &str = "conclave.dev/trial";
const FOLDER: &str = "/conclave/trial";

impl Party {
    /// Starts a pod that tests a table on `request`, with what `binder` has bound, and gives its name.
    pub async fn start_trial(&self, request: &str, binder: &Binder) -> Result<String> {
        self.start_as(Role::Prepare, request, binder).await
    }

    /// The same, for a pod that tests where results go.
    pub async fn start_results_trial(&self, request: &str, binder: &Binder) -> Result<String> {
        self.start_as(Role::Deliver, request, binder).await
    }

    async fn start_as(&self, role: Role, request: &str, binder: &Binder) -> Result<String> {
        for (name, _) in &binder.claims {
            self.must_exist::<PersistentVolumeClaim>(name, "claimName").await?;
        }
        for (name, _) in &binder.secrets {
            self.must_exist::<Secret>(name, "secretName").await?;
        }
        let pod = from_value(pod(&self.settings().await?, role, request, binder))?;
        match self.api::<Pod>().create(&PostParams::default(), &pod).await {
            Err(Error::Api(status)) if status.code == 403 => bail!(
                "it is tested in a pod, and none can be made ({}); no role of the chart's may create pods, so \
                 ask the namespace's administrator to run this, or pass --peers-only",
                status.message
            ),
            made => Ok(made.context("cannot make a pod to test it in")?.name_any()),
        }
    }

    /// The pod's log, once it has ended.
    pub async fn await_trial(&self, name: &str) -> Result<String> {
        let (pods, deadline) = (self.api::<Pod>(), Instant::now() + PATIENCE);
        loop {
            let status = json!(pods.get(name).await?.status);
            let mut containers = status["containerStatuses"].as_array().into_iter().flatten();
            let state =
                containers.find(|found| found["name"] == names::CONTAINER).map_or(&Value::Null, |own| &own["state"]);
            if !state["terminated"].is_null() {
                let own = LogParams { container: Some(names::CONTAINER.to_owned()), ..LogParams::default() };
                return Ok(pods.logs(name, &own).await?);
            }
            if status["phase"] == "Failed" || Instant::now() > deadline {
                let why = [&status["message"], &state["waiting"]["reason"], &status["conditions"][0]["message"]];
                let why = why.into_iter().find_map(Value::as_str).unwrap_or("its source does not answer");
                bail!("the pod that tests it did not finish: {why}; see `kubectl events --for pod/{name}`");
            }
            sleep(Duration::from_millis(500)).await;
        }
    }

    pub async fn end_trial(&self, name: &str) -> Result<()> {
        let deleted = self.api::<Pod>().delete(name, &DeleteParams::default()).await;
        deleted.map(drop).with_context(|| format!("cannot delete the pod {name}"))
    }

    /// A pod would wait for a missing one for ever. A user who may not ask finds out that way.
    async fn must_exist<K: Kind>(&self, name: &str, field: &str) -> Result<()> {
        if let Ok(None) = self.api::<K>().get_metadata_opt(name).await {
            bail!(
                "there is no {} `{name}` in the namespace {}; make it, or correct `{field}`",
                K::kind(&()),
                self.namespace
            );
        }
        Ok(())
    }
}

fn pod(settings: &Settings, role: Role, request: &str, binder: &Binder) -> Value {
    // Not an argument, in which Kubernetes would expand `$(…)`.
    let item = json!({"path": "request", "fieldRef": {"fieldPath": format!("metadata.annotations['{ANNOTATION}']")}});
    let mut access = Access::default();
    access.mount(FOLDER, "downwardAPI", json!({"items": [item]}), true);
    access.bind(binder, role == Role::Prepare);

    let mut spec = work_pod(settings, &settings.image, &settings.work_resources, access);
    let command = if role == Role::Prepare { "try-table" } else { "try-results" };
    spec["containers"][0]["args"] = json!([command, format!("{FOLDER}/request")]);
    spec["activeDeadlineSeconds"] = PATIENCE.as_secs().into();
    let labels =
        json!({"app.kubernetes.io/name": "conclave", "app.kubernetes.io/component": "work", label::ROLE: role});
    let mut metadata = work_metadata(settings, &labels, &json!({ANNOTATION: request}));
    metadata["generateName"] = "conclave-check-".into();
    json!({"metadata": metadata, "spec": spec})
}
