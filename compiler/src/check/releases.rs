//! Holds a plan to its tables' `protect` and its outputs' `noise`, after every rule. `people` has proved that what is
//! below each release keeps people apart. This proves that nothing has gone around one, or been added to one.

use std::collections::{BTreeSet, HashMap};

use conclave_crds::{OutputSpec, ProtectedUse};
use conclave_exact::laplace::{Draws, Ratio};

use super::{Checked, Checker, Findings, Sources, joined};
use crate::error::{Result, refuse};
use crate::plan::{Guard, Noise, Operator, Output, Program, Rel, nodes};
use crate::spec::{Spec, spend};
use crate::sql::Released;
use crate::{Cause, CompileError, DisclosureKind, Table, WarningKind};

/// For each of these operators, the protected tables whose rows get to it with no release.
fn exposed(all: &[Rel]) -> HashMap<&Rel, BTreeSet<&String>> {
    let mut exposed: HashMap<&Rel, BTreeSet<&String>> = HashMap::new();
    for rel in all {
        let tables = match rel.operator() {
            Operator::Scan { table, .. } => table.protect.iter().map(|_| &table.name).collect(),
            Operator::Release(_) => BTreeSet::new(),
            _ => rel.inputs().iter().flat_map(|input| exposed[input].clone()).collect(),
        };
        exposed.insert(rel, tables);
    }
    exposed
}

/// The ε and the δ that one release spends.
fn spent(noise: &Noise) -> Checked<[Ratio; 2]> {
    let each = noise.totals.iter().map(|total| total.scale.epsilon(&(&total.magnitude * noise.groups)));
    let epsilon = each.fold(Ratio::new(0, 1), |sum, epsilon| sum.plus(&epsilon));
    let Some(selection) = &noise.selection else { return Ok([epsilon, Ratio::new(0, 1)]) };
    if selection.least <= noise.totals[selection.total].scale.reach(noise.draws, &selection.chance) {
        return Err("a group of one person would be chosen too often".into());
    }
    Ok([epsilon, selection.chance.times(noise.groups)])
}

impl Checker<'_> {
    pub(super) fn releases(&self, output: &Output, declared: &OutputSpec) -> Checked<()> {
        let guarded = Vec::from_iter(self.spec.tables.iter().filter(|table| table.is_guarded_in(declared)));
        if guarded.is_empty() {
            return Ok(());
        }
        let (all, name) = (nodes([&output.rel]), &output.name);
        let exposed = exposed(&all);
        let tables_at = |rel: &Rel| Vec::from_iter(guarded.iter().filter(|table| exposed[rel].contains(&table.name)));
        let leaving = all.iter().filter(|rel| *rel.operator() == Operator::Open).chain([&output.rel]);
        if let Some(table) = leaving.flat_map(tables_at).next() {
            return Err(format!("rows of {} would get to `{name}` with no release", table.name));
        }
        let is_a_release = |rel: &Rel| matches!(rel.operator(), Operator::Release(_));
        let mut total = [Ratio::new(0, 1), Ratio::new(0, 1)];
        for rel in &all {
            let release = match rel.operator() {
                Operator::Share(owners) if owners.len() > 1 && nodes([rel]).iter().any(is_a_release) => {
                    return Err(format!("each owner would make a release of its own for `{name}`"));
                }
                Operator::Release(release) => release,
                _ => continue,
            };
            let needs_a_threshold = tables_at(rel.input()).iter().any(|table| table.min_group_size().is_some());
            let is_guarded = match &release.guard {
                Guard::Noise(_) => declared.noise.is_some() && !needs_a_threshold,
                Guard::Threshold => declared.noise.is_none(),
                Guard::Aggregates => declared.noise.is_none() && !needs_a_threshold,
            };
            if !is_guarded || nodes([rel.input()]).iter().any(is_a_release) {
                return Err(format!("a release for `{name}` would lack its guard, or be made of another"));
            }
            if let Some([epsilon, delta]) = release.noise().map(spent).transpose()? {
                total = [total[0].plus(&epsilon), total[1].plus(&delta)];
            }
        }
        let Some(noise) = &declared.noise else { return Ok(()) };
        let granted = spend(noise).map_err(|error| error.to_string())?;
        if !total[0].is_at_most(&granted[0]) || !total[1].is_at_most(&granted[1]) {
            return Err(format!("the releases for `{name}` would spend more than its `noise` states"));
        }
        Ok(())
    }

    /// Notes in each result's entry how it uses protected tables.
    pub(super) fn protected_uses(&mut self, program: &Program, released: &[Released]) -> Checked<()> {
        if program.secure_nodes().iter().filter_map(Rel::noise).any(|noise| noise.draws != Draws::Two) {
            return Err("one computing party would know all the noise".into());
        }
        for (output, released) in program.outputs.iter().zip(released) {
            let because = format!("`to` of output `{}`", output.name);
            let mut entries = self.found.disclosures.iter_mut();
            let entry = entries.find(|entry| entry.kind == DisclosureKind::Result && entry.because == because);
            entry.ok_or("a result is not listed")?.protected =
                Vec::from_iter(released.uses.iter().map(|(table, used)| ProtectedUse {
                    output: output.name.clone(),
                    table: table.clone(),
                    needs: used.needs.clone(),
                }));
            let has_a_threshold =
                |name: &&String| self.spec.table(name).is_some_and(|table| table.min_group_size().is_some());
            let tables = Vec::from_iter(released.uses.keys().filter(has_a_threshold));
            if !tables.is_empty() {
                let what = format!(
                    "the result `{}` may lack groups, and have NULL for aggregates, that are of too few people in {}",
                    output.name,
                    joined(tables, " or ")
                );
                self.warn(WarningKind::SmallGroups, Sources::new(), what);
            }
        }
        Ok(())
    }
}

