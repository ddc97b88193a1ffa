//! Two answers tell more than one, so a run that is tried again only resends the first.

use std::fs;

use conclave_compiler::{Plan, Role};
use conclave_conformance::World;
use tempfile::TempDir;

use crate::query::{lines, plan, spec, world};

const ALL: &[Role] = &[Role::Prepare, Role::Compute, Role::Deliver];

/// A finished run whose answer is a random choice of rows, and that answer.
fn finished() -> (World, Plan, TempDir, Vec<String>) {
    let numbers = Vec::from_iter(0..200);
    let (world, folders) = (world("x", [&numbers[..100], &numbers[100..]]), TempDir::new().unwrap());
    let plan = plan(&spec("{name: x, type: integer}", "SELECT x FROM t LIMIT 20")).unwrap();
    let answer = lines(&world.run_in(&plan, folders.path(), ALL), "c", "o");
    assert_eq!(answer.len(), 20);
    fs::remove_file(folders.path().join("c/result-0")).unwrap();
    (world, plan, folders, answer)
}

#[test]
fn a_second_attempt_gives_the_same_rows_even_if_the_data_has_changed() {
    let (world, plan, folders, answer) = finished();
    world.put("a", "t", "x\n-1\n").unwrap();
    let again = world.run_in(&plan, folders.path(), ALL);
    assert_eq!(lines(&again, "c", "o"), answer);
    // The number of the stored attempt, and to the recipient a piece.
    assert!(again.traffic.iter().all(|((_, to), messages)| messages.len() == 1 + usize::from(to == "c")));
}

#[test]
fn a_result_whose_pieces_are_lost_is_not_computed_again() {
    let (world, plan, folders, _) = finished();
    fs::remove_dir_all(folders.path().join("b")).unwrap();
    let again = world.run_in(&plan, folders.path(), ALL);
    assert!(again.failure().unwrap().contains("it is not computed twice"));
    assert!(again.results.is_empty() && !folders.path().join("c/result-0").exists());
}
