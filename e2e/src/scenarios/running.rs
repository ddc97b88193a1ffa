//! An agreed run ends in the right answer, or in the same failure at every party.

use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use conclave_crds::StageState;
use serde_json::{Value, json};

use super::{await_answer, check_results, hold, read_from, says, with_tables};
use crate::case::{CLAIM, local_binding};
use crate::command::Run;
use crate::party::{Party, selector};
use crate::world::World;

/// The case's own file, applied at one party after another, gives its rows to its recipients, once.
pub fn answer(world: &World) -> Result<()> {
    let name = world.case.query.metadata.name.as_deref().context("the query has no name")?;
    let apply = |party: &Party| party.command("kubectl", &["apply", "-f"]).arg(world.case.query_file()).run();
    let (last, others) = (&world.parties[1], world.parties.iter().rev());
    for party in others.filter(|party| party.name != last.name) {
        apply(party)?;
        says(&party.await_reason(name, "Agreed", "NotApplied")?, &last.name)?;
        sleep(Duration::from_secs(2));
        world.each(|party| party.has_nothing_of(name))?;
    }
    apply(last)?;
    let start = Instant::now();
    world.each(|party| party.wait(&format!("cq/{name}"), "condition=Finished"))?;
    println!("        {:.1?} from the last apply until every party had finished", start.elapsed());

    let logs = world.each(|party| party.logs("app.kubernetes.io/component=operator"))?.concat();
    ensure!(logs.contains("a pod has sent its receipt"), "no operator has had a receipt");

    let explained = last.conclave(&["explain", "-o", "json"]).arg(world.case.query_file()).run()?;
    let explained: Value = serde_json::from_str(&explained)?;
    for (party, status) in world.parties.iter().zip(await_answer(world, name)?) {
        ensure!(json!(status.plan_digest) == explained["digest"], "{} shows another digest", party.name);
        ensure!(json!(status.disclosures) == explained["disclosures"], "{} shows other disclosures", party.name);
        ensure!(status.stages.iter().all(|stage| stage.state == StageState::Succeeded), "{:?}", status.stages);
        let own = world.case.query.spec.outputs.iter().filter(|output| output.to.contains(&party.name));
        ensure!(status.results.len() == own.count(), "{} lists {:?}", party.name, status.results);
        if !status.results.is_empty() {
            print!("{}", party.conclave(&["result", name]).run()?);
        }
    }
    let run_again = |party: &Party| {
        party.await_clean_up(name)?;
        party.kubectl(&["delete", "cq", name])?;
        check_results(world, party, name)?;
        apply(party)?;
        party.await_end(name, "AlreadyRan")?;
        party.has_nothing_of(name)
    };
    world.each(run_again).map(drop)
}

/// One owner's file is not there. Everyone learns whose stage failed, and only its own pod's log has the path.
pub fn missing_file(world: &World) -> Result<()> {
    const PATH: &str = "project-nightingale.csv";
    let (name, owner) = ("missing-file", world.owner()?);
    let check = |party: &Party| {
        let status = party.await_end(name, "SourceUnreadable")?;
        ensure!(status.failure.is_some_and(|failure| failure.party == owner.name && failure.stage.is_some()));
        let shown = party.kubectl(&["get", "cq,events,pods,jobs,configmaps", "-o", "yaml"])?;
        let servers = party.logs("app.kubernetes.io/name=conclave,app.kubernetes.io/component!=work")?;
        ensure!(!shown.contains(PATH) && !servers.contains(PATH), "{} shows the path", party.name);
        if party.name != owner.name {
            return party.await_clean_up(name);
        }
        ensure!(party.logs(&selector(name))?.contains(PATH), "the owner's pod does not name the path");
        party.kubectl(&["delete", "cq", name])?;
        party.await_clean_up(name)
    };
    let test = || {
        world.apply(name)?;
        let start = Instant::now();
        world.each(|party| party.wait(&format!("cq/{name}"), "condition=Finished"))?;
        println!("        {:.1?} until every party had failed", start.elapsed());
        world.each(check).map(drop)
    };
    with_tables(world, owner, |table| read_from(table, PATH), test)
}

/// One party deletes an agreed query. Applying it again does not bring the others back.
pub fn cancel(world: &World) -> Result<()> {
    let (name, quitter) = ("cancel", hold::victim(world));
    hold::in_prepare(world, &world.case.renamed(name))?;
    quitter.kubectl(&["delete", "cq", name])?;
    quitter.apply(&json!(world.case.renamed(name)))?;
    for peer in world.parties.iter().filter(|peer| peer.name != quitter.name) {
        says(&peer.await_end(name, "Cancelled")?, &quitter.name)?;
    }
    quitter.await_reason(name, "Agreed", "OtherRun")?;
    world.each(|party| party.await_clean_up(name)).map(drop)
}

/// A recipient's binding sends its results to a claim of its own, and `conclave result` says so.
pub fn own_claim(world: &World) -> Result<()> {
    let (name, party) = ("own-claim", hold::victim(world));
    let mut binding = json!(local_binding(&party.name, world.case.tables(&party.name)?));
    binding["spec"]["local"]["results"] = json!({"volume": {"claimName": CLAIM, "path": "reports"}});
    party.apply(&binding)?;
    let test = || {
        world.apply(name)?;
        let results = world.each(|party| party.await_end(name, "Succeeded"))?.remove(0).results;
        let result = results.first().context("no result is listed")?;
        let path = result.location.strip_prefix(&format!("{CLAIM}:")).context("it is on another claim")?;
        world.case.check(&result.name, &party.kubectl(&["exec", "loader", "--", "cat", path])?)?;
        let error = party.conclave(&["result", name]).fail(1)?;
        ensure!(error.contains(&result.location), "{error}");
        Ok(())
    };
    test().and(world.bind_tables(party))
}
