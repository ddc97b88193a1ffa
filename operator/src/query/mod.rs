//! The ConclaveQuery controller: gathers the facts, calls [`decide`], and carries the decision out.
//!
//! `children` reads and deletes what a query owns, `objects` says what those look like, and `create` makes them. `causes`
//! finds why one is stuck. `record` is what outlives a query, `receipts` hears of its pods' success, and `report` tells
//! of its transitions. The facts are read from the API server, not from a cache: a stale one could start a pod twice,
//! or refuse for good under an `allow` that has just been widened.

mod causes;
mod children;
mod create;
mod objects;
mod receipts;
pub mod record;
mod report;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use conclave_crds::{BindingSpec, ConclaveQuery, PartyBinding, Phase, QueryStatus, reason};
use conclave_job::TRACE;
use conclave_transport::NodeKey;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use kube::api::{DeleteParams, ListParams, PostParams, Preconditions};
use kube::core::DeserializeGuard;
use kube::runtime::controller::Action;
use kube::runtime::events::EventType;
use kube::{Api, Client, Resource, ResourceExt};
use serde::Serialize;
use tracing::{Instrument, Span, field};

use self::children::Children;
use self::objects::Objects;
pub use self::receipts::Receipts;
use crate::Settings;
use crate::cache::{Cache, Kind};
use crate::compiled::compile;
use crate::conditions::now;
use crate::control::Followers;
use crate::decide::{Decision, Facts, Place, Volume, Work, decide};
use crate::ledger::Snapshot;
use crate::results::UploadKey;
use crate::telemetry::Parent;
use crate::telemetry::metrics::OPERATOR;

/// How long to wait when the API server refuses an object, for a quota or a policy of its own.
const AFTER_REFUSAL: Duration = Duration::from_secs(10);

/// How often a run's objects are looked at again. Its Services, Secrets, claim and Events have no watch.
const WHILE_WORKING: Duration = Duration::from_secs(10);

pub struct Queries {
    client: Client,
    settings: Arc<Settings>,
    cache: Cache<ConclaveQuery>,
    followers: Followers,
    upload_key: UploadKey,
    pub receipts: Receipts,
    /// Each query's place as last decided, which the cache may not show yet.
    places: Mutex<BTreeMap<String, Place>>,
    /// By query, why its last step could not make an object. A restart forgets it, and the next step finds it again.
    refusals: Mutex<BTreeMap<String, String>>,
}

impl Queries {
    pub fn new(
        client: Client,
        settings: Arc<Settings>,
        cache: Cache<ConclaveQuery>,
        followers: Followers,
        upload_key: UploadKey,
        receipts: Receipts,
    ) -> Self {
        Self {
            client,
            settings,
            cache,
            followers,
            upload_key,
            receipts,
            places: Mutex::default(),
            refusals: Mutex::default(),
        }
    }

    /// Stops following deleted queries. Kubernetes deletes what they owned, and their peers notice by themselves.
    pub fn forget_deleted(&self) {
        let exists = |name: &str| self.cache.get(name, |_| ()).is_some();
        self.followers.retain(exists);
        self.receipts.retain(exists);
        self.places().retain(|name, _| exists(name));
        self.refusals().retain(|name, _| exists(name));
    }

    /// The queries that wait for a place here.
    pub fn queued(&self) -> Vec<String> {
        let queue = self.queue(&self.places()).into_iter();
        queue.filter(|(_, place)| matches!(place, Place::WaitingSince(_))).map(|(name, _)| name).collect()
    }

    /// The queries whose status a change in the ledger may change: dry runs, and those that wait for it to be mended.
    pub fn awaiting_ledger(&self) -> Vec<String> {
        let is_about_it = |condition: &Condition| condition.reason == reason::LEDGER_UNREADABLE;
        self.cache.filter_map(|query| {
            let status = query.status.as_ref().filter(|status| status.completion_time.is_none())?;
            (status.phase == Some(Phase::Pending) || status.conditions.iter().any(is_about_it))
                .then(|| query.name_any())
        })
    }

    /// Brings the metric of queries by phase up to date.
    pub fn count_phases(&self) {
        let phases: Vec<Phase> = self.cache.filter_map(|query| query.status.as_ref()?.phase);
        for phase in [Phase::Pending, Phase::AwaitingParties, Phase::Running, Phase::Succeeded, Phase::Failed] {
            let count = phases.iter().filter(|other| **other == phase).count();
            OPERATOR.queries.get_or_create(&[("phase", format!("{phase:?}"))]).set(count as i64);
        }
    }

