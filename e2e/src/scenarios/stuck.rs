//! A run that the cluster holds up says why, and goes on once the cause is gone.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use conclave_crds::{BoundTable, Source, StageState};
use serde_json::{Value, from_value, json};

use super::hold::{self, await_state, callee, stage, victim};
use super::{await_answer, says, with_tables};
use crate::case::{CLAIM, local_binding};
use crate::command::{Run, eventually};
use crate::links::State;
use crate::party::{Party, selector};
use crate::world::World;

/// Waits until the query's message has all of `words`.
fn await_cause(party: &Party, name: &str, words: &[&str]) -> Result<()> {
    let start = Instant::now();
    eventually(|| {
        let status = party.status(name)?;
        words.iter().try_for_each(|words| says(&status, words))
    })?;
    println!("        {:.0?} until the status said `{}`", start.elapsed(), words[0]);
    Ok(())
}

/// Runs `test` while the party's namespace may have no more of `resource`.
fn without(party: &Party, resource: &str, test: impl FnOnce() -> Result<()>) -> Result<()> {
    let quota = format!("resourcequota/no-{resource}");
    party.kubectl(&["create", "quota", &format!("no-{resource}"), &format!("--hard={resource}=0")])?;
    let outcome = party.wait(&quota, &format!("jsonpath={{.status.used.{resource}}}")).and_then(|()| test());
    party.kubectl(&["delete", &quota]).and(outcome)
}

/// One run meets a quota that refuses the operator, one that refuses its Job, and a misspelt Secret.
pub fn cannot_start(world: &World) -> Result<()> {
    let (name, party) = ("cannot-start", victim(world));
    let database = json!({"host": "localhost", "database": "d", "table": "t", "secretName": "misspelt"});
    let source: Source = from_value(json!({"postgres": database}))?;
    let stuck = || {
        without(party, "pods", || {
            without(party, "persistentvolumeclaims", || {
                world.apply(name)?;
                await_cause(party, name, &["exceeded quota: no-persistentvolumeclaims", "raise that ResourceQuota"])
            })?;
            await_cause(party, name, &["exceeded quota: no-pods", "raise that ResourceQuota"])
        })?;
        await_cause(party, name, &[r#"secret "misspelt" not found"#, "correct `secretName`"])?;
        let heard = world.owner()?.kubectl(&["get", "cq,events", "-o", "yaml"])?;
        ensure!(!heard.contains("misspelt") && !heard.contains("quota"), "a peer has heard the cause");
        Ok(())
    };
    with_tables(world, party, |table: &mut BoundTable| table.source = source.clone(), stuck)?;
    let status = await_answer(world, name)?.remove(0);
    let prepare = stage(&status, party, "prepare")?;
    ensure!(prepare.retry_reason.as_deref() == Some("BindingChanged"), "{prepare:?}");
    Ok(())
}

/// Deletes the query's objects of a kind, and waits until there are new ones of the same names.
fn lose(party: &Party, kind: &str, name: &str) -> Result<()> {
    let field =
        |objects: &[Value], field: &str| Vec::from_iter(objects.iter().map(|one| one["metadata"][field].clone()));
    let old = party.get(kind, &selector(name))?;
    ensure!(!old.is_empty(), "{name} has no {kind}");
    party.kubectl(&["delete", kind, "-l", &selector(name), "--wait=false"])?;
    eventually(|| {
        let new = party.get(kind, &selector(name))?;
        let is_new = field(&new, "uid").iter().all(|uid| !field(&old, "uid").contains(uid));
        ensure!(is_new && field(&new, "name") == field(&old, "name"), "{name} has {:?}", field(&new, "name"));
        Ok(())
    })
}

/// A waiting pod's Secret and claim are deleted, then a volume that has been filled, then a running node's Service.
pub fn lost_objects(world: &World) -> Result<()> {
    let (name, party) = ("lost-objects", callee(world));
    hold::in_prepare(world, &world.case.renamed(name))?;
    lose(victim(world), "secrets", name)?;
    lose(victim(world), "pvc", name)?;
    await_state(party, name, "prepare", StageState::Succeeded)?;
    lose(party, "pvc", name)?;
    ensure!(await_state(party, name, "prepare", StageState::Succeeded)? == 2, "the new volume was not filled");

    // No link can be made until the Service has been lost.
    world.lab.links.set(State::Stalled);
    hold::release_prepare(world, name)?;
    await_state(party, name, "compute", StageState::Running)?;
    lose(party, "services", name)?;
    world.lab.links.set(State::Open);
    await_answer(world, name).map(drop)
}

/// A results claim that no node can reach holds a run up before it reads. `party check` tests the folder on another.
pub fn other_zone(world: &World) -> Result<()> {
    let (name, party) = ("other-zone", victim(world));
    let (size, modes) = (json!({"storage": "1Gi"}), ["ReadWriteOnce"]);
    let zone = json!({"key": "topology.kubernetes.io/zone", "operator": "In", "values": ["elsewhere"]});
    party.apply(&json!({
        "apiVersion": "v1", "kind": "PersistentVolume", "metadata": {"name": name},
        "spec": {
            "capacity": size, "accessModes": modes, "local": {"path": "/nowhere"},
            "nodeAffinity": {"required": {"nodeSelectorTerms": [{"matchExpressions": [zone]}]}},
        },
    }))?;
    party.apply(&json!({
        "apiVersion": "v1", "kind": "PersistentVolumeClaim", "metadata": {"name": name},
        "spec": {"accessModes": modes, "resources": {"requests": size}, "storageClassName": "", "volumeName": name},
    }))?;
    let send_results_to = |claim: &str, path: &str| {
        let mut binding = json!(local_binding(&party.name, world.case.tables(&party.name)?));
        binding["spec"]["local"]["results"] = json!({"volume": {"claimName": claim, "path": path}});
        party.apply(&binding)
    };
    let verdict = || {
        let shown = String::from_utf8(party.conclave(&["party", "check"]).attempt()?.stdout)?;
        shown.lines().find(|line| line.contains(" results: ")).map(str::to_owned).context(shown.clone())
    };
    let test = || {
        send_results_to(name, "reports")?;
        world.apply(name)?;
        await_cause(party, name, &["node affinity", "in one zone"])?;
        ensure!(stage(&party.status(name)?, party, "prepare")?.state == StageState::Starting, "it has read its table");
        send_results_to(CLAIM, "reports")?;
        world.each(|party| party.await_end(name, "Succeeded"))?;

        ensure!(verdict()?.starts_with("ok"), "{}", verdict()?);
        send_results_to(CLAIM, "data")?;
        let shown = verdict()?;
        ensure!(shown.starts_with("FAIL") && shown.contains("permission denied"), "{shown}");
        Ok(())
    };
    let outcome = test();
    party.kubectl(&["delete", "pvc,pv", name, "--wait=false"])?;
    world.bind_tables(party).and(outcome)
}
