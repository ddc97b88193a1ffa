//! The tests. Each uses a query name of its own and leaves the bindings as it found them.
//!
//! `approval` is about what may start, and `running` about how a run ends.

mod approval;
mod running;

use anyhow::{Result, ensure};
use conclave_crds::{BoundTable, ConclaveQuery, QueryStatus};
use serde_json::json;

use crate::case::local_binding;
use crate::command::Run;
use crate::party::Party;
use crate::world::World;

type Scenario = fn(&World) -> Result<()>;

pub const ALL: [(&str, Scenario); 9] = [
    ("answer", running::answer),
    ("different-text", approval::different_text),
    ("missing-file", running::missing_file),
    ("bad-specs", approval::bad_specs),
    ("policy", approval::policy),
    ("suspend", approval::suspend),
    ("absent-peer", approval::absent_peer),
    ("cancel", running::cancel),
    ("lost-pods", running::lost_pods),
];

/// Applies `query` at all parties, except that `odd` applies `variant`.
fn apply_with_variant(world: &World, query: &ConclaveQuery, odd: &Party, variant: &ConclaveQuery) -> Result<()> {
    world.each(|party| party.apply(&json!(if party.name == odd.name { variant } else { query }))).map(drop)
}

/// Runs `test` while `party`'s tables are changed by `change`.
fn with_tables(world: &World, party: &Party, change: fn(&mut BoundTable), test: impl Fn() -> Result<()>) -> Result<()> {
    let mut tables = world.case.tables(&party.name)?;
    tables.iter_mut().for_each(change);
    party.apply(&json!(local_binding(&party.name, tables)))?;
    test().and(world.bind_tables(party))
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
    let stored = files.lines().filter(|file| own == 0 || file.starts_with(&format!("/results/{name}/"))).count();
    ensure!(stored == own, "{} receives {own} outputs and has stored:\n{files}", party.name);
    Ok(())
}

fn says(status: &QueryStatus, words: &str) -> Result<()> {
    ensure!(status.message.as_ref().is_some_and(|text| text.contains(words)), "no `{words}` in {:?}", status.message);
    Ok(())
}
