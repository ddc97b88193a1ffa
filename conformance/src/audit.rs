//! Finds all that each party was shown in a run in the plan's disclosures.
//!
//! It is not enough that each sight names a disclosure. The run is played again with every column changed that the
//! party's disclosures do not list, and the party must be shown just the same.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use conclave_compiler::{DisclosureKind, Plan};
use conclave_crds::TableSpec;
use conclave_runtime::results;

use crate::{Outcome, World};

/// Each sight's disclosure and its rows, which came in random order.
type Seen = Vec<(Option<usize>, Vec<Vec<u64>>)>;

fn seen(outcome: &Outcome, party: &str) -> Seen {
    let sights = outcome.sights.get(party).into_iter().flatten();
    let mut seen: Seen = sights.map(|sight| (sight.entry, sight.rows.clone())).collect();
    seen.iter_mut().filter(|(entry, _)| entry.is_some()).for_each(|(_, rows)| rows.sort());
    seen
}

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

/// Audits a run that succeeded on these tables, dealt out to their owners in `world`.
pub fn audit(world: &World, plan: &Plan, tables: &[(&TableSpec, &str)], outcome: &Outcome) -> Result<()> {
    let (disclosures, mut reruns) = (&plan.outline().disclosures, Vec::<(BTreeSet<&String>, Outcome)>::new());
    for (party, sights) in &outcome.sights {
        let allowed = |entry: usize| disclosures[entry].to.contains(party);
        ensure!(
            sights.iter().filter_map(|sight| sight.entry).all(allowed),
            "{party} was shown what is another's to see"
        );
        let own = disclosures.iter().filter(|disclosure| disclosure.to.contains(party));
        let own = own.filter(|disclosure| matches!(disclosure.kind, DisclosureKind::Values | DisclosureKind::RowCount));
        let known: BTreeSet<&String> = own.flat_map(|disclosure| &disclosure.columns).collect();
        if reruns.iter().all(|(columns, _)| *columns != known) {
            for (table, csv) in tables {
                world.deal(&table.owners, &table.name, &changed(table, csv, &known)?)?;
            }
            reruns.push((known.clone(), world.run(plan)?));
        }
        // Whether a check fails is a disclosure of its own.
        for (_, rerun) in reruns.iter().filter(|(columns, rerun)| *columns == known && rerun.faults.is_empty()) {
            ensure!(
                seen(outcome, party) == seen(rerun, party),
                "what {party} was shown depends on more than {known:?}"
            );
        }
    }
    tables.iter().try_for_each(|(table, csv)| Ok(world.deal(&table.owners, &table.name, csv)?))
}
