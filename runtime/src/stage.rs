//! Runs the stage that a [`StageJob`] names. Pods and `conclave run` both come through here.

use std::collections::BTreeMap;
use std::fs;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::time::Duration;

use conclave_compiler::{COMPILERS, Options, Plan, Role, Stage};
use conclave_crds::{ColumnSpec, ResultFormat};
use conclave_job::{FailureKind, Network, ResultTarget, StageJob, Stats, TableSource};
use conclave_transport::{ConnectError, KeyError, Mesh, NodeKey, Peer};

use crate::engine::{self, Output, Tables};
use crate::results::{self, Drafts};
use crate::source::Servers;
use crate::{Fault, s3, spark};

/// Runs `job`, and adds its traffic to `stats` whether or not it succeeds. A Compute stage takes calls on `listener`,
/// or else binds the job's address.
///
/// This blocks, and belongs on a thread with [`conclave_compiler::STACK_BYTES`] of stack that runs no async tasks.
pub fn run(job: &StageJob, listener: Option<TcpListener>, stats: &mut Stats) -> Result<(), Fault> {
    let plan = agreed_plan(job)?;
    let is_ours = |stage: &&Stage| stage.name == job.stage && stage.parties.contains(&job.party);
    let stage = plan.outline().stages.iter().find(is_ours).ok_or_else(|| lacks("a stage of this party"))?;
    let _span = tracing::info_span!(target: conclave_job::TRACE, "stage", otel.name = stage.name).entered();
    fs::create_dir_all(&job.run_folder)?;
    match stage.role {
        Role::Prepare => {
            let tables = open_tables_under(&plan, &job.party, &job.sources, &job.schemas);
            let outcome =
                tables.and_then(|tables| block_on(engine::prepare(&plan, &job.party, &tables, &job.run_folder)));
            drop(spark::release_all());
            outcome
        }
        Role::Compute => compute(job, &plan, stage, listener, stats),
        Role::Deliver => block_on(deliver(job, &plan)),
    }
}

/// Opens the tables that `party` reads in `plan`.
pub fn open_tables(plan: &Plan, party: &str, sources: &BTreeMap<String, TableSource>) -> Result<Tables, Fault> {
    open_tables_under(plan, party, sources, &BTreeMap::new())
}

/// The same, and those for which the party has `schemas` of its own are checked against them.
pub fn open_tables_under(
    plan: &Plan,
    party: &str,
    sources: &BTreeMap<String, TableSource>,
    schemas: &BTreeMap<String, Vec<ColumnSpec>>,
) -> Result<Tables, Fault> {
    let (mut tables, mut servers) = (Tables::new(), Servers::default());
    for (table, columns) in plan.reads(party) {
        let source = sources.get(&table.name).ok_or_else(|| lacks("a table's source"))?;
        let schema = schemas.get(&table.name).map(Vec::as_slice);
        tables.insert(table.name.clone(), servers.open_under(table, &columns, source, schema)?);
    }
    Ok(tables)
}

/// Writes each of `outputs` as a file in `folder`, and gives their names and paths.
pub fn write_outputs<'a>(
    folder: &Path,
    format: ResultFormat,
    outputs: impl IntoIterator<Item = &'a Output>,
) -> Result<Vec<(String, PathBuf)>, Fault> {
    let (mut drafts, mut files) = (Drafts::default(), Vec::new());
    for output in outputs {
        let path = results::path(folder, &output.name, format)?;
        drafts.write(&path, |file| results::write_as(format, &output.rows, file))?;
        files.push((output.name.clone(), path));
    }
    drafts.publish()?;
    Ok(files)
}

