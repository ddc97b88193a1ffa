//! What the chart lets each person and each pod do.

use std::collections::BTreeSet;
use std::fs;

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use super::hold::{self, victim};
use super::{await_answer, check_results, read_from, with_tables};
use crate::case::local_binding;
use crate::command::{Run, eventually};
use crate::party::{Party, selector};
use crate::world::World;

/// The party's cluster, as `user` finds it.
fn as_user(party: &Party, user: &str) -> Result<Party> {
    let mut config: Value = serde_json::from_str(&party.kubectl(&["config", "view", "--raw", "-o", "json"])?)?;
    config["users"][0]["user"]["as"] = user.into();
    let kubeconfig = party.kubeconfig.with_extension(user);
    fs::write(&kubeconfig, config.to_string())?;
    Ok(Party { kubeconfig, ..party.clone() })
}

/// Each of the four roles can do its own job and no other's. Deleting a result takes two of them.
pub fn roles(world: &World) -> Result<()> {
    let (name, party) = ("roles", victim(world));
    let query = json!(world.case.renamed(name));
    world.each(
        |peer| if peer.name == party.name { as_user(peer, "author")?.apply(&query) } else { peer.apply(&query) },
    )?;
    await_answer(world, name)?;

    let mut tables = world.case.tables(&party.name)?;
    tables[0].allow.recipients.push("outsider".into());
    let wider = json!(local_binding(&party.name, tables)).to_string();
    let another = json!(world.case.renamed("another")).to_string();
    for user in ["viewer", "author", "reader", "admin"] {
        let person = as_user(party, user)?;
        person.status(name)?;
        let may = |text: &str| anyhow::Ok(person.applying(text)?.arg("--dry-run=server").attempt()?.status.success());
        ensure!(may(&wider)? == (user == "admin") && may(&another)? == (user == "author"), "{user}'s right to write");
        if user == "reader" {
            world
                .case
                .check(&world.case.query.spec.outputs[0].name, &person.conclave(&["result", name, "-ocsv"]).run()?)?;
        } else {
            let error = person.conclave(&["result", name]).fail(1)?;
            ensure!(error.contains("forbidden"), "{error}");
        }
        let error = person.conclave(&["result", name, "--delete"]).fail(1)?;
        ensure!(error.contains("forbidden"), "{error}");
        let rights = person.kubectl(&["auth", "can-i", "--list"])?;
        for line in rights.lines() {
            let is_barred =
                ["secrets", "pods/exec", "pods/attach", "jobs", "*"].iter().any(|kind| line.starts_with(kind));
            let makes_pods = line.starts_with("pods ") && line.contains("create");
            ensure!(!(is_barred || makes_pods || line.contains("/status")), "{user} has {line}");
        }
    }

    let owner = as_user(party, "owner")?;
    let csv = owner.conclave(&["result", name, "-o", "csv"]).run()?;
    let sheet = owner.conclave(&["result", name, "-o", "spreadsheet"]).run()?;
    ensure!(sheet.strip_prefix('\u{feff}') == Some(&csv), "for a spreadsheet, it is {sheet:?}");
    owner.conclave(&["result", name, "--delete"]).run()?;
    let error = owner.conclave(&["result", name]).fail(1)?;
    ensure!(error.contains("have been deleted"), "{error}");
    Ok(())
}

fn selects(selector: &Value, pod: &Value) -> bool {
    let mut labels = selector["matchLabels"].as_object().into_iter().flatten();
    labels.all(|(key, value)| pod["metadata"]["labels"][key] == *value)
}

/// Whether the policies let `pod` talk with `other` on `port`, by their rules of one `kind`.
fn permits(policies: &[Value], pod: &Value, (kind, side): (&str, &str), other: &Value, port: u16) -> bool {
    let any = |list: &Value, test: &dyn Fn(&Value) -> bool| list.as_array().is_none_or(|list| list.iter().any(test));
    let own: Vec<_> = policies.iter().filter(|policy| selects(&policy["spec"]["podSelector"], pod)).collect();
    let mut rules = own.iter().flat_map(|policy| policy["spec"][kind].as_array().into_iter().flatten());
    own.is_empty()
        || rules.any(|rule| {
            any(&rule["ports"], &|entry| entry["port"] == port)
                && any(&rule[side], &|peer| selects(&peer["podSelector"], other))
        })
}

