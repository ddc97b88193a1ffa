//! Keeps a run in one stage for as long as a scenario needs, by means outside Conclave.

use anyhow::{Context, Result, ensure};
use conclave_crds::{ConclaveQuery, QueryStatus, StageState, StageStatus};
use serde_json::json;

use super::{apply_with_variant, says};
use crate::command::eventually;
use crate::links::State;
use crate::party::{Party, selector};
use crate::world::World;

/// The party at which runs are held and faults strike. It must own a table, compute and receive.
pub fn victim(world: &World) -> &Party {
    &world.parties[0]
}

/// The party whose name sorts last. MPC nodes call those after them, so links cross its gateway, not the victim's.
pub fn callee(world: &World) -> &Party {
    world.parties.iter().max_by_key(|party| &party.name).unwrap_or(victim(world))
}

/// The victim's pods of one role in a query.
pub fn pods(name: &str, role: &str) -> String {
    format!("{},conclave.dev/role={role}", selector(name))
}

pub fn stage<'a>(status: &'a QueryStatus, party: &Party, role: &str) -> Result<&'a StageStatus> {
    let own = status.stages.iter().find(|stage| stage.role == role && stage.parties.contains(&party.name));
    own.with_context(|| format!("{} has no {role} stage", party.name))
}

/// Waits until the party's own stage of this role is in `state`, and gives its attempt.
pub fn await_state(party: &Party, name: &str, role: &str, state: StageState) -> Result<u32> {
    eventually(|| {
        let status = party.status(name)?;
        let own = stage(&status, party, role)?;
        ensure!(own.state == state, "at {}: {:?}", party.name, status.message);
        Ok(own.attempt)
    })
}

fn name(query: &ConclaveQuery) -> &str {
    query.metadata.name.as_deref().unwrap_or_default()
}

/// The victim's first pod asks for more than any node has. A later attempt would not.
pub fn in_prepare(world: &World, query: &ConclaveQuery) -> Result<()> {
    let mut greedy = query.clone();
    greedy.spec.run.get_or_insert_default().resources = serde_json::from_value(json!({"requests": {"cpu": 100_000}}))?;
    apply_with_variant(world, query, victim(world), &greedy)?;
    world.each(|party| party.wait(&format!("cq/{}", name(query)), "condition=Agreed"))?;
    eventually(|| says(&victim(world).status(name(query))?, "Insufficient cpu"))?;
    victim(world).apply(&json!(query))
}

/// Lets that very pod start.
pub fn release_prepare(world: &World, name: &str) -> Result<()> {
    let pod = victim(world).kubectl(&["get", "pods", "-l", &pods(name, "prepare"), "-o", "name"])?;
    let patch = json!({"spec": {"containers": [{"name": "stage", "resources": {"requests": {"cpu": "10m"}}}]}});
    victim(world).kubectl(&["patch", pod.trim(), "--subresource=resize", "-p", &patch.to_string()]).map(drop)
}

/// The links stall in the middle of the protocol. Opening them lets it go on.
pub fn in_compute(world: &World, query: &ConclaveQuery) -> Result<()> {
    world.lab.links.set(State::Stalling);
    world.each(|party| party.apply(&json!(query)))?;
    await_stall(world)
}

pub fn await_stall(world: &World) -> Result<()> {
    eventually(|| {
        ensure!(world.lab.links.state() == State::Stalled, "no shares have been sent");
        Ok(())
    })
}

/// Takes the victim's results store out of its Service.
pub fn hide_store(world: &World) -> Result<()> {
    victim(world).kubectl(&["label", "pod/conclave-results-0", "app.kubernetes.io/name-"]).map(drop)
}

pub fn show_store(world: &World) -> Result<()> {
    victim(world).kubectl(&["label", "pod/conclave-results-0", "app.kubernetes.io/name=conclave"]).map(drop)
}

/// The victim's last pod runs, and cannot reach the store until [`show_store`].
pub fn in_deliver(world: &World, query: &ConclaveQuery) -> Result<()> {
    hide_store(world)?;
    world.each(|party| party.apply(&json!(query)))?;
    await_state(victim(world), name(query), "deliver", StageState::Running).map(drop)
}
