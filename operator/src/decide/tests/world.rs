//! Parties that run [`decide`] on one query against each other, with no cluster. `a` receives, and `d` too if there is
//! one; `b` and `c` own the table.

use std::collections::BTreeMap;

use conclave_compiler::{Backend, Outline, Role, Stage, StageKind};
use conclave_crds::{BindingSpec, ConclaveQuery, Ledger, Phase, QueryStatus, RunSpec, Unreadable, condition};
use k8s_openapi::jiff::Timestamp;
use serde_json::{from_value, json};

use crate::Settings;
use crate::compiled::Compiled;
use crate::decide::{Facts, Launch, Place, Pod, Record, Slot, Volume, decide};
use crate::notice::{Approval, Notice};

pub const ALL: [&str; 3] = ["a", "b", "c"];

/// How much of a decision is carried out before the operator dies.
#[derive(Clone, Copy, PartialEq)]
pub enum Until {
    Ledger,
    Record,
    Status,
    End,
}

#[derive(Default)]
pub struct Party {
    pub query: Option<ConclaveQuery>,
    pub plan: Option<Result<Vec<Compiled>, String>>,
    pub bindings: BTreeMap<String, BindingSpec>,
    pub pods: BTreeMap<Slot, Pod>,
    pub keys: BTreeMap<Slot, String>,
    pub service: Option<Slot>,
    pub volume: Volume,
    pub hindrance: Option<&'static str>,
    /// By digest.
    pub records: BTreeMap<String, Record>,
    pub ledger: Ledger,
    /// Why the ledger cannot be read, if it cannot.
    pub damage: Option<Unreadable>,
    pub queue: BTreeMap<String, Place>,
    pub launched: Vec<Launch>,
    pub cut_off: bool,
}

#[derive(Default)]
pub struct World {
    pub parties: BTreeMap<&'static str, Party>,
    pub seconds: i64,
    pub settings: Settings,
    name: String,
    /// Numbers UIDs and keys.
    made: u32,
}

pub fn compiled(digest: &str, all: &[&str]) -> Compiled {
    let stage = |name: &str, role, parties: &[&str]| Stage {
        name: name.to_owned(),
        kind: if role == Role::Compute { StageKind::Mpc } else { StageKind::Local },
        role,
        parties: parties.iter().map(|party| (*party).to_owned()).collect(),
        operators: Vec::new(),
    };
    let mut stages = vec![
        stage("prepare-b", Role::Prepare, &["b"]),
        stage("prepare-c", Role::Prepare, &["c"]),
        stage("compute", Role::Compute, all),
        stage("deliver-a", Role::Deliver, &["a"]),
    ];
    stages.extend(all.contains(&"d").then(|| stage("deliver-d", Role::Deliver, &["d"])));
    let (digest, compute) = (digest.to_owned(), ALL.map(str::to_owned).into());
    let (backend, disclosures, warnings) = (Backend::Replicated, vec![], vec![]);
    let outline = Outline {
        digest,
        plan_version: 1,
        backend,
        compute,
        stages,
        disclosures,
        warnings,
        guarantees: vec![],
        expected_errors: vec![],
    };
    Compiled { outline, reads: BTreeMap::new() }
}

pub fn local(recipients: &[&str]) -> BindingSpec {
    let source = json!({"volume": {"claimName": "c", "path": "p"}});
    from_value(json!({"local": {"tables": [{"name": "t", "source": source, "allow": {"recipients": recipients}}]}}))
        .unwrap()
}

impl World {
    /// Everyone is bound, and `applied` have applied the query.
    pub fn new(applied: &[&str]) -> Self {
        let mut world = Self::of("q", &ALL);
        applied.iter().for_each(|name| world.apply(name, "digest"));
        world
    }

