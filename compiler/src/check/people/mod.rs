//! Follows protected rows up a query as it was written, and proves that they leave only through one release.
//!
//! Below a release, each row is *one person's*: it depends on that person's protected rows and on unprotected tables,
//! and on nothing else. A row whose person is NULL may depend on anything, and the release drops it. So taking a person
//! out changes only that person's rows, which is what a threshold counts and what noise is scaled to. Each operator
//! keeps that true, or is refused.
//!
//! - `person`: which columns say whose a row is.
//! - `joins`: joins and unions.
//! - `uses`: which input columns choose rows, and which are aggregated.

mod joins;
mod person;
mod uses;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;
use std::sync::Arc;

use conclave_crds::OutputSpec;

pub(crate) use self::joins::unit_key;
pub(crate) use self::person::Person;
pub(crate) use self::uses::{Taken, Uses};
use super::joined;
use crate::error::{Result, Spot};
use crate::plan::{Expr, Id, Op, Operator, Rel};
use crate::spec::Spec;
use crate::{CompileError, Table};

/// The names of protected tables.
type Tables = BTreeSet<String>;

/// What is known of one table of the plan.
#[derive(Clone, Default)]
pub(crate) struct Flow {
    /// The protected tables whose rows get here with no release.
    pub tables: Tables,
    /// Those of them without whose rows a person has no row here.
    pub essential: Tables,
    /// Whose each row is. A join of two protected tables has two until a condition makes them one.
    pub people: Vec<Person>,
    pub uses: Uses,
    /// Whether it is computed from a release.
    is_released: bool,
    /// The columns that are true, or not NULL, just where the person has rows in these tables.
    witnesses: BTreeMap<Id, Tables>,
}

/// The proof for one output, so far.
pub(crate) struct People {
    /// The tables that are protected from its recipients.
    pub guarded: Vec<Arc<Table>>,
    known: HashMap<Rel, Rc<Flow>>,
}

impl Flow {
    pub fn has_people(&self) -> bool {
        !self.people.is_empty()
    }

    /// Whether rows that are equal in these columns are one person's.
    pub fn is_keyed_by(&self, columns: &[Id]) -> bool {
        matches!(&self.people[..], [person] if person.is_given_by(columns))
    }

    fn names(&self) -> String {
        joined(&self.tables, " and ")
    }
}

impl People {
    /// `None` if nothing is protected from the output's recipients.
    pub fn of(spec: &Spec, output: &OutputSpec) -> Option<Self> {
        let guarded = Vec::from_iter(spec.tables.iter().filter(|table| table.is_guarded_in(output)).cloned());
        (!guarded.is_empty()).then(|| Self { guarded, known: HashMap::new() })
    }

    pub fn tables<'a>(&'a self, flow: &'a Flow) -> impl Iterator<Item = &'a Arc<Table>> {
        self.guarded.iter().filter(|table| flow.tables.contains(&table.name))
    }

    /// The units, as `table.column`.
    fn units(&self, flow: &Flow) -> String {
        Vec::from_iter(self.tables(flow).filter_map(|table| Some(table.qualified(table.unit()?)))).join(" and ")
    }

    /// Follows the rows up to `rel`, which reads no enclosing query's row. What is new there was written at `spot`.
    pub fn follow(&mut self, rel: &Rel, spot: Spot) -> Result<Rc<Flow>> {
        if let Some(flow) = self.known.get(rel) {
            return Ok(flow.clone());
        }
        let inputs = rel.inputs().iter().map(|input| self.follow(input, spot)).collect::<Result<Vec<_>>>()?;
        let flow = Rc::new(self.derive(rel, &inputs, spot).map_err(|error| error.at(|| spot))?);
        self.known.insert(rel.clone(), flow.clone());
        Ok(flow)
    }

    /// Takes note of a release of rows that [`Self::vet_rows`] has accepted. Its own steps go across people.
    pub fn note_release(&mut self, release: &Rel) {
        self.known.insert(release.clone(), Rc::new(Flow { is_released: true, ..Flow::default() }));
    }

    /// The same for the rows that a release aggregates.
    pub fn vet_rows(&mut self, rel: &Rel, spot: Spot) -> Result<Rc<Flow>> {
        let flow = self.follow(rel, spot)?;
        self.one_person(&flow).map_err(|error| error.at(|| spot))?;
        Ok(flow)
    }

