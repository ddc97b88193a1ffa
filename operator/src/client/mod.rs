//! What a user does to an installed party from outside its cluster, with no more than their own RBAC rights.
//!
//! `objects` reads its bindings and queries, `results` its results store, and `trial` tests a place in a pod. `proxy`
//! is the way to the cluster.

mod objects;
mod proxy;
mod results;
mod trial;

use std::time::Duration;

use anyhow::{Context, Result};
use conclave_crds::{BindingSpec, PartyBinding, Remote};
use k8s_openapi::api::core::v1::ConfigMap;
use kube::config::KubeConfigOptions;
use kube::{Api, Client, Config};

use crate::cache::Kind;
pub use crate::control::probe;
use crate::{Settings, names};

/// How long `export` gives an operator that has just been installed.
const START_UP: Duration = Duration::from_secs(180);

/// One party's namespace.
pub struct Party {
    client: Client,
    namespace: String,
}

impl Party {
    /// Finds the cluster and the namespace as kubectl does.
    pub async fn find(context: Option<String>, namespace: Option<String>) -> Result<Self> {
        let mut config = match context {
            Some(_) => Config::from_kubeconfig(&KubeConfigOptions { context, ..Default::default() }).await?,
            None => Config::infer().await.map_err(|error| {
                let cause = std::error::Error::source(&error).map_or_else(|| error.to_string(), ToString::to_string);
                anyhow::anyhow!("cannot find a cluster ({cause}); set KUBECONFIG or pass --context")
            })?,
        };
        proxy::follow_kubectl(&mut config);
        let namespace = namespace.unwrap_or_else(|| config.default_namespace.clone());
        Ok(Self { client: config.try_into()?, namespace })
    }

    /// The PartyBinding by which the others know this party. It holds nothing secret.
    pub async fn export(&self) -> Result<PartyBinding> {
        let settings = self.settings().await?;
        let published = async {
            loop {
                if let Some(authority) = self.entry(names::PUBLIC_CA).await? {
                    return anyhow::Ok(authority);
                }
                tokio::time::sleep(Duration::from_millis(500)).await;
            }
        };
        let ca_bundle = tokio::time::timeout(START_UP, published).await.ok().with_context(|| {
            format!("the party has no identity yet; see `kubectl logs deployment/{}`", names::OPERATOR_SERVICE)
        })??;
        let remote = Some(Remote { endpoint: settings.endpoint, ca_bundle });
        Ok(PartyBinding::new(&settings.party, BindingSpec { remote, local: None }))
    }

    async fn settings(&self) -> Result<Settings> {
        let text = self.entry(names::SETTINGS).await?.with_context(|| {
            format!("Conclave is not installed in the namespace {}; choose another with -n", self.namespace)
        })?;
        Ok(serde_json::from_str(&text)?)
    }

    async fn entry(&self, (name, key): (&str, &str)) -> Result<Option<String>> {
        let map = self.api::<ConfigMap>().get_opt(name).await.context("cannot ask the cluster")?;
        Ok(map.and_then(|map| map.data?.remove(key)))
    }

    fn api<K: Kind>(&self) -> Api<K> {
        Api::namespaced(self.client.clone(), &self.namespace)
    }
}
