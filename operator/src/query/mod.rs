//! The ConclaveQuery controller: gathers the facts, calls [`decide`], and carries the decision out.
//!
//! `children` reads and deletes what a query owns, `objects` says what those look like, and `record` is what outlives
//! it. The facts are read from the API server, not from a cache: a stale one could start a pod twice, or refuse for
//! good under an `allow` that has just been widened.

mod children;
mod objects;
pub mod record;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use conclave_compiler::{Options, STACK_BYTES};
use conclave_crds::{BindingSpec, ConclaveQuery, PartyBinding, Phase, QuerySpec};
use conclave_transport::NodeKey;
use kube::api::{DeleteParams, ListParams, PostParams, Preconditions};
use kube::core::DeserializeGuard;
use kube::runtime::controller::Action;
use kube::runtime::events::{Event, EventType, Recorder};
use kube::{Api, Client, Resource, ResourceExt};
use serde::Serialize;
use tokio::sync::oneshot;

use self::children::Children;
use self::objects::Objects;
use crate::cache::{Cache, Kind};
use crate::conditions::now;
use crate::control::Followers;
use crate::decide::{Compiled, Decision, Facts, Work, decide};
use crate::results::UploadKey;
use crate::{Settings, names};

pub struct Queries {
    client: Client,
    settings: Arc<Settings>,
    cache: Cache<ConclaveQuery>,
    followers: Followers,
    upload_key: UploadKey,
    events: Recorder,
}

impl Queries {
    pub fn new(
        client: Client,
        settings: Arc<Settings>,
        cache: Cache<ConclaveQuery>,
        followers: Followers,
        upload_key: UploadKey,
    ) -> Self {
        let events = Recorder::new(client.clone(), names::OPERATOR_SERVICE.into());
        Self { client, settings, cache, followers, upload_key, events }
    }

    /// Stops following deleted queries. Kubernetes deletes what they owned, and their peers notice by themselves.
    pub fn forget_deleted(&self) {
        self.followers.retain(|name| self.cache.get(name, |_| ()).is_some());
    }

    pub async fn reconcile(self: Arc<Self>, name: String) -> Result<Action> {
        let query = self.api::<ConclaveQuery>().get_opt(&name).await?;
        let Some(query) = query.filter(|query| query.metadata.deletion_timestamp.is_none()) else {
            return Ok(Action::await_change());
        };
        let finished = query.status.as_ref().is_some_and(|status| status.completion_time.is_some());
        let compiled = if finished { Err(String::new()) } else { compile(&query.spec, &self.settings.party).await? };
        let stored_record = async {
            let Ok(plan) = &compiled else { return Ok(None) };
            record::read(&self.api(), &name, &plan.outline.digest).await
        };
        let (children, bindings, record) =
            tokio::try_join!(Children::list(&self, &query), self.bindings(), stored_record)?;

        let facts = Facts {
            now: now(),
            party: &self.settings.party,
            settings: &self.settings,
            query: &query,
            compiled: &compiled,
            bindings: &bindings,
            peers: &self.followers.heard(&name),
            pods: &children.pods(),
            keys: &children.keys(),
            record: record.as_ref(),
        };
        self.carry_out(&facts, &children, decide(&facts)).await
    }

    async fn carry_out(&self, facts: &Facts<'_>, children: &Children, decision: Decision) -> Result<Action> {
        if let Some(record) = decision.record.as_ref().filter(|record| facts.record != Some(record)) {
            record::write(&self.api(), record).await?;
        }
        let query = ConclaveQuery { status: Some(decision.status), ..facts.query.clone() };
        if query.status != facts.query.status {
            match self.api().replace_status(facts.name(), &PostParams::default(), &query).await {
                // The change that got there first wakes the query again.
                Err(kube::Error::Api(status)) if matches!(status.code, 404 | 409) => return Ok(Action::await_change()),
                written => drop(written.context("cannot write the status")?),
            }
        }
        let peers = facts.others(&query.spec.parties).into_iter().filter(|_| decision.follow);
        self.followers.set(facts.name(), &peers.cloned().collect::<Vec<_>>());
        self.forget_deleted();

        let made = self.make(facts, &query, children, &decision.work).await;
        self.announce(facts.query, &query).await;
        if let Err(error) = &made {
            self.publish(&query, EventType::Warning, "CannotCreate", "Create", &format!("{error:#}")).await;
        }
        children.prune(self, &decision.work).await?;
        if decision.delete {
            let preconditions = Some(Preconditions { uid: query.uid(), resource_version: query.resource_version() });
            let params = DeleteParams { preconditions, ..DeleteParams::background() };
            self.api::<ConclaveQuery>().delete(facts.name(), &params).await?;
        }
        let wait = decision.wake.map(|wake| wake.duration_since(now()).try_into().unwrap_or(Duration::ZERO));
        // The timer wheel holds no more than about two years.
        let wait = if made? { Some(Duration::ZERO) } else { wait.map(|wait| wait.min(Duration::from_hours(24))) };
        Ok(wait.map_or_else(Action::await_change, Action::requeue))
    }

