//! The MPC interpreter: runs the plan from its shares up.
//!
//! - `demand`, `inputs`: which of the owners' rows are shared, and sharing them.
//! - `footprint`, `room`: how much memory a run needs, and whether the computing parties have it.
//! - `schedule`: the order of the operators, and which run side by side.
//! - `relation`: a secret table whose columns have ids.
//! - `expression`, `join`, `operator`, `release`: each part of a plan, in the engine's operations.
//! - `lists`: those that are done by PSI, on rows that the owners keep.
//! - `extremes`: an aggregate and a join that share one sort.

mod demand;
mod expression;
mod extremes;
mod footprint;
mod inputs;
mod join;
mod lists;
mod operator;
mod relation;
mod release;
mod room;
mod schedule;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use conclave_compiler::plan::{Expr, Id, Operator, Program, Rel, Unique, most_rows};
use conclave_compiler::{Change, DisclosureKind, Plan};
use conclave_mpc::table::{Order, Pick, first_raised};
use conclave_mpc::{Bit, Permit, Session, Viewer, circuit};

use self::demand::Demand;
pub(super) use self::inputs::Inputs;
use self::relation::Relation;
pub(super) use self::room::Room;
use super::coding::Coding;
use super::local::{ranges, sent};
use super::peers::Peers;
use super::{Result, permitted};

/// What the run fails with if each of the bits that are opened is the first that is set.
pub(super) fn opened_failures(plan: &Plan) -> Vec<String> {
    if plan.has(Change::OneFailureBit) { vec![plan.joint_failure()] } else { checks(plan.program()) }
}

/// The kinds of check that are made under MPC, each by its message.
fn checks(program: &Program) -> Vec<String> {
    let nodes = program.secure_nodes();
    let parts = nodes.iter().flat_map(|rel| rel.operator().expressions()).flat_map(Expr::parts);
    let uniques = program.uniques.iter().filter(|unique| unique.rel.is_share()).map(Unique::failure);
    let joins =
        nodes.iter().filter_map(|rel| if let Operator::Join(join) = rel.operator() { join.failure() } else { None });
    uniques.chain(parts.filter_map(Expr::failure).chain(joins).collect::<BTreeSet<_>>()).collect()
}

struct Interpreter<'a> {
    plan: &'a Plan,
    s: &'a mut Session,
    room: &'a mut Room,
    inputs: &'a Inputs<'a>,
    demand: &'a Demand,
    /// For each check's message, the rows in which it failed. Only whether there are any is ever opened.
    failed: BTreeMap<String, Vec<(Bit, usize)>>,
    /// The most valid rows in each table so far.
    bounds: HashMap<Rel, u64>,
    first_runs: &'a HashMap<Rel, usize>,
    /// By join, the minima and maxima that were left to it.
    picks: HashMap<Rel, BTreeMap<Id, Pick>>,
}

/// This party's pieces of the results, each behind its row count, or else the number of the first check that failed.
pub(super) fn evaluate(
    plan: &Plan,
    s: &mut Session,
    inputs: Inputs,
    room: &mut Room,
    peers: &mut Peers,
) -> Result<std::result::Result<Vec<u8>, usize>> {
    let (program, first_runs, schedule) = (plan.program(), &inputs.first_runs(), room.schedule);
    if plan.has(Change::FewerRounds) {
        s.save_rounds();
    }
    let mut tables = inputs.share(s, peers)?;
    let mut interpreter = Interpreter {
        plan,
        s,
        room,
        inputs: &inputs,
        demand: &inputs.demand,
        failed: BTreeMap::new(),
        bounds: inputs.counts(),
        first_runs,
        picks: HashMap::new(),
    };
    if let Some(check) = interpreter.run_all(program, schedule, &mut tables)? {
        return Ok(Err(check));
    }
    let mut pieces = Vec::new();
    for output in program.outputs.iter().filter(|output| output.sender.is_none()) {
        let table = &tables[&output.opened().0];
        let columns = sent(output).into_iter().map(|field| table.cell(field.id).recode(s, &Coding::of(&field.shape)));
        let table = table.table(&[]).with(columns.collect::<Result<_>>()?);
        let is_sorted = output.open().is_none() && matches!(output.rel.operator(), Operator::Sort { .. });
        pieces.extend((table.rows as u64).to_le_bytes());
        pieces.append(&mut table.seal(s, &ranges(output), if is_sorted { Order::Sorted } else { Order::Random })?);
    }
    Ok(Ok(pieces))
}

