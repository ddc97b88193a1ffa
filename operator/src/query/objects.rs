//! The objects that a run is made of: its volume, a Job for each attempt at a stage, and an MPC node's key and Service.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::Path;

use anyhow::{Context, Result};
use conclave_compiler::Role;
use conclave_crds::{Agreement, Local};
use conclave_job::store::Upload;
use conclave_job::{Binder, Network, Peer, ResultTarget, StageJob, TableSource};
use conclave_transport::NodeKey;
use k8s_openapi::api::batch::v1::Job;
use k8s_openapi::api::core::v1::{PersistentVolumeClaim, Secret, Service};
use kube::Resource;
use serde_json::{Value, from_value, json};

use super::Receipts;
use crate::decide::{Facts, Launch, Slot};
use crate::names::{self, label};
use crate::pod::{Access, work_metadata, work_pod};
use crate::results::UploadKey;
use crate::telemetry::{Inheritance, Parent};

const RUN_FOLDER: &str = "/conclave/run";
const JOB_FOLDER: &str = "/conclave/job";
const KEY_FOLDER: &str = "/conclave/key";
const JOB_FILE: &str = "job.json";
const TOKEN_FILE: &str = "token";
const KEY_FILE: &str = "tls.key";
const CERTIFICATE_FILE: &str = "tls.crt";

pub struct Objects<'a> {
    pub facts: &'a Facts<'a>,
    pub agreement: &'a Agreement,
    pub digest: &'a str,
}

/// Stands for the claims, Secrets and ServiceAccounts of `local` that a run's pods need in order to start.
pub fn needs(local: Option<&Local>, agreement: Option<&Agreement>) -> String {
    let (Some(local), Some(agreement)) = (local, agreement) else { return String::new() };
    let (mut sources, mut results) = (Binder::in_pod(), Binder::in_pod());
    // A binding that cannot be bound fails the run anyway.
    agreement.reads.keys().filter_map(|name| local.table(name)).for_each(|table| drop(sources.source(local, table)));
    local.results.iter().for_each(|place| drop(results.results(place, "query", "digest")));
    let names = [&sources, &results].into_iter().flat_map(|binder| {
        let mounts = binder.claims.iter().chain(&binder.secrets).filter_map(|(_, path)| path.to_str());
        mounts.chain([binder.service_account.as_deref().unwrap_or_default()])
    });
    names::hash(names)
}

