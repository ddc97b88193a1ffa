//! The passes that every plan goes through, whichever rules are on.

mod aggregate_before_join;
mod choose_methods;
mod count_distinct;
mod group_before_look_up;
mod inline;
mod one_partner;
mod order_joins;
mod place_filters;
mod prune;
mod share_work;
mod single_rows;
mod sink;
mod split_alternatives;
mod test_extremes;

use std::collections::BTreeSet;

use conclave_exact::laplace::Draws;

pub(crate) use self::prune::prune;
pub(crate) use self::sink::{Sink, sink};
use crate::error::Result;
use crate::plan::{Function, Guard, Ids, Operator, Program, Rel, Release, Rewrite, Size, Unique, nodes};
use crate::spec::Spec;
use crate::{Change, CompileError, Table};

/// From the plan as it was written to one worth running, still as if all data were in one database.
pub(crate) fn simplify(program: Program, spec: &Spec, ids: &mut Ids) -> Program {
    let placed = place_filters::place_filters(&inline::inline(&program, ids), ids);
    let mut program = share_work::share_work(&avoid_pairs(&placed, spec, ids));
    // A pass may rest on a key and then have no more use for its columns. That key must still be checked.
    let relied_on = if spec.version.has(Change::FewerPairs) { &placed } else { &program };
    let read = prune(&Program { only_checked: BTreeSet::new(), ..relied_on.clone() });
    let still_read = prune(&Program { only_checked: BTreeSet::new(), ..program.clone() });
    let tables: Vec<_> = read.roots().flat_map(Rel::tables).collect();
    let mut seen = BTreeSet::new();
    for table in tables.iter().filter(|table| seen.insert(&table.name)) {
        // A release rests on what is declared of the unit, even if that leaves it no need to read the column.
        let columns = &read.columns_read(table).unwrap_or_default() | &table.unit().into_iter().collect();
        program.only_checked.extend(table.unit().map(|unit| (table.name.clone(), unit)));
        let computed_on = still_read.columns_read(table).unwrap_or_default();
        program.only_checked.retain(|(name, position)| *name != table.name || !computed_on.contains(position));
        let keys = table.keys.iter().filter(|key| key.iter().all(|position| columns.contains(position)));
        program.uniques.extend(keys.map(|key| unique(table, key, ids)));
    }
    program
}

/// Rewrites the joins with duplicates on both sides whose pairs need not be listed, and the steps of a release that
/// need no sort.
fn avoid_pairs(program: &Program, spec: &Spec, ids: &mut Ids) -> Program {
    type Pass<'a> = &'a dyn Fn(&Rel, &mut Ids) -> Option<Rel>;
    let is_new = spec.version.has(Change::FewerPairs);
    let has_releases = spec.tables.iter().any(|table| table.protect.is_some());
    let passes: [(bool, Pass); 8] = [
        (is_new, &one_partner::first_of_each_partition),
        (has_releases, &group_before_look_up::group_before_look_up),
        (has_releases, &|rel, _| single_rows::single_rows(rel)),
        (true, &aggregate_before_join::aggregate_before_join),
        (is_new, &count_distinct::count_distinct),
        (is_new, &|rel, ids| split_alternatives::split_alternatives(rel, spec, ids)),
        (true, &test_extremes::test_extremes),
        (is_new, &one_partner::exists_in_band),
    ];
    let passes = passes.iter().filter(|(is_on, _)| *is_on);
    passes.fold(program.clone(), |program, (_, pass)| program.rewrite(|rel| pass(rel, ids)))
}

/// Whether a table as it was written has a join with duplicates on both sides, and so may have more rows than any input.
pub(crate) fn multiplies(rel: &Rel, ids: &Ids) -> bool {
    nodes([&place_filters::place_in(rel, &mut ids.clone())]).iter().any(aggregate_before_join::has_duplicates)
}

fn unique(table: &std::sync::Arc<Table>, key: &[usize], ids: &mut Ids) -> Unique {
    let name = |position: usize| &table.columns[position].name;
    let columns = key.iter().map(|&position| (position, ids.fresh(name(position)))).collect();
    let names = key.iter().map(|&position| table.qualified(position)).collect();
    Unique {
        table: table.clone(),
        names,
        rel: Rel::new(Operator::Scan { table: table.clone(), columns, owner: None }, Vec::new()),
    }
}

/// The plan with all of it under MPC.
pub(crate) fn share_inputs(program: &Program) -> Program {
    program.rewrite(|rel| match rel.operator() {
        Operator::Scan { table, .. } => {
            let size = if table.pad_rows_to.is_some() { Size::Padded } else { Size::Public };
            Some(rel.then(Operator::Share(table.owners.iter().map(|owner| (owner.clone(), size)).collect())))
        }
        _ => None,
    })
}

/// The owner and the input of a share that has just one owner.
fn sole_owner(rel: &Rel) -> Option<(String, Rel)> {
    match rel.operator() {
        Operator::Share(owners) if owners.len() == 1 => Some((owners[0].0.clone(), rel.input().clone())),
        _ => None,
    }
}

/// Makes the plan one that the engines can run.
pub(crate) fn finish(program: Program, spec: &Spec, ids: &mut Ids) -> Program {
    let mut program = sink(&prune(&program), Sink::WhatMustBe, ids);
    for output in &mut program.outputs {
        let constant = output.rel.tables().is_empty().then(|| (output.to[0].clone(), output.rel.clone()));
        if let Some((sender, rel)) = constant.or_else(|| sole_owner(&output.rel)) {
            (output.sender, output.rel) = (Some(sender), rel);
        }
    }
    for unique in &mut program.uniques {
        unique.rel = sole_owner(&unique.rel).map_or_else(|| unique.rel.clone(), |(_, rel)| rel);
    }
    prune(&program.rewrite_secure(drawn_by_two).rewrite(|rel| choose_methods::choose_method(rel, spec)))
}

/// One owner's release is made for one draw, its own. If it has stayed under MPC, any computing party could be a
/// recipient, so it takes two.
fn drawn_by_two(rel: &Rel) -> Option<Rel> {
    let Operator::Release(release) = rel.operator() else { return None };
    let noise = release.noise().filter(|noise| noise.draws == Draws::One)?.clone().drawn(Draws::Two);
    Some(rel.input().then(Operator::Release(Release { guard: Guard::Noise(noise), ..release.clone() })))
}

pub(crate) fn refuse_what_has_no_circuit(program: &Program, spec: &Spec) -> Result<()> {
    let secure = program.secure_nodes();
    if let Some((function, spot)) =
        secure.iter().flat_map(|rel| rel.operator().expressions()).find_map(|expr| expr.owner_only())
    {
        let construct = format!("`{}` of values that come from several owners' rows", function.name());
        let way_out = match function {
            Function::Named("levenshtein") if spec.version.has(Change::MoreFunctions) => {
                format!("cut each to {} characters or fewer with left", Function::SHORT_TEXT)
            }
            _ => "apply it to one table's columns, before they are joined or aggregated".into(),
        };
        let error = CompileError::unsupported(construct, &way_out);
        return Err(error.at(|| spot).in_output(&spec.outputs[spot.output].name, &spec.outputs[spot.output].sql));
    }
    Ok(())
}