    /// `all` are bound, and none has applied the query `name`.
    pub fn of(name: &str, all: &[&'static str]) -> Self {
        let settings = Settings { max_running_queries: 1, keep_failed_seconds: 3600, ..Settings::default() };
        let mut world = Self { settings, name: name.to_owned(), ..Self::default() };
        let remote: BindingSpec = from_value(json!({"remote": {"endpoint": "", "caBundle": ""}})).unwrap();
        let own = local(&["a"]);
        for name in all {
            let binding = |peer: &&str| ((*peer).to_owned(), if peer == name { &own } else { &remote }.clone());
            world.parties.insert(name, Party { bindings: all.iter().map(binding).collect(), ..Party::default() });
        }
        world
    }

    /// An agreed run whose MPC nodes are running.
    pub fn computing() -> Self {
        let mut world = Self::new(&ALL);
        world.settle();
        world.end(&["b", "c"], Pod::Succeeded);
        world
    }

    pub fn party(&mut self, name: &str) -> &mut Party {
        self.parties.get_mut(name).unwrap()
    }

    /// Makes a new object, in place of any old one.
    pub fn apply(&mut self, name: &str, digest: &str) {
        self.delete(name);
        self.made += 1;
        let all: Vec<_> = self.parties.keys().copied().collect();
        let query = from_value(json!({
            "apiVersion": "conclave.dev/v1alpha1", "kind": "ConclaveQuery",
            "metadata": {"name": self.name, "uid": format!("uid-{}", self.made)},
            "spec": {
                "parties": all,
                "tables": [{"name": "t", "owners": ["b", "c"], "columns": []}],
                "outputs": [{"name": "o", "to": ["a"], "sql": ""}],
            },
        }));
        let party = self.party(name);
        (party.query, party.plan) = (Some(query.unwrap()), Some(Ok(vec![compiled(digest, &all)])));
    }

    pub fn delete(&mut self, name: &str) {
        let party = self.party(name);
        (party.query, party.pods, party.keys, party.volume, party.launched) = Default::default();
    }

    pub fn run(&mut self, name: &str) -> &mut RunSpec {
        self.party(name).query.as_mut().unwrap().spec.run.get_or_insert_default()
    }

    /// Ends the live pod of each of `names`, and lets everyone react.
    pub fn end(&mut self, names: &[&str], end: Pod) {
        for name in names {
            *self.party(name).pods.values_mut().find(|pod| pod.is_live()).expect("a live pod") = end.clone();
        }
        self.settle();
    }

    /// Reconciles until nothing changes.
    pub fn settle(&mut self) {
        let rests = (0..30).any(|_| ALL.map(|name| self.reconcile(name)) == [false; 3]);
        assert!(rests, "the parties never come to rest");
    }

    /// What `name` tells its peers, as it comes off the wire.
    pub fn notice(&self, name: &str) -> Notice {
        let party = &self.parties[name];
        let approval = party.query.as_ref().and_then(|query| Approval::of(query, name));
        let runs = party.records.values().filter(|record| record.completed).map(|record| record.run.clone());
        let sent: conclave_proto::control::Notice = Notice { approval, completed_runs: runs.collect() }.into();
        sent.try_into().unwrap()
    }

    /// Reconciles on the latest news. True if that changed anything.
    pub fn reconcile(&mut self, name: &str) -> bool {
        let own = &self.parties[name];
        let linked = self.parties.iter().filter(|(peer, party)| **peer != name && !party.cut_off && !own.cut_off);
        let peers = linked.map(|(peer, _)| ((*peer).to_owned(), self.notice(peer))).collect();
        self.reconcile_on(name, &peers, Until::End)
    }

    /// Reconciles on what `peers` are thought to say. True if that changed anything.
    pub fn reconcile_on(&mut self, name: &str, peers: &BTreeMap<String, Notice>, until: Until) -> bool {
        let own = &self.parties[name];
        let (Some(query), Some(compiled)) = (&own.query, &own.plan) else { return false };
        let stored = query.status.as_ref().and_then(|status| status.plan_digest.as_ref());
        let digest = stored.or(compiled.as_ref().ok().map(|plans| &plans[0].outline.digest));
        let decision = decide(&Facts {
            now: Timestamp::from_second(self.seconds).unwrap(),
            party: name,
            settings: &self.settings,
            query,
            compiled,
            bindings: &own.bindings,
            peers,
            pods: &own.pods,
            keys: &own.keys,
            volume: own.volume,
            hindrance: own.hindrance,
            record: digest.and_then(|digest| own.records.get(digest)),
            ledger: &own.damage.clone().map_or_else(|| Ok(own.ledger.clone()), Err),
            queue: &own.queue,
        });

        self.made += 1;
        let key = format!("{:064x}", self.made);
        let (own, work) = (self.party(name), decision.work);
        if let Some(ledger) = decision.ledger {
            own.ledger = ledger;
        }
        if until == Until::Ledger {
            return true;
        }
        own.records.extend(decision.record.map(|record| (record.digest.clone(), record)));
        if until == Until::Record {
            return true;
        }
        let status = &mut own.query.as_mut().unwrap().status;
        let changed = status.as_ref() != Some(&decision.status);
        *status = Some(decision.status);
        if until == Until::Status {
            return true;
        }
        let before = (own.pods.clone(), own.keys.clone());
        if let Some(launch) = work.launch {
            assert!(!own.pods.values().any(Pod::is_live), "two pods would mount one volume");
            own.pods.insert(launch.slot.clone(), Pod::Running);
            own.launched.push(launch);
            own.volume = Volume::Present;
        }
        if let Some(slot) = work.node {
            own.keys.entry(slot).or_insert(key);
        }
        own.pods.retain(|slot, _| work.current.contains(slot) || work.evidence.as_ref() == Some(slot));
        own.keys.retain(|slot, _| work.current.contains(slot));
        own.service = work.service.or(own.service.take());
        if own.volume == Volume::Going && own.pods.is_empty() {
            own.volume = Volume::Absent;
        }
        changed || (&before.0, &before.1) != (&own.pods, &own.keys)
    }

    pub fn status(&self, name: &str) -> &QueryStatus {
        self.parties[name].query.as_ref().unwrap().status.as_ref().unwrap()
    }

    /// The phase, and the reason of the first condition that is not true.
    pub fn state(&self, name: &str) -> (Phase, &str) {
        let status = self.status(name);
        let find = |kind| status.conditions.iter().find(|c| c.type_ == kind && c.status == "False");
        let first = [condition::SUCCEEDED, condition::AUTHORIZED, condition::AGREED].into_iter().find_map(find);
        (status.phase.unwrap(), first.map_or("", |condition| &condition.reason))
    }

    /// The pods that `name` has started, as `stage/attempt`.
    pub fn launched(&self, name: &str) -> Vec<String> {
        let launched = self.parties[name].launched.iter();
        launched.map(|launch| format!("{}/{}", launch.slot.stage, launch.slot.attempt)).collect()
    }
}
