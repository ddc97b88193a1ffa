//! Finds all that a run shows in the plan's disclosures.
//!
//! It is not enough that each sight names a disclosure. The run is played again with every column changed that some
//! disclosures do not list, and `neighbours` checks that what those disclosures stand for is just the same.

mod neighbours;

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use conclave_compiler::{Cause, Disclosure, Plan};
use conclave_crds::TableSpec;
use conclave_runtime::results;

pub use self::neighbours::{Contents, Neighbours};
use crate::{Outcome, World};

/// The table with other values in all columns but the `known` ones, and still true to its declaration.
fn changed(table: &TableSpec, csv: &str, known: &BTreeSet<&String>) -> Result<String> {
    let mut rows = results::read(csv.as_bytes())?;
    let (header, body) = rows.split_at_mut(1);
    for column in table.columns.iter().filter(|column| !known.contains(&format!("{}.{}", table.name, column.name))) {
        let Some(at) = header[0].iter().position(|name| name.as_ref() == Some(&column.name)) else { continue };
        let mut cells: Vec<Option<String>> = body.iter().map(|row| row[at].clone()).collect();
        let is_key = column.unique || table.keys.iter().flatten().any(|name| *name == column.name);
        match cells.last().cloned() {
            _ if is_key && column.nullable => cells.fill(None),
            Some(_) if is_key => cells.rotate_left(1),
            last => cells.fill(last.flatten()),
        }
        body.iter_mut().zip(cells).for_each(|(row, cell)| row[at] = cell);
    }
    let spell = |cell: &Option<String>| {
        cell.as_ref().map_or_else(String::new, |cell| format!("\"{}\"", cell.replace('"', "\"\"")))
    };
    Ok(rows.iter().map(|row| row.iter().map(spell).collect::<Vec<_>>().join(",") + "\n").collect())
}

/// The sets of columns on which one thing that is shown may depend: a party's view, the traffic, and the outcome.
fn known_columns<'p>(plan: &'p Plan, outcome: &Outcome) -> BTreeSet<BTreeSet<&'p String>> {
    let all = &plan.outline().disclosures;
    let columns_of = |counts: &dyn Fn(&Disclosure) -> bool| {
        BTreeSet::from_iter(all.iter().filter(|entry| counts(entry)).flat_map(|entry| &entry.columns))
    };
    let views = outcome.sights.keys().map(|party| columns_of(&|entry| neighbours::is_seen_by(entry, party)));
    let traffic = columns_of(&|entry| neighbours::shapes_traffic(entry, outcome.sights.keys()));
    // No change breaks a declaration.
    let failures = columns_of(&|entry| matches!(entry.cause, Some(Cause::Check | Cause::Pairs)));
    views.chain([traffic, failures]).collect()
}

/// Audits a run on these tables, dealt out to their owners in `world`.
pub fn audit(world: &World, plan: &Plan, tables: &[(&TableSpec, &str)], outcome: &Outcome) -> Result<()> {
    let disclosures = &plan.outline().disclosures;
    for (party, sights) in &outcome.sights {
        let mut entries = sights.iter().filter_map(|sight| sight.entry);
        ensure!(
            entries.all(|entry| disclosures[entry].to.contains(party)),
            "{party} was shown what is another's to see"
        );
    }
    let first: Contents = tables.iter().map(|(table, csv)| (*table, (*csv).to_owned())).collect();
    for known in known_columns(plan, outcome) {
        let second = tables.iter().map(|(table, csv)| Ok((*table, changed(table, csv, &known)?)));
        let names =
            tables.iter().flat_map(|(table, _)| table.columns.iter().map(|c| format!("{}.{}", table.name, c.name)));
        let changed = names.filter(|name| !known.contains(name)).collect();
        let pair =
            Neighbours { world, plan, disclosures, data: [first.clone(), second.collect::<Result<_>>()?], changed };
        pair.compare(outcome, &pair.run(1)?)?;
    }
    tables.iter().try_for_each(|(table, csv)| Ok(world.deal(&table.owners, &table.name, csv)?))
}
