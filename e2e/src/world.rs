//! Sets up a cluster for each of a case's parties, by the commands that the manual gives, and takes them down again.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;
use std::{env, thread};

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::json;

use crate::case::{CLAIM, Case, local_binding};
use crate::command::{PATIENCE, Run};
use crate::party::Party;

const IMAGE: (&str, &str) = ("conclave", "e2e");
const NAMESPACE: &str = "conclave";
const NODE_PORT: u16 = 30443;

pub struct World {
    pub case: Case,
    /// In the order of the query's `parties`.
    pub parties: Vec<Party>,
    keep: bool,
    /// The clusters' names are fixed, so that a run clears away one that was killed. So runs take turns.
    _turn: File,
}

impl World {
    pub fn start(root: &Path, case: Case, keep: bool) -> Result<Self> {
        let binary = build_binary(root)?;
        let folder = env::temp_dir().join("conclave-e2e");
        fs::create_dir_all(&folder)?;
        let turn = File::create(folder.join("lock"))?;
        turn.lock()?;

        let start = Instant::now();
        let party = |(index, name): (usize, &String)| Party {
            name: name.clone(),
            cluster: format!("conclave-e2e-{index}"),
            kubeconfig: folder.join(format!("{index}.kubeconfig")),
            binary: binary.clone(),
        };
        let parties = case.query.spec.parties.iter().enumerate().map(party).collect();
        let world = Self { case, parties, keep, _turn: turn };
        build_image(root, &binary)?;
        // One at a time: kubeadm gives an API server a minute to start, which several at once can miss on two cores.
        world.parties.iter().try_for_each(delete_cluster)?;
        world.parties.iter().try_for_each(create_cluster)?;
        let exports = world.each(|party| {
            install_chart(party, root)?;
            world.load_data(party)?;
            party.conclave(&["party", "export"]).run()
        })?;
        world.each(|party| {
            world.bind_tables(party)?;
            for (_, export) in world.parties.iter().zip(&exports).filter(|(peer, _)| peer.name != party.name) {
                party.applying(export)?.run()?;
            }
            party.wait("pod/conclave-results-0", "condition=Ready")
        })?;
        let ready = world.each(|party| {
            world.parties.iter().try_for_each(|peer| party.wait(&format!("pb/{}", peer.name), "condition=Ready"))
        });
        ready.inspect_err(|_| world.describe())?;
        println!("{} clusters are up and know each other ({:.0?})", world.parties.len(), start.elapsed());
        Ok(world)
    }

    /// Does `work` at all parties at once.
    pub fn each<T: Send>(&self, work: impl Fn(&Party) -> Result<T> + Sync) -> Result<Vec<T>> {
        thread::scope(|scope| {
            let threads: Vec<_> = self.parties.iter().map(|party| scope.spawn(|| work(party))).collect();
            threads.into_iter().map(|thread| thread.join().map_err(|_| anyhow!("a thread panicked"))?).collect()
        })
    }

    /// The last party that owns a table.
    pub fn owner(&self) -> Result<&Party> {
        let owns = |party: &&Party| self.case.query.spec.tables.iter().any(|table| table.owners.contains(&party.name));
        self.parties.iter().rfind(owns).context("no party owns a table")
    }

    /// Applies the local binding that lets the case's query run.
    pub fn bind_tables(&self, party: &Party) -> Result<()> {
        party.apply(&json!(local_binding(&party.name, self.case.tables(&party.name)?)))
    }

    /// Prints what might explain a failure.
    pub fn describe(&self) {
        for party in &self.parties {
            println!("--- {}", party.name);
            for text in [party.kubectl(&["get", "cq,pb,pods,jobs,pvc"]), party.logs("app.kubernetes.io/name=conclave")]
            {
                println!("{}", text.unwrap_or_else(|error| error.to_string()));
            }
        }
    }

