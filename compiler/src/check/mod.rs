//! Works out from the spec and the plan alone who learns what, and refuses a plan that tells anyone more than the
//! spec allows. It uses none of the rules' reasoning, so that a fault in one is caught here.
//!
//! - `lineage`: which input columns each value comes from.
//! - `results`, `opening`: what a recipient is shown, and what it may be shown besides its result.
//! - `sizes`: the row counts that are revealed.
//! - `views`: the values that are shown to a trusted party, or to all.
//! - `failures`, `work`: every way in which the data can fail a run. `messages` is what everyone is then told, and
//!   `steps` what an expression costs.
//! - `people`, `releases`: that protected rows leave only through one release, with its guard.
//! - `unaggregated`: the results that give single rows away.

mod failures;
mod lineage;
mod messages;
mod opening;
mod people;
mod releases;
mod results;
mod sizes;
mod steps;
#[cfg(test)]
mod tests;
mod unaggregated;
mod views;
mod work;

use std::collections::BTreeSet;

pub(crate) use self::lineage::{Lineage, Sources};
pub(crate) use self::messages::Checks;
pub(crate) use self::people::{Flow, People, Taken, unit_key};
pub(crate) use self::releases::{refuse_exact_failures, refuse_other_ways_out};
use crate::plan::{Ids, Operator, Program, Rel, nodes};
use crate::spec::Spec;
use crate::sql::Released;
use crate::{Disclosure, DisclosureKind, Table, Warning, WarningKind};

/// What is wrong with a plan.
type Checked<T> = Result<T, String>;

/// All that a plan discloses.
#[derive(Default)]
pub(crate) struct Findings {
    pub disclosures: Vec<Disclosure>,
    /// Each operator that opens something, and the number of the disclosure that says so.
    pub permits: Vec<(Rel, usize)>,
    pub checks: Checks,
    pub warnings: Vec<Warning>,
}

struct Checker<'a> {
    spec: &'a Spec,
    ids: &'a Ids,
    lineage: Lineage,
    trusted: Option<String>,
    found: Findings,
}

/// Holds a plan against its spec, and gives what it shows of results, values and row counts.
pub(crate) fn check(spec: &Spec, program: &Program, ids: &Ids) -> Checked<Findings> {
    Ok(Checker::run(spec, program, ids)?.found)
}

/// The same for a finished plan, with its failures and warnings, which no spec forbids. `pooled` is the query before
/// any rule.
pub(crate) fn list(
    spec: &Spec,
    program: &Program,
    pooled: &Program,
    released: &[Released],
    ids: &Ids,
) -> Checked<Findings> {
    let mut checker = Checker::run(spec, program, ids)?;
    checker.protected_uses(program, released)?;
    checker.number_row_counts();
    checker.unaggregated(pooled);
    checker.failures(program, pooled);
    if spec.version.number() == 1 {
        let what = "in plan version 1 an owner may still run the first release, where a query's author can learn more \
                    of that owner's rows than is listed; `allow.planVersion: 2` rules that out";
        checker.warn(WarningKind::OldVersion, Sources::new(), what.into());
    }
    Ok(checker.found)
}

fn joined<'a>(names: impl IntoIterator<Item = &'a String>, between: &str) -> String {
    Vec::from_iter(names.into_iter().map(String::as_str)).join(between)
}

impl<'a> Checker<'a> {
    fn run(spec: &'a Spec, program: &Program, ids: &'a Ids) -> Checked<Self> {
        let mut checker = Self { spec, ids, lineage: Lineage::of(program), trusted: None, found: Findings::default() };
        if program.outputs.len() != spec.outputs.len() {
            return Err("the plan's outputs are not the spec's".into());
        }
        program.outputs.iter().try_for_each(|output| checker.output(output))?;
        program
            .outputs
            .iter()
            .zip(&spec.outputs)
            .try_for_each(|(output, declared)| checker.releases(output, declared))?;
        program.nodes().iter().try_for_each(|rel| checker.slice(rel))?;
        for rel in program.secure_nodes() {
            if let Operator::Scan { table, .. } = rel.operator() {
                return Err(format!("`{}` would be read without being shared", table.name));
            }
            checker.view(&rel)?;
            checker.sizes(&rel)?;
        }
        Ok(checker)
    }

    /// The tables that have any of these columns.
    fn tables_of(&self, columns: &Sources) -> Vec<&Table> {
        let has = |table: &Table, name: &String| {
            let column = name.strip_prefix(&table.name).and_then(|rest| rest.strip_prefix('.'));
            column.is_some_and(|name| table.columns.iter().any(|column| column.name == name))
        };
        let tables = self.spec.tables.iter().map(|table| &**table);
        tables.filter(|table| columns.iter().any(|name| has(table, name))).collect()
    }

    /// An entry that tells everyone of these columns, and of all their owners' rows.
    fn entry(&self, kind: DisclosureKind, columns: Sources, what: String, because: String) -> Disclosure {
        let owners = BTreeSet::from_iter(self.tables_of(&columns).into_iter().flat_map(|table| table.owners.clone()));
        Disclosure {
            kind,
            to: self.spec.parties.clone(),
            columns: columns.into_iter().collect(),
            what,
            because,
            owners: owners.into_iter().collect(),
            cause: None,
            protected: Vec::new(),
        }
    }

    /// Lists a disclosure, and gives its number. Two row counts are two answers, however alike they read.
    fn add(&mut self, disclosure: Disclosure) -> usize {
        let all = &mut self.found.disclosures;
        let known = all.iter().position(|known| *known == disclosure && known.kind != DisclosureKind::RowCount);
        known.unwrap_or_else(|| {
            all.push(disclosure);
            all.len() - 1
        })
    }

    /// Lists a disclosure, and lets an operator make it.
    fn permit(&mut self, rel: &Rel, disclosure: Disclosure) {
        let entry = self.add(disclosure);
        self.found.permits.push((rel.clone(), entry));
    }

    fn warn(&mut self, kind: WarningKind, columns: Sources, what: String) {
        let warning = Warning { kind, columns: columns.into_iter().collect(), what };
        if !self.found.warnings.contains(&warning) {
            self.found.warnings.push(warning);
        }
    }

    /// The owners of the tables that are read, as the spec has them.
    fn owners_of(&self, rel: &Rel) -> Vec<BTreeSet<&String>> {
        let scanned = |rel: &Rel| match rel.operator() {
            Operator::Scan { table, .. } => self.spec.tables.iter().find(|declared| declared.name == table.name),
            _ => None,
        };
        nodes([rel]).iter().filter_map(scanned).map(|table| table.owners.iter().collect()).collect()
    }

    /// Checks that these parties can compute a table in the clear, each from its own rows.
    fn local(&self, rel: &Rel, parties: &BTreeSet<&String>) -> Checked<()> {
        if nodes([rel]).iter().any(Rel::is_share) || self.owners_of(rel).iter().any(|owners| owners != parties) {
            return Err(format!("{parties:?} would compute in the clear on rows that are not their own"));
        }
        Ok(())
    }
}
