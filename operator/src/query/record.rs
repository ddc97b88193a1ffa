//! Keeps each [`Record`] in a ConfigMap that nothing owns, so that it outlives its query and the chart.

use anyhow::{Context, Result};
use k8s_openapi::api::core::v1::ConfigMap;
use kube::Api;
use kube::api::{Patch, PatchParams};
use serde_json::json;

use crate::decide::Record;
use crate::names::{self, label};

const KEY: &str = "record.json";

fn name(query: &str, digest: &str) -> String {
    format!("conclave-ran-{}", names::hash([query, digest]))
}

pub fn parse(map: &ConfigMap) -> Option<Record> {
    serde_json::from_str(map.data.as_ref()?.get(KEY)?).ok()
}

/// A record that cannot be parsed still says that the query ran.
pub async fn read(maps: &Api<ConfigMap>, query: &str, digest: &str) -> Result<Option<Record>> {
    Ok(maps.get_opt(&name(query, digest)).await?.map(|map| parse(&map).unwrap_or_default()))
}

pub async fn write(maps: &Api<ConfigMap>, record: &Record) -> Result<()> {
    let name = name(&record.query, &record.digest);
    let map = json!({
        "apiVersion": "v1",
        "kind": "ConfigMap",
        "metadata": {"name": name, "labels": {label::RECORD: record.query}},
        "data": {KEY: serde_json::to_string(record)?},
    });
    let params = PatchParams::apply(names::OPERATOR_SERVICE).force();
    maps.patch(&name, &params, &Patch::Apply(map)).await.context("cannot record the run")?;
    Ok(())
}