    fn places(&self) -> MutexGuard<'_, BTreeMap<String, Place>> {
        self.places.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn refusals(&self) -> MutexGuard<'_, BTreeMap<String, String>> {
        self.refusals.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn queue(&self, decided: &BTreeMap<String, Place>) -> BTreeMap<String, Place> {
        self.cache.filter_map(|query| {
            let name = query.name_any();
            let place = decided.get(&name).copied().unwrap_or_else(|| Place::of(query.status.as_ref()));
            (place != Place::Outside).then_some((name, place))
        })
    }

    pub async fn reconcile(self: Arc<Self>, name: String) -> Result<Action> {
        let (start, span) =
            (Instant::now(), tracing::info_span!(target: TRACE, "reconcile", query = name, otel.parent = field::Empty));
        let outcome = self.read_and_decide(name).instrument(span).await;
        OPERATOR.reconciles.observe(start.elapsed().as_secs_f64());
        outcome
    }

    async fn read_and_decide(&self, name: String) -> Result<Action> {
        // Before the query: one that was read first could end and be closed in between, and then be charged again.
        let ledger = Snapshot::read(&self.api()).await?;
        let found = self.api::<DeserializeGuard<ConclaveQuery>>().get_opt(&name).await?;
        let Some(found) = found.filter(|query| query.meta().deletion_timestamp.is_none()) else {
            return Ok(Action::await_change());
        };
        let query = match &found.0 {
            Ok(query) => query,
            Err(invalid) => {
                let note = format!("this release cannot read the query, and passes it over: {}", invalid.error);
                report::publish(&self.client, found.object_ref(&()), EventType::Warning, "Malformed", &note).await;
                return Ok(Action::await_change());
            }
        };
        let status = query.status.as_ref();
        let settled = status.filter(|status| status.completion_time.is_some() || status.agreement.is_some());
        let compiled = match settled {
            Some(_) => Err(String::new()),
            None => compile(&query.spec, &self.settings.party).await?,
        };
        let stored_record = async {
            let digests = compiled.iter().flatten().map(|plan| plan.outline.digest.clone());
            for digest in Vec::from_iter(digests.chain(settled.and_then(|status| status.plan_digest.clone()))) {
                if let Some(record) = record::read(&self.api(), &name, &digest).await? {
                    return Ok(Some(record));
                }
            }
            Ok(None)
        };
        let (children, bindings, record) =
            tokio::try_join!(Children::list(self, query), self.bindings(), stored_record)?;
        let local = bindings.get(&self.settings.party).and_then(|binding| binding.local.as_ref());
        let needs = objects::needs(local, status.and_then(|status| status.agreement.as_ref()));
        let pods = children.pods(|job| self.receipts.has(&name, job), &needs);
        let refusal = self.refusals().get(&name).cloned();
        let hindrance = if refusal.is_some() { refusal } else { children.hindrance(self, &pods).await };

        let facts = Facts {
            now: now(),
            party: &self.settings.party,
            settings: &self.settings,
            query,
            compiled: &compiled,
            bindings: &bindings,
            peers: &self.followers.heard(&name),
            pods: &pods,
            keys: &children.keys(),
            volume: children.volume(),
            hindrance: hindrance.as_deref(),
            record: record.as_ref(),
            ledger: &ledger.ledger,
            queue: &BTreeMap::new(),
        };
        // One at a time, so that two queries never take the last place.
        let decision = {
            let mut places = self.places();
            let decision = decide(&Facts { queue: &self.queue(&places), ..facts });
            places.insert(name.clone(), Place::of(Some(&decision.status)));
            decision
        };
        if let Some(agreement) = &decision.status.agreement {
            Span::current().record("otel.parent", Parent::of(&agreement.run, facts.party).to_string());
        }
        match self.store(&facts, &ledger, &decision).await {
            Ok(true) => self.carry_out(&facts, &children, decision).await,
            Ok(false) => Ok(Action::requeue(Duration::ZERO)),
            Err(error) => self.stand_still(query, &error).await,
        }
    }