    /// Copies the party's files to a claim, through a pod that is gone before any query runs.
    fn load_data(&self, party: &Party) -> Result<()> {
        if self.case.tables(&party.name)?.is_empty() {
            return Ok(());
        }
        party.apply(&json!({
            "apiVersion": "v1", "kind": "PersistentVolumeClaim", "metadata": {"name": CLAIM},
            "spec": {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "1Gi"}}},
        }))?;
        party.apply(&json!({
            "apiVersion": "v1", "kind": "Pod", "metadata": {"name": "loader"},
            "spec": {
                "terminationGracePeriodSeconds": 1,
                "securityContext": {"runAsNonRoot": true, "seccompProfile": {"type": "RuntimeDefault"}},
                "volumes": [{"name": "data", "persistentVolumeClaim": {"claimName": CLAIM}}],
                "containers": [{
                    "name": "loader", "image": image(), "command": ["sleep", "infinity"],
                    "securityContext": {"allowPrivilegeEscalation": false, "capabilities": {"drop": ["ALL"]}},
                    "volumeMounts": [{"name": "data", "mountPath": "/volume"}],
                }],
            },
        }))?;
        party.wait("pod/loader", "condition=Ready")?;
        party.command("kubectl", &["cp"]).arg(self.case.data(&party.name)).arg("loader:/volume/data").run()?;
        party.kubectl(&["delete", "pod/loader"]).map(drop)
    }
}

impl Drop for World {
    fn drop(&mut self) {
        for party in &self.parties {
            if self.keep {
                println!("{} is at KUBECONFIG={}", party.name, party.kubeconfig.display());
            } else if let Err(error) = delete_cluster(party) {
                eprintln!("{error:#}");
            }
        }
    }
}

fn image() -> String {
    format!("{}:{}", IMAGE.0, IMAGE.1)
}

/// Builds `conclave` beside this program, so that a stale one is never tested.
fn build_binary(root: &Path) -> Result<PathBuf> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--workspace", "--bin", "conclave"]).current_dir(root);
    cargo.args((!cfg!(debug_assertions)).then_some("--release"));
    // `cargo run` sets these for this package, and some build scripts would run again if they saw them.
    for (name, _) in env::vars_os() {
        if ["CARGO_PKG_", "CARGO_MANIFEST_"].iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
            cargo.env_remove(name);
        }
    }
    ensure!(cargo.status()?.success(), "cannot build conclave");
    Ok(env::current_exe()?.with_file_name("conclave"))
}

fn build_image(root: &Path, binary: &Path) -> Result<()> {
    let context = tempfile::tempdir()?;
    fs::copy(binary, context.path().join("conclave"))?;
    fs::copy(root.join("Dockerfile"), context.path().join("Dockerfile"))?;
    // Each build would otherwise leave the last one's image behind, untagged.
    Command::new("docker").args(["image", "rm", &image()]).attempt()?;
    let arguments = ["build", "--tag", &image(), "--build-arg", "BINARY=conclave"];
    Command::new("docker").args(arguments).arg(context.path()).run().map(drop)
}

fn create_cluster(party: &Party) -> Result<()> {
    let mut create = party.command("kind", &["create", "cluster", "--name", &party.cluster]);
    if let Some(node_image) = env::var_os("KIND_NODE_IMAGE") {
        create.arg("--image").arg(node_image);
    }
    create.run()?;
    party.command("kind", &["load", "docker-image", &image(), "--name", &party.cluster]).run()?;
    party.kubectl(&["create", "namespace", NAMESPACE])?;
    party.kubectl(&["label", "namespace", NAMESPACE, "pod-security.kubernetes.io/enforce=restricted"])?;
    party.kubectl(&["config", "set-context", "--current", "--namespace", NAMESPACE])?;
    party.wait("serviceaccount/default", "create")
}

fn delete_cluster(party: &Party) -> Result<()> {
    party.command("kind", &["delete", "cluster", "--name", &party.cluster]).run().map(drop)
}

fn install_chart(party: &Party, root: &Path) -> Result<()> {
    let address = r#"jsonpath={.items[0].status.addresses[?(@.type=="InternalIP")].address}"#;
    let addresses = party.kubectl(&["get", "nodes", "-o", address])?;
    let address = addresses.split(' ').next().unwrap_or_default();
    let mut helm = party.command("helm", &["install", "conclave", &format!("--timeout={PATIENCE:?}")]);
    helm.arg(root.join("charts/conclave"));
    for value in [
        format!("party.name={}", party.name),
        format!("party.endpoint={address}:{NODE_PORT}"),
        format!("image.repository={}", IMAGE.0),
        format!("image.tag={}", IMAGE.1),
        "gateway.service.type=NodePort".to_owned(),
        format!("gateway.service.nodePort={NODE_PORT}"),
    ] {
        helm.args(["--set", &value]);
    }
    helm.run().map(drop)
}
