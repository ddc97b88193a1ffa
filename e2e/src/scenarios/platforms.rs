//! What other platforms ask of the chart and the commands: on kind where it can show that, and else as rendered.

use std::fs;
use std::net::SocketAddr;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use super::await_answer;
use super::hold::{self, victim};
use crate::command::{PATIENCE, Run};
use crate::party::{Party, selector};
use crate::proxy;
use crate::world::World;

/// The seat after those of the last release's peers.
const FIRST_SEAT: usize = 12;
const OPENSHIFT_API: &str = "--api-versions=security.openshift.io/v1";

fn template(world: &World, values: &Value, flags: &[&str]) -> Result<Command> {
    let mut helm = Command::new("helm");
    helm.args(["template", "conclave", "--set=party.name=a,party.endpoint=a:1,crds.enabled=false", "--values=-"]);
    helm.arg(world.lab.chart()).args(flags).feed(&values.to_string())?;
    Ok(helm)
}

/// The chart's objects.
struct Rendered(Vec<Value>);

impl Rendered {
    fn with(world: &World, values: Value, flags: &[&str]) -> Result<Self> {
        Ok(Self(serde_saphyr::from_multiple(&template(world, &values, flags)?.run()?)?))
    }

    fn of_kind(&self, kind: &'static str) -> impl Iterator<Item = &Value> {
        self.0.iter().filter(move |object| object["kind"] == kind)
    }

    fn servers(&self) -> Vec<&Value> {
        self.0.iter().filter_map(|object| object["spec"].get("template")).collect()
    }

    fn settings(&self) -> Result<Value> {
        let text = self.of_kind("ConfigMap").find_map(|map| map["data"]["settings.json"].as_str());
        Ok(serde_json::from_str(text.context("there are no settings")?)?)
    }

    fn gateway(&self) -> Result<&Value> {
        let service = self.of_kind("Service").find(|service| service["metadata"]["name"] == "conclave-gateway");
        Ok(&service.context("there is no gateway")?["spec"])
    }

    /// The user, group and fsGroup of each kind of pod.
    fn ids(&self) -> Result<Vec<Value>> {
        let settings = self.settings()?;
        let pods = self.servers().into_iter().map(|pod| &pod["spec"]).chain([&settings["workPod"]]);
        let contexts = pods.map(|pod| &pod["securityContext"]);
        Ok(contexts.map(|context| json!([context["runAsUser"], context["runAsGroup"], context["fsGroup"]])).collect())
    }

    /// How many policies let their pods call `port`.
    fn callers_of(&self, port: u16) -> usize {
        let allows = |policy: &&Value| policy["spec"]["egress"].to_string().contains(&format!("\"port\":{port},"));
        self.of_kind("NetworkPolicy").filter(allows).count()
    }
}

/// The values for load balancers, meshes and OpenShift give the objects that those need, and change nothing unasked.
pub fn chart(world: &World) -> Result<()> {
    let usual = Rendered::with(world, json!({}), &[])?;
    ensure!(usual.ids()? == vec![json!([65532, 65532, 65532]); 4] && usual.callers_of(5353) == 0);
    ensure!(usual.gateway()?.get("externalTrafficPolicy").is_none());

    let service = json!({"externalTrafficPolicy": "Local", "loadBalancerSourceRanges": ["198.51.100.0/24"]});
    let narrow = Rendered::with(world, json!({"gateway": {"service": service}}), &[])?;
    for field in ["externalTrafficPolicy", "loadBalancerSourceRanges"] {
        ensure!(narrow.gateway()?[field] == service[field], "{}", narrow.gateway()?);
    }
    let inside = template(world, &json!({"gateway": {"service": service}}), &["--set=gateway.service.type=ClusterIP"]);
    ensure!(inside?.fail(1)?.contains("needs the type LoadBalancer"));

    let (all, work) = (json!({"mesh": "off", "team": "a"}), json!({"team": "b"}));
    let values = json!({"podLabels": all, "podAnnotations": all, "work": {"podLabels": work, "podAnnotations": work}});
    let marked = Rendered::with(world, values, &[])?;
    for (field, setting) in [("labels", "workLabels"), ("annotations", "workAnnotations")] {
        ensure!(marked.servers().iter().filter(|pod| pod["metadata"][field]["team"] == "a").count() == 3, "{field}");
        ensure!(marked.settings()?[setting] == json!({"mesh": "off", "team": "b"}), "{setting}");
    }
    // The network policies go by this label.
    template(world, &json!({"podLabels": {"conclave.dev/role": "deliver"}}), &[])?.fail(1)?;

    for (values, flags) in [(json!({}), &[OPENSHIFT_API][..]), (json!({"openshift": true}), &[])] {
        let openshift = Rendered::with(world, values, flags)?;
        ensure!(openshift.ids()? == vec![json!([null, null, null]); 4], "{:?}", openshift.ids()?);
        ensure!(openshift.callers_of(5353) == usual.callers_of(53) && usual.callers_of(53) == 5);
    }
    ensure!(Rendered::with(world, json!({"openshift": false}), &[OPENSHIFT_API])?.ids()? == usual.ids()?);
    Ok(())
}

