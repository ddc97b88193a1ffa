//! Works out from the spec and the plan alone who learns what, and refuses a plan that tells anyone more than the
//! spec allows. It uses none of the rules' reasoning, so that a fault in one is caught here.

mod lineage;

use std::collections::BTreeSet;

use self::lineage::Lineage;
use crate::plan::{Ids, JoinKind, Method, Operator, Output, Program, Rel, Size, nodes};
use crate::spec::Spec;
use crate::{Disclosure, DisclosureKind};

/// What is wrong with a plan.
type Checked<T> = Result<T, String>;

struct Checker<'a> {
    spec: &'a Spec,
    ids: &'a Ids,
    lineage: Lineage,
    found: Vec<Disclosure>,
}

pub(crate) fn disclosures(spec: &Spec, program: &Program, ids: &Ids) -> Checked<Vec<Disclosure>> {
    let mut checker = Checker { spec, ids, lineage: Lineage::of(program), found: Vec::new() };
    if program.outputs.len() != spec.outputs.len() {
        return Err("the plan's outputs are not the spec's".into());
    }
    program.outputs.iter().try_for_each(|output| checker.output(output))?;
    program.secure_nodes().iter().try_for_each(|rel| checker.secure(rel))?;
    checker.failures(program);
    Ok(checker.found)
}

/// Whether the number of rows follows from the row counts of the tables that are read.
fn has_public_size(rel: &Rel) -> bool {
    match rel.operator() {
        Operator::Unit | Operator::Scan { .. } => true,
        Operator::Aggregate { keys, .. } if keys.is_empty() => true,
        Operator::Map(_) | Operator::Window { .. } | Operator::Sort { .. } | Operator::Union(_) => {
            rel.inputs().iter().all(has_public_size)
        }
        Operator::Join(join) if matches!(join.kind, JoinKind::Mark(_)) => has_public_size(rel.input()),
        _ => false,
    }
}

impl Checker<'_> {
    fn tell(
        &mut self,
        kind: DisclosureKind,
        to: Vec<String>,
        columns: BTreeSet<String>,
        what: String,
        because: String,
    ) {
        let disclosure = Disclosure { kind, to, columns: columns.into_iter().collect(), what, because };
        if !self.found.contains(&disclosure) {
            self.found.push(disclosure);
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
        let scans = self.owners_of(rel);
        if nodes([rel]).iter().any(Rel::is_share)
            || scans.iter().any(|owners| owners != parties)
            || parties.len() > 1 && scans.len() != 1
        {
            return Err(format!("{parties:?} would compute in the clear on rows that are not their own"));
        }
        Ok(())
    }

    fn output(&mut self, output: &Output) -> Checked<()> {
        if !self.spec.outputs.iter().any(|declared| declared.name == output.name && declared.to == output.to) {
            return Err(format!("the result `{}` would go to others than the spec names", output.name));
        }
        if let Some(sender) = &output.sender {
            self.local(&output.rel, &[sender].into())?;
        }
        let columns =
            &self.lineage.values(output.columns.iter().map(|column| column.id)) | self.lineage.rows(&output.rel);
        let names: Vec<&str> = output.columns.iter().map(|column| column.name.as_str()).collect();
        let what = format!("the result `{}` ({}), and so how many rows it has", output.name, names.join(", "));
        self.tell(
            DisclosureKind::Result,
            output.to.clone(),
            columns,
            what,
            format!("`to` of output `{}`", output.name),
        );
        Ok(())
    }

    fn consent(&self, owner: &String) -> Checked<()> {
        if self.spec.reveal_sizes.contains(owner) {
            Ok(())
        } else {
            Err(format!("a row count would tell of {owner}'s data, and `revealSizes` does not list it"))
        }
    }

    fn secure(&mut self, rel: &Rel) -> Checked<()> {
        match rel.operator() {
            Operator::Scan { table, .. } => return Err(format!("`{}` would be read without being shared", table.name)),
            Operator::Share(owners) => {
                self.local(rel.input(), &owners.iter().map(|(owner, _)| owner).collect())?;
                for (owner, size) in owners {
                    if *size == Size::Revealed || *size == Size::Public && !has_public_size(rel.input()) {
                        self.consent(owner)?;
                        let to = self.spec.parties.iter().filter(|party| *party != owner).cloned().collect();
                        let what = format!("how many {} {owner} has", crate::explain::rows_of(self.ids, rel.input()));
                        self.tell(
                            DisclosureKind::RowCount,
                            to,
                            self.lineage.rows(rel).clone(),
                            what,
                            format!("`revealSizes` lists {owner}"),
                        );
                    }
                }
            }
            Operator::Join(join) if join.method == Method::Expand => {
                let owners: BTreeSet<String> = self.owners_of(rel).into_iter().flatten().cloned().collect();
                owners.iter().try_for_each(|owner| self.consent(owner))?;
                let what =
                    format!("how many pairs of rows have equal keys in {}", crate::explain::join_name(self.ids, rel));
                let because = format!("`revealSizes` lists {}", Vec::from_iter(owners).join(", "));
                self.tell(
                    DisclosureKind::RowCount,
                    self.spec.parties.clone(),
                    self.lineage.rows(rel).clone(),
                    what,
                    because,
                );
            }
            _ => {}
        }
        Ok(())
    }

    /// A run that fails does so at every party, wherever the check was made.
    fn failures(&mut self, program: &Program) {
        let everyone = || self.spec.parties.clone();
        for unique in program.uniques.iter().filter(|unique| unique.table.owners.len() > 1) {
            let what = format!("whether a value of {} occurs twice", unique.names.join(", "));
            self.tell(
                DisclosureKind::Failure,
                everyone(),
                unique.names.iter().cloned().collect(),
                what,
                format!("`unique` or `keys` of table `{}`", unique.table.name),
            );
        }
        for rel in program.nodes() {
            for part in rel.operator().expressions().into_iter().flat_map(|expr| expr.parts()) {
                let Some(failure) = part.failure() else { continue };
                let what =
                    format!("whether the run fails at {} ({failure})", crate::explain::expression(self.ids, part));
                self.tell(
                    DisclosureKind::Failure,
                    everyone(),
                    self.lineage.values(part.columns()),
                    what,
                    "the columns' declared ranges do not rule it out".into(),
                );
            }
        }
    }
}
