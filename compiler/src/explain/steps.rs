//! What each stage does, and why there.

use super::operator::describe;
use crate::error::printable;
use crate::plan::{Expr, Function, Join, Method, Op, Operator, Output, Plan, Rel, Size, Sorting, Unique, nodes};
use crate::rules::*;
use crate::{DisclosureKind, Role};

pub(crate) struct Step {
    pub operator: String,
    pub why: String,
}

fn step(operator: String, why: impl AsRef<str>) -> Step {
    Step { operator: printable(&operator), why: printable(why.as_ref()) }
}

/// The steps of the stage with this role, at this party if it is a local one.
pub(crate) fn steps(plan: &Plan, role: Role, party: &str) -> Vec<Step> {
    match role {
        Role::Prepare => prepare(plan, party),
        Role::Compute => compute(plan),
        Role::Deliver => plan
            .program
            .outputs
            .iter()
            .filter(|output| output.to.iter().any(|to| to == party))
            .flat_map(|output| deliver(plan, output))
            .collect(),
    }
}

fn check(unique: &Unique) -> Step {
    step(format!("CheckUnique {}", unique.names.join(", ")), "the spec says so, and the plan may rely on it")
}

fn names(plan: &Plan, rel: &Rel) -> String {
    rel.fields().iter().map(|field| plan.ids.name(field.id)).collect::<Vec<_>>().join(", ")
}

fn prepare(plan: &Plan, party: &str) -> Vec<Step> {
    let Plan { program, ids, .. } = plan;
    let mut steps: Vec<Step> = nodes(&program.local_roots(party))
        .iter()
        .map(|rel| step(describe(ids, rel, false), why_local(plan, rel)))
        .collect();
    steps.extend(program.uniques.iter().filter(|unique| unique.table.owners == [party]).map(check));
    for share in program.shares().iter().filter(|share| share.slices().is_empty()) {
        let why = match share.size_of(party) {
            None => continue,
            Some(Size::Public) => "its row count follows from the input's".into(),
            Some(Size::Padded) => "padded to the most rows that it could have, so its row count tells nothing".into(),
            Some(Size::Revealed) => format!("at its true row count, as `revealSizes` lists {party}"),
        };
        steps.push(step(format!("Share ({})", names(plan, share)), why));
    }
    steps
}

fn compute(plan: &Plan) -> Vec<Step> {
    let Plan { program, ids, .. } = plan;
    let sliced: Vec<Rel> =
        nodes(program.shares().iter().map(Rel::input)).into_iter().filter(|rel| !rel.slices().is_empty()).collect();
    let at_owners = |rel: &Rel| {
        step(
            format!("{}, in the clear at each owner", describe(ids, rel, false)),
            format!("rule {SLICE_BY_PUBLIC_KEY}"),
        )
    };
    let mut steps: Vec<Step> = sliced.iter().map(at_owners).collect();
    steps.extend(program.secure_nodes().iter().map(|rel| step(describe(ids, rel, true), why_secure(plan, rel))));
    steps.extend(program.uniques.iter().filter(|unique| unique.rel.is_share()).map(check));
    for output in program.outputs.iter().filter(|output| output.to.iter().any(|to| output.sender.as_ref() != Some(to)))
    {
        let from = output.sender.as_ref().map_or("Open".into(), |sender| format!("Send from {sender}"));
        let padded =
            if output.size == Some(Size::Padded) { "; it is padded to the most rows that it could have" } else { "" };
        let why = format!("they are its recipients{padded}");
        steps.push(step(format!("{from} {} to {}", output.name, output.to.join(", ")), why));
    }
    steps
}

