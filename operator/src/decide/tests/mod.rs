//! Whole lives of a query, played by three parties of `world`. `simulation` plays them on random schedules,
//! `budgets` with ledgers, and `losses` with objects that go missing.

mod budgets;
mod losses;
mod simulation;
mod world;

use conclave_crds::Phase::{AwaitingParties, Failed, Pending, Running, Succeeded};
use conclave_job::{Failure, FailureKind};

use self::world::{ALL, Until, World, compiled, local};
use super::{Place, Pod};

fn failure(kind: FailureKind) -> Pod {
    Pod::Failed(Failure::new(kind, "the pod's own words"))
}

fn nothing_started(world: &World) -> bool {
    world.parties.values().all(|party| party.launched.is_empty() && party.keys.is_empty())
}

#[test]
fn a_query_runs_once_the_last_party_has_applied_it() {
    let mut world = World::new(&["c", "a"]);
    world.settle();
    assert_eq!(world.state("a"), (AwaitingParties, "NotApplied"));
    assert!(nothing_started(&world));

    world.apply("b", "digest");
    world.settle();
    world.end(&["b"], Pod::Succeeded);
    assert_eq!(world.status("a").message.as_deref(), Some("waiting for c to be ready for compute"));
    world.end(&["c"], Pod::Succeeded);
    world.end(&["a", "b"], Pod::Succeeded);
    assert_eq!(world.launched("a"), ["compute/1"], "delivery waits for every node");
    world.end(&["c"], Pod::Succeeded);
    assert_eq!(world.state("b").0, Running, "success waits for the recipient");
    world.end(&["a"], Pod::Succeeded);
    for name in ALL {
        assert_eq!(world.state(name), (Succeeded, ""));
        assert_eq!(world.status(name).results.len(), usize::from(name == "a"));
        assert!(world.status(name).parties.iter().all(|party| party.phase == Some(Succeeded)));
        assert!(world.parties[name].pods.is_empty() && world.parties[name].keys.is_empty());
    }

    ALL.iter().for_each(|name| world.apply(name, "digest"));
    world.settle();
    assert_eq!(ALL.map(|name| world.state(name)), [(Failed, "AlreadyRan"); 3]);
    assert!(nothing_started(&world));
}

#[test]
fn differing_digests_start_nothing_until_the_odd_party_applies_again() {
    let mut world = World::new(&ALL);
    world.apply("c", "other");
    world.settle();
    assert_eq!(ALL.map(|name| world.state(name)), [(AwaitingParties, "DigestMismatch"); 3]);
    assert!(nothing_started(&world));
    world.apply("c", "digest");
    world.settle();
    assert_eq!(ALL.map(|name| world.state(name).0), [Running; 3]);
}

#[test]
fn a_suspended_or_unbound_party_is_not_heard() {
    let mut world = World::new(&ALL);
    world.run("b").suspend = true;
    let binding = world.party("c").bindings.remove("c").unwrap();
    world.settle();
    let states = ALL.map(|name| world.state(name));
    assert_eq!(states, [(AwaitingParties, "NotApplied"), (Pending, "Suspended"), (Pending, "BindingMissing")]);
    assert!(nothing_started(&world));
    world.run("b").suspend = false;
    world.party("c").bindings.insert("c".into(), binding);
    world.settle();
    assert_eq!(ALL.map(|name| world.state(name).0), [Running; 3]);
}

#[test]
fn a_refusal_is_final() {
    let mut world = World::new(&ALL);
    world.party("b").bindings.insert("b".into(), local(&[]));
    world.settle();
    world.party("b").bindings.insert("b".into(), local(&["a"]));
    world.settle();
    assert_eq!([world.state("a"), world.state("b")], [(AwaitingParties, "PeerRefused"), (Failed, "Refused")]);
    assert!(nothing_started(&world));
}

#[test]
fn a_tightened_policy_stops_a_run_everywhere() {
    let mut world = World::computing();
    world.party("b").bindings.insert("b".into(), local(&[]));
    world.settle();
    assert_eq!(ALL.map(|name| world.state(name)), [(Failed, "Refused"); 3]);
    assert!(world.parties.values().all(|party| party.pods.is_empty()));
}