    /// The same for the result.
    pub fn vet_result(&mut self, rel: &Rel, spot: Spot) -> Result<()> {
        let flow = self.follow(rel, spot)?;
        if !flow.has_people() {
            return Ok(());
        }
        let message = format!(
            "each row of this result would tell of one person in {}, which is protected; aggregate it, by keys that \
             leave out {}",
            flow.names(),
            self.units(&flow)
        );
        Err(CompileError::new(message).at(|| spot))
    }

    fn one_person(&self, flow: &Flow) -> Result<()> {
        if flow.people.len() > 1 { Err(self.not_on_the_unit(flow)) } else { Ok(()) }
    }

    fn derive(&self, rel: &Rel, inputs: &[Rc<Flow>], spot: Spot) -> Result<Flow> {
        let mut flow = inputs.first().map(|input| Flow::clone(input)).unwrap_or_default();
        match rel.operator() {
            Operator::Scan { table, columns, .. } if self.guarded.iter().any(|own| own.name == table.name) => {
                let unit = columns.iter().filter(|(at, _)| Some(*at) == table.unit());
                flow.people.push(unit.map(|(_, id)| Person::named_by(*id)).next().unwrap_or_default());
                flow.tables.insert(table.name.clone());
                flow.essential.insert(table.name.clone());
            }
            Operator::Reuse(columns) => {
                let renamed = |id: Id| columns.iter().find(|(old, _)| *old == id).map(|(_, new)| *new);
                flow.people.iter_mut().for_each(|person| *person = person.renamed(renamed));
                flow.witnesses.clear();
            }
            Operator::Map(definitions) => flow
                .people
                .iter_mut()
                .for_each(|person| definitions.iter().for_each(|(id, expr)| person.define(*id, expr))),
            Operator::Filter(condition) => self.filter(&mut flow, condition)?,
            Operator::Join(join) => flow = self.join(rel, join, [&inputs[0], &inputs[1]])?,
            Operator::Union(columns) => flow = self.union(columns, inputs)?,
            Operator::Aggregate { keys, .. } if flow.has_people() => {
                self.keeps_people_apart(&flow, keys)?;
                flow.people[0] = flow.people[0].renamed(|id| keys.contains(&id).then_some(id));
            }
            Operator::Window { partition, .. } if flow.has_people() => self.keeps_people_apart(&flow, partition)?,
            Operator::Sort { offset, limit, .. } if flow.has_people() && (*offset, *limit) != (0, None) => {
                return Err(CompileError::new(format!(
                    "LIMIT or OFFSET on rows of {}, which is protected, can pick out one person; aggregate first, and \
                     limit the groups",
                    flow.names()
                )));
            }
            _ => {}
        }
        flow.uses = Uses::of(rel, &Vec::from_iter(inputs.iter().map(|input| &input.uses)), &self.guarded, spot);
        Ok(flow)
    }

    fn filter(&self, flow: &mut Flow, condition: &Expr) -> Result<()> {
        for part in condition.split(&Op::And) {
            person::equate(&mut flow.people, &part);
            let witnessed = |column: &Expr| flow.witnesses.get(&column.as_column()?).cloned();
            let (present, absent) = match (part.op(), part.args()) {
                (Op::Not | Op::IsNull, [column]) => (None, witnessed(column)),
                _ => (witnessed(&part), None),
            };
            let is_missed = |table: &&Arc<Table>| absent.iter().flatten().any(|name| *name == table.name);
            if let Some(table) = self.guarded.iter().filter(is_missed).find(|table| table.min_group_size().is_some()) {
                return Err(CompileError::new(format!(
                    "this keeps just the people who are not in {}, so no group could reach its `minGroupSize`, and a \
                     count of them would give away how few are; count those who are in it, or use `noise`",
                    table.name
                )));
            }
            flow.essential.extend(present.into_iter().flatten());
        }
        Ok(())
    }

    fn keeps_people_apart(&self, flow: &Flow, keys: &[Id]) -> Result<()> {
        self.one_person(flow)?;
        if flow.is_keyed_by(keys) {
            return Ok(());
        }
        Err(CompileError::new(format!(
            "this window, subquery or set operation goes across the people in {}, which is protected, so one row could \
             carry another person's values; key it by {}, or aggregate with GROUP BY first and apply it to the groups",
            flow.names(),
            self.units(flow)
        )))
    }
}
