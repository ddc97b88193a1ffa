//! Logs, metrics and traces say how a run went, and nothing of its data.

use std::collections::BTreeSet;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::hold;
use super::{await_answer, read_from, with_tables};
use crate::command::{Run, eventually};
use crate::party::{Party, selector};
use crate::world::World;

/// It fits an `integer` and a `decimal(10,2)`, and is too long to turn up by chance.
const MARKER: &str = "73914628";

pub fn metrics(party: &Party) -> Result<String> {
    let scrape = |pod: &Value| {
        let [namespace, name] = ["namespace", "name"].map(|key| pod["metadata"][key].as_str().unwrap_or_default());
        party.kubectl(&["get", "--raw", &format!("/api/v1/namespaces/{namespace}/pods/{name}:9090/proxy/metrics")])
    };
    party.get("pods", "app.kubernetes.io/component in (operator,gateway)")?.iter().map(scrape).collect()
}

fn headers_come_from_a_secret(world: &World) -> Result<()> {
    let render = |value: &str| {
        let values = format!("party.name=a,party.endpoint=a:1,telemetry.otlpEndpoint=https://c:4317,telemetry.{value}");
        Command::new("helm").arg("template").arg(world.lab.chart()).args(["--set", &values]).run()
    };
    let variable = r#"{name: OTEL_EXPORTER_OTLP_HEADERS, valueFrom: {secretKeyRef: {name: "s", key: headers}}}"#;
    ensure!(render("headersSecret=s")?.contains(variable), "the operator is not given the headers");
    let in_the_clear = render("env.OTEL_EXPORTER_OTLP_HEADERS=a");
    ensure!(in_the_clear.is_err_and(|error| error.to_string().contains("use telemetry.headersSecret")));
    Ok(())
}

/// A run is one tree of spans, with every party's reconciles, stages and MPC operators. It is counted and logged too.
pub fn trace(world: &World) -> Result<()> {
    headers_come_from_a_secret(world)?;
    world.apply("trace")?;
    let status = await_answer(world, "trace")?.remove(0);
    let run = status.agreement.context("there is no agreement")?.run;
    let count = eventually(|| {
        let mut spans = world.lab.collector.spans();
        spans.retain(|(_, span)| hex::encode(&span.trace_id) == run);
        ensure!(spans.iter().all(|(_, span)| span.events.is_empty()), "a span carries an event");
        let parent = |id: &[u8]| spans.iter().map(|(_, span)| span).find(|span| span.span_id == id);
        let orphans: Vec<_> = spans.iter().filter(|(_, span)| parent(&span.parent_span_id).is_none()).collect();
        ensure!(matches!(&orphans[..], [(_, root)] if root.parent_span_id.is_empty()), "the roots are {orphans:?}");
        for party in &world.parties {
            let own = spans.iter().filter(|(sender, _)| *sender == party.name).map(|(_, span)| span);
            let edges: BTreeSet<_> = own.filter_map(|s| Some((&*parent(&s.parent_span_id)?.name, &*s.name))).collect();
            ensure!(edges.contains(&("query", "reconcile")), "{edges:?}");
            for stage in status.stages.iter().filter(|stage| stage.parties.contains(&party.name)) {
                ensure!(edges.contains(&("query", &stage.name)), "{edges:?}");
                ensure!(stage.role != "compute" || edges.contains(&(&stage.name, "mpc Aggregate")), "{edges:?}");
            }
        }
        Ok(spans.len())
    })?;
    println!("        one trace of {count} spans");

    let check = |party: &Party| {
        let metrics = metrics(party)?;
        for line in ["conclave_queries_finished_total{reason=\"Succeeded\"}", "conclave_leader 1", "outcome=\"passed\""]
        {
            ensure!(metrics.contains(line), "no `{line}` in {metrics}");
        }
        let log = party.kubectl(&["logs", "-l", "app.kubernetes.io/component=operator", "--tail=-1"])?;
        let lines = log.lines().map(serde_json::from_str).collect::<Result<Vec<Value>, _>>()?;
        ensure!(lines.iter().any(|line| line["span"]["query"] == "trace" && line["phase"] == "Succeeded"), "{log}");
        Ok(())
    };
    world.each(check).map(drop)
}

/// A value is planted in one owner's file, in a run that succeeds and in one that it makes fail. Only the log of the
/// owner's failed pod has it.
pub fn marker(world: &World) -> Result<()> {
    let owner = world.owner()?;
    let plant = r#"for case in sound broken; do cp -r data $case; done
        for file in sound/*.csv; do head -1 $file | sed "s/[^,][^,]*/$0/g" >> $file; done
        for file in broken/*.csv; do head -1 $file | sed "s/[^,][^,]*/x$0/g" >> $file; done"#;
    owner.kubectl(&["exec", "loader", "--", "sh", "-ec", plant, MARKER])?;
    let search = |party: &Party| {
        let objects = party.kubectl(&["get", "cq,pb,events,pods,jobs,configmaps", "-o", "yaml"])?;
        let own_pods =
            format!(",conclave.dev/query!={}", if party.name == owner.name { "marker-broken" } else { "none" });
        let logs = party.logs(&format!("app.kubernetes.io/name=conclave{own_pods}"))?;
        let traces = format!("{:?}", world.lab.collector.spans());
        for (what, text) in [("objects", objects), ("logs", logs), ("metrics", metrics(party)?), ("traces", traces)] {
            // Times and sizes are long runs of digits, which may hold any other.
            let mut numbers = text.split(|c: char| !c.is_ascii_digit());
            let is_marker = |number: &str| number.trim_end_matches('0') == MARKER;
            ensure!(text.len() > 100 && !numbers.any(is_marker), "it is in the {what} of {}", party.name);
        }
        Ok(())
    };
    let succeed = || {
        // Held at its end, when all its pods are still there to be read.
        hold::in_deliver(world, &world.case.renamed("marker-sound"))?;
        world.each(search)?;
        hold::show_store(world)?;
        world.each(|party| party.await_end("marker-sound", "Succeeded")).map(drop)
    };
    with_tables(world, owner, |table| read_from(table, "sound"), succeed)?;
    let fail = || {
        world.apply("marker-broken")?;
        world.each(|party| party.await_end("marker-broken", "InvalidData")).map(drop)
    };
    with_tables(world, owner, |table| read_from(table, "broken"), fail)?;
    ensure!(owner.logs(&selector("marker-broken"))?.contains(MARKER), "the owner is not told the value");
    world.each(search).map(drop)
}
