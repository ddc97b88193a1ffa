//! All that a query computes, and which part of it falls to MPC and which to each party.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::Serialize;

use super::{Id, Operator, Rel, Size, Viewer, nodes, walk};
use crate::{Table, Type};

/// A query's results, and the checks of keys that they rely on.
#[derive(Clone)]
pub struct Program {
    pub outputs: Vec<Output>,
    pub uniques: Vec<Unique>,
    /// The columns that the SQL names and no operator reads, each as its table's name and its position.
    pub only_checked: BTreeSet<(String, usize)>,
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
    /// How many rows that party sends. `None` if it sends none to another, and in plan version 1, which never pads.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size: Option<Size>,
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

impl Unique {
    /// What the run fails with if the key is false.
    pub fn failure(&self) -> String {
        let names = self.names.join(", ");
        format!("a value of {names} occurs twice, and the spec declares it unique; correct the data or the spec")
    }
}

impl Output {
    /// The party that computes it alone, if that must send it to another.
    pub(crate) fn sent_by(&self) -> Option<&String> {
        self.sender.as_ref().filter(|sender| self.to.iter().any(|recipient| recipient != *sender))
    }

    /// Where the recipients' own work starts, if they have any.
    pub fn open(&self) -> Option<&Rel> {
        std::iter::successors(Some(&self.rel), |rel| rel.inputs().first()).find(|rel| *rel.operator() == Operator::Open)
    }

    /// The table that the recipients are sent, and which of its columns.
    pub fn opened(&self) -> (Rel, Vec<Id>) {
        match self.open() {
            Some(open) => (open.input().clone(), open.fields().iter().map(|field| field.id).collect()),
            None => (self.rel.clone(), self.columns.iter().map(|column| column.id).collect()),
        }
    }
}

impl Program {
    pub fn roots(&self) -> impl Iterator<Item = &Rel> {
        self.outputs.iter().map(|output| &output.rel).chain(self.uniques.iter().map(|unique| &unique.rel))
    }

    /// Every operator once, each after its inputs.
    pub(crate) fn nodes(&self) -> Vec<Rel> {
        nodes(self.roots())
    }

    /// The operators that run under MPC, from the shares up, each after its inputs.
    pub fn secure_nodes(&self) -> Vec<Rel> {
        let outputs = self.outputs.iter().filter(|output| output.sender.is_none()).map(|output| output.opened().0);
        let uniques = self.uniques.iter().map(|unique| unique.rel.clone()).filter(Rel::is_share);
        walk::nodes_down_to(&uniques.chain(outputs).collect::<Vec<_>>(), Rel::is_share)
    }

    /// All shares, in the order in which they are made.
    pub fn shares(&self) -> Vec<Rel> {
        self.secure_nodes().into_iter().filter(Rel::is_share).collect()
    }

    /// The slices of a party's tables. They are cut when the parties are linked, and their shares computed then.
    pub fn slices(&self, party: &str) -> Vec<Rel> {
        let own: Vec<Rel> = self.shares().into_iter().filter(|share| share.size_of(party).is_some()).collect();
        own.iter().flat_map(Rel::slices).fold(Vec::new(), |mut all, slice| {
            all.extend((!all.contains(&slice)).then_some(slice));
            all
        })
    }

    /// What a party computes in the clear before it is linked to the others: the keys that it checks alone, the scans
    /// that it will slice, what it shares, and the results that it sends.
    pub fn local_roots(&self, party: &str) -> Vec<Rel> {
        let shares =
            self.shares().into_iter().filter(|share| share.size_of(party).is_some() && share.slices().is_empty());
        let inputs = self.slices(party).into_iter().chain(shares).map(|rel| rel.input().clone());
        let outputs = self.outputs.iter().filter(|output| output.sender.as_deref() == Some(party));
        let uniques = self.uniques.iter().filter(|unique| unique.table.owners == [party]);
        uniques.map(|unique| unique.rel.clone()).chain(inputs).chain(outputs.map(|output| output.rel.clone())).collect()
    }

    /// The party that is shown other parties' values, if there is one.
    pub(crate) fn trusted(&self) -> Option<String> {
        self.secure_nodes().iter().find_map(|rel| {
            if let Some(Viewer::Party(party)) = rel.tactic().viewer() { Some(party.clone()) } else { None }
        })
    }

    pub(crate) fn map_roots(&self, mut map: impl FnMut(&Rel) -> Rel) -> Self {
        let mut program = self.clone();
        let roots = program.outputs.iter_mut().map(|output| &mut output.rel);
        roots.chain(program.uniques.iter_mut().map(|unique| &mut unique.rel)).for_each(|rel| *rel = map(rel));
        program
    }

    /// The columns of a table that its owners open and check, for this program or for its `pooled` form.
    pub(crate) fn columns_opened(&self, pooled: &Self, table: &Table) -> Option<BTreeSet<usize>> {
        Some(&self.columns_read(table)? | &pooled.columns_read(table)?)
    }

    /// The positions of the columns that are read from a table, or `None` if it is not read at all.
    pub(crate) fn columns_read(&self, table: &Table) -> Option<BTreeSet<usize>> {
        let read = |rel: &Rel| match rel.operator() {
            Operator::Scan { table: scanned, columns, .. } if scanned.name == table.name => {
                Some(columns.iter().map(|(position, _)| *position).collect::<BTreeSet<_>>())
            }
            _ => None,
        };
        let checked = self.only_checked.iter().filter(|(name, _)| *name == table.name).map(|(_, at)| [*at].into());
        self.nodes().iter().filter_map(read).chain(checked).reduce(|a, b| &a | &b)
    }
}
