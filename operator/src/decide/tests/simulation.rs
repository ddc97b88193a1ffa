//! Seeded schedules: three to five parties and up to three queries, with notices that are lost, repeated, late and
//! reordered, operators that die in mid-step, pods that fail, and parties that delete their query and apply it again.
//!
//! After the faults, the links heal and every pod does its work. The clock stands still until the very end, so no
//! deadline hides a run that is stuck.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use conclave_compiler::Role;
use conclave_crds::{Phase, QueryStatus, StageState};
use conclave_job::FailureKind;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::failure;
use super::world::{Until, World};
use crate::decide::{Place, Pod};
use crate::notice::Notice;

const SCHEDULES: u64 = 2000;
const NAMES: [&str; 5] = ["a", "b", "c", "d", "e"];

type Name = &'static str;

/// One query, and the history that its invariants are about.
#[derive(Default)]
struct Query {
    world: World,
    /// By listener, then by speaker.
    heard: BTreeMap<Name, BTreeMap<String, Notice>>,
    in_flight: BTreeMap<(Name, Name), VecDeque<Notice>>,
    /// The digest that each object approved, by UID.
    approved: BTreeMap<String, &'static str>,
    /// The run for which each object has started a pod.
    runs: BTreeMap<String, String>,
    /// The attempts whose nodes were all up at once. Any other's nodes wait for ever.
    linked: BTreeSet<(String, u32)>,
    /// The attempt in which each key was used.
    keys: BTreeMap<String, (String, u32)>,
    /// The run that gave a result, by digest.
    completed: BTreeMap<String, String>,
}

impl Query {
    fn status(&self, party: &str) -> Option<&QueryStatus> {
        self.world.parties[party].query.as_ref()?.status.as_ref()
    }

    fn run(&self, party: &str) -> Option<String> {
        Some(self.status(party)?.agreement.as_ref()?.run.clone())
    }

    fn apply(&mut self, party: Name, digest: &'static str, retries: u32) {
        self.world.apply(party, digest);
        self.world.run(party).retries = Some(retries);
        self.approved.insert(self.world.parties[party].query.as_ref().unwrap().metadata.uid.clone().unwrap(), digest);
    }

    fn reconcile(&mut self, party: Name, until: Until) -> bool {
        let launched = self.world.parties[party].launched.len();
        let stages = self.status(party).into_iter().flat_map(|status| &status.stages);
        let done: Vec<_> =
            stages.filter(|stage| stage.state == StageState::Succeeded).map(|s| s.name.clone()).collect();
        let changed = self.world.reconcile_on(party, self.heard.entry(party).or_default(), until);
        let Some(launch) = self.world.parties[party].launched.get(launched) else { return changed };

        let status = self.world.status(party);
        let agreed = status.agreement.as_ref().expect("a pod starts only after agreement");
        assert_eq!(agreed.approvals.len(), self.world.parties.len());
        for uid in agreed.approvals.values() {
            assert_eq!(Some(self.approved[uid]), status.plan_digest.as_deref(), "all approved this digest");
        }
        let first = self.runs.entry(agreed.approvals[party].clone()).or_insert(agreed.run.clone());
        assert_eq!(*first, agreed.run, "an approval serves one run");
        assert!(launch.role == Role::Compute || !done.contains(&launch.slot.stage), "a local stage is not redone");
        assert!(launch.slot.attempt <= agreed.retries + 1);
        let attempt = (agreed.run.clone(), launch.slot.attempt);
        for key in launch.fingerprints.values() {
            assert_eq!(*self.keys.entry(key.clone()).or_insert(attempt.clone()), attempt, "a key serves one attempt");
        }
        changed
    }

    fn node(&self, party: &str) -> Option<(String, u32)> {
        let mut pods = self.world.parties[party].pods.iter();
        let (slot, _) = pods.find(|(slot, pod)| slot.stage == "compute" && pod.is_live())?;
        Some((self.run(party)?, slot.attempt))
    }

    /// Ends the party's live pod, if it has one that can end so.
    fn end_pod(&mut self, party: Name, end: Pod) -> bool {
        if let Some(attempt) = self.node(party) {
            if self.world.parties.keys().all(|peer| self.node(peer).as_ref() == Some(&attempt)) {
                self.linked.insert(attempt.clone());
            }
            if end == Pod::Succeeded && !self.linked.contains(&attempt) {
                return false;
            }
        }
        let (run, digest) = (self.run(party), self.status(party).and_then(|status| status.plan_digest.clone()));
        let Some((slot, pod)) = self.world.party(party).pods.iter_mut().find(|(_, pod)| pod.is_live()) else {
            return false;
        };
        if end == Pod::Succeeded && slot.stage.starts_with("deliver") {
            let first = self.completed.entry(digest.unwrap()).or_insert(run.clone().unwrap());
            assert_eq!(Some(&*first), run.as_ref(), "a name and digest give one result");
        }
        *pod = end;
        true
    }

    fn catch_up(&mut self, party: Name) {
        self.in_flight.retain(|(listener, _), _| *listener != party);
        let peers = self.world.parties.keys().filter(|peer| **peer != party);
        self.heard.insert(party, peers.map(|peer| ((*peer).to_owned(), self.world.notice(peer))).collect());
    }
}

struct Simulation {
    random: SmallRng,
    parties: &'static [Name],
    queries: Vec<Query>,
    /// Whether notices overtake each other, which they cannot on a real stream.
    reorders: bool,
    /// Whether pods fail and queries are deleted.
    destroys: bool,
}

