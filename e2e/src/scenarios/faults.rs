//! The fault matrix. Three runs are held, one in each stage, and one fault strikes them all.

use std::net::TcpListener;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use conclave_crds::{BoundTable, Phase, QueryStatus, RunSpec, Source, StageState};
use serde_json::json;

use super::hold::{self, callee, stage, victim};
use super::{await_answer, with_tables};
use crate::command::{PATIENCE, Run, eventually};
use crate::lab::TAG;
use crate::links::State;
use crate::party::Party;
use crate::world::World;

const ROLES: [&str; 3] = ["prepare", "compute", "deliver"];

/// The three runs, named `<fault>-<role>`.
struct Held<'a> {
    world: &'a World,
    fault: &'a str,
}

impl<'a> Held<'a> {
    fn start(world: &'a World, fault: &'a str, retries: Option<u32>) -> Result<Self> {
        let held = Self { world, fault };
        let query = |role| {
            let mut query = world.case.renamed(&held.name(role));
            query.spec.run = Some(RunSpec { retries, ..RunSpec::default() });
            query
        };
        hold::in_prepare(world, &query("prepare"))?;
        hold::in_deliver(world, &query("deliver"))?;
        hold::in_compute(world, &query("compute"))?;
        Ok(held)
    }

    fn name(&self, role: &str) -> String {
        format!("{}-{role}", self.fault)
    }

    fn kill_pods(&self) -> Result<()> {
        let kill = |role| victim(self.world).kubectl(&["delete", "pods", "-l", &hold::pods(&self.name(role), role)]);
        ["compute", "prepare", "deliver"].into_iter().try_for_each(|role| kill(role).map(drop))
    }

    /// Waits until `party` says of all three runs that it cannot reach the victim.
    fn await_unreachable(&self, party: &Party) -> Result<()> {
        ROLES.iter().try_for_each(|role| {
            eventually(|| shows(&party.status(&self.name(role))?, victim(self.world), "Unreachable"))
        })
    }

    /// Lets the runs go on. Each must give the answer and leave nothing. Gives the attempt that each held stage took.
    fn finish(&self, pods_were_killed: bool) -> Result<[u32; 3]> {
        let world = self.world;
        world.lab.links.set(State::Open);
        eventually(|| hold::show_store(world))?;
        if !pods_were_killed {
            hold::release_prepare(world, &self.name("prepare"))?;
        }
        let mut attempts = [0; 3];
        for (role, attempt) in ROLES.iter().zip(&mut attempts) {
            let statuses = await_answer(world, &self.name(role))?;
            *attempt = stage(&statuses[0], victim(world), role)?.attempt;
            for (party, status) in world.parties.iter().zip(&statuses) {
                let was_killed = pods_were_killed && *role == "prepare" && party.name == victim(world).name;
                ensure!(was_killed || stage(status, party, "prepare")?.attempt == 1, "redone: {:?}", status.stages);
            }
        }
        self.await_clean_up()?;
        println!("        attempts at prepare, compute and deliver: {attempts:?}");
        Ok(attempts)
    }

    fn await_clean_up(&self) -> Result<()> {
        self.world.each(|party| ROLES.iter().try_for_each(|role| party.await_clean_up(&self.name(role)))).map(drop)
    }
}

fn shows(status: &QueryStatus, party: &Party, reason: &str) -> Result<()> {
    let shown = status.parties.iter().any(|p| p.name == party.name && p.reason.as_deref() == Some(reason));
    ensure!(shown, "{} is not {reason} in {:?}", party.name, status.parties);
    Ok(())
}

fn kill(party: &Party, pods: &[&str]) -> Result<()> {
    party.command("kubectl", &["delete", "pods", "--force", "--grace-period=0"]).args(pods).run().map(drop)
}

/// The local pods and an MPC node are killed.
pub fn pods(world: &World) -> Result<()> {
    let held = Held::start(world, "pods", None)?;
    held.kill_pods()?;
    let attempts = held.finish(true)?;
    ensure!(attempts.iter().all(|attempt| *attempt > 1), "a stage was not tried again");
    let events = victim(world).kubectl(&["events", "--for", "cq/pods-deliver"])?;
    for words in ["after PodLost", "Running", "Succeeded"] {
        ensure!(events.contains(words), "no `{words}` in {events}");
    }
    Ok(())
}

/// A local pod is killed while it reads its source, which for that attempt is a database that never answers.
pub fn reading_pod(world: &World) -> Result<()> {
    let (name, party) = ("reading-pod", victim(world));
    let database = TcpListener::bind((party.endpoint.ip(), 0))?;
    database.set_nonblocking(true)?;
    let login = json!({"username": "nobody", "password": "nothing"});
    party.apply(&json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "stringData": login}))?;
    let (host, port) = (party.endpoint.ip(), database.local_addr()?.port());
    let postgres = json!({"host": host, "port": port, "database": "d", "table": "t", "secretName": name});
    let source: Source = serde_json::from_value(json!({"postgres": postgres}))?;
    let start = || {
        world.apply(name)?;
        hold::await_state(party, name, "prepare", StageState::Running)?;
        eventually(|| Ok(database.accept()?))
    };
    let _call = with_tables(world, party, |table: &mut BoundTable| table.source = source.clone(), start)?;
    party.kubectl(&["delete", "pods", "-l", &hold::pods(name, "prepare")])?;
    let status = await_answer(world, name)?.remove(0);
    let prepare = stage(&status, party, "prepare")?;
    ensure!((prepare.attempt, prepare.retry_reason.as_deref()) == (2, Some("PodLost")), "{prepare:?}");
    world.each(|party| party.await_clean_up(name)).map(drop)
}