fn deliver(plan: &Plan, output: &Output) -> Vec<Step> {
    let mut steps = vec![step(format!("Store {}", output.name), "this party is a recipient")];
    let mut rest = output.open().map(|_| &output.rel);
    while let Some(rel) = rest {
        let rule = match rel.operator() {
            Operator::Sort { .. } => Some(PUSH_UP_SORT),
            Operator::Map(_) => Some(PUSH_UP_EXPRESSIONS),
            Operator::Aggregate { .. } => Some(PUSH_UP_COUNT),
            _ => None,
        };
        steps.push(step(
            describe(&plan.ids, rel, false),
            rule.map_or("all of it follows from the result".into(), |rule| format!("rule {rule}")),
        ));
        rest = rule.map(|_| rel.input());
    }
    steps.reverse();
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
    let is_a_hash = |part: &Expr| matches!(part.op(), Op::Call(Function::Hash, _));
    let is_a_draw = |expr: &Expr| matches!(expr.op(), Op::Call(Function::Draw, _));
    let owned = rel.owners().len() == 1 && plan.options.is_on(LOCALIZE_OWNED);
    match (rel.operator(), if owned { Some(LOCALIZE_OWNED) } else { rule_for(rel) }) {
        (Operator::Scan { .. }, _) => "a table is read only by its owners".into(),
        (Operator::Release(_), _) => "protected rows leave only here, and all of them are this party's".into(),
        (operator, _) if operator.expressions().into_iter().flat_map(Expr::parts).any(is_a_hash) => {
            format!("rule {HASH_KEYS}: MPC only tests this text for equality")
        }
        (operator, _) if operator.expressions().into_iter().any(is_a_draw) => {
            format!("rule {SPLIT_TOP_K}: a random number settles ties, whoever owns the rows")
        }
        (_, Some(rule)) if plan.options.is_on(rule) => format!("rule {rule}"),
        _ if rel.tables().is_empty() => "it reads no table".into(),
        (Operator::Sort { .. }, _) => format!("rule {MERGE_SORTED_RUNS}"),
        _ => "MPC has no circuit for it".into(),
    }
}

fn why_secure(plan: &Plan, rel: &Rel) -> String {
    match &rel.tactic().sorting {
        Sorting::Secret => why_oblivious(plan, rel),
        Sorting::Kept => format!("rule {ELIMINATE_SORTS}: its rows are in order already"),
        Sorting::Merged => format!("rule {MERGE_SORTED_RUNS}; {}", why_oblivious(plan, rel)),
        Sorting::Matched => {
            let rule = match rel.operator() {
                Operator::Join(_) => PSI_JOIN,
                Operator::Aggregate { .. } => PSI_AGGREGATE,
                _ => PSI_UNIQUE,
            };
            format!("rule {rule}: the owners know their own keys, and nobody learns which match")
        }
        Sorting::Viewed { viewer, .. } => {
            let because = plan.permit(rel, DisclosureKind::Values).map_or("", |(_, disclosure)| &disclosure.because);
            format!("rule {}: {because}", rule_to_view(rel, viewer))
        }
    }
}

fn why_oblivious(plan: &Plan, rel: &Rel) -> String {
    let (owners, over_share) = (rel.owners(), rel.inputs().first().is_some_and(Rel::is_share));
    let unwilling = Vec::from_iter(owners.difference(&plan.spec.reveal_sizes).map(String::as_str)).join(", ");
    let rule = if owners.len() == 1 { Some(LOCALIZE_OWNED) } else { rule_for(rel).filter(|_| over_share) };
    let sorts = rel.operator().has_sort_keys();
    let unsplit = || nodes([rel.input()]).iter().all(|below| !matches!(below.operator(), Operator::Aggregate { .. }));
    match (rel.operator(), rule) {
        (Operator::Share(_), _) => "no computing party sees more than random shares of it".into(),
        _ if owners.is_empty() => "it is a constant".into(),
        (Operator::Release(_), _) => "protected rows leave only here, and no work is moved across it".into(),
        (_, Some(rule)) if !plan.options.is_on(rule) => format!("rule {rule} is off"),
        _ if owners.len() == 1 => {
            format!("its row count could be a product, and `revealSizes` does not list {unwilling}")
        }
        (Operator::Aggregate { .. }, _) if over_share && unsplit() => {
            format!("its keys have no small declared domain, and `revealSizes` does not list {unwilling}")
        }
        (Operator::Join(join), _) if join.method == Method::Product && sorts => {
            format!(
                "all pairs are tried: neither side's key is `unique`, there is no `maxRepeats` or `maxPairs`, and \
                 `revealSizes` does not list {unwilling}"
            )
        }
        (Operator::Join(Join { method: Method::Padded(most), .. }), _) => {
            let bound = most.map_or("the most that its keys' repeats allow".into(), |most| format!("at most {most}"));
            format!("neither side's key is `unique`, so its pairs are listed, and padded to {bound}")
        }
        _ if rel.is_nearest_join() => "it needs several owners' data, and takes one sort of both sides".into(),
        _ if sorts => {
            "it needs several owners' data, and no `trust` or `public` has its keys sorted in the clear".into()
        }
        _ => "it needs several owners' data".into(),
    }
}