#[test]
fn bad_data_is_not_retried_and_peers_hear_only_its_kind() {
    let mut world = World::new(&ALL);
    world.party("a").cut_off = true;
    world.settle();
    assert_eq!(world.state("b"), (AwaitingParties, "Unreachable"));
    world.party("a").cut_off = false;
    world.settle();
    world.party("c").pods.values_mut().for_each(|pod| *pod = failure(FailureKind::SourceUnreadable));
    world.settle();
    assert_eq!(ALL.map(|name| world.state(name)), [(Failed, "SourceUnreadable"); 3]);
    assert_eq!(world.status("a").message.as_deref(), Some("stage prepare-c failed at c (SourceUnreadable)"));
    assert_eq!(ALL.map(|name| world.launched(name).len()), [0, 1, 1]);
    assert_eq!(world.parties["c"].pods.len(), 1, "the failed pod is kept for its log");
    world.seconds = 3600;
    world.settle();
    assert!(world.parties["c"].pods.is_empty(), "but not for ever");
    assert!(world.parties.values().all(|party| party.records.is_empty()), "the query may be applied again");
}

#[test]
fn all_nodes_retry_with_fresh_keys_even_one_that_had_succeeded() {
    let mut world = World::computing();
    world.end(&["b"], Pod::Succeeded);
    world.end(&["a"], Pod::Lost);
    assert_eq!(world.launched("b"), ["prepare-b/1", "compute/1", "compute/2"]);
    let [first, second] = &world.parties["a"].launched[..] else { panic!("two attempts") };
    assert!(["b", "c"].iter().all(|peer| first.fingerprints[*peer] != second.fingerprints[*peer]));
    world.end(&ALL, Pod::Succeeded);
    world.end(&["a"], Pod::Succeeded);
    assert_eq!(ALL.map(|name| world.state(name).0), [Succeeded; 3]);
}

#[test]
fn the_lowest_retries_holds() {
    let mut world = World::new(&ALL);
    world.run("c").retries = Some(1);
    world.settle();
    world.end(&["b", "c"], Pod::Succeeded);
    world.end(&["a"], failure(FailureKind::LinkLost));
    world.end(&["a"], failure(FailureKind::LinkLost));
    assert_eq!(ALL.map(|name| world.state(name)), [(Failed, "LinkLost"); 3]);
    assert_eq!(world.launched("a"), ["compute/1", "compute/2"]);
}

#[test]
fn applying_again_at_one_party_cancels_the_run_and_starts_no_other() {
    let mut world = World::computing();
    world.apply("c", "digest");
    world.settle();
    let states = ALL.map(|name| world.state(name));
    assert_eq!(states, [(Failed, "Cancelled"), (Failed, "Cancelled"), (AwaitingParties, "OtherRun")]);
    assert!(world.launched("c").is_empty());
}

#[test]
fn a_party_that_is_cut_off_at_the_end_learns_the_outcome_later_or_says_that_it_cannot() {
    let mut world = World::computing();
    world.run("c").timeout_seconds = Some(60);
    world.end(&ALL, Pod::Succeeded);
    (world.party("b").cut_off, world.party("c").cut_off) = (true, true);
    world.end(&["a"], Pod::Succeeded);
    world.delete("a");
    world.seconds = 60;
    world.settle();
    assert_eq!([world.state("b").0, world.state("c").0], [Running, Failed]);
    (world.party("b").cut_off, world.party("c").cut_off) = (false, false);
    world.settle();
    assert_eq!([world.state("b"), world.state("c")], [(Succeeded, ""), (Failed, "OutcomeUnknown")]);
}

#[test]
fn a_partys_ceiling_ends_a_run_that_its_spec_would_let_go_on() {
    let mut world = World::new(&["a", "b"]);
    world.settings.work_ceilings.timeout_seconds = Some(60);
    world.run("a").timeout_seconds = Some(1_000_000);
    world.settle();
    // Waiting for the others costs nothing, and does not count.
    world.seconds = 1000;
    world.apply("c", "digest");
    world.settle();
    world.seconds = 1059;
    world.settle();
    assert_eq!(world.state("a").0, Running);
    world.seconds = 1060;
    world.settle();
    assert_eq!(world.state("a"), (Failed, "DeadlineExceeded"));
    assert!(world.status("a").message.as_ref().unwrap().starts_with("work.ceilings.timeoutSeconds has passed"));
    assert!(world.parties.values().all(|party| party.pods.is_empty()));
}