/// Behind `HTTPS_PROXY`, the commands reach a cluster that is not on loopback, and a port-forward does too.
pub fn proxied(world: &World) -> Result<()> {
    let (name, party) = ("proxied", victim(world));
    world.apply(name)?;
    await_answer(world, name)?;

    let server = SocketAddr::new(party.gateway.ip(), 6443);
    let mut config: Value = serde_json::from_str(&party.kubectl(&["config", "view", "--raw", "-o", "json"])?)?;
    config["clusters"][0]["cluster"]["server"] = format!("https://{server}").into();
    let remote = Party { kubeconfig: party.kubeconfig.with_extension(name), ..party.clone() };
    fs::write(&remote.kubeconfig, config.to_string())?;
    let (proxy, requests) = proxy::start(server)?;
    let run = |arguments: &[&str], exempt: &str| {
        let mut command = remote.conclave(arguments);
        command.env("HTTPS_PROXY", format!("http://{proxy}")).env("NO_PROXY", exempt).run()
    };
    let csv = run(&["result", name, "-o", "csv"], "other.invalid")?;
    world.case.check(&world.case.query.spec.outputs[0].name, &csv)?;
    ensure!(requests.try_iter().last() == Some(format!("CONNECT {server} HTTP/1.1")), "the proxy was not used");
    ensure!(run(&["status", name], &server.ip().to_string())?.contains("Succeeded") && requests.try_recv().is_err());
    Ok(())
}

/// Parties whose pods run as OpenShift would have them, with a user that the image does not know, and marked for a mesh.
pub fn random_user(world: &World) -> Result<()> {
    const USER: u32 = 1_000_680_000;
    let (name, others) = ("random-user", World::start(world.lab.clone(), world.case.clone(), FIRST_SEAT)?);
    let values = json!({
        "openshift": true,
        "podSecurityContext": {"runAsUser": USER, "fsGroup": USER},
        "podLabels": {"sidecar.istio.io/inject": "false"},
        "work": {"podAnnotations": {"cluster-autoscaler.kubernetes.io/safe-to-evict": "false"}},
        "gateway": {"service": {"externalTrafficPolicy": "Local"}},
    });
    let test = || {
        others.each(|party| {
            let mut helm = party.command("helm", &["upgrade", "conclave", "--reuse-values", "--values=-"]);
            helm.arg(world.lab.chart()).feed(&values.to_string())?.run()?;
            let servers =
                ["deployment/conclave-operator", "deployment/conclave-gateway", "statefulset/conclave-results"];
            let patience = format!("--timeout={PATIENCE:?}");
            servers.iter().try_for_each(|server| party.kubectl(&["rollout", "status", server, &patience]).map(drop))
        })?;
        hold::in_deliver(&others, &others.case.renamed(name))?;
        let (party, pods) = (victim(&others), victim(&others).get("pods", &selector(name))?);
        ensure!(pods.len() == 3, "there are {} pods", pods.len());
        for pod in pods {
            ensure!(pod["metadata"]["labels"]["sidecar.istio.io/inject"] == "false");
            ensure!(pod["metadata"]["annotations"]["cluster-autoscaler.kubernetes.io/safe-to-evict"] == "false");
            ensure!(pod["spec"]["securityContext"]["runAsUser"] == USER);
        }
        hold::show_store(&others)?;
        await_answer(&others, name)?;
        let id = party.kubectl(&["exec", "conclave-results-0", "--", "id"])?;
        ensure!(id.starts_with(&format!("uid={USER}")) && id.contains(" gid=0("), "{id}");
        Ok(())
    };
    let outcome = test().inspect_err(|_| others.describe());
    others.each(|party| party.command("helm", &["uninstall", "conclave"]).run()).and(outcome)
}