    /// Creates what `work` lacks. True if that was a key, which no watch would bring news of.
    async fn make(&self, facts: &Facts<'_>, query: &ConclaveQuery, children: &Children, work: &Work) -> Result<bool> {
        let Some(agreement) = query.status.as_ref().and_then(|status| status.agreement.as_ref()) else {
            return Ok(false);
        };
        let objects = Objects { facts, agreement };
        if let (Some(launch), Ok(plan)) = (&work.launch, facts.compiled) {
            if !children.has_volume() {
                self.create(objects.volume()?).await?;
            }
            let (secret, job) = objects.job(launch, plan, &self.upload_key)?;
            self.create(secret).await?;
            self.create(job).await?;
        }
        let Some(slot) = work.node.as_ref().filter(|slot| !facts.keys.contains_key(slot)) else { return Ok(false) };
        self.create(objects.node_service(slot)?).await?;
        self.create(objects.node_key(slot, &NodeKey::generate()?)?).await
    }

    /// False if it was there already.
    async fn create<K: Kind + Serialize>(&self, object: K) -> Result<bool> {
        match self.api().create(&PostParams::default(), &object).await {
            Ok(_) => Ok(true),
            Err(kube::Error::Api(status)) if status.code == 409 => Ok(false),
            Err(error) => {
                Err(error).with_context(|| format!("cannot create the {} {}", K::kind(&()), object.name_any()))
            }
        }
    }

    /// Logs a change of phase, stage or reason, and makes an Event of it.
    async fn announce(&self, old: &ConclaveQuery, new: &ConclaveQuery) {
        let place = |query: &ConclaveQuery| {
            let status = query.status.as_ref()?;
            let reasons: Vec<_> = status.conditions.iter().map(|condition| condition.reason.clone()).collect();
            Some((status.phase, status.stage.clone(), reasons))
        };
        let Some(status) = new.status.as_ref().filter(|_| place(old) != place(new)) else { return };
        let (phase, message) = (status.phase.unwrap_or(Phase::Pending), status.message.as_deref().unwrap_or_default());
        tracing::info!(query = new.name_any(), ?phase, stage = status.stage, "{message}");
        let kind = if phase == Phase::Failed { EventType::Warning } else { EventType::Normal };
        let action = status.stage.as_deref().unwrap_or("Reconcile");
        self.publish(new, kind, &format!("{phase:?}"), action, message).await;
    }

    async fn publish(&self, query: &ConclaveQuery, type_: EventType, reason: &str, action: &str, note: &str) {
        let note = Some(note[..note.floor_char_boundary(1024)].to_owned());
        let event = Event { type_, reason: reason.to_owned(), note, action: action.to_owned(), secondary: None };
        if let Err(error) = self.events.publish(&event, &query.object_ref(&())).await {
            tracing::warn!(%error, "cannot publish an Event");
        }
    }

    async fn bindings(&self) -> Result<BTreeMap<String, BindingSpec>> {
        let list = self.api::<DeserializeGuard<PartyBinding>>().list(&ListParams::default()).await?;
        Ok(list
            .into_iter()
            .filter_map(|binding| binding.0.ok())
            .map(|binding| (binding.name_any(), binding.spec))
            .collect())
    }

    fn api<K: Kind>(&self) -> Api<K> {
        Api::namespaced(self.client.clone(), &self.settings.namespace)
    }
}

/// The inner error is the spec's fault, and the outer one is not.
async fn compile(spec: &QuerySpec, party: &str) -> Result<Result<Compiled, String>> {
    let (spec, party, (sender, receiver)) = (spec.clone(), party.to_owned(), oneshot::channel());
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
        let compiled = conclave_compiler::compile(&spec, &Options::default()).map(|plan| {
            let reads = plan.reads(&party).into_iter().map(|(table, columns)| {
                (table.name.clone(), columns.iter().map(|&column| table.columns[column].name.clone()).collect())
            });
            Compiled { reads: reads.collect(), outline: plan.outline().clone() }
        });
        // A condition's message holds 32 KiB.
        drop(sender.send(compiled.map_err(|error| error.to_string().chars().take(4096).collect())));
    })?;
    Ok(receiver.await.unwrap_or_else(|_| Err("the compiler failed on this query; see the operator's log".to_owned())))
}