impl Objects<'_> {
    pub fn volume(&self) -> Result<PersistentVolumeClaim> {
        let settings = self.facts.settings;
        Ok(from_value(json!({
            "metadata": self.metadata(&self.name("run"), None),
            "spec": {
                "accessModes": ["ReadWriteOnce"],
                "storageClassName": settings.storage_class_name,
                "resources": {"requests": {"storage": settings.work_storage}},
            },
        }))?)
    }

    pub fn node_key(&self, slot: &Slot, key: &NodeKey) -> Result<Secret> {
        let mut metadata = self.metadata(&self.key_name(slot), Some(slot));
        metadata["annotations"][label::FINGERPRINT] = key.fingerprint().to_string().into();
        let files = json!({KEY_FILE: key.key_pem(), CERTIFICATE_FILE: key.certificate_pem()});
        Ok(from_value(json!({"metadata": metadata, "immutable": true, "stringData": files}))?)
    }

    /// What the gateway routes this attempt's server name to.
    pub fn node_service(&self, slot: &Slot) -> Result<Service> {
        Ok(from_value(json!({
            "metadata": self.metadata(&names::node_service(&self.attempt_id(slot)), Some(slot)),
            "spec": {
                "selector": {label::JOB: self.job_name(Role::Compute, slot)},
                "publishNotReadyAddresses": true,
                "ports": [{"port": names::TLS_PORT}],
            },
        }))?)
    }

    /// The Job, and the Secret that tells its pod what to do. A pod mounts only what its own stage needs.
    pub fn job(&self, launch: &Launch, upload_key: &UploadKey, receipts: &Receipts) -> Result<(Secret, Job)> {
        let (facts, slot) = (self.facts, &launch.slot);
        let name = self.job_name(launch.role, slot);
        let mut access = Access::default();
        access.secret(JOB_FOLDER, &name);
        access.claim(RUN_FOLDER, &self.name("run"), false);

        let (mut files, mut binder) = (BTreeMap::new(), Binder::in_pod());
        let mut job = StageJob {
            query: facts.name().to_owned(),
            spec: facts.query.spec.clone(),
            digest: self.digest.to_owned(),
            disabled_rules: Vec::new(),
            party: facts.party.to_owned(),
            stage: slot.stage.clone(),
            run_folder: RUN_FOLDER.into(),
            sources: BTreeMap::new(),
            schemas: BTreeMap::new(),
            results: Vec::new(),
            network: None,
            receipt: Some(receipts.issue(facts.name(), &name)),
        };
        match launch.role {
            Role::Prepare => {
                job.sources = self.sources(&mut binder)?;
                job.schemas = facts.local().map(|local| local.schemas(job.sources.keys())).unwrap_or_default();
            }
            Role::Compute => {
                access.secret(KEY_FOLDER, &self.key_name(slot));
                job.network = Some(self.network(launch, receipts.is_ipv6())?);
            }
            Role::Deliver if let Some(results) = facts.local().and_then(|local| local.results.as_ref()) => {
                job.results.push(binder.results(results, &job.query, &job.digest)?);
            }
            Role::Deliver => {
                files.insert(TOKEN_FILE, upload_key.token(&job.query, &job.digest));
                job.results.push(ResultTarget::Store(Upload {
                    address: facts.settings.address(names::RESULTS_SERVICE, names::UPLOAD_PORT),
                    query: job.query.clone(),
                    digest: job.digest.clone(),
                    token: Path::new(JOB_FOLDER).join(TOKEN_FILE),
                    certificate: Some(upload_key.certificate()?),
                }));
            }
        }
        files.insert(JOB_FILE, serde_json::to_string(&job)?);
        access.bind(&binder, launch.role == Role::Prepare);
        // The run's volume is made where its first pod is, and the last pod must reach the results claim from there.
        let is_recipient = facts.query.spec.outputs.iter().any(|output| facts.is_among(&output.to));
        let results = facts.local().and_then(|local| local.results.as_ref()?.volume.as_ref());
        if let Some(volume) = results.filter(|_| is_recipient) {
            access.stay_near(&volume.claim_name);
        }
        let telemetry = Inheritance::new(&Parent::of(&self.agreement.run, facts.party), &name, JOB_FOLDER);
        files.extend(telemetry.secrets);

        let mut metadata = self.metadata(&name, Some(slot));
        metadata["annotations"][label::NEEDS] = needs(facts.local(), Some(self.agreement)).into();
        let mut labels = metadata["labels"].clone();
        labels[label::JOB] = name.into();
        labels[label::ROLE] = json!(launch.role);
        let template = json!({
            "metadata": work_metadata(facts.settings, &labels, &metadata["annotations"]),
            "spec": self.pod(access, telemetry.env),
        });
        // The operator does the retrying: an MPC node cannot start again without its peers.
        let mut spec = json!({"backoffLimit": 0, "podReplacementPolicy": "Failed", "template": template});
        // The operator ends the run sooner than this, unless it is down.
        spec["activeDeadlineSeconds"] = facts.settings.work_ceilings.timeout_seconds.into();
        let secret = json!({"metadata": metadata, "immutable": true, "stringData": files});
        Ok((from_value(secret)?, from_value(json!({"metadata": metadata, "spec": spec}))?))
    }

    fn sources(&self, binder: &mut Binder) -> Result<BTreeMap<String, TableSource>> {
        let bind = |name: &String| {
            let local = self.facts.local().context("the party is not bound")?;
            Ok((name.clone(), binder.source(local, local.table(name).context("a table is not bound")?)?))
        };
        self.agreement.reads.keys().map(bind).collect()
    }

    fn network(&self, launch: &Launch, is_ipv6: bool) -> Result<Network> {
        let any = if is_ipv6 { IpAddr::from(Ipv6Addr::UNSPECIFIED) } else { Ipv4Addr::UNSPECIFIED.into() };
        let attempt = self.attempt_id(&launch.slot);
        let peer = |(party, fingerprint): (&String, &String)| {
            let remote = self.facts.bindings.get(party).and_then(|binding| binding.remote.as_ref());
            Ok(Peer {
                party: party.clone(),
                endpoint: remote.context("a peer is not bound")?.endpoint.clone(),
                server_name: names::server_name(&attempt, party),
                fingerprint: fingerprint.clone(),
            })
        };
        let peers = launch.fingerprints.iter().map(peer).collect::<Result<_>>()?;
        Ok(Network {
            attempt,
            listen: (any, names::TLS_PORT).into(),
            key: Path::new(KEY_FOLDER).join(KEY_FILE),
            certificate: Path::new(KEY_FOLDER).join(CERTIFICATE_FILE),
            peers,
        })
    }

    fn pod(&self, access: Access, variables: Vec<Value>) -> Value {
        let settings = self.facts.settings;
        let resources = self.facts.run().resources.unwrap_or_else(|| settings.work_resources.clone());
        let mut pod = work_pod(settings, &self.agreement.image, &resources, access);
        let job = format!("{JOB_FOLDER}/{JOB_FILE}");
        pod["containers"][0]["args"] = json!(["stage", "--job", job, "--report", "/dev/termination-log"]);
        pod["containers"][0]["env"] = variables.into();
        pod
    }

    fn metadata(&self, name: &str, slot: Option<&Slot>) -> Value {
        json!({
            "name": name,
            "labels": {
                "app.kubernetes.io/name": "conclave",
                "app.kubernetes.io/component": "work",
                label::QUERY: self.facts.name(),
                label::QUERY_UID: self.facts.uid(),
            },
            "annotations": slot.map(|slot| json!({label::STAGE: slot.stage, label::ATTEMPT: slot.attempt.to_string()})),
            "ownerReferences": self.facts.query.controller_owner_ref(&()).as_slice(),
        })
    }

    /// Short enough for a label, and this object's alone even if an earlier one of its name is still being deleted.
    fn name(&self, suffix: &str) -> String {
        format!("{:.30}-{:.8}-{suffix}", self.facts.name().replace('.', "-"), names::hash([self.facts.uid()]))
    }

    fn job_name(&self, role: Role, slot: &Slot) -> String {
        self.name(&format!("{role:?}-{}", slot.attempt).to_lowercase())
    }

    fn key_name(&self, slot: &Slot) -> String {
        self.name(&format!("key-{}", slot.attempt))
    }

    fn attempt_id(&self, slot: &Slot) -> String {
        names::attempt_id(&self.agreement.run, slot.attempt)
    }
}
