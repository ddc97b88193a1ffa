//! Cuts a finished plan into stages, and names it by its digest.

use std::collections::HashMap;

use sha2::{Digest, Sha256};

use crate::error::Result;
use crate::plan::{Ids, Plan, Program, Rel};
use crate::spec::Spec;
use crate::sql::Released;
use crate::{Backend, CompileError, Options, Outline, Role, Stage, StageKind, check, explain};

pub(crate) fn assemble(
    spec: Spec,
    options: Options,
    ids: Ids,
    program: Program,
    pooled: Program,
    released: &[Released],
) -> Result<Plan> {
    let found = check::list(&spec, &program, &pooled, released, &ids).map_err(CompileError::internal)?;
    check::refuse_exact_failures(&spec, &program, &found)?;
    let check::Findings { disclosures, permits, checks, warnings } = found;
    let trusted = program.trusted();
    let chosen = spec.computers(trusted.clone());
    let (backend, compute) = if program.secure_nodes().is_empty() {
        (Backend::None, Vec::new())
    } else {
        (if spec.is_between_two() { Backend::Garbled } else { Backend::Replicated }, chosen.clone())
    };
    let outline = Outline {
        digest: digest(&Spec { compute: Some(chosen), ..spec.clone() }, &program)?,
        plan_version: spec.version.number(),
        backend,
        compute,
        stages: Vec::new(),
        disclosures,
        warnings,
        guarantees: explain::guarantees(&spec, released),
        expected_errors: explain::expected_errors(&spec, &program, released),
    };
    let mut plan = Plan { spec, options, ids, outline, program, pooled, permits, checks };
    plan.outline.stages = stages(&plan);
    Ok(plan)
}

fn stages(plan: &Plan) -> Vec<Stage> {
    let Plan { spec, program, outline, .. } = plan;
    let stage = |name: String, kind, role, parties: Vec<String>| {
        let operators = explain::steps(plan, role, &parties[0]).into_iter().map(|step| step.operator).collect();
        Stage { name, kind, role, parties, operators }
    };
    let secure = program.secure_nodes();
    let takes_part = |party: &&String| {
        let exchanges = program.outputs.iter().any(|output| match &output.sender {
            Some(sender) if sender == *party => output.sent_by().is_some(),
            _ => output.to.contains(party),
        });
        exchanges || outline.compute.contains(party) || secure.iter().any(|rel| rel.size_of(party).is_some())
    };
    let linked: Vec<String> = spec.parties.iter().filter(takes_part).cloned().collect();
    let (name, kind) =
        if outline.backend == Backend::None { ("send", StageKind::Local) } else { ("mpc", StageKind::Mpc) };
    let own = |prefix: &str, role, party: &String| {
        stage(format!("{prefix}-{party}"), StageKind::Local, role, vec![party.clone()])
    };

    let owners =
        spec.parties.iter().filter(|party| !program.local_roots(party).is_empty() || !plan.reads(party).is_empty());
    let recipients = spec.parties.iter().filter(|party| program.outputs.iter().any(|output| output.to.contains(party)));
    let mut stages: Vec<Stage> = owners.map(|party| own("prepare", Role::Prepare, party)).collect();
    stages.extend((!linked.is_empty()).then(|| stage(name.into(), kind, Role::Compute, linked)));
    stages.extend(recipients.map(|party| own("deliver", Role::Deliver, party)));
    stages
}

/// SHA-256 of the JSON of the plan version, the spec, each operator after its inputs, and the roots. No map is in
/// it, so there is only one such JSON.
fn digest(spec: &Spec, program: &Program) -> Result<String> {
    let nodes = program.nodes();
    let numbers: HashMap<&Rel, usize> = nodes.iter().zip(0..).collect();
    let number = |rels: &mut dyn Iterator<Item = &Rel>| rels.map(|rel| numbers[rel]).collect::<Vec<_>>();
    let operators: Vec<_> = nodes
        .iter()
        .map(|rel| (rel.operator(), rel.tactic(), number(&mut rel.inputs().iter()), rel.fields()))
        .collect();
    let all = (spec.version, spec, operators, &program.outputs, number(&mut program.roots()));
    Ok(hex::encode(Sha256::digest(serde_json::to_vec(&all).map_err(CompileError::internal)?)))
}
