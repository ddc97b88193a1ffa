//! The plan: relational operators over exactly typed expressions. Every engine runs this one form.
//!
//! - `id`, `shape`: columns, and what is public about their values.
//! - `expr`, `infer`, `function`: expressions.
//! - `operator`, `rel`, `walk`: operators, and the graph that they make.
//! - `keys`, `rows`: which columns are unique, and how many rows there can be.
//!
//! An [`Operator::Share`] is the frontier: all below it runs in the clear at the data's owners, all above under MPC.

mod expr;
mod function;
mod id;
mod infer;
mod keys;
mod operator;
mod rel;
mod rows;
mod shape;
mod walk;

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::Serialize;

pub use expr::{Expr, Op, Wildcard};
pub use function::Function;
pub(crate) use id::Ids;
pub use id::{Field, Id};
pub use operator::{Call, Fold, Frame, Join, JoinKey, JoinKind, Method, Operator, Size, SortKey, Window};
pub use rel::Rel;
pub use rows::{MAX_PAIRS, MAX_ROWS, most_groups, most_rows};
pub use shape::Shape;
pub(crate) use walk::Rewrite;
pub use walk::nodes;

use crate::spec::Spec;
use crate::{Options, Outline, Table, Type};

/// A compiled and checked query.
pub struct Plan {
    pub(crate) spec: Spec,
    pub(crate) options: Options,
    pub(crate) ids: Ids,
    pub(crate) outline: Outline,
    pub(crate) program: Program,
    pub(crate) pooled: Program,
}

/// All that a query computes.
#[derive(Clone)]
pub struct Program {
    pub outputs: Vec<Output>,
    pub uniques: Vec<Unique>,
}

/// One result.
#[derive(Clone, Serialize)]
pub struct Output {
    pub name: String,
    pub to: Vec<String>,
    pub columns: Vec<OutputColumn>,
    /// If this is an [`Operator::Sort`], the result is in its order, and otherwise in random order.
    #[serde(skip)]
    pub rel: Rel,
    /// The party that computes all of it in the clear and sends it to the recipients, if one can.
    pub sender: Option<String>,
}

#[derive(Clone, Serialize)]
pub struct OutputColumn {
    pub name: String,
    pub id: Id,
    pub ty: Type,
}

/// A declared key that the query reads, and that must therefore be checked.
#[derive(Clone)]
pub struct Unique {
    pub table: Arc<Table>,
    /// The key's columns, as `table.column`.
    pub names: Vec<String>,
    /// Those columns: shared, if MPC must check them because there are several owners.
    pub rel: Rel,
}

impl Program {
    pub fn roots(&self) -> impl Iterator<Item = &Rel> {
        self.outputs.iter().map(|output| &output.rel).chain(self.uniques.iter().map(|unique| &unique.rel))
    }

    /// Every operator once, each after its inputs.
    pub fn nodes(&self) -> Vec<Rel> {
        nodes(self.roots())
    }

    /// The operators that run under MPC, from the shares up, each after its inputs.
    pub fn secure_nodes(&self) -> Vec<Rel> {
        let outputs = self.outputs.iter().filter(|output| output.sender.is_none()).map(|output| &output.rel);
        let uniques = self.uniques.iter().map(|unique| &unique.rel).filter(|rel| rel.is_share());
        walk::nodes_down_to(uniques.chain(outputs), Rel::is_share)
    }

    /// What a party computes in the clear from its own tables: what it shares, the results that it sends, and the
    /// keys that it checks alone.
    pub fn local_roots(&self, party: &str) -> Vec<Rel> {
        let shares =
            self.secure_nodes().into_iter().filter(|rel| rel.size_of(party).is_some()).map(|rel| rel.input().clone());
        let outputs = self.outputs.iter().filter(|output| output.sender.as_deref() == Some(party));
        let uniques = self.uniques.iter().filter(|unique| unique.table.owners == [party]);
        uniques.map(|unique| unique.rel.clone()).chain(shares).chain(outputs.map(|output| output.rel.clone())).collect()
    }

    pub(crate) fn map_roots(&self, mut map: impl FnMut(&Rel) -> Rel) -> Self {
        let mut program = self.clone();
        let roots = program.outputs.iter_mut().map(|output| &mut output.rel);
        roots.chain(program.uniques.iter_mut().map(|unique| &mut unique.rel)).for_each(|rel| *rel = map(rel));
        program
    }

    /// The positions of the columns that are read from a table, or `None` if it is not read at all.
    pub(crate) fn columns_read(&self, table: &Table) -> Option<BTreeSet<usize>> {
        let read = |rel: &Rel| match rel.operator() {
            Operator::Scan { table: scanned, columns } if scanned.name == table.name => {
                Some(columns.iter().map(|(position, _)| *position).collect::<BTreeSet<_>>())
            }
            _ => None,
        };
        self.nodes().iter().filter_map(read).reduce(|a, b| &a | &b)
    }
}

impl Plan {
    pub fn outline(&self) -> &Outline {
        &self.outline
    }

    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The query as if all data were in one database: no shares, and no rule applied.
    pub fn pooled(&self) -> &Program {
        &self.pooled
    }

    /// The tables that a party reads, each with the positions of the columns that it reads.
    pub fn reads(&self, party: &str) -> Vec<(&Table, Vec<usize>)> {
        let owned = self.spec.tables.iter().filter(|table| table.owners.iter().any(|owner| owner == party));
        let read = |table: &Table| Some(&self.program.columns_read(table)? | &self.pooled.columns_read(table)?);
        owned.filter_map(|table| Some((&**table, read(table)?.into_iter().collect()))).collect()
    }
}
