//! What each stage does, and why there.

use super::operator::describe;
use crate::Role;
use crate::error::printable;
use crate::plan::{Method, Operator, Plan, Rel, Size, nodes};
use crate::rules::{LOCALIZE_OWNED, PUSH_DOWN_EXPRESSIONS, PUSH_DOWN_FILTERS, SPLIT_AGGREGATES, SPLIT_TOP_K};

pub(crate) struct Step {
    pub operator: String,
    pub why: String,
}

fn step(operator: String, why: impl Into<String>) -> Step {
    Step { operator: printable(&operator), why: why.into() }
}

/// The steps of the stage with this role, at this party if it is a local one.
pub(crate) fn steps(plan: &Plan, role: Role, party: &str) -> Vec<Step> {
    let Plan { program, ids, .. } = plan;
    let (mut steps, secure) = (Vec::new(), program.secure_nodes());
    let check = |unique: &crate::plan::Unique| {
        step(format!("CheckUnique {}", unique.names.join(", ")), "the spec says so, and the plan may rely on it")
    };
    match role {
        Role::Prepare => {
            steps.extend(
                nodes(&program.local_roots(party))
                    .iter()
                    .map(|rel| step(describe(ids, rel, false), why_local(plan, rel))),
            );
            steps.extend(program.uniques.iter().filter(|unique| unique.table.owners == [party]).map(check));
            for (rel, size) in secure.iter().filter_map(|rel| Some((rel, rel.size_of(party)?))) {
                let names: Vec<&str> = rel.fields().iter().map(|field| ids.name(field.id)).collect();
                let why = match size {
                    Size::Public => "its row count follows from the input's".into(),
                    Size::Padded => "padded to the most rows that it could have, so its row count tells nothing".into(),
                    Size::Revealed => format!("at its true row count, as `revealSizes` lists {party}"),
                };
                steps.push(step(format!("Share ({})", names.join(", ")), why));
            }
        }
        Role::Compute => {
            steps.extend(secure.iter().map(|rel| step(describe(ids, rel, true), why_secure(plan, rel))));
            steps.extend(program.uniques.iter().filter(|unique| unique.rel.is_share()).map(check));
            for output in
                program.outputs.iter().filter(|output| output.to.iter().any(|to| output.sender.as_ref() != Some(to)))
            {
                let from = output.sender.as_ref().map_or("Open".into(), |sender| format!("Send from {sender}"));
                steps.push(step(
                    format!("{from} {} to {}", output.name, output.to.join(", ")),
                    "they are its recipients",
                ));
            }
        }
        Role::Deliver => {
            let own = program.outputs.iter().filter(|output| output.to.iter().any(|to| to == party));
            steps.extend(own.map(|output| step(format!("Store {}", output.name), format!("{party} is a recipient"))));
        }
    }
    steps
}

/// The rule that moves this kind of operator below a share of several owners.
fn rule_for(rel: &Rel) -> Option<&'static str> {
    match rel.operator() {
        Operator::Filter(_) => Some(PUSH_DOWN_FILTERS),
        Operator::Map(_) => Some(PUSH_DOWN_EXPRESSIONS),
        Operator::Aggregate { .. } => Some(SPLIT_AGGREGATES),
        Operator::Sort { limit: Some(_), .. } => Some(SPLIT_TOP_K),
        _ => None,
    }
}

fn why_local(plan: &Plan, rel: &Rel) -> String {
    let owned = rel.owners().len() == 1 && plan.options.is_on(LOCALIZE_OWNED);
    match (rel.operator(), if owned { Some(LOCALIZE_OWNED) } else { rule_for(rel) }) {
        (Operator::Scan { .. }, _) => "a table is read only by its owners".into(),
        (_, Some(rule)) if plan.options.is_on(rule) => format!("rule {rule}"),
        _ if rel.tables().is_empty() => "it reads no table".into(),
        _ => "MPC has no circuit for it".into(),
    }
}

fn why_secure(plan: &Plan, rel: &Rel) -> String {
    let (owners, over_share) = (rel.owners(), rel.inputs().first().is_some_and(Rel::is_share));
    let unwilling = Vec::from_iter(owners.difference(&plan.spec.reveal_sizes).map(String::as_str)).join(", ");
    let rule = if owners.len() == 1 { Some(LOCALIZE_OWNED) } else { rule_for(rel).filter(|_| over_share) };
    match (rel.operator(), rule) {
        (Operator::Share(_), _) => "no computing party sees more than random shares of it".into(),
        _ if owners.is_empty() => "it is a constant".into(),
        (_, Some(rule)) if !plan.options.is_on(rule) => format!("rule {rule} is off"),
        _ if owners.len() == 1 => {
            format!("its row count could be a product, and `revealSizes` does not list {unwilling}")
        }
        (Operator::Aggregate { .. }, _) if over_share && rel.input().input().is_row_by_row() => {
            format!("its keys have no small declared domain, and `revealSizes` does not list {unwilling}")
        }
        (Operator::Join(join), _) if join.method == Method::Product && !join.keys.is_empty() => {
            format!("all pairs are tried: neither side's key is `unique`, and `revealSizes` does not list {unwilling}")
        }
        _ => "it needs several owners' data".into(),
    }
}
