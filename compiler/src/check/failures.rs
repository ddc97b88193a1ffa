//! Every way in which the data can fail a run, with all the columns that decide it. A run that fails does so at every
//! party, so each is an answer to a question that the query's author may have chosen.
//!
//! This rests on two promises of the engines: a table that is read is checked in full, and a check is made on every row
//! that reaches it, whether or not a later operator needs that row. So what comes after a check decides nothing.

use std::collections::{BTreeSet, HashSet};

use super::{Checker, Sources, joined};
use crate::explain::expression;
use crate::plan::{Dialect, Expr, Function, Id, Op, Operator, Program, Rel, Unique, nodes};
use crate::{Cause, Change, Column, Disclosure, DisclosureKind, Table};

/// A declaration is cut short after this many characters, as its `values` can be thousands.
const MAX_CHARACTERS: usize = 160;

/// Adds each part of `expr` that can fail, with the columns that decide whether it does: its own, and the `guards` of
/// the branches around it.
fn find_checks<'e>(expr: &'e Expr, guards: &BTreeSet<Id>, found: &mut Vec<(&'e Expr, BTreeSet<Id>)>) {
    if !expr.can_fail() {
        return;
    }
    if expr.failure().is_some() {
        found.push((expr, guards | &expr.columns()));
    }
    let mut guards = guards.clone();
    for (at, arg) in expr.args().iter().enumerate() {
        find_checks(arg, &guards, found);
        let is_condition = *expr.op() == Op::Case && at % 2 == 0;
        if is_condition || *expr.op() == Op::Coalesce {
            guards.extend(arg.columns());
        }
    }
}

fn declaration(column: &Column) -> String {
    let mut words = [vec![column.ty.to_string()], column.facts()].concat().join(", ");
    if let Some((cut, _)) = words.char_indices().nth(MAX_CHARACTERS) {
        words.replace_range(cut.., "…");
    }
    format!("{} ({words})", column.name)
}

/// What owners compute in the clear, each with all the columns that it reads.
fn local_work(program: &Program) -> impl Iterator<Item = (Rel, Sources)> {
    let shared = program.shares().into_iter().map(|share| share.input().clone());
    let sent = program.outputs.iter().filter(|output| output.sender.is_some()).map(|output| output.rel.clone());
    let scanned = |rel: &Rel| match rel.operator() {
        Operator::Scan { table, columns, .. } => {
            columns.iter().map(|(position, _)| table.qualified(*position)).collect()
        }
        _ => Vec::new(),
    };
    shared.chain(sent).map(move |root| (root.clone(), nodes([&root]).iter().flat_map(scanned).collect()))
}

