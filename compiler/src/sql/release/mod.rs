//! Releases: the first aggregate over protected rows whose keys leave out the unit.
//!
//! - `owners`: carries each row's person, and whose the row is, up to the release.
//! - `threshold`: drops the groups, and blanks the aggregates, of too few people.
//! - `noise`, `calibration`, `domain`: differential privacy. They bound each person's part, split ε, and list the
//!   groups.
//!
//! [`People`] says which aggregate is a release, and what may come below it.

mod calibration;
mod domain;
mod noise;
mod owners;
mod threshold;

use std::collections::{BTreeMap, BTreeSet};

use conclave_crds::{Need, OutputSpec};

pub(super) use self::calibration::Calibration;
pub(crate) use self::calibration::Expected;
use self::noise::Part;
use self::owners::Carrier;
use super::Binder;
use super::block::{Block, Builder, Grouping, Step};
use super::scope::Bound;
use super::subtotals::Sets;
use crate::CompileError;
use crate::check::{People, Taken};
use crate::error::{Result, Spot, refuse};
use crate::plan::{Expr, Field, Guard, Id, Operator, Rel, Release};
use crate::spec::Spec;

/// What is kept while an output that may read protected tables is bound.
pub(super) struct Protection {
    pub people: People,
    carrier: Carrier,
    /// If the output has `noise`.
    pub calibration: Option<Calibration>,
    /// By table, for each that is released.
    pub uses: BTreeMap<String, Use>,
}

/// How an output uses one protected table.
#[derive(Clone, Default)]
pub(crate) struct Use {
    pub needs: Vec<Need>,
    /// Where each of its releases was written.
    pub releases: Vec<Spot>,
}

/// What a `SELECT`'s grouping is to the protected tables.
#[derive(Clone, Default)]
pub(super) enum Purpose {
    #[default]
    Unknown,
    /// It has no protected rows, or keeps each person's apart.
    Ordinary,
    Release(Vec<Measure>),
}

/// One aggregate of a release.
#[derive(Clone)]
pub(super) struct Measure {
    name: String,
    /// What it takes from each row, and from which rows.
    values: Vec<Expr>,
    filter: Expr,
    spot: Spot,
    made: Made,
    /// The column that stands for it above the release.
    result: Field,
}

#[derive(Clone)]
enum Made {
    /// By this expression of the grouping's own folds.
    Exactly(Expr),
    WithNoise(Part),
}

impl Measure {
    /// The column of an aggregate's `result`, once it is released.
    pub fn exact(binder: &mut Binder, measures: &mut Vec<Self>, taken: Taken, exact: Expr) -> Expr {
        let Taken { name, values, filter, spot } = taken;
        let is_it = |known: &&Self| {
            matches!(&known.made, Made::Exactly(known) if *known == exact)
                && (&known.name, &known.values, &known.filter) == (&name, &values, &filter)
        };
        if let Some(known) = measures.iter().find(is_it) {
            return known.result.expr();
        }
        let result = Field { id: binder.ids.fresh(&format!("{name}(…)")), shape: exact.shape().or_null() };
        measures.push(Self { name, values, filter, spot, made: Made::Exactly(exact), result: result.clone() });
        result.expr()
    }

    pub fn result(&self) -> &Field {
        &self.result
    }
}

impl Protection {
    pub fn of(spec: &Spec, output: &OutputSpec, calibration: Option<Calibration>) -> Option<Self> {
        let people = People::of(spec, output)?;
        Some(Self { carrier: Carrier::new(&people.guarded, &output.to), people, calibration, uses: BTreeMap::new() })
    }
}

