//! The row counts that depend on data, and who has agreed to their being known. Each has an entry of its own.

use std::collections::BTreeSet;

use super::{Checked, Checker, Sources, joined};
use crate::explain::{join_name, rows_of};
use crate::plan::{JoinKind, Method, Operator, Output, Rel, Size, Viewer};
use crate::{Cause, Change, Disclosure, DisclosureKind};

/// Whether the number of rows follows from the row counts of the tables that are read, and from public keys.
fn has_public_size(rel: &Rel) -> bool {
    match rel.operator() {
        Operator::Unit | Operator::Series { .. } => true,
        Operator::Scan { table, .. } => table.pad_rows_to.is_none(),
        Operator::Release(release) => release.keeps_every_row() && has_public_size(rel.input()),
        Operator::Aggregate { keys, .. } if keys.is_empty() => true,
        Operator::Map(_)
        | Operator::Window { .. }
        | Operator::Sort { .. }
        | Operator::Union(_)
        | Operator::Slice { .. } => rel.inputs().iter().all(has_public_size),
        Operator::Join(join) if matches!(join.kind, JoinKind::Mark(_)) => has_public_size(rel.input()),
        _ => false,
    }
}

/// Whether handing `local` over at this size tells of its owner's data.
fn tells(local: &Rel, size: Size) -> bool {
    size == Size::Revealed || size == Size::Public && !has_public_size(local)
}

impl Checker<'_> {
    /// The line of the spec by which these owners agree.
    fn consent<'o>(&self, owners: impl IntoIterator<Item = &'o String> + Copy) -> Checked<String> {
        match owners.into_iter().find(|owner| !self.spec.reveal_sizes.contains(*owner)) {
            Some(owner) => Err(format!("a row count would tell of {owner}'s data, and `revealSizes` does not list it")),
            None => Ok(format!("`revealSizes` lists {}", joined(owners, ", "))),
        }
    }

    /// Tells all others how many rows of `rel` one owner has.
    fn owners_count(&mut self, rel: &Rel, owner: &String, what: String, because: String) {
        let to = self.spec.parties.iter().filter(|party| *party != owner).cloned().collect();
        let entry = self.entry(DisclosureKind::RowCount, self.lineage.shown(rel, []), what, because);
        self.permit(rel, Disclosure { to, owners: vec![owner.clone()], ..entry });
    }

    /// The columns that decide how many pairs of rows have equal keys in a join.
    fn deciding_pairs(&self, join: &Rel) -> Sources {
        let sides = join.inputs().iter().zip(join.operator().sorts_by());
        sides.flat_map(|(input, keys)| self.lineage.shown(input, keys)).collect()
    }

    /// A join that is padded to `maxPairs` tells one bit of its count, by failing. `how` says how that is opened.
    pub(super) fn too_many_pairs(&mut self, rel: &Rel, how: &str) {
        let Operator::Join(join) = rel.operator() else { return };
        let Some(failure) = join.failure() else { return };
        let place = join_name(self.ids, rel);
        let what = format!("whether more pairs of rows than `maxPairs` have equal keys in {place}{how}");
        self.permit(rel, self.failure(Cause::Pairs, self.deciding_pairs(rel), what, "`maxPairs` is set"));
        self.found.checks.add_under_mpc(failure, Some(place));
    }

    /// The counts that an operator under MPC reveals.
    pub(super) fn sizes(&mut self, rel: &Rel) -> Checked<()> {
        match rel.operator() {
            Operator::Share(owners) => {
                self.local(rel.input(), &owners.iter().map(|(owner, _)| owner).collect())?;
                for (owner, _) in owners.iter().filter(|(_, size)| tells(rel.input(), *size)) {
                    let what = format!("how many {} there are at {owner}", rows_of(self.ids, rel.input()));
                    self.owners_count(rel, owner, what, self.consent([owner])?);
                }
            }
            Operator::Join(join)
                if join.method == Method::Expand && rel.tactic().viewer() != Some(&Viewer::Everyone) =>
            {
                let owners: BTreeSet<String> = self.owners_of(rel).into_iter().flatten().cloned().collect();
                let what = format!("how many pairs of rows have equal keys in {}", join_name(self.ids, rel));
                let entry =
                    self.entry(DisclosureKind::RowCount, self.deciding_pairs(rel), what, self.consent(&owners)?);
                self.permit(rel, entry);
            }
            _ => {}
        }
        Ok(())
    }

    /// The bytes of a result that one owner sends are there for anyone on the network to count.
    pub(super) fn result_size(&mut self, output: &Output) -> Checked<()> {
        let Some(sender) = output.sent_by() else { return Ok(()) };
        if !tells(&output.rel, output.size.unwrap_or(Size::Public)) || output.rel.tables().is_empty() {
            return Ok(());
        }
        let because = if self.spec.version.has(Change::PaddedResults) {
            self.consent([sender])?
        } else {
            "plan version 1 does not pad it".into()
        };
        let what = format!(
            "how many rows the result `{}` has, from the bytes that {sender} sends, as does anyone who watches the \
             network",
            output.name
        );
        self.owners_count(&output.rel, sender, what, because);
        Ok(())
    }

    /// Tells apart the entries of row counts that read the same.
    pub(super) fn number_row_counts(&mut self) {
        let all = &mut self.found.disclosures;
        let words = Vec::from_iter(all.iter().map(|entry| entry.what.clone()));
        for (at, entry) in all.iter_mut().enumerate().filter(|(_, entry)| entry.kind == DisclosureKind::RowCount) {
            let alike = |words: &[String]| words.iter().filter(|other| **other == entry.what).count();
            let (number, count) = (alike(&words[..=at]), alike(&words));
            if count > 1 {
                entry.what += &format!(" (number {number} of {count} such counts)");
            }
        }
    }
}
