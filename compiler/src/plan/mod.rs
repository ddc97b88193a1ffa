//! The plan: relational operators over exactly typed expressions. Every engine runs this one form.
//!
//! - `id`, `shape`: columns, and what is public about their values.
//! - `expr`, `infer`, `function`: expressions. `dialect` has the settings under which they are built.
//!   `encoding` and `staircase` are what two of their operations are given.
//! - `operator`, `tactic`, `rel`, `walk`: operators, how MPC sorts for each, and the graph that they make.
//! - `equalities`: the parts of a join's condition that can be keys.
//! - `release`: the operator by which protected tables' totals leave.
//! - `fold`: the four aggregates that all others are made of.
//! - `keys`, `rows`: which columns are unique, and how many rows there can be. `narrowing` finds the keys that filters
//!   and groups make. `growth` limits an owner's products.
//! - `lists`: which keys under MPC their owners still know.
//! - `program`: a query's results, and who computes what of them.
//!
//! An [`Operator::Share`] is the frontier: all below it runs in the clear at the data's owners, all above under MPC,
//! up to the result or to an [`Operator::Open`].

mod dialect;
mod encoding;
mod equalities;
mod expr;
mod fold;
mod function;
mod growth;
mod id;
mod infer;
mod keys;
mod lists;
mod narrowing;
mod operator;
mod program;
mod rel;
mod release;
mod rows;
mod shape;
mod staircase;
mod tactic;
mod walk;

pub(crate) use dialect::Dialect;
pub use encoding::Encoding;
pub(crate) use encoding::{Alphabet, Reading, Sha2};
pub(crate) use equalities::{alternatives, hold_key, key};
pub use expr::{Expr, Op, Wildcard};
pub use function::Function;
pub use growth::{may_outgrow_the_limit, outgrows_the_limit};
pub(crate) use id::Ids;
pub use id::{Field, Id};
pub use lists::{Answers, Carried, Origin, Traced};
pub use operator::{Call, Fold, Frame, Join, JoinKey, JoinKind, Method, Nearest, Operator, Size, SortKey, Window};
pub use program::{Output, OutputColumn, Program, Unique};
pub use rel::Rel;
pub use release::{Guard, Noise, Noised, Release, Selection};
pub(crate) use rows::most_groups;
pub use rows::{MAX_PAIRS, MAX_ROWS, most_pairs, most_rows};
pub use shape::Shape;
pub use staircase::Staircase;
pub use tactic::{Sorting, Tactic, Viewer};
pub(crate) use walk::Rewrite;
pub use walk::nodes;

use crate::check::Checks;
use crate::spec::Spec;
use crate::{Change, Disclosure, DisclosureKind, Options, Outline, Table};

/// A compiled and checked query.
pub struct Plan {
    pub(crate) spec: Spec,
    pub(crate) options: Options,
    pub(crate) ids: Ids,
    pub(crate) outline: Outline,
    pub(crate) program: Program,
    pub(crate) pooled: Program,
    pub(crate) permits: Vec<(Rel, usize)>,
    pub(crate) checks: Checks,
}

impl Plan {
    pub fn outline(&self) -> &Outline {
        &self.outline
    }

    pub fn program(&self) -> &Program {
        &self.program
    }

    /// Whether the plan's version has this change.
    pub fn has(&self, change: Change) -> bool {
        self.spec.version.has(change)
    }

    /// What everyone is told if a check fails under MPC: every place that could have set the one bit.
    pub fn joint_failure(&self) -> String {
        self.checks.under_mpc()
    }

    /// What everyone is told if one of a party's own checks fails with [`Expr::failure`]: every place at which one
    /// could have. `None` if the party has no such check.
    pub fn local_failure(&self, party: &str, failure: &str) -> Option<String> {
        self.checks.at(party, failure)
    }

    /// The checked disclosure of this kind, with its number, under which an operator may open something.
    pub fn permit(&self, rel: &Rel, kind: DisclosureKind) -> Option<(usize, &Disclosure)> {
        let entries = self.permits.iter().filter(|(permitted, _)| permitted == rel).map(|(_, entry)| *entry);
        entries.map(|entry| (entry, &self.outline.disclosures[entry])).find(|(_, disclosure)| disclosure.kind == kind)
    }

    /// The query as if all data were in one database: no shares, and no rule applied.
    pub fn pooled(&self) -> &Program {
        &self.pooled
    }

    /// The tables that a party reads, each with the positions of the columns that it reads.
    pub fn reads(&self, party: &str) -> Vec<(&Table, Vec<usize>)> {
        let owned = self.spec.tables.iter().filter(|table| table.owners.iter().any(|owner| owner == party));
        let read = |table: &Table| self.program.columns_opened(&self.pooled, table);
        owned.filter_map(|table| Some((&**table, read(table)?.into_iter().collect()))).collect()
    }
}