impl Binder<'_> {
    /// Refuses what a clause has just done to protected rows, if it mixes people. One that reads an enclosing query's
    /// row is judged with the clause that joins it.
    pub(super) fn vet(&mut self, rel: &Rel, spot: impl FnOnce(&Self) -> Spot) -> Result<()> {
        if self.protection.is_none() || !rel.free_columns().is_empty() {
            return Ok(());
        }
        let spot = spot(self);
        self.protection.iter_mut().try_for_each(|protection| protection.people.follow(rel, spot).map(drop))
    }

    /// Settles whether a grouping is a release, by its rows and its keys.
    pub(super) fn settle(
        &mut self,
        source: &Bound,
        grouping: &mut Grouping,
        sets: Option<&Sets>,
        spot: Spot,
    ) -> Result<()> {
        if !matches!(grouping.purpose, Purpose::Unknown) {
            return Ok(());
        }
        grouping.purpose = Purpose::Ordinary;
        let Some(protection) = &mut self.protection else { return Ok(()) };
        let block = Block { steps: grouping.before.clone(), ..Block::new(source.clone(), "GROUP BY") };
        let (rows, keys) = block.finish(self.ids, &grouping.keys)?;
        if !rows.free_columns().is_empty() {
            return Ok(());
        }
        let flow = protection.people.vet_rows(&rows, spot)?;
        let of_set = |sets: &Sets, set: &BTreeSet<usize>| set.iter().map(|at| sets.keys[*at].value.id).collect();
        let all_keys: Vec<Vec<Id>> = sets.map_or(vec![keys], |sets| sets.each().map(|set| of_set(sets, set)).collect());
        if !flow.has_people() || all_keys.iter().all(|keys| flow.is_keyed_by(keys)) {
            return Ok(());
        }
        let has_threshold = protection.people.tables(&flow).find(|table| table.min_group_size().is_some());
        match has_threshold {
            Some(table) if protection.calibration.is_some() => refuse!(
                "{} has a `minGroupSize`, which is an exact test that noise would not hide; take out one or the other",
                table.name
            ),
            Some(table) if all_keys.len() > 1 => refuse!(
                "a subtotal less its other groups would give away one that is below the `minGroupSize` of {}; use a \
                 plain GROUP BY, and add up the groups that are released",
                table.name
            ),
            _ => grouping.purpose = Purpose::Release(Vec::new()),
        }
        Ok(())
    }
}

