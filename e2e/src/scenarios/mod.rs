//! The tests. Each uses a query name of its own and leaves the bindings as it found them.
//!
//! `approval` is about what may start, `running` about how a run ends, and `faults` is the fault matrix. `scale` has
//! more of everything, `access` is about roles and policies, `identity` about certificates, and `telemetry` about logs,
//! metrics and traces. `commands` is about what a person types, and `two` has no third party. `release` has a party on the
//! last release, and `ceilings` a greedy spec. `budgets` is about the ledger, `stuck` about what a cluster holds up, and
//! `platforms` about other clusters than kind. `hold` keeps a run in one stage for them.

mod access;
mod approval;
mod budgets;
mod ceilings;
mod commands;
mod faults;
mod hold;
mod identity;
mod platforms;
mod release;
mod running;
mod scale;
mod stuck;
mod telemetry;
mod two;

use anyhow::{Result, ensure};
use conclave_crds::{BoundTable, ConclaveQuery, QueryStatus};
use serde_json::json;

use crate::case::local_binding;
use crate::command::Run;
use crate::links::State;
use crate::party::Party;
use crate::world::World;

pub type Scenario = fn(&World) -> Result<()>;

/// What runs by default.
pub const USUAL: &[(&str, Scenario)] = &[
    ("answer", running::answer),
    ("status", commands::status),
    ("party-check", commands::check),
    ("different-text", approval::different_text),
    ("missing-file", running::missing_file),
    ("bad-specs", approval::bad_specs),
    ("policy", approval::policy),
    ("schema", approval::schema),
    ("absent-peer", approval::absent_peer),
    ("cancel", running::cancel),
    ("marker", telemetry::marker),
    ("network", access::network),
    ("fault-pods", faults::pods),
    ("last-run", budgets::last_run),
    ("same-noise", budgets::same_noise),
    ("cannot-start", stuck::cannot_start),
    ("chart", platforms::chart),
    ("hybrid", scale::hybrid),
    ("tutorial", commands::tutorial),
    ("two-parties", two::hospitals),
];

/// What `--all` adds.
pub const FURTHER: &[(&str, Scenario)] = &[
    ("suspend", approval::suspend),
    ("trace", telemetry::trace),
    ("roles", access::roles),
    ("fault-reading-pod", faults::reading_pod),
    ("fault-link", faults::link),
    ("five-parties", scale::five_parties),
    ("tightened", identity::tightened),
    ("five-queries", scale::five_queries),
    ("flood", scale::flood),
    ("fault-no-retries", faults::no_retries),
    ("fault-operator", faults::operator),
    ("fault-frozen-leader", faults::frozen_leader),
    ("fault-gateway", faults::gateway),
    ("upgrade", faults::upgrade),
    ("last-release", release::last_release),
    ("ceilings", ceilings::greedy),
    ("roll-over", identity::roll_over),
    ("removed-peer", identity::removed_peer),
    ("own-claim", running::own_claim),
    ("lost-objects", stuck::lost_objects),
    ("other-zone", stuck::other_zone),
    ("proxy", platforms::proxied),
    ("random-user", platforms::random_user),
    ("file-mode", access::file_mode),
    ("malformed", scale::malformed),
    ("uninstall", access::uninstall),
    ("fault-pause", faults::pause),
];

/// Lets go of whatever a scenario held, and deletes its queries, so that it cannot fail the next.
pub fn reset(world: &World) -> Result<()> {
    world.lab.links.set(State::Open);
    hold::show_store(world)?;
    world.each(|party| party.kubectl(&["delete", "cq", "--all", "--wait=false"])).map(drop)
}

/// Applies `query` at all parties, except that `odd` applies `variant`.
fn apply_with_variant(world: &World, query: &ConclaveQuery, odd: &Party, variant: &ConclaveQuery) -> Result<()> {
    world.each(|party| party.apply(&json!(if party.name == odd.name { variant } else { query }))).map(drop)
}

/// Runs `test` while `party`'s tables are changed by `change`.
fn with_tables<T>(
    world: &World,
    party: &Party,
    change: impl FnMut(&mut BoundTable),
    test: impl Fn() -> Result<T>,
) -> Result<T> {
    let mut tables = world.case.tables(&party.name)?;
    tables.iter_mut().for_each(change);
    party.apply(&json!(local_binding(&party.name, tables)))?;
    let outcome = test();
    world.bind_tables(party).and(outcome)
}

fn read_from(table: &mut BoundTable, path: &str) {
    table.source.volume.iter_mut().for_each(|volume| path.clone_into(&mut volume.path));
}

/// Waits for success everywhere, and checks each party's results.
fn await_answer(world: &World, name: &str) -> Result<Vec<QueryStatus>> {
    let statuses = world.each(|party| party.await_end(name, "Succeeded"))?;
    world.each(|party| check_results(world, party, name))?;
    Ok(statuses)
}

/// Checks that `party` has the right rows of its own outputs, and nothing of any other.
fn check_results(world: &World, party: &Party, name: &str) -> Result<()> {
    let mut own = 0;
    for output in &world.case.query.spec.outputs {
        let mut result = party.conclave(&["result", name, "--output", &output.name, "-o", "csv"]);
        if output.to.contains(&party.name) {
            world.case.check(&output.name, &result.run()?)?;
            own += 1;
        } else {
            result.fail(1)?;
        }
    }
    let files = party.kubectl(&["exec", "conclave-results-0", "--", "find", "/results", "-type", "f"])?;
    let stored =
        files.lines().filter(|file| file.contains(&format!("/{name}/")) || file.contains(&format!("/{name}+"))).count();
    ensure!(stored == own, "{} receives {own} outputs and has stored:\n{files}", party.name);
    Ok(())
}

fn says(status: &QueryStatus, words: &str) -> Result<()> {
    ensure!(status.message.as_ref().is_some_and(|text| text.contains(words)), "no `{words}` in {:?}", status.message);
    Ok(())
}
