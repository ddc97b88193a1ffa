//! Runs one plan on two data sets. Whatever tells the runs apart must be listed, with a column in which the data differ.
//!
//! Three things are shown: how the run ends and what everyone is told of that, what each party sees in the joint stage,
//! and how many bytes each link carries.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use anyhow::{Result, bail, ensure};
use conclave_compiler::{Cause, Change, Disclosure, DisclosureKind, Plan, Role};
use conclave_crds::TableSpec;
use conclave_job::{Failure, FailureKind};

use crate::{Outcome, World};

/// A long sort's traffic is random. So many runs on each data set fall wholly apart by chance once in 3·10⁸ times.
const MOST_RUNS: usize = 16;

/// Tables, each with the CSV that is dealt out to its owners.
pub type Contents<'a> = Vec<(&'a TableSpec, String)>;

/// A plan, and two data sets with the same row counts.
pub struct Neighbours<'a> {
    pub world: &'a World,
    pub plan: &'a Plan,
    /// What the plan is said to disclose.
    pub disclosures: &'a [Disclosure],
    pub data: [Contents<'a>; 2],
    /// The columns in which they differ, as `table.column`.
    pub changed: BTreeSet<String>,
}

/// Each sight's disclosure and its rows, which came in random order.
type Seen = Vec<(Option<usize>, Vec<Vec<u64>>)>;

fn seen(outcome: &Outcome, party: &str) -> Seen {
    let sights = outcome.sights.get(party).into_iter().flatten();
    let mut seen: Seen = sights.map(|sight| (sight.entry, sight.rows.clone())).collect();
    seen.iter_mut().filter(|(entry, _)| entry.is_some()).for_each(|(_, rows)| rows.sort());
    seen
}

/// Whether an entry is of something that a party sees in the joint stage.
pub(super) fn is_seen_by(entry: &Disclosure, party: &String) -> bool {
    matches!(entry.kind, DisclosureKind::Values | DisclosureKind::RowCount) && entry.to.contains(party)
}

/// Whether an entry is of a row count, or of values that all these parties see. Only those may size a message.
pub(super) fn shapes_traffic<'p>(entry: &Disclosure, mut parties: impl Iterator<Item = &'p String>) -> bool {
    entry.kind == DisclosureKind::RowCount || parties.all(|party| is_seen_by(entry, party))
}

/// What everyone is told of each party's failure. A lost link is only the echo of one.
fn told(outcome: &Outcome) -> BTreeMap<&String, Failure> {
    let faults = outcome.faults.iter().filter(|(_, fault)| fault.kind() != FailureKind::LinkLost);
    faults.map(|(party, fault)| (party, fault.public())).collect()
}

/// How far a run got.
fn reach(outcome: &Outcome) -> usize {
    let roles = [Role::Prepare, Role::Compute, Role::Deliver];
    roles.iter().position(|role| outcome.failed_in == Some(*role)).unwrap_or(roles.len())
}

/// The fewest and the most bytes that a link carried in some runs.
fn bytes(runs: &[&Outcome], link: &(String, String)) -> RangeInclusive<usize> {
    let totals = || runs.iter().map(|run| run.traffic.get(link).into_iter().flatten().sum::<usize>());
    totals().min().unwrap_or(0)..=totals().max().unwrap_or(0)
}

impl Neighbours<'_> {
    /// Runs the plan on the first or the second data set.
    pub fn run(&self, which: usize) -> Result<Outcome> {
        self.data[which].iter().try_for_each(|(table, csv)| self.world.deal(&table.owners, &table.name, csv))?;
        Ok(self.world.run(self.plan)?)
    }

    /// Holds a run on each data set against the disclosures. True if they ended alike.
    pub fn compare(&self, first: &Outcome, second: &Outcome) -> Result<bool> {
        if let Some(fault) =
            [first, second].iter().flat_map(|run| run.faults.values()).find(|f| f.kind() == FailureKind::Internal)
        {
            bail!("{}", fault.private());
        }
        if told(first) != told(second) {
            return self.endings(first, second).map(|()| false);
        }
        for party in first.sights.keys().filter(|party| !self.lists(|entry| is_seen_by(entry, party))) {
            ensure!(seen(first, party) == seen(second, party), "what {party} is shown depends on {:?}", self.changed);
        }
        if !self.lists(|entry| shapes_traffic(entry, first.sights.keys())) {
            self.traffic(first, second)?;
        }
        Ok(true)
    }

    /// Whether such an entry has a column that was changed.
    pub fn lists(&self, counts: impl Fn(&Disclosure) -> bool) -> bool {
        self.disclosures
            .iter()
            .any(|entry| counts(entry) && entry.columns.iter().any(|name| self.changed.contains(name)))
    }

    /// One failure hides those of later stages, and the others of its own process. So it is the first that must be
    /// listed, at each party.
    fn endings(&self, first: &Outcome, second: &Outcome) -> Result<()> {
        let earliest = reach(first).min(reach(second));
        let [first, second] =
            [first, second].map(|run| if reach(run) == earliest { told(run) } else { BTreeMap::new() });
        for party in first.keys().chain(second.keys()).filter(|party| first.get(*party) != second.get(*party)) {
            let failures = Vec::from_iter([&first, &second].into_iter().filter_map(|run| run.get(*party)));
            ensure!(
                failures.iter().any(|failure| self.explains(failure)),
                "whether {party} fails with {failures:?} depends on {:?}",
                self.changed
            );
            let are_both_checks =
                failures.iter().filter(|failure| failure.kind == FailureKind::CheckFailed).count() == 2;
            let may_tell_which = !self.plan.has(Change::OneFailureBit) && earliest == 1;
            ensure!(!are_both_checks || may_tell_which, "{party} tells which check failed: {failures:?}");
        }
        Ok(())
    }

    /// Whether the disclosures say that a changed column can bring this failure about.
    fn explains(&self, failure: &Failure) -> bool {
        let has_cause = |causes: &[Cause]| self.lists(|entry| entry.cause.is_some_and(|cause| causes.contains(&cause)));
        match failure.kind {
            FailureKind::CheckFailed => has_cause(&[Cause::Check, Cause::Pairs, Cause::UniqueAcrossOwners]),
            // A declaration is only about its own columns.
            FailureKind::InvalidData => {
                self.changed.iter().any(|name| failure.message.contains(name))
                    && has_cause(&[Cause::Declaration, Cause::UniqueAcrossOwners])
            }
            _ => has_cause(&[Cause::Work]),
        }
    }

    /// Plays both runs again until no link's traffic tells them apart.
    fn traffic(&self, first: &Outcome, second: &Outcome) -> Result<()> {
        let (links, mut again) = (Vec::from_iter(first.traffic.keys().chain(second.traffic.keys())), [vec![], vec![]]);
        loop {
            let runs = [0, 1].map(|which| Vec::from_iter(again[which].iter().chain([[first, second][which]])));
            let ranges = links.iter().map(|link| (link, bytes(&runs[0], link), bytes(&runs[1], link)));
            let mut apart = ranges.filter(|(_, a, b)| a.end() < b.start() || b.end() < a.start());
            let Some(((from, to), a, b)) = apart.next() else { return Ok(()) };
            ensure!(runs[0].len() < MOST_RUNS, "{from} sends {to} {a:?} or {b:?} bytes, by {:?}", self.changed);
            again[0].push(self.run(0)?);
            again[1].push(self.run(1)?);
        }
    }
}
