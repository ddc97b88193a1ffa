//! The PartyBinding controller: keeps [`Trust`] in step with the bindings and the identity, checks on each peer, and
//! shows what the party has spent.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use conclave_crds::{BindingSpec, BindingStatus, Local, PartyBinding, reason};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use k8s_openapi::jiff::Timestamp;
use kube::api::PostParams;
use kube::runtime::controller::Action;
use kube::{Api, Client, ResourceExt};
use tokio::sync::{Notify, mpsc, watch};

use crate::cache::Cache;
use crate::conditions::{Stamp, now};
use crate::control::{CurrentTrust, Trust};
use crate::identity::Identity;
use crate::ledger::Snapshot;
use crate::notice::word;
use crate::publish::publish;
use crate::telemetry::metrics::OPERATOR;
use crate::{Settings, names};

/// How often a peer, and the identity's Secret, are looked at again.
const WHEN_WELL: Duration = Duration::from_secs(30);
const WHEN_UNWELL: Duration = Duration::from_secs(3);

/// The condition that the party's own binding has while its ledger cannot be read.
const LEDGER_READABLE: &str = "LedgerReadable";

pub struct Bindings {
    client: Client,
    settings: Arc<Settings>,
    cache: Cache<PartyBinding>,
    /// Each binding's generation, by UID.
    versions: watch::Sender<BTreeMap<String, Option<i64>>>,
    trust: watch::Sender<Option<Arc<Trust>>>,
    /// Why the identity cannot be used, if it cannot.
    identity_fault: watch::Sender<Option<String>>,
    ledger_changed: Notify,
}

/// What a [`Trust`] was made from.
type Inputs = (Identity, BTreeMap<String, BindingSpec>);

