//! Runs that are charged. `b` and `c` each let their table be read once.

use conclave_crds::Phase::{AwaitingParties, Failed, Pending, Running, Succeeded};
use conclave_crds::{BindingStatus, Ledger, Unreadable};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::world::{ALL, Until, World};
use crate::decide::{Place, Pod};

const OWNERS: [&str; 2] = ["b", "c"];

fn limit(world: &mut World, owner: &str, runs: u32) {
    let local = world.party(owner).bindings.get_mut(owner).unwrap().local.as_mut().unwrap();
    local.tables[0].allow.max_runs = Some(runs);
}

/// All have applied the query `name`, with no limit yet.
fn unlimited(name: &str) -> World {
    let mut world = World::of(name, &ALL);
    for party in ALL {
        world.apply(party, "digest");
        let plan = &mut world.party(party).plan.as_mut().unwrap().as_mut().unwrap()[0];
        plan.outline.plan_version = 2;
        plan.reads.extend(OWNERS.contains(&party).then(|| ("t".to_owned(), Vec::new())));
    }
    world
}

fn limited(name: &str) -> World {
    let mut world = unlimited(name);
    OWNERS.iter().for_each(|owner| limit(&mut world, owner, 1));
    world
}

fn runs(world: &World, owner: &str) -> u64 {
    let (party, mut status) = (&world.parties[owner], BindingStatus::default());
    party.ledger.show(party.bindings[owner].local.as_ref().unwrap(), &mut status);
    status.tables[0].runs
}

/// As the operator does once the query has finished, or is gone.
fn close(world: &mut World, owner: &str) {
    let ledger = &mut world.party(owner).ledger;
    let open = Vec::from_iter(ledger.open_runs().map(|(run, _)| run.to_owned()));
    open.iter().for_each(|run| ledger.close(run));
}

/// The ledger of an owner whose one run is gone.
fn spent() -> Ledger {
    let mut world = limited("earlier");
    world.settle();
    close(&mut world, "b");
    world.parties["b"].ledger.clone()
}

#[test]
fn retries_are_not_charged_and_a_failed_run_is_not_refunded() {
    let mut world = limited("q");
    world.settle();
    world.end(&["b"], Pod::Lost);
    world.end(&OWNERS, Pod::Succeeded);
    world.end(&["a"], Pod::Lost);
    assert_eq!(world.launched("b"), ["prepare-b/1", "prepare-b/2", "compute/1", "compute/2"]);
    world.delete("a");
    world.settle();
    OWNERS.iter().for_each(|owner| close(&mut world, owner));
    assert_eq!(OWNERS.map(|owner| (world.state(owner), runs(&world, owner))), [((Failed, "Cancelled"), 1); 2]);
    assert_eq!(world.parties["a"].ledger, Ledger::default());
}

#[test]
fn a_dry_run_says_that_it_could_not_pay_and_a_real_one_tells_peers_only_the_reason() {
    let mut world = limited("q");
    world.party("b").ledger = spent();
    world.run("b").suspend = true;
    world.settle();
    assert_eq!([world.state("a"), world.state("b")], [(AwaitingParties, "NotApplied"), (Pending, "BudgetSpent")]);
    assert!(world.status("b").message.as_ref().unwrap().contains("table `t` has had 1 of its 1 runs"));

    world.run("b").suspend = false;
    world.settle();
    assert_eq!(world.state("b"), (Failed, "BudgetSpent"));
    assert_eq!(world.status("a").message.as_deref(), Some("the query failed at b (BudgetSpent)"));
    assert_eq!((runs(&world, "b"), runs(&world, "c")), (1, 0));
}

#[test]
fn an_owner_that_has_paid_reads_nothing_and_is_refunded_if_another_cannot_pay() {
    let mut world = limited("q");
    world.party("c").queue.insert("other".into(), Place::Running);
    world.settle();
    assert_eq!(runs(&world, "b"), 1);
    assert_eq!(world.status("b").message.as_deref(), Some("waiting for c to give the run a place"));

    world.party("c").ledger = spent();
    world.party("c").queue.clear();
    world.settle();
    assert_eq!(ALL.map(|name| world.state(name)), [(Failed, "BudgetSpent"); 3]);
    assert!(OWNERS.iter().all(|owner| world.launched(owner).is_empty()));
    close(&mut world, "b");
    assert_eq!(world.parties["b"].ledger, Ledger::default());
}

#[test]
fn a_damaged_ledger_holds_a_query_until_it_is_mended() {
    let mut world = limited("q");
    world.party("b").damage = Some(Unreadable::Newer(2));
    world.settle();
    assert_eq!(world.state("b"), (Pending, "LedgerUnreadable"));

    world.party("b").damage = None;
    world.party("a").queue.insert("other".into(), Place::Running);
    world.settle();
    world.party("b").damage = Some(Unreadable::Newer(2));
    world.party("a").queue.clear();
    world.settle();
    assert_eq!(world.state("b"), (AwaitingParties, "LedgerUnreadable"));
    assert!(world.launched("b").is_empty() && world.parties["b"].ledger == Ledger::default());

    world.party("b").damage = None;
    world.settle();
    assert_eq!((world.state("b").0, runs(&world, "b")), (Running, 1));
}

#[test]
fn a_run_that_began_with_no_ledger_finishes_and_pays_for_a_limit_set_meanwhile() {
    let mut world = unlimited("q");
    world.settle();
    limit(&mut world, "b", 1);
    world.end(&OWNERS, Pod::Succeeded);
    world.end(&ALL, Pod::Succeeded);
    world.end(&["a"], Pod::Succeeded);
    close(&mut world, "b");
    assert_eq!((world.state("b").0, runs(&world, "b")), (Succeeded, 1));
    assert_eq!(world.parties["c"].ledger, Ledger::default());
}

/// Two queries share each party's ledger, and operators die at every point of a step.
#[test]
fn of_two_runs_that_race_for_the_last_one_exactly_one_reads() {
    let mut winners = [0; 2];
    for seed in 0..300 {
        let (mut random, mut worlds) = (SmallRng::seed_from_u64(seed), [limited("one"), limited("two")]);
        for step in 0..300 {
            let (index, party) = (random.random_range(0..2), ALL[random.random_range(0..3)]);
            let deaths = [Until::Ledger, Until::Status, Until::End];
            let until = if step < 100 { deaths[random.random_range(0..3)] } else { Until::End };
            let world = &mut worlds[index];
            let peers = ALL.iter().filter(|peer| **peer != party).map(|peer| ((*peer).to_owned(), world.notice(peer)));
            world.reconcile_on(party, &peers.collect(), until);
            worlds[1 - index].party(party).ledger = worlds[index].parties[party].ledger.clone();
        }
        let readers = worlds.each_ref().map(|world| OWNERS.map(|owner| world.launched(owner).len()));
        assert!(readers == [[1, 1], [0, 0]] || readers == [[0, 0], [1, 1]], "seed {seed}: {readers:?}");
        winners[readers[1][0]] += 1;
        for owner in OWNERS {
            close(&mut worlds[0], owner);
            assert_eq!(runs(&worlds[0], owner), 1, "seed {seed}");
        }
    }
    assert!(winners.iter().all(|wins| *wins > 50), "{winners:?}");
}