    /// Writes what must be stored before the status. False if the ledger has changed, which voids the decision.
    async fn store(&self, facts: &Facts<'_>, ledger: &Snapshot, decision: &Decision) -> Result<bool> {
        if let Some(charged) = &decision.ledger
            && !ledger.replace(&self.api(), charged).await?
        {
            return Ok(false);
        }
        if let Some(record) = decision.record.as_ref().filter(|record| facts.record != Some(record)) {
            record::write(&self.api(), record).await?;
        }
        Ok(true)
    }

    /// Says why a step cannot be stored, and changes nothing else.
    async fn stand_still(&self, query: &ConclaveQuery, error: &anyhow::Error) -> Result<Action> {
        let message = causes::with_remedy(&format!("{error}: {}", error.root_cause()));
        report::publish(&self.client, query.object_ref(&()), EventType::Warning, "CannotCreate", &message).await;
        let mut told = query.clone();
        if let Some(status) = told.status.as_mut().filter(|status| status.completion_time.is_none()) {
            status.message = Some(message);
        }
        if told.status != query.status {
            self.api().replace_status(&told.name_any(), &PostParams::default(), &told).await?;
        }
        Ok(Action::requeue(AFTER_REFUSAL))
    }

    async fn carry_out(&self, facts: &Facts<'_>, children: &Children, decision: Decision) -> Result<Action> {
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
        report::transition(&self.client, facts.party, facts.query, &query).await;
        let refusal = made.as_ref().err().map(|error| causes::with_remedy(&format!("{error:#}")));
        if let Some(note) = &refusal {
            report::publish(&self.client, query.object_ref(&()), EventType::Warning, "CannotCreate", note).await;
        }
        let is_news = self.note_refusal(facts.name(), refusal);
        children.prune(self, &decision.work).await?;
        if is_news {
            return Ok(Action::requeue(Duration::ZERO));
        }
        // Each try makes an Event, so they are spaced out.
        let Ok(made_key) = made else { return Ok(Action::requeue(AFTER_REFUSAL)) };
        if decision.delete {
            let preconditions = Some(Preconditions { uid: query.uid(), resource_version: query.resource_version() });
            let params = DeleteParams { preconditions, ..DeleteParams::background() };
            self.api::<ConclaveQuery>().delete(facts.name(), &params).await?;
        }
        let wait = decision.wake.map(|wake| wake.duration_since(now()).try_into().unwrap_or(Duration::ZERO));
        // The timer wheel holds no more than about two years.
        let wait = wait.map(|wait| wait.min(Duration::from_hours(24)));
        let look_again = (!decision.work.current.is_empty()).then_some(WHILE_WORKING);
        let wait = wait.into_iter().chain(look_again).chain(made_key.then_some(Duration::ZERO)).min();
        Ok(wait.map_or_else(Action::await_change, Action::requeue))
    }

    /// Keeps it for the query's next step. True if refusals have begun or ended, which the status has yet to show.
    fn note_refusal(&self, query: &str, refusal: Option<String>) -> bool {
        match refusal {
            Some(refusal) => self.refusals().insert(query.to_owned(), refusal).is_none(),
            None => self.refusals().remove(query).is_some(),
        }
    }

    /// Creates what `work` lacks. True if that was a key, which no watch would bring news of.
    async fn make(&self, facts: &Facts<'_>, query: &ConclaveQuery, children: &Children, work: &Work) -> Result<bool> {
        let Some(QueryStatus { agreement: Some(agreement), plan_digest: Some(digest), .. }) = &query.status else {
            return Ok(false);
        };
        let objects = Objects { facts, agreement, digest };
        if let Some(launch) = &work.launch {
            if facts.volume == Volume::Absent {
                self.create(objects.volume()?).await?;
            }
            let (secret, job) = objects.job(launch, &self.upload_key, &self.receipts)?;
            self.create(secret).await?;
            self.create(job).await?;
        }
        if let Some(slot) = work.service.as_ref().filter(|slot| !children.has_service(slot)) {
            self.create(objects.node_service(slot)?).await?;
        }
        let Some(slot) = work.node.as_ref().filter(|slot| !facts.keys.contains_key(slot)) else { return Ok(false) };
        self.create(objects.node_key(slot, &NodeKey::generate()?)?).await
    }

    /// False if it was there already.
    async fn create<K: Kind + Serialize>(&self, object: K) -> Result<bool> {
        create::create(&self.api(), &object).await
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
