//! Runs whose objects are deleted under them, or cannot start.

use conclave_crds::Phase::{Failed, Running, Succeeded};

use super::world::{ALL, World};
use crate::decide::{Pod, Volume};

fn preparing() -> World {
    let mut world = World::new(&ALL);
    world.settle();
    world
}

#[test]
fn a_volume_that_is_lost_before_the_joint_stage_is_filled_again() {
    for loss in [Volume::Absent, Volume::Going] {
        let mut world = preparing();
        world.end(&["b"], Pod::Succeeded);
        world.party("b").volume = loss;
        world.settle();
        assert_eq!(world.launched("b"), ["prepare-b/1", "prepare-b/2"]);
        world.end(&["b", "c"], Pod::Succeeded);
        world.end(&ALL, Pod::Succeeded);
        world.end(&["a"], Pod::Succeeded);
        assert_eq!(ALL.map(|name| world.state(name).0), [Succeeded; 3]);
    }
}

#[test]
fn a_volume_that_may_have_held_a_result_is_never_made_again() {
    for (party, loss) in [("a", Volume::Absent), ("b", Volume::Absent), ("b", Volume::Going)] {
        let mut world = World::computing();
        world.party(party).volume = loss;
        world.end(&[party], Pod::Lost);
        assert_eq!(ALL.map(|name| world.state(name)), [(Failed, "VolumeLost"); 3]);
        assert!(!world.launched(party).iter().any(|pod| pod.ends_with("/2")));
    }
}

#[test]
fn a_running_node_keeps_its_service() {
    let mut world = World::computing();
    world.party("a").service = None;
    world.settle();
    assert_eq!(world.parties["a"].service.as_ref().map(|slot| slot.attempt), Some(1));
}

#[test]
fn a_pod_that_waits_for_what_the_binding_no_longer_names_is_replaced_while_retries_last() {
    let mut world = World::new(&ALL);
    world.run("a").retries = Some(1);
    world.settle();
    world.end(&["b"], Pod::Outdated);
    world.end(&["b"], Pod::Outdated);
    assert_eq!(world.launched("b"), ["prepare-b/1", "prepare-b/2"]);
    assert_eq!(world.state("b").0, Running);
}

#[test]
fn what_holds_a_pod_up_is_in_its_own_partys_status_alone() {
    let mut world = preparing();
    world.party("b").hindrance = Some("exceeded quota");
    world.settle();
    assert_eq!(world.status("b").message.as_deref(), Some("running prepare-b; exceeded quota"));
    assert!(!format!("{:?}", world.notice("b")).contains("quota"));
}
