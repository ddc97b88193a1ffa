//! What the chart tells the operator and the gateway.

use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::{PodSpec, ResourceRequirements};
use k8s_openapi::apimachinery::pkg::api::resource::Quantity;
use serde::Deserialize;

use crate::ceilings::Ceilings;

/// The contents of the chart's `settings.json`.
#[derive(Deserialize)]
#[cfg_attr(test, derive(Default))]
#[serde(rename_all = "camelCase")]
pub struct Settings {
    pub(crate) party: String,
    /// Where peers reach this party's gateway.
    pub(crate) endpoint: String,
    pub(crate) namespace: String,
    pub(crate) cluster_domain: String,
    pub(crate) image: String,
    pub(crate) image_pull_policy: String,
    pub(crate) results_claim: String,
    /// What every work pod starts from: its security context, pull secrets and placement.
    pub(crate) work_pod: PodSpec,
    #[serde(default)]
    pub(crate) work_labels: BTreeMap<String, String>,
    #[serde(default)]
    pub(crate) work_annotations: BTreeMap<String, String>,
    pub(crate) work_resources: ResourceRequirements,
    /// The size of each run's volume.
    pub(crate) work_storage: Quantity,
    #[serde(default)]
    pub(crate) work_ceilings: Ceilings,
    pub(crate) storage_class_name: Option<String>,
    /// How many queries may run here at once.
    pub(crate) max_running_queries: usize,
    /// How long a pod that failed is kept for its log.
    pub(crate) keep_failed_seconds: u32,
}

impl Settings {
    /// The host:port of a Service in this party's namespace. The name is absolute, so that no search domain can turn a
    /// missing Service into some other host.
    pub(crate) fn address(&self, service: &str, port: u16) -> String {
        format!("{service}.{}.svc.{}.:{port}", self.namespace, self.cluster_domain)
    }
}