impl Builder<'_> {
    /// Groups the rows, as [`Self::group`] does, and releases the groups.
    pub(super) fn release(&mut self, mut grouping: Grouping, mut measures: Vec<Measure>) -> Result<()> {
        let protection = self.protection.take().ok_or_else(|| CompileError::internal("a release has no tables"))?;
        // Only percentiles have windows, and those are the aggregates' own work.
        let (windows, subqueries) = grouping.before.into_iter().partition(|step| matches!(step, Step::Window(..)));
        grouping.before = windows;
        self.steps(subqueries)?;
        let (rows, written) = (self.rel.clone(), std::mem::take(&mut grouping.keys));
        let keys = Vec::from_iter(written.iter().map(|key| self.rel.hold(self.ids, key)));
        for measure in &mut measures {
            measure.values = measure.values.iter().map(|value| self.resolve(value)).collect::<Result<_>>()?;
            measure.filter = self.resolve(&measure.filter)?;
        }
        self.admit(protection, &written, &measures)?;

        let flow = protection.people.vet_rows(&self.rel, self.spot)?;
        let carried = protection.carrier.carry(&self.rel, &mut protection.people, self.ids);
        let carried = carried.map_err(|error| error.at(|| self.spot))?;
        self.rel = carried.rel.clone();
        let person = self.rel.hold(self.ids, &carried.person);
        self.rel = self.rel.filter(person.expr().is_null().not());
        let mut seen = BTreeSet::new();
        // Where every possible group is listed, a constant is no key.
        let lists_groups = protection.calibration.as_ref().is_some_and(|noise| !noise.selects_groups());
        let varying = keys.iter().zip(&written).filter(|(_, written)| !lists_groups || !written.columns().is_empty());
        let distinct_keys = Vec::from_iter(varying.map(|(key, _)| key).filter(|key| seen.insert(key.id)).cloned());
        grouping.keys = distinct_keys.iter().map(Field::expr).collect();
        let groups = Groups { keys: distinct_keys, person, flow, measures };

        match &mut protection.calibration {
            Some(calibration) => {
                let is_pooled = protection.people.tables(&groups.flow).any(|table| table.owners.len() > 1);
                self.release_with_noise(&groups, calibration, is_pooled).map_err(|error| error.at(|| self.spot))?
            }
            None => {
                let crowds = protection.carrier.crowds(&carried, &groups.flow);
                let guard = if crowds.is_empty() { Guard::Aggregates } else { Guard::Threshold };
                self.keep_large_groups(&groups, grouping, &crowds)?;
                let columns = groups.keys.iter().chain(groups.measures.iter().map(Measure::result));
                let columns = columns.map(|field| field.id).collect();
                self.rel = self.rel.then(Operator::Release(Release { columns, guard }));
            }
        }
        protection.people.note_release(&self.rel);
        // It is computed once however often a subquery around it is copied. Two draws would tell more than one.
        self.rel = self.rel.again();
        (self.grouped, self.protection) = (Some((rows, written.into_iter().zip(keys).collect())), Some(protection));
        Ok(())
    }

    /// Refuses keys and aggregates that name a person, and notes what the owners must permit.
    fn admit(&mut self, protection: &mut Protection, keys: &[Expr], measures: &[Measure]) -> Result<()> {
        let read = measures.iter().flat_map(|measure| measure.values.iter().chain([&measure.filter]));
        if !self.rel.free_columns().is_empty() || !read.clone().all(|value| self.rel.covers(value)) {
            refuse!("an aggregate of protected rows cannot read an enclosing query's row; compute it in a WITH query");
        }
        let flow = protection.people.vet_rows(&self.rel, self.spot)?;
        let tables = Vec::from_iter(protection.people.tables(&flow));
        let mention =
            |key: &Expr| self.mentions.iter().find(|(id, _)| key.columns().contains(id)).map(|(_, spot)| *spot);
        let keys = Vec::from_iter(keys.iter().map(|key| (key.clone(), mention(key).unwrap_or(self.spot))));
        let taken = |Measure { name, values, filter, spot, .. }: &Measure| Taken {
            name: name.clone(),
            values: values.clone(),
            filter: filter.clone(),
            spot: *spot,
        };
        let taken = Vec::from_iter(measures.iter().map(taken));
        for (table, need) in flow.uses.needs(&tables, &keys, &taken, protection.calibration.is_some())? {
            let needs = &mut protection.uses.entry(table).or_default().needs;
            if !needs.iter().any(|known| (known.kind, &known.name) == (need.kind, &need.name)) {
                needs.push(need);
            }
        }
        for table in tables {
            if table.min_group_size().is_some() && protection.calibration.is_some() {
                refuse!("{} has a `minGroupSize`, which noise would not hide; take out one or the other", table.name);
            }
            protection.uses.entry(table.name.clone()).or_default().releases.push(self.spot);
        }
        Ok(())
    }
}

/// What a release groups by and computes, in terms of rows that each have a person.
struct Groups {
    keys: Vec<Field>,
    person: Field,
    flow: std::rc::Rc<crate::check::Flow>,
    measures: Vec<Measure>,
}

impl Groups {
    /// The keys of one person's part in a group.
    fn keys_and_person(&self) -> Vec<Expr> {
        self.keys.iter().chain([&self.person]).map(Field::expr).collect()
    }

    /// Whether a value is the row's person, or else NULL.
    fn is_the_person(&self, value: &Expr) -> bool {
        self.flow.people[0].is_or_null(value)
    }
}

impl Measure {
    /// Whether a row has a value for it, whatever its `FILTER` says.
    fn has_value(&self) -> Expr {
        Expr::test(crate::plan::Op::And, self.values.iter().map(|value| value.is_null().not()))
    }
}