fn agreed_plan(job: &StageJob) -> Result<Plan, Fault> {
    let changed = || Fault::new(FailureKind::PlanChanged, "the query does not compile here to the agreed plan");
    let options = Options::disabling(&job.disabled_rules).map_err(|error| changed().with_detail(error))?;
    // The digest covers the plan's version, and so tells which was agreed.
    let mut misses = Vec::new();
    for compile in COMPILERS {
        misses.push(match compile(&job.spec, &options) {
            Ok(plan) if plan.outline().digest == job.digest => return Ok(plan),
            Ok(plan) => format!("its digest is {}, not {}", plan.outline().digest, job.digest),
            Err(error) => error.to_string(),
        });
    }
    Err(changed().with_detail(misses.join("; ")))
}

fn compute(
    job: &StageJob,
    plan: &Plan,
    stage: &Stage,
    listener: Option<TcpListener>,
    stats: &mut Stats,
) -> Result<(), Fault> {
    let network = job.network.as_ref().ok_or_else(|| lacks("a network"))?;
    let key = NodeKey::from_pem(&fs::read_to_string(&network.certificate)?, &fs::read_to_string(&network.key)?);
    let others = stage.parties.iter().filter(|party| **party != job.party);
    let peers = others.map(|party| peer(network, party)).collect::<Result<Vec<_>, _>>()?;
    let listener = listener.map_or_else(|| TcpListener::bind(network.listen), Ok).map_err(ConnectError::from)?;
    let patience = Duration::from_secs(job.spec.run.clone().unwrap_or_default().timeout_seconds().into());
    let (mesh, links) =
        Mesh::connect(&job.party, &key.map_err(Fault::internal)?, listener, &peers, patience, conclave_mpc::threads())?;

    let outcome = engine::compute(plan, &job.party, links, &job.run_folder, engine::memory_limit());
    stats.bytes_sent += mesh.bytes_sent();
    match outcome {
        Ok(cost) => {
            stats.rounds += cost.rounds;
            stats.memory_estimate_bytes = cost.memory_estimate;
            Ok(mesh.close()?)
        }
        Err(fault) => {
            mesh.abandon();
            Err(fault)
        }
    }
}

fn peer(network: &Network, party: &str) -> Result<Peer, Fault> {
    let peer = network.peers.iter().find(|peer| peer.party == party).ok_or_else(|| lacks("a peer"))?;
    Ok(Peer {
        party: peer.party.clone(),
        address: peer.endpoint.clone(),
        server_name: peer.server_name.clone(),
        fingerprint: peer.fingerprint.parse().map_err(|error: KeyError| Fault::internal(error))?,
    })
}

async fn deliver(job: &StageJob, plan: &Plan) -> Result<(), Fault> {
    if job.results.is_empty() {
        return Err(lacks("a place for results"));
    }
    let outputs = engine::deliver(plan, &job.party, &job.run_folder).await?;
    let drafted = |format| write_outputs(&job.run_folder.join("upload"), format, &outputs);
    let failed = || Fault::new(FailureKind::StorageFailed, "the results could not be stored");
    for target in &job.results {
        match target {
            ResultTarget::Folder { path, format } => write_outputs(path, *format, &outputs).map(drop)?,
            ResultTarget::S3 { bucket, format } => {
                let files = drafted(*format)?.into_iter().map(|(_, path)| path).collect();
                let sent = s3::Place::new(bucket).and_then(|place| place.upload(files));
                sent.map_err(|error| failed().with_detail(format_args!("{}: {error}", s3::url(bucket).display())))?;
            }
            ResultTarget::Store(upload) => {
                upload.send(&drafted(ResultFormat::Csv)?).await.map_err(|error| failed().with_detail(error))?;
            }
        }
    }
    Ok(())
}

/// After a failure, what is still being read is not waited for.
fn block_on(work: impl Future<Output = Result<(), Fault>>) -> Result<(), Fault> {
    let runtime = engine::threads().map_err(Fault::internal)?;
    let outcome = runtime.block_on(work);
    runtime.shutdown_background();
    outcome
}

fn lacks(what: &str) -> Fault {
    Fault::internal(format_args!("the job lacks {what}"))
}