/// A party's version and the expiry of its certificate, or the reason and message of why it is not ready.
type Health = Result<(String, i64), (&'static str, String)>;

impl Bindings {
    pub fn new(client: Client, settings: Arc<Settings>, cache: Cache<PartyBinding>) -> Self {
        let (trust, identity_fault) = (watch::Sender::new(None), watch::Sender::new(None));
        Self {
            client,
            settings,
            cache,
            versions: watch::Sender::default(),
            trust,
            identity_fault,
            ledger_changed: Notify::new(),
        }
    }

    pub fn trust(&self) -> CurrentTrust {
        self.trust.subscribe()
    }

    /// To be called when a binding has changed. False if only a status has, which is this controller's own doing.
    pub fn notice_change(&self) -> bool {
        let versions: BTreeMap<_, _> =
            self.cache.filter_map(|binding| Some((binding.uid()?, binding.metadata.generation)));
        let changed = self.versions.send_if_modified(|known| std::mem::replace(known, versions) != *known);
        if changed {
            // A removed party's series go. The others come back with their next check, which is now.
            OPERATOR.party_ready.clear();
            OPERATOR.certificate_expiry.clear();
            OPERATOR.spending.clear();
        }
        changed
    }

    /// To be called when the ledger has changed.
    pub fn notice_spending(&self) {
        self.ledger_changed.notify_one();
    }

    pub async fn run(self: Arc<Self>) -> Result<()> {
        self.cache.ready().await?;
        let (queue, queued) = mpsc::unbounded_channel();
        let keep_trust = async {
            let (mut inputs, mut versions) = (None, self.versions.subscribe());
            loop {
                let fault = self.refresh(&mut inputs).await.err().map(|error| format!("{error:#}"));
                let pause = fault.as_ref().map_or(WHEN_WELL, |_| WHEN_UNWELL);
                fault.iter().for_each(|fault| tracing::error!("{fault}"));
                self.identity_fault.send_replace(fault);
                self.cache.names().into_iter().for_each(|name| drop(queue.send(name)));
                tokio::time::timeout(pause, versions.changed()).await.ok();
            }
        };
        let follow_ledger = async {
            loop {
                self.ledger_changed.notified().await;
                drop(queue.send(self.settings.party.clone()));
            }
        };
        tokio::select! {
            never = follow_ledger => never,
            () = self.cache.control(queued, |name| self.clone().reconcile(name)) => Ok(()),
            never = keep_trust => never,
        }
    }

    /// Makes a new [`Trust`] if its inputs differ from `last`.
    async fn refresh(&self, last: &mut Option<Inputs>) -> Result<()> {
        let party = &self.settings.party;
        let mut specs: BTreeMap<_, _> =
            self.cache.filter_map(|binding| Some((binding.name_any(), binding.spec.clone())));
        let local = specs.remove(party).and_then(|own| own.local).unwrap_or_default();
        let secret = local.identity_secret.as_deref().unwrap_or(names::IDENTITY_SECRET);
        let unusable = || format!("cannot use the identity in the Secret {secret}");

        // With a Secret that cannot be read, the last identity stays in use: a removed peer must be cut off even so.
        let secrets = Api::namespaced(self.client.clone(), &self.settings.namespace);
        let loaded = Identity::load(&secrets, secret, party).await.with_context(unusable);
        let remotes = specs.iter().filter_map(|(name, spec)| Some((name.clone(), spec.remote.clone()?))).collect();
        let loaded = loaded.and_then(|identity| {
            Trust::new(party, &identity, &BTreeMap::new()).with_context(unusable)?;
            Ok(identity)
        });
        let identity = loaded.as_ref().ok().or(last.as_ref().map(|(identity, _)| identity)).cloned();
        if let Some(inputs) = identity.map(|identity| (identity, specs)).filter(|inputs| last.as_ref() != Some(inputs))
        {
            self.trust.send_replace(Some(Arc::new(Trust::new(party, &inputs.0, &remotes)?)));
            *last = Some(inputs);
        }
        let mut bundle = loaded?.authority;
        if let Some(next) = &local.next_identity_secret {
            let loaded = Identity::load(&secrets, next, party).await;
            let next = loaded.with_context(|| format!("cannot use the next identity in the Secret {next}"))?;
            bundle = format!("{}\n{}", bundle.trim_end(), next.authority);
        }
        let published = publish(&self.client, &self.settings.namespace, names::PUBLIC_CA, &bundle).await;
        published.context("cannot publish the party's CA")
    }

    async fn reconcile(self: Arc<Self>, name: String) -> Result<Action> {
        let Some(spec) = self.cache.get(&name, |binding| binding.spec.clone()) else {
            return Ok(Action::await_change());
        };
        let health = self.health(&name, &spec).await;
        let api: Api<PartyBinding> = Api::namespaced(self.client.clone(), &self.settings.namespace);
        let Some(mut binding) = api.get_opt(&name).await?.filter(|binding| binding.spec == spec) else {
            return Ok(Action::await_change());
        };
        let stamp = Stamp { now: now(), generation: binding.metadata.generation };
        let mut status: BindingStatus = binding.status.clone().unwrap_or_default();
        let party = [("party", name.clone())];
        OPERATOR.party_ready.get_or_create(&party).set(health.is_ok().into());
        match &health {
            Ok((version, expires)) => {
                OPERATOR.certificate_expiry.get_or_create(&party).set(*expires);
                let note = spec.local.as_ref().and_then(|local| local.note_on_spark()).unwrap_or_default();
                stamp.set(&mut status.conditions, "Ready", true, "Ready", &note);
                status.version = word(version.clone()).ok();
                status.certificate_expires = Timestamp::from_second((*expires).max(0)).ok().map(Time);
            }
            Err((reason, message)) => stamp.set(&mut status.conditions, "Ready", false, reason, message),
        }
        if let Some(local) = spec.local.as_ref().filter(|_| name == self.settings.party) {
            self.show_ledger(local, stamp, &mut status).await?;
        }
        if binding.status.as_ref() != Some(&status) {
            binding.status = Some(status);
            api.replace_status(&name, &PostParams::default(), &binding).await?;
        }
        Ok(if health.is_ok() { Action::await_change() } else { Action::requeue(WHEN_UNWELL) })
    }

    async fn show_ledger(&self, local: &Local, stamp: Stamp, status: &mut BindingStatus) -> Result<()> {
        let ledger = Snapshot::read(&Api::namespaced(self.client.clone(), &self.settings.namespace)).await?.ledger;
        match &ledger {
            Ok(ledger) => {
                status.conditions.retain(|condition| condition.type_ != LEDGER_READABLE);
                ledger.show(local, status);
            }
            Err(error) => {
                let message = format!("in the ConfigMap {}, {error}", names::LEDGER.0);
                stamp.set(&mut status.conditions, LEDGER_READABLE, false, reason::LEDGER_UNREADABLE, &message);
                (status.budgets, status.tables, status.spent) = (Vec::new(), Vec::new(), Some("unknown".to_owned()));
            }
        }
        OPERATOR.spending.show(ledger.is_ok(), status);
        Ok(())
    }

    async fn health(&self, name: &str, spec: &BindingSpec) -> Health {
        let party = &self.settings.party;
        if (name == party) != spec.local.is_some() {
            let message = format!("this namespace serves {party}: that binding must be local, and all others remote");
            return Err(("WrongParty", message));
        }
        let (trust, fault) = (self.trust.borrow().clone(), self.identity_fault.borrow().clone());
        let Some(trust) = trust.filter(|_| name != party || fault.is_none()) else {
            return Err(("NoIdentity", fault.unwrap_or_default()));
        };
        if name == party {
            return Ok((env!("CARGO_PKG_VERSION").to_owned(), trust.expires));
        }
        let reply = trust.hello(name).await.map_err(|error| {
            let root = error.root_cause();
            let cause = root
                .downcast_ref()
                .map_or_else(|| root.to_string(), |status: &tonic::Status| status.message().to_owned());
            // It may be the peer's own words.
            let cause: String = conclave_crds::printable(&cause).chars().take(200).collect();
            ("Unreachable", format!("{cause}; check the endpoint and caBundle, and that {name} has bound {party}"))
        })?;
        Ok((reply.version, reply.certificate_expires))
    }
}
