//! Watches, and the work queue of a controller.

use std::convert::Infallible;
use std::fmt::Debug;
use std::sync::Arc;
use std::time::Duration;

use futures::{FutureExt, StreamExt, TryFutureExt};
use k8s_openapi::NamespaceResourceScope;
use kube::api::ObjectMeta;
use kube::core::DeserializeGuard;
use kube::runtime::controller::{Action, Config};
use kube::runtime::reflector::store::Writer;
use kube::runtime::reflector::{ObjectRef, Store};
use kube::runtime::{WatchStreamExt, applier, watcher};
use kube::{Api, Client, Resource};
use serde::de::DeserializeOwned;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio_stream::wrappers::UnboundedReceiverStream;

use crate::telemetry::metrics::OPERATOR;

const AFTER_ERROR: Duration = Duration::from_secs(2);

/// A namespaced kind of object.
pub trait Kind:
    Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + Debug + DeserializeOwned + Send + Sync + 'static
{
}

impl<K> Kind for K where
    K: Resource<DynamicType = (), Scope = NamespaceResourceScope>
        + Clone
        + Debug
        + DeserializeOwned
        + Send
        + Sync
        + 'static
{
}

/// The objects of one kind in the party's namespace. One that cannot be parsed is passed over, and stops no other.
#[derive(Clone)]
pub struct Cache<K: Kind> {
    store: Store<DeserializeGuard<K>>,
    namespace: String,
}

/// Fills a [`Cache`].
pub struct Feeder<K: Kind> {
    writer: Writer<DeserializeGuard<K>>,
    api: Api<DeserializeGuard<K>>,
}

impl<K: Kind> Cache<K> {
    pub fn new(client: &Client, namespace: &str) -> (Self, Feeder<K>) {
        let (writer, api) = (Writer::default(), Api::namespaced(client.clone(), namespace));
        (Self { store: writer.as_reader(), namespace: namespace.to_owned() }, Feeder { writer, api })
    }

    /// Waits for the first full list. Until then, an object that is not here may well exist.
    pub async fn ready(&self) -> anyhow::Result<()> {
        Ok(self.store.wait_until_ready().await?)
    }

    pub fn get<T>(&self, name: &str, read: impl FnOnce(&K) -> T) -> Option<T> {
        self.store.get(&ObjectRef::new(name).within(&self.namespace))?.0.as_ref().ok().map(read)
    }

    pub fn filter_map<T, C: FromIterator<T>>(&self, read: impl Fn(&K) -> Option<T>) -> C {
        self.store.state().iter().filter_map(|object| read(object.0.as_ref().ok()?)).collect()
    }

    pub fn names(&self) -> Vec<String> {
        self.store.state().iter().filter_map(|object| object.meta().name.clone()).collect()
    }

    /// Calls `reconcile` for each name in `queue` that is still here, never twice at once, and again after an error.
    pub async fn control<F>(&self, queue: UnboundedReceiver<String>, reconcile: impl Fn(String) -> F)
    where
        F: Future<Output = anyhow::Result<Action>> + Send + 'static,
    {
        let reference = |name: String| Ok::<_, Infallible>(ObjectRef::new(&name).within(&self.namespace));
        applier(
            |object, _| reconcile(object.meta().name.clone().unwrap_or_default()).map_err(Failed).boxed(),
            |object, error, _| {
                tracing::warn!(kind = %K::kind(&()), name = object.meta().name, "cannot reconcile: {error}");
                OPERATOR.reconcile_errors.inc();
                Action::requeue(AFTER_ERROR)
            },
            Arc::new(()),
            self.store.clone(),
            UnboundedReceiverStream::new(queue).map(reference),
            Config::default().concurrency(16),
        )
        .for_each(|_| async {})
        .await;
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
struct Failed(anyhow::Error);

impl<K: Kind> Feeder<K> {
    /// Watches for ever. Once the cache shows a change, calls `changed` with the object, or with none if any may have
    /// changed.
    pub async fn run(self, label: Option<&str>, changed: impl Fn(Option<&ObjectMeta>)) {
        let config = watcher::Config { label_selector: label.map(str::to_owned), ..Default::default() };
        let mut events = watcher(self.api, config).default_backoff().reflect(self.writer).boxed();
        while let Some(event) = events.next().await {
            match event {
                Ok(watcher::Event::Apply(object) | watcher::Event::Delete(object)) => changed(Some(object.meta())),
                Ok(watcher::Event::InitDone) => changed(None),
                Ok(watcher::Event::Init | watcher::Event::InitApply(_)) => {}
                Err(error) => tracing::warn!(kind = %K::kind(&()), %error, "cannot watch"),
            }
        }
    }
}