impl Checker<'_> {
    pub(super) fn failures(&mut self, program: &Program, pooled: &Program) {
        for table in &self.spec.tables {
            self.declarations(table, &program.columns_opened(pooled, table).unwrap_or_default());
            if let Some(most) = table.pad_rows_to.filter(|_| program.columns_read(table).is_some()) {
                let what = format!("whether an owner has more than {most} rows of {}", table.name);
                let columns = (0..table.columns.len()).map(|position| table.qualified(position)).collect();
                self.add(self.failure(Cause::Rows, columns, what, "`padRowsTo` is set"));
            }
        }
        let (how, is_sliced) =
            (self.how_checks_are_opened(program), program.roots().any(|root| !root.slices().is_empty()));
        program.uniques.iter().for_each(|unique| self.unique(unique, how, is_sliced));
        let secure: HashSet<Rel> = program.secure_nodes().into_iter().collect();
        for rel in program.nodes().iter().filter(|rel| rel.operator().can_fail()) {
            self.checks(rel, secure.contains(rel).then_some(how));
        }
        program.secure_nodes().iter().for_each(|rel| self.too_many_pairs(rel, how));
        let roots = Vec::from_iter(local_work(program).filter(|(_, columns)| !columns.is_empty()));
        self.work(&roots);
        self.deliveries(&program.outputs);
        for (root, columns) in &roots {
            self.far_dates(root, columns);
            self.wider_twins(columns);
        }
    }

    pub(super) fn failure(&self, cause: Cause, columns: Sources, what: String, because: &str) -> Disclosure {
        Disclosure { cause: Some(cause), ..self.entry(DisclosureKind::Failure, columns, what, because.into()) }
    }

    /// A type is a declared fact like any other: `smallint` asks whether every value is below 32,768.
    fn declarations(&mut self, table: &Table, read: &BTreeSet<usize>) {
        if read.is_empty() {
            return;
        }
        let declared = Vec::from_iter(read.iter().map(|position| declaration(&table.columns[*position]))).join(", ");
        let what =
            format!("whether an owner's rows of {} break a declaration, and in which column: {declared}", table.name);
        let columns = read.iter().map(|position| table.qualified(*position)).collect();
        self.add(self.failure(Cause::Declaration, columns, what, "a table that is read is checked in full"));
    }

    fn unique(&mut self, unique: &Unique, how: &str, is_sliced: bool) {
        let columns = unique.names.iter().cloned().collect();
        let what = format!("whether a value of {} occurs twice", unique.names.join(", "));
        let because = format!("`unique` or `keys` of table `{}`", unique.table.name);
        if unique.table.owners.len() == 1 {
            self.add(self.failure(Cause::Declaration, columns, what, &because));
            return;
        }
        let whose = if is_sliced { " (and at which)" } else { "" };
        let what = format!("{what}, at one owner{whose} or at two{how}");
        self.permit(&unique.rel, self.failure(Cause::UniqueAcrossOwners, columns, what, &because));
        self.found.checks.add_under_mpc(unique.failure(), None);
    }

    fn how_checks_are_opened(&self, program: &Program) -> &'static str {
        let (version, reveals) = (self.spec.version, program.secure_nodes().iter().any(Rel::reveals));
        if reveals && version.has(Change::ChecksBeforeReveals) {
            "; MPC opens one bit for all its checks so far before each key or count that it reveals, and one at its end"
        } else if version.has(Change::OneFailureBit) {
            "; MPC opens one bit for all its checks"
        } else if reveals {
            "; MPC tells which kind of check was the first to fail, and only at its end, so the keys and counts that it \
             reveals after a failure may follow any column that is read"
        } else {
            "; MPC tells which kind of check was the first to fail"
        }
    }

    /// The checks in an operator's expressions. One counts only in the rows that reach it. Under MPC, `how` says
    /// how they are opened.
    fn checks(&mut self, rel: &Rel, how: Option<&str>) {
        let mut found = Vec::new();
        rel.operator().expressions().into_iter().for_each(|expr| find_checks(expr, &BTreeSet::new(), &mut found));
        // A join's condition sees the pairs whose keys are equal, and may stop at a row's first partner.
        let pairing: Vec<Id> = match rel.operator() {
            Operator::Join(join) => {
                rel.operator().sorts_by().into_iter().flatten().chain(join.condition.columns()).collect()
            }
            _ => Vec::new(),
        };
        for (check, deciding) in found {
            let of_input = |input: &Rel| {
                self.lineage.shown(input, deciding.iter().chain(&pairing).copied().filter(|id| input.has(*id)))
            };
            let columns = rel.inputs().iter().flat_map(of_input).collect();
            let (failure, place) = (check.failure().unwrap_or_default(), expression(self.ids, check));
            let what = format!("whether the run fails at {place} ({failure}){}", how.unwrap_or(""));
            let because = "the declared types, `min` and `max` do not rule it out";
            self.permit(rel, self.failure(Cause::Check, columns, what, because));
            // A call is told apart from others like it by the tables' columns that it reads.
            let read = rel
                .inputs()
                .iter()
                .flat_map(|input| self.lineage.values(input, check.columns().into_iter().filter(|id| input.has(*id))));
            let read = Sources::from_iter(read.filter(|_| matches!(check.op(), Op::Unless(_))));
            let place = if read.is_empty() { place } else { format!("{place} (from {})", joined(&read, ", ")) };
            if how.is_some() {
                self.found.checks.add_under_mpc(failure, Some(place));
            } else {
                self.found.checks.add_local(rel.owners(), failure, place);
            }
        }
    }

    /// In version 1 an owner may compute on its own key what was typed for the other side's, before the join.
    fn wider_twins(&mut self, columns: &Sources) {
        if Dialect::has_a_wider_twin() {
            let what =
                "whether the run fails at a join's key that is NULL or outside the range of the other side's".into();
            self.add(self.failure(Cause::Check, columns.clone(), what, "plan version 1 takes one key for the other"));
        }
    }

    /// Version 1 gives the text of a date too little room, which shows only when the owner hands its rows over.
    fn far_dates(&mut self, root: &Rel, columns: &Sources) {
        if self.spec.version.has(Change::RoomForFarDates) {
            return;
        }
        let is_far =
            |part: &&Expr| matches!(part.op(), Op::Call(Function::Format, _)) && part.args()[0].may_be_a_far_date();
        for rel in nodes([root]) {
            for cast in rel.operator().expressions().into_iter().flat_map(Expr::parts).filter(is_far) {
                let what = format!("whether the run fails at {} (a year past 9999)", expression(self.ids, cast));
                self.add(self.failure(Cause::Check, columns.clone(), what, "plan version 1 leaves no room for it"));
            }
        }
    }
}