/// The pods are killed as in [`pods`], with no retries. Everyone fails, and sees whose pod of which stage was lost.
pub fn no_retries(world: &World) -> Result<()> {
    let held = Held::start(world, "no-retries", Some(0))?;
    held.kill_pods()?;
    for role in ROLES {
        let name = held.name(role);
        let check = |party: &Party| {
            let status = party.status(&name)?;
            let failed = status.failure.as_ref().and_then(|failure| failure.stage.as_ref());
            ensure!(status.phase == Some(Phase::Failed) && failed == Some(&stage(&status, victim(world), role)?.name));
            shows(&status, victim(world), "PodLost")
        };
        world.each(|party| eventually(|| check(party)))?;
        victim(world).conclave(&["result", &name]).fail(1)?;
    }
    held.await_clean_up()
}

/// The leading operator is killed, and another takes over. No local stage notices.
pub fn operator(world: &World) -> Result<()> {
    let first = leader(victim(world))?;
    let held = Held::start(world, "operator", None)?;
    kill(victim(world), &[&first])?;
    let [prepare, _, deliver] = held.finish(false)?;
    ensure!([prepare, deliver] == [1, 1] && leader(victim(world))? != first);
    Ok(())
}

/// The leading operator freezes, as on a lost node, and so hands nothing back. The standby takes its Lease and ends the
/// runs. Once thawed, the old leader stands down.
pub fn frozen_leader(world: &World) -> Result<()> {
    let party = victim(world);
    let (first, node) = (leader(party)?, format!("{}-control-plane", party.cluster));
    let on_node =
        |script: &str, word: &str| Command::new("docker").args(["exec", &node, "sh", "-c", script, word]).run();
    let found = on_node(r#"grep -lzx "HOSTNAME=$0" /proc/[0-9]*/environ | cut -d/ -f3"#, &first)?;
    let process = found.trim().parse::<u32>().with_context(|| format!("{first} has the processes {found:?}"))?;

    let held = Held::start(world, "frozen-leader", None)?;
    on_node("kill -STOP $0", &process.to_string())?;
    let attempts = held.finish(false);
    // Its liveness probe may have ended it by now.
    on_node("kill -CONT $0 || true", &process.to_string())?;
    ensure!(matches!(attempts?, [1, _, 1]) && leader(party)? != first);
    party.wait(&format!("pod/{first}"), "jsonpath={.status.containerStatuses[0].restartCount}=1")
}

/// The pod that holds the party's Lease.
fn leader(party: &Party) -> Result<String> {
    party.kubectl(&["get", "lease/conclave-operator", "-o=jsonpath={.spec.holderIdentity}"])
}

/// Two gateways are killed: one with control links alone, and one with the MPC links too.
pub fn gateway(world: &World) -> Result<()> {
    let held = Held::start(world, "gateway", None)?;
    for party in [victim(world), callee(world)] {
        party.kubectl(&["delete", "pods", "-l", "app.kubernetes.io/component=gateway"])?;
    }
    ensure!(matches!(held.finish(false)?, [1, (2..), 1]));
    Ok(())
}

/// All links are cut, until every party has noticed.
pub fn link(world: &World) -> Result<()> {
    let held = Held::start(world, "link", None)?;
    world.lab.links.set(State::Cut);
    world.parties[1..].iter().try_for_each(|peer| held.await_unreachable(peer))?;
    ensure!(matches!(held.finish(false)?, [1, (2..), 1]));
    Ok(())
}

/// A whole cluster is frozen, until every other party has noticed.
pub fn pause(world: &World) -> Result<()> {
    let held = Held::start(world, "pause", None)?;
    let docker =
        |verb: &str| Command::new("docker").args([verb, &format!("{}-control-plane", victim(world).cluster)]).run();
    docker("pause")?;
    world.lab.links.set(State::Open);
    let noticed = world.parties[1..].iter().try_for_each(|peer| held.await_unreachable(peer));
    docker("unpause")?;
    noticed?;
    held.finish(false).map(drop)
}

/// `helm upgrade` to another image, at two parties, costs at most one attempt, which still uses the agreed image.
pub fn upgrade(world: &World) -> Result<()> {
    let (party, repository) = (victim(world), &world.lab.options.name);
    let (old, new) = (format!("{repository}:{TAG}"), format!("{repository}:second"));
    Command::new("docker").args(["tag", &old, &new]).run()?;
    let upgraded = [party, callee(world)];
    for party in upgraded {
        party.command("kind", &["load", "docker-image", &new, "--name", &party.cluster]).run()?;
    }
    Command::new("docker").args(["image", "rm", &new]).run()?;

    let held = Held::start(world, "upgrade", None)?;
    let images = |party: &Party, pods: &str| {
        party.kubectl(&["get", "pods", "-l", pods, "-o=jsonpath={..spec.containers[*].image}"])
    };
    for party in upgraded {
        let mut helm = party.command("helm", &["upgrade", "conclave", "--reuse-values", "--set", "image.tag=second"]);
        helm.arg(world.lab.chart()).run()?;
        eventually(|| {
            let servers = images(party, "app.kubernetes.io/component in (operator,gateway)")?;
            ensure!(servers.split(' ').all(|image| image == new), "the servers have {servers}");
            Ok(())
        })?;
    }
    // With its store still hidden, the run that was computing gets as far as a pod that the new operator starts.
    world.lab.links.set(State::Open);
    let last = hold::pods("upgrade-compute", "deliver");
    eventually(|| {
        ensure!(images(party, &last)? == old, "its last pod does not have the agreed image");
        Ok(())
    })?;
    let attempts = held.finish(false)?;
    ensure!(attempts.iter().all(|attempt| *attempt <= 2), "the upgrade cost more than one attempt");
    party.kubectl(&["rollout", "status", "statefulset/conclave-results", &format!("--timeout={PATIENCE:?}")]).map(drop)
}