impl Simulation {
    fn new(seed: u64) -> Self {
        let mut random = SmallRng::seed_from_u64(seed);
        let parties = &NAMES[..random.random_range(3..=5)];
        let count = if random.random_ratio(1, 8) { random.random_range(2..=3) } else { 1 };
        let query = |index| Query { world: World::of(&format!("q{index}"), parties), ..Query::default() };
        let (reorders, destroys) = (random.random_ratio(1, 3), random.random_ratio(2, 3));
        Self { random, parties, queries: (0..count).map(query).collect(), reorders, destroys }
    }

    fn reconcile(&mut self, index: usize, party: Name, until: Until) -> bool {
        let places =
            self.queries.iter().enumerate().map(|(i, query)| (format!("q{i}"), Place::of(query.status(party))));
        self.queries[index].world.party(party).queue = places.collect();
        let changed = self.queries[index].reconcile(party, until);
        let running = self.queries.iter().filter(|query| Place::of(query.status(party)) == Place::Running);
        assert!(running.count() <= 1, "the limit holds");
        changed
    }

    fn step(&mut self) {
        let mut pick = |count: usize| self.random.random_range(0..count);
        let (index, dice, choice) = (pick(self.queries.len()), pick(200), pick(60));
        let (party, peer) = (self.parties[pick(self.parties.len())], self.parties[pick(self.parties.len())]);
        let query = &mut self.queries[index];
        if query.world.parties[party].query.is_none() {
            return query.apply(party, if self.destroys && dice < 4 { "typo" } else { "digest" }, choice as u32 % 4);
        }
        let (flight, heard) =
            (query.in_flight.entry((party, peer)).or_default(), query.heard.entry(party).or_default());
        match dice {
            0..20 if party != peer => flight.push_back(query.world.notice(peer)),
            20..40 if !flight.is_empty() => {
                let at = if self.reorders { choice % flight.len() } else { 0 };
                // It is delivered and stays to be repeated, or is delivered, or is lost.
                if dice < 36 {
                    heard.insert(peer.to_owned(), flight[at].clone());
                }
                if dice >= 24 {
                    flight.remove(at);
                }
            }
            40..46 => drop(heard.remove(peer)),
            46..52 => {
                self.reconcile(index, party, [Until::Record, Until::Status][choice % 2]);
                self.queries.iter_mut().for_each(|query| drop(query.heard.remove(party)));
            }
            52..56 if self.destroys => _ = query.end_pod(party, Pod::Lost),
            56..60 if self.destroys => {
                let kind = if choice < 6 { FailureKind::InvalidData } else { FailureKind::LinkLost };
                query.end_pod(party, failure(kind));
            }
            60 if self.destroys => query.world.delete(party),
            61..100 => _ = query.end_pod(party, Pod::Succeeded),
            100..160 => {
                let late = query.in_flight.clone();
                query.catch_up(party);
                if self.reorders {
                    query.in_flight = late;
                }
                self.reconcile(index, party, Until::End);
            }
            _ => _ = self.reconcile(index, party, Until::End),
        }
    }

    fn heal(&mut self) {
        for _ in 0..200 {
            let mut changed = false;
            for index in 0..self.queries.len() {
                for party in self.parties {
                    self.queries[index].catch_up(party);
                    changed |= self.queries[index].end_pod(party, Pod::Succeeded);
                    changed |= self.reconcile(index, party, Until::End);
                }
            }
            if !changed {
                return;
            }
        }
        panic!("the parties never come to rest");
    }

    /// The phases in which its agreed runs ended.
    fn play(mut self) -> Vec<Phase> {
        for _ in 0..self.random.random_range(0..50 * self.parties.len() * self.queries.len()) {
            self.step();
        }
        for query in &mut self.queries {
            let absent: Vec<_> = self.parties.iter().filter(|p| query.world.parties[**p].query.is_none()).collect();
            absent.into_iter().for_each(|party| query.apply(party, "digest", 3));
        }
        self.heal();
        let mut ends = BTreeMap::new();
        for (query, party) in self.queries.iter().flat_map(|query| self.parties.iter().map(move |party| (query, party)))
        {
            let status = query.world.status(party);
            let phase = status.phase.unwrap();
            assert!(self.destroys || self.reorders || phase == Phase::Succeeded, "{party}: {:?}", status.message);
            let Some(run) = query.run(party) else { continue };
            assert!(phase.is_finished(), "{party} hangs: {:?}", status.message);
            assert!(phase == Phase::Succeeded || status.failure.is_some());
            assert!(phase == Phase::Failed || query.completed.values().any(|completed| *completed == run));
            let first = *ends.entry(run).or_insert(phase);
            assert!(self.reorders || first == phase, "{party} ends otherwise: {:?}", status.message);
        }

        for seconds in [86_400, 90_000] {
            self.queries.iter_mut().for_each(|query| query.world.seconds = seconds);
            for (index, party) in (0..self.queries.len()).flat_map(|i| self.parties.iter().map(move |party| (i, party)))
            {
                self.reconcile(index, party, Until::End);
            }
        }
        for party in self.queries.iter().flat_map(|query| query.world.parties.values()) {
            assert!(party.query.as_ref().unwrap().status.as_ref().unwrap().completion_time.is_some());
            assert!(party.pods.is_empty() && party.keys.is_empty(), "nothing is left behind");
        }
        ends.into_values().collect()
    }
}

#[test]
fn every_schedule_is_safe_and_ends() {
    let play =
        |seed| std::panic::catch_unwind(|| Simulation::new(seed).play()).unwrap_or_else(|_| panic!("seed {seed}"));
    let ends: Vec<_> = (0..SCHEDULES).flat_map(play).collect();
    for phase in [Phase::Succeeded, Phase::Failed] {
        let count = ends.iter().filter(|end| **end == phase).count();
        println!("{count} runs ended {phase:?}");
        assert!(count as u64 > SCHEDULES / 20, "the schedules hardly reach {phase:?}");
    }
}