/// Holds the NetworkPolicies against the labels of real pods, since kind need not enforce them.
pub fn network(world: &World) -> Result<()> {
    let (name, party) = ("network", victim(world));
    hold::in_deliver(world, &world.case.renamed(name))?;
    let mut pods = party.get("pods", &selector(name))?;
    hold::show_store(world)?;
    pods.extend(party.get("pods", "app.kubernetes.io/component in (operator,gateway,results)")?);
    let kind = |pod: &Value| {
        let labels = &pod["metadata"]["labels"];
        labels["conclave.dev/role"].as_str().or(labels["app.kubernetes.io/component"].as_str()).map(str::to_owned)
    };
    let (policies, mut paths) = (party.get("networkpolicies", "")?, BTreeSet::new());
    for from in &pods {
        let source = kind(from).context("a pod has no component")?;
        ensure!(from["spec"].to_string().contains("serviceAccountToken") == (source == "operator"), "{source}'s token");
        ensure!(source != "prepare" || permits(&policies, from, ("egress", "to"), &Value::Null, 5432), "no database");
        for (to, port) in pods.iter().flat_map(|to| [7443, 7480, 7481, 7482].map(|port| (to, port))) {
            let target = kind(to).unwrap_or_default();
            let leaves = permits(&policies, from, ("egress", "to"), to, port);
            if leaves && permits(&policies, to, ("ingress", "from"), from, port) && target != "gateway" {
                paths.insert(format!("{source}>{target}:{port}"));
            }
        }
    }
    let receipts = ["prepare>operator:7482", "compute>operator:7482", "deliver>operator:7482"];
    let allowed = receipts.into_iter().chain(["deliver>results:7480", "gateway>compute:7443", "gateway>operator:7443"]);
    ensure!(paths == allowed.map(str::to_owned).collect(), "{paths:?}");
    await_answer(world, name).map(drop)
}

/// Every scenario's sources have mode 0640 and another owner. It is the group that lets them be read.
pub fn file_mode(world: &World) -> Result<()> {
    let (name, owner) = ("file-mode", world.owner()?);
    let shell = |script: &str| owner.kubectl(&["exec", "loader", "--", "sh", "-c", script]);
    ensure!(shell("stat -c '%a %u %g' data/* | sort -u")?.trim() == "640 1000 2000");
    shell("cp -r data locked && chmod 600 locked/*")?;
    let test = || {
        world.apply(name)?;
        world.each(|party| party.await_end(name, "SourceUnreadable")).map(drop)
    };
    with_tables(world, owner, |table| read_from(table, "locked"), test)?;
    // A run that gave no result may be tried again under its name.
    world.each(|party| party.kubectl(&["delete", "cq", name]))?;
    world.apply(name)?;
    await_answer(world, name).map(drop)
}

/// `helm uninstall` holds nothing up, and a new release finds the identity and the results.
pub fn uninstall(world: &World) -> Result<()> {
    let (name, party) = ("uninstall", victim(world));
    world.apply(name)?;
    await_answer(world, name)?;
    let export = party.conclave(&["party", "export"]).run()?;
    party.command("helm", &["uninstall", "conclave"]).run()?;
    eventually(|| {
        ensure!(party.get("pods", "app.kubernetes.io/name=conclave")?.is_empty());
        Ok(())
    })?;
    party.kubectl(&["delete", "cq", name, "--wait=false"])?;
    party.wait(&format!("cq/{name}"), "delete")?;

    party.kubectl(&["delete", "configmap/conclave-ca"])?;
    world.install(party)?;
    ensure!(party.conclave(&["party", "export"]).run()? == export, "the identity has changed");
    party.wait("pod/conclave-results-0", "condition=Ready")?;
    check_results(world, party, name)
}
