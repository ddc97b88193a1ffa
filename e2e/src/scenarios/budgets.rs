//! What a run is charged, whatever happens to it.

use std::process::Command;

use anyhow::{Context, Result, ensure};
use conclave_crds::{BindingStatus, ConclaveQuery, PartyBinding, RunSpec, StageState};
use serde_json::{Value, from_value, json};

use super::hold::{self, await_state, stage, victim};
use super::telemetry::metrics;
use super::{await_answer, says};
use crate::case::local_binding;
use crate::command::{Run, eventually};
use crate::links::State;
use crate::party::{Party, selector};
use crate::world::World;

const OPERATOR: &str = "app.kubernetes.io/component=operator";

/// Runs `test`, and then leaves the parties with their usual bindings and no ledger.
fn and_forget(world: &World, test: fn(&World) -> Result<()>) -> Result<()> {
    let outcome = test(world).inspect_err(|_| world.describe());
    world.each(|party| {
        party.kubectl(&["delete", "cq", "--all"])?;
        world.bind_tables(party)?;
        party.kubectl(&["delete", "configmap/conclave-ledger", "--ignore-not-found"])
    })?;
    outcome
}

/// Waits until the party's ledger has no open run, and its binding shows `spent`.
fn await_spent(party: &Party, spent: &str) -> Result<BindingStatus> {
    eventually(|| {
        let ledger = party.kubectl(&["get", "configmap/conclave-ledger", r"-o=jsonpath={.data.ledger\.json}"])?;
        ensure!(serde_json::from_str::<Value>(&ledger)?["open"] == json!({}), "{} has {ledger}", party.name);
        let table = party.kubectl(&["get", "pb", &party.name])?;
        ensure!(table.contains(spent), "no `{spent}` in {table}");
        let binding: PartyBinding = serde_json::from_str(&party.kubectl(&["get", "pb", &party.name, "-o=json"])?)?;
        binding.status.context("there is no status")
    })
}

fn has_metric(party: &Party, line: &str) -> Result<()> {
    let metrics = metrics(party)?;
    ensure!(metrics.lines().any(|found| found == line), "no `{line}` in {metrics}");
    Ok(())
}

/// Two queries race for every owner's last run. The winner is charged once, through a lost operator and a retry, and a
/// new binding does not forget it.
pub fn last_run(world: &World) -> Result<()> {
    and_forget(world, race)
}

fn race(world: &World) -> Result<()> {
    let (names, owner) = (["race-one", "race-two"], world.owner()?);
    let bind = |party: &Party| {
        let mut tables = world.case.tables(&party.name)?;
        tables.iter_mut().for_each(|table| table.allow.max_runs = Some(1));
        party.apply(&json!(local_binding(&party.name, tables)))
    };
    world.each(bind)?;
    world.lab.links.set(State::Stalling);
    world.each(|party| {
        let mut queries = names.map(|name| world.case.renamed(name));
        queries.rotate_left(usize::from(party.name == owner.name));
        party.apply(&json!({"apiVersion": "v1", "kind": "List", "items": queries}))
    })?;
    hold::await_stall(world)?;
    let first = victim(world);
    let [winner, loser] = if first.status(names[0])?.admission_time.is_some() { names } else { [names[1], names[0]] };
    says(&first.await_end(loser, "BudgetSpent")?, "raise `maxRuns`")?;

    owner.kubectl(&["delete", "pods", "-l", OPERATOR, "--wait=false"])?;
    first.kubectl(&["delete", "pods", "-l", &hold::pods(winner, "compute")])?;
    world.lab.links.set(State::Open);
    ensure!(stage(&await_answer(world, winner)?[0], first, "compute")?.attempt > 1, "nothing was tried again");
    world.each(|party| {
        ensure!(party.status(loser)?.admission_time.is_none(), "{loser} had a place at {}", party.name);
        party.has_nothing_of(loser)?;
        await_spent(party, " 1/1 runs")
    })?;

    owner.kubectl(&["delete", "pb", &owner.name])?;
    owner.kubectl(&["delete", "cq", "--all"])?;
    bind(owner)?;
    let table = await_spent(owner, " 1/1 runs")?.tables.remove(0).name;
    has_metric(owner, &format!("conclave_table_runs_left{{table=\"{table}\"}} 0"))?;
    let mut dry_run = world.case.renamed("race-dry");
    dry_run.spec.run = Some(RunSpec { suspend: true, ..RunSpec::default() });
    owner.apply(&json!(dry_run))?;
    says(&owner.await_reason("race-dry", "Authorized", "BudgetSpent")?, "1 of its 1 runs")?;

    for (user, verb) in ["author", "admin"].into_iter().flat_map(|user| [(user, "patch"), (user, "delete")]) {
        let asked =
            owner.command("kubectl", &["auth", "can-i", verb, "configmap/conclave-ledger", "--as", user]).attempt()?;
        ensure!(asked.stdout.starts_with(b"no"), "{user} may {verb} the ledger");
    }
    Ok(())
}