/// An operator's name in a trace: its kind, and nothing of its rows.
fn span_name(rel: &Rel) -> &'static str {
    match rel.operator() {
        Operator::Filter(_) => "mpc Filter",
        Operator::Map(_) => "mpc Map",
        Operator::Union(_) => "mpc Union",
        Operator::Join(_) => "mpc Join",
        Operator::Aggregate { .. } => "mpc Aggregate",
        Operator::Window { .. } => "mpc Window",
        Operator::Sort { .. } => "mpc Sort",
        Operator::Release(_) => "mpc Release",
        _ => "mpc Table",
    }
}

impl Interpreter<'_> {
    /// The engine's leave to open something for an operator, to those whom the plan's disclosure names.
    fn permit(&self, rel: &Rel, kind: DisclosureKind) -> Result<Permit> {
        let (entry, disclosure) = permitted(self.plan, rel, kind)?;
        let computers = &self.plan.outline().compute;
        match (0..computers.len()).filter(|&index| disclosure.to.contains(&computers[index])).collect::<Vec<_>>()[..] {
            [index] => Ok(Permit { entry, viewer: Viewer::Party(index) }),
            ref all if all.len() == computers.len() => Ok(Permit { entry, viewer: Viewer::Everyone }),
            _ => Err(crate::Fault::internal("a disclosure is neither to one computing party nor to all")),
        }
    }

    /// Opens whether any check failed since the last time, and gives the number of its message among
    /// [`opened_failures`].
    fn first_failed(&mut self) -> Result<Option<usize>> {
        let program = self.plan.program();
        let messages = checks(program);
        if messages.is_empty() {
            return Ok(None);
        }
        // An author can have a secret choose which of many checks fails, so they share one bit.
        let messages_a_bit = if self.plan.has(Change::OneFailureBit) { messages.len() } else { 1 };
        let mut flags = Vec::new();
        for messages in messages.chunks(messages_a_bit) {
            let parts = Vec::from_iter(messages.iter().filter_map(|message| self.failed.get(message)).flatten());
            let all = Bit::stack(parts.iter().map(|(bit, rows)| (bit, *rows)));
            flags.push(circuit::any_row(self.s, &all, parts.iter().map(|(_, rows)| rows).sum(), 1)?);
        }
        self.failed.clear();
        let nodes = program.secure_nodes();
        let checker =
            nodes.iter().find(|rel| self.plan.permit(rel, DisclosureKind::Failure).is_some()).unwrap_or(&nodes[0]);
        let permit = self.permit(checker, DisclosureKind::Failure)?;
        Ok(first_raised(self.s, &permit, &flags)?)
    }

    fn bound(&self, rel: &Rel) -> usize {
        usize::try_from(most_rows(rel, &|rel| self.bounds.get(rel).copied())).unwrap_or(usize::MAX)
    }

    /// An operator's result: only the columns that are read, and not many more rows than can be valid.
    fn step(&mut self, rel: &Rel, inputs: Vec<Relation>) -> Result<Relation> {
        let _span = tracing::info_span!(target: conclave_job::TRACE, "operator", otel.name = span_name(rel)).entered();
        let (bound, mut result) = (self.bound(rel), self.operator(rel, inputs)?);
        result.cells.retain(|id, _| self.demand.has_column(rel, *id));
        result.keep(rel.fields());
        if self.demand.compacts(rel, bound, result.rows) {
            result = result.compact(self.s, bound)?;
        }
        self.bounds.insert(rel.clone(), bound.min(result.rows) as u64);
        Ok(result)
    }
}