/// Refuses what would go around the releases that the SQL has, whatever the plan.
pub(crate) fn refuse_other_ways_out(spec: &Spec, released: &[Released]) -> Result<()> {
    for table in &spec.tables {
        let uses =
            spec.outputs.iter().zip(released).filter_map(|(output, own)| Some((output, own.uses.get(&table.name)?)));
        if uses.clone().any(|(output, _)| output.noise.is_some()) {
            spec.refuse_exact_views(table, "`noise` is to hide")?;
        }
        if table.pad_rows_to.is_some() {
            spec.refuse_exact_views(table, "would undo its `padRowsTo`")?;
        }
        let strangers =
            spec.parties.iter().filter(|party| table.min_group_size().is_some() && table.owners != [party.as_str()]);
        for party in strangers {
            let own = uses.clone().filter(|(output, _)| output.to.contains(party));
            if let Some((output, spot)) =
                own.flat_map(|(output, used)| used.releases.iter().map(move |spot| (output, spot))).nth(1)
            {
                let message = format!(
                    "{party} would get two aggregations of {}, and their difference could be of fewer people than its \
                     `minGroupSize`; aggregate it once, in a WITH query, and compute the rest from those groups, or use \
                     `noise`",
                    table.name
                );
                return Err(CompileError::new(message).at(|| *spot).in_output(&output.name, &output.sql));
            }
        }
    }
    Ok(())
}

/// Refuses a plan whose failure can depend on protected rows that have not been released: every party would hear an
/// exact answer to a question of the author's choice.
pub(crate) fn refuse_exact_failures(spec: &Spec, program: &Program, found: &Findings) -> Result<()> {
    let all = program.nodes();
    let exposed = exposed(&all);
    for (number, failure) in found.disclosures.iter().enumerate() {
        let Some(way_out) = failure.cause.and_then(Cause::way_out) else { continue };
        let is_of_pairs = failure.cause == Some(Cause::Check) && spec.null_on_error;
        let way_out = if is_of_pairs { "aggregate each table by its join key before the joins" } else { way_out };
        let mut places = found.permits.iter().filter(|(_, entry)| *entry == number).map(|(rel, _)| rel).peekable();
        let is_read = |table: &Table| (0..table.columns.len()).any(|at| failure.columns.contains(&table.qualified(at)));
        let table = match places.peek() {
            Some(_) => places.find_map(|rel| exposed.get(rel)?.first().copied()),
            None => spec.tables.iter().find(|table| table.protect.is_some() && is_read(table)).map(|table| &table.name),
        };
        if let Some(table) = table {
            refuse!(
                "every party would learn {}, which could be aimed at one person in {table}; {way_out}",
                failure.what
            );
        }
    }
    Ok(())
}