/// An MPC node is lost after the result's shares were sent. The next attempt gives both recipients the noise that one of
/// them has already seen, and the budget pays once.
pub fn same_noise(world: &World) -> Result<()> {
    and_forget(world, resend)
}

/// So small that two draws are all but never the same.
const EPSILON: &str = "0.000001";

/// A noised count of the case's first table, for the first two parties, and the binding of each that pays for it once.
fn noised(world: &World, name: &str) -> Result<ConclaveQuery> {
    let (mut query, recipients) = (world.case.renamed(name), [&world.parties[0].name, &world.parties[1].name]);
    let table = &mut query.spec.tables[0];
    let (unit, schema) = (table.columns[0].name.clone(), table.columns.clone());
    table.protect = from_value(json!({"unit": unit}))?;
    let sql = format!("SELECT count(*) AS people FROM {}", table.name);
    query.spec.outputs =
        from_value(json!([{"name": "n", "to": recipients, "sql": sql, "noise": {"epsilon": EPSILON}}]))?;
    query.spec.reveal_sizes.clear();
    world.each(|party| {
        let mut binding = json!(local_binding(&party.name, world.case.tables(&party.name)?));
        let (local, protect) = (&mut binding["spec"]["local"], json!({"unit": unit, "noise": {"budget": "people"}}));
        local["budgets"] = json!([{"name": "people", "epsilon": EPSILON}]);
        local["tables"][0]["allow"] = json!({"recipients": recipients, "schema": schema, "protect": protect});
        party.apply(&binding)
    })?;
    Ok(query)
}

/// When the result on the run's volume was written, and its digest, as the party's node has them.
fn received(party: &Party, name: &str) -> Result<(String, String)> {
    let volume = party.kubectl(&["get", "pvc", "-l", &selector(name), "-o=jsonpath={..spec.volumeName}"])?;
    let folder = party.kubectl(&["get", "pv", &volume, "-o=jsonpath={.spec..path}"])?;
    let (node, file) = (format!("{}-control-plane", party.cluster), format!("{folder}/result-0"));
    let on_node = |words: &[&str]| Command::new("docker").args(["exec", &node]).args(words).arg(&file).run();
    Ok((on_node(&["stat", "--format=%y"])?, on_node(&["sha256sum"])?))
}

fn resend(world: &World) -> Result<()> {
    let (name, recipient, owner) = ("same-noise", victim(world), world.owner()?);
    hold::hide_store(world)?;
    // No link is made until they open. A count sends too little to be stalled in mid-protocol.
    world.lab.links.set(State::Stalled);
    let query = json!(noised(world, name)?);
    world.each(|party| party.apply(&query))?;

    // With its operator away, the owner's node succeeds, and is lost before anyone has taken note.
    await_state(owner, name, "compute", StageState::Running)?;
    owner.kubectl(&["scale", "deployment/conclave-operator", "--replicas=0"])?;
    let unnoticed = || {
        owner.kubectl(&["wait", "pods", "-l", OPERATOR, "--for=delete", "--timeout=4m"])?;
        world.lab.links.set(State::Open);
        await_state(recipient, name, "compute", StageState::Succeeded)?;
        let job =
            owner.kubectl(&["get", "pods", "-l", &hold::pods(name, "compute"), "-o=jsonpath={..labels.job-name}"])?;
        owner.kubectl(&["delete", "job", &job, "--cascade=foreground"])?;
        received(recipient, name)
    };
    let first = unnoticed();
    owner.kubectl(&["scale", "deployment/conclave-operator", "--replicas=1"])?;
    let first = first?;

    await_state(recipient, name, "deliver", StageState::Running)?;
    let second = received(recipient, name)?;
    ensure!(second.0 != first.0, "the result was not sent again");
    ensure!(second.1 == first.1, "the second attempt gave another result");
    hold::show_store(world)?;
    world.each(|party| party.await_end(name, "Succeeded"))?;
    let [one, other] = [0, 1].map(|index| world.parties[index].conclave(&["result", name, "-o", "csv"]).run());
    let (one, other) = (one?, other?);
    ensure!(one == other, "one recipient has {one} and the other {other}");

    world.each(|party| await_spent(party, &format!("people {EPSILON}/{EPSILON}")))?;
    has_metric(owner, r#"conclave_budget_left{budget="people",parameter="epsilon"} 0.0"#)?;
    owner.apply(&json!(noised(world, "more-noise")?))?;
    says(&owner.await_end("more-noise", "BudgetSpent")?, "has epsilon 0 left")
}