#[test]
fn an_upgrade_that_would_make_another_plan_finishes_the_agreed_one() {
    let mut world = World::computing();
    world.party("a").plan = Some(Ok(vec![compiled("newer", &ALL)]));
    world.party("b").plan = Some(Err("no longer compiles".into()));
    world.settings.image = "newer".into();
    world.end(&ALL, Pod::Succeeded);
    world.end(&["a"], Pod::Succeeded);
    assert_eq!(ALL.map(|name| world.state(name).0), [Succeeded; 3]);
    assert_eq!(world.status("a").plan_digest.as_deref(), Some("digest"));
    assert_eq!(world.status("a").agreement.as_ref().unwrap().image, "");
}

/// Parties whose releases speak these plan versions. The digest of version 2 is `v2`.
fn speaking(versions: [&[u32]; 3]) -> World {
    let mut world = World::new(&ALL);
    let plan = |&version: &u32| {
        let mut plan = compiled(&format!("v{version}"), &ALL);
        plan.outline.plan_version = version;
        plan
    };
    for (name, versions) in ALL.into_iter().zip(versions) {
        world.party(name).plan = Some(Ok(versions.iter().map(plan).collect()));
    }
    world
}

#[track_caller]
fn assert_agreed_on(mut world: World, digest: &str) {
    world.settle();
    assert_eq!(ALL.map(|name| world.state(name).0), [Running; 3]);
    assert_eq!(ALL.map(|name| world.status(name).plan_digest.as_deref()), [Some(digest); 3]);
}

#[test]
fn parties_use_the_highest_plan_version_that_all_speak() {
    assert_agreed_on(speaking([&[3, 2, 1], &[2, 1], &[3, 2]]), "v2");
    assert_agreed_on(speaking([&[2, 1], &[2, 1], &[1]]), "v1");
}

#[test]
fn a_plan_version_that_the_policy_does_not_allow_is_not_offered() {
    let mut world = speaking([&[2, 1]; 3]);
    let local = world.party("b").bindings.get_mut("b").unwrap().local.as_mut().unwrap();
    local.tables[0].allow.digests = Some(vec!["v1".into()]);
    assert_agreed_on(world, "v1");
}

#[test]
fn a_party_that_upgrades_joins_the_plan_that_a_peer_has_agreed_to() {
    let mut world = speaking([&[2, 1], &[2, 1], &[1]]);
    for name in ["c", "b", "a"] {
        world.reconcile(name);
    }
    assert!(world.status("a").agreement.is_some() && world.status("c").agreement.is_none());
    world.party("c").plan = world.party("a").plan.clone();
    assert_agreed_on(world, "v1");
}

#[test]
fn the_party_with_the_older_plan_version_is_told_to_upgrade() {
    let mut world = speaking([&[1], &[1], &[3, 2]]);
    world.settle();
    assert_eq!(ALL.map(|name| world.state(name)), [(AwaitingParties, "VersionMismatch"); 3]);
    assert!(world.status("c").message.as_ref().unwrap().contains("so b must upgrade"));
}

#[test]
fn a_full_party_queues_the_run_and_later_parties_keep_their_places_free() {
    let mut world = World::new(&ALL);
    world.party("b").queue.insert("other".into(), Place::Running);
    world.settle();
    assert_eq!([world.state("b"), world.state("c")], [(AwaitingParties, "Queued"); 2]);
    assert_eq!(world.status("c").message.as_deref(), Some("waiting for a place in the queue of b"));
    assert_eq!(Place::of(Some(world.status("c"))), Place::Outside);
    assert!(ALL.iter().all(|name| world.launched(name).is_empty()));
    world.party("b").queue.clear();
    world.settle();
    assert_eq!(ALL.map(|name| world.state(name).0), [Running; 3]);
}

#[test]
fn notices_replayed_from_an_earlier_attempt_start_no_node() {
    let mut world = World::computing();
    let old = ["b", "c"].map(|peer| (peer.to_owned(), world.notice(peer))).into();
    world.party("a").pods.values_mut().for_each(|pod| *pod = Pod::Lost);
    (0..4).for_each(|_| _ = world.reconcile_on("a", &old, Until::End));
    assert_eq!(world.launched("a"), ["compute/1"]);
    assert_eq!(
        world.status("a").message.as_deref(),
        Some("waiting for b, c to be ready for compute (attempt 2, after PodLost)")
    );
}
