//! Annotations that would take work out of MPC. Each is tried, by compiling the query with it.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::check::{Lineage, Sources};
use crate::plan::{Method, Operator, Plan, Rel, Sorting};
use crate::spec::Spec;

/// Each hint costs a compilation.
const MAX_TRIALS: usize = 24;

/// A change to a spec, and how to say it.
struct Trial {
    words: String,
    spec: Spec,
}

/// How many operators of each dear or cheap kind a plan has.
fn census(plan: &Plan) -> [(&'static str, usize); 5] {
    let (secure, all) = (plan.program.secure_nodes(), plan.program.nodes());
    let count = |rels: &[Rel], wanted: &dyn Fn(&Rel) -> bool| rels.iter().filter(|rel| wanted(rel)).count();
    let (is_join, is_aggregate) = (
        |rel: &Rel| matches!(rel.operator(), Operator::Join(_)),
        |rel: &Rel| matches!(rel.operator(), Operator::Aggregate { .. }),
    );
    let is_viewed = |rel: &Rel| rel.tactic().viewer().is_some();
    let is_product = |rel: &Rel| matches!(rel.operator(), Operator::Join(join) if join.method == Method::Product);
    [
        ("a join would be hybrid", count(&secure, &|rel| is_join(rel) && is_viewed(rel))),
        ("an aggregate would be hybrid", count(&secure, &|rel| is_aggregate(rel) && is_viewed(rel))),
        (
            "a sort would be done in the clear",
            count(&secure, &|rel| !is_join(rel) && !is_aggregate(rel) && is_viewed(rel)),
        ),
        ("a join would need no Cartesian product", usize::MAX - count(&secure, &is_product)),
        ("the owners would aggregate their own rows first", count(&all, &is_aggregate) - count(&secure, &is_aggregate)),
    ]
}

/// The spec with each of these columns changed, and the names of those that `change` says it did change.
fn with_columns(
    spec: &Spec,
    names: &Sources,
    mut change: impl FnMut(&mut crate::Table, usize) -> bool,
) -> (Spec, String) {
    let (mut spec, mut changed) = (spec.clone(), Vec::new());
    for table in spec.tables.iter_mut().map(Arc::make_mut) {
        for at in 0..table.columns.len() {
            let name = table.qualified(at);
            changed.extend((names.contains(&name) && change(table, at)).then_some(name));
        }
    }
    (spec, changed.join(" and "))
}

fn trials(plan: &Plan, lineage: &Lineage, rel: &Rel) -> Vec<Trial> {
    let (spec, sides) = (&plan.spec, rel.inputs().iter().zip(rel.operator().sorts_by()));
    let keys: Vec<Sources> = sides.map(|(input, keys)| lineage.values(input, keys)).collect();
    let (all_keys, mut trials) = (keys.iter().flatten().cloned().collect(), Vec::new());
    // A recipient learns the most as it is.
    let party = spec
        .outputs
        .iter()
        .flat_map(|output| &output.to)
        .chain(&spec.parties)
        .find(|party| spec.compute.as_ref().is_none_or(|compute| compute.contains(party)));
    // A match costs no more than a hybrid operator, and shows nobody a key.
    let is_matched = rel.tactic().sorting == Sorting::Matched;
    if let Some(party) = plan.program.trusted().as_ref().or(party).filter(|_| !is_matched) {
        let (spec, names) = with_columns(spec, &all_keys, |table, at| {
            let column = &mut table.columns[at];
            let is_new = !column.public && !column.trust.contains(party) && table.owners != [party.as_str()];
            column.trust.extend(is_new.then(|| party.clone()));
            is_new
        });
        trials.extend((!names.is_empty()).then(|| Trial { words: format!("{names} trusted {party}"), spec }));
    }
    let unwilling = &rel.owners() - &spec.reveal_sizes;
    if !unwilling.is_empty() {
        let words =
            format!("`revealSizes` listed {}", Vec::from_iter(unwilling.iter().map(String::as_str)).join(" and "));
        trials.push(Trial { words, spec: Spec { reveal_sizes: &spec.reveal_sizes | &unwilling, ..spec.clone() } });
    }
    let is_product = matches!(rel.operator(), Operator::Join(join) if join.method == Method::Product);
    if is_product && spec.version.has(crate::Change::BoundedPairs) {
        trials.push(Trial { words: "`maxPairs` were set".into(), spec: Spec { max_pairs: Some(1), ..spec.clone() } });
    }
    for side in keys.iter().filter(|side| is_product && side.len() == 1) {
        let (spec, name) = with_columns(spec, side, |table, at| {
            table.keys.push(vec![at]);
            true
        });
        trials.push(Trial { words: format!("{name} were `unique`"), spec });
    }
    trials
}

pub(super) fn hints(plan: &Plan) -> Vec<String> {
    let (secure, before, mut tried) = (plan.program.secure_nodes(), census(plan), BTreeSet::new());
    let lineage = Lineage::of(&plan.program);
    let sorts = |rel: &&Rel| {
        matches!(rel.tactic().sorting, Sorting::Secret | Sorting::Merged | Sorting::Matched)
            && rel.operator().has_sort_keys()
    };
    let all = secure
        .iter()
        .filter(sorts)
        .flat_map(|rel| trials(plan, &lineage, rel))
        .filter(|trial| tried.insert(trial.words.clone()));
    let hint = |trial: Trial| {
        let after = census(&crate::on_a_large_stack(|| crate::run_passes(trial.spec, &plan.options)).ok()?);
        let gains: Vec<&str> =
            before.iter().zip(after).filter(|(before, after)| after.1 > before.1).map(|(_, (gain, _))| gain).collect();
        (!gains.is_empty()).then(|| format!("If {}, {}.", trial.words, gains.join(" and ")))
    };
    all.take(MAX_TRIALS).filter_map(hint).collect()
}
