//! The relational operators. Their operands are columns; only `Map`, `Filter` and a join's condition compute.

use std::sync::Arc;

use conclave_exact::Range;
use serde::{Serialize, Serializer};

use super::{Expr, Field, Id, MAX_ROWS, Rel, Release, Shape};
use crate::{Table, Type};

#[derive(Debug, Clone, PartialEq, Serialize)]
pub enum Operator {
    /// One row with no columns.
    Unit,
    /// This many rows, numbered from zero.
    Series {
        column: Id,
        rows: u64,
    },
    /// The rows of whoever runs it, with the columns at these positions.
    Scan {
        #[serde(serialize_with = "by_name")]
        table: Arc<Table>,
        columns: Vec<(usize, Id)>,
        /// One more column: the place of each row's owner among the table's `owners`.
        #[serde(skip_serializing_if = "Option::is_none")]
        owner: Option<Id>,
    },
    /// Its input under new ids, as `(old, new)`. The input may serve several operators, and is computed once.
    Reuse(Vec<(Id, Id)>),
    /// Each of these owners computes the input from its own rows. The results are secret-shared and stacked.
    Share(Vec<(String, Size)>),
    /// Of a scan's rows, those whose public key no other owner has in any slice of this slicing, or else the others.
    /// NULL is never one owner's alone.
    Slice {
        key: Id,
        slicing: usize,
        alone: bool,
    },
    /// The recipients are shown the input's valid rows in random order, and compute the rest in the clear.
    Open,
    Filter(Expr),
    /// Adds columns.
    Map(Vec<(Id, Expr)>),
    /// `UNION ALL`: each column, and which it is in each input.
    Union(Vec<(Id, Vec<Id>)>),
    Join(Join),
    /// With no keys it gives one row, even from none.
    Aggregate {
        keys: Vec<Id>,
        calls: Vec<Call<Fold>>,
    },
    /// Adds columns. Rows that tie are taken in random order.
    Window {
        partition: Vec<Id>,
        order: Vec<SortKey>,
        calls: Vec<Call<Window>>,
    },
    /// Rows that tie come in random order.
    Sort {
        order: Vec<SortKey>,
        offset: u64,
        limit: Option<u64>,
    },
    Release(Release),
}

fn by_name<S: Serializer>(table: &Table, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&table.name)
}

/// How many rows an owner shares or sends, which every party sees.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub enum Size {
    /// As many as there are, which follows from the input tables' row counts.
    Public,
    /// As many as there could be, given those counts. The extra ones are marked in secret.
    Padded,
    /// As many as there are, which depends on the data.
    Revealed,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Join {
    pub kind: JoinKind,
    pub keys: Vec<JoinKey>,
    /// What else must hold of a pair of rows.
    pub condition: Expr,
    pub method: Method,
    /// If set, a left row has at most one partner, and `condition` is tested on that one alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nearest: Option<Nearest>,
}

/// A join on time, or an as-of join. It is never a full join.
///
/// The first key of `order` is the right rows' time. A left row's partner is the first in that order among the rows with
/// its keys whose time does not come before its `probe`. So in descending order it is the latest at or before the probe.
/// A time or a probe that is NULL matches nothing, and rows that tie are taken in random order.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Nearest {
    pub probe: Id,
    pub order: Vec<SortKey>,
}

impl Nearest {
    /// The columns that it reads of the left side, and of the right.
    pub fn columns(&self) -> [Vec<Id>; 2] {
        [vec![self.probe], self.order.iter().map(|key| key.column).collect()]
    }

    /// The order in which each left row comes after its partner, and after no later candidate: that of the time, and
    /// that of the right rows with one time.
    pub fn scan_order(&self) -> (SortKey, Vec<SortKey>) {
        (self.order[0].reversed(), self.order[1..].iter().map(SortKey::reversed).collect())
    }
}

impl Join {
    /// One whose method is still to be chosen.
    pub(crate) fn new(kind: JoinKind, keys: Vec<JoinKey>, condition: Expr) -> Self {
        Self { kind, keys, condition, method: Method::Product, nearest: None }
    }

    /// The same pairs, with the sides swapped.
    pub(crate) fn mirrored(&self) -> Self {
        let keys = self.keys.iter().map(|key| JoinKey { left: key.right, right: key.left, ..*key }).collect();
        Self { keys, ..self.clone() }
    }

    pub(crate) fn of(self, left: &Rel, right: &Rel) -> Rel {
        Rel::new(Operator::Join(self), vec![left.clone(), right.clone()])
    }

    /// What the run fails with if the join has too many pairs, if it can.
    pub fn failure(&self) -> Option<String> {
        let Method::Padded(Some(most)) = self.method else { return None };
        Some(format!("a join has more pairs of rows with equal keys than the {most} of `maxPairs`; raise that"))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub enum JoinKind {
    Inner,
    Left,
    Full,
    /// The left rows, with a column that says whether each has a partner: a semi or anti join, once filtered.
    Mark(Id),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct JoinKey {
    pub left: Id,
    pub right: Id,
    pub nulls_match: bool,
}

/// How MPC finds a join's pairs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub enum Method {
    /// Each left row looks up its one partner.
    LookUpRight,
    LookUpLeft,
    /// All pairs with equal keys. Everyone learns how many there are.
    Expand,
    /// All pairs of rows.
    Product,
    /// All pairs with equal keys, padded to the most that there could be by the keys' repeats, or to `maxPairs` if
    /// that is given and less. Nobody learns how many there are.
    Padded(Option<u64>),
}

/// An aggregate or window function, and the column that it gives.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Call<F> {
    pub function: F,
    /// None stands for a value that is never NULL, as in `count(*)`.
    pub argument: Option<Id>,
    pub result: Field,
}

/// SQL's other aggregates are made of these.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub enum Fold {
    Count,
    Sum,
    Min,
    Max,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub enum Window {
    Rank,
    DenseRank,
    /// The value this many rows on, or NULL if that is outside the partition.
    Shift(i64),
    First,
    Last(Frame),
    Fold(Fold, Frame),
    /// The frame's last value that is not NULL.
    LastPresent(Frame),
}

impl Window {
    /// With no argument, this numbers each partition's rows from 1.
    pub(crate) const ROW_NUMBER: Self = Self::Fold(Fold::Count, Frame::Rows);

    /// A row's number or rank, or a count that includes the row.
    pub(crate) fn place_shape() -> Shape {
        Shape::number(Type::BigInt, Range::new(1, MAX_ROWS), false)
    }
}

/// Where a row's frame ends. It starts with its partition.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub enum Frame {
    Rows,
    Peers,
    Partition,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct SortKey<C = Id> {
    pub column: C,
    pub descending: bool,
    pub nulls_first: bool,
}

impl<C> SortKey<C> {
    /// The same direction on another column.
    pub(crate) fn on<D>(&self, column: D) -> SortKey<D> {
        SortKey { column, descending: self.descending, nulls_first: self.nulls_first }
    }

    /// The opposite order.
    pub(crate) fn reversed(&self) -> Self
    where
        C: Clone,
    {
        SortKey { column: self.column.clone(), descending: !self.descending, nulls_first: !self.nulls_first }
    }
}

impl<F> Call<F> {
    fn ids(&mut self) -> impl Iterator<Item = &mut Id> {
        self.argument.iter_mut().chain([&mut self.result.id])
    }
}

impl Operator {
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Self::Filter(condition) | Self::Join(Join { condition, .. }) => vec![condition],
            Self::Map(definitions) => definitions.iter().map(|(_, expr)| expr).collect(),
            _ => Vec::new(),
        }
    }

    /// For each input, the columns by which its rows are matched, grouped or sorted.
    pub fn sorts_by(&self) -> Vec<Vec<Id>> {
        let columns = |order: &[SortKey]| order.iter().map(|key| key.column).collect::<Vec<_>>();
        match self {
            Self::Join(join) => {
                let [probe, order] = join.nearest.as_ref().map(Nearest::columns).unwrap_or_default();
                vec![[join.keys_of(0), probe].concat(), [join.keys_of(1), order].concat()]
            }
            Self::Aggregate { keys, .. } => vec![keys.clone()],
            Self::Window { partition, order, .. } => vec![[partition.clone(), columns(order)].concat()],
            Self::Sort { order, .. } => vec![columns(order)],
            _ => Vec::new(),
        }
    }

    /// Whether one of its expressions can fail the run.
    pub fn can_fail(&self) -> bool {
        self.expressions().into_iter().any(Expr::can_fail)
    }

    /// Whether it matches, groups or sorts its rows by any column.
    pub(crate) fn has_sort_keys(&self) -> bool {
        self.sorts_by().iter().any(|keys| !keys.is_empty())
    }

    pub(crate) fn map_expressions(&self, mut map: impl FnMut(&Expr) -> Expr) -> Self {
        let mut operator = self.clone();
        match &mut operator {
            Self::Filter(condition) | Self::Join(Join { condition, .. }) => *condition = map(condition),
            Self::Map(definitions) => definitions.iter_mut().for_each(|(_, expr)| *expr = map(expr)),
            _ => {}
        }
        operator
    }

    /// Renames every column that it reads or gives, but for those inside a `Reuse`.
    pub(crate) fn rename(&self, rename: &mut impl FnMut(Id) -> Id) -> Self {
        let mut operator = self.map_expressions(|expr| expr.rename(rename));
        let ids: Vec<&mut Id> = match &mut operator {
            Self::Unit | Self::Share(_) | Self::Open | Self::Filter(_) => Vec::new(),
            Self::Slice { key: column, .. } | Self::Series { column, .. } => vec![column],
            Self::Scan { columns, owner, .. } => columns.iter_mut().map(|(_, id)| id).chain(owner).collect(),
            Self::Release(release) => release.ids(),
            Self::Reuse(columns) => columns.iter_mut().map(|(_, id)| id).collect(),
            Self::Map(definitions) => definitions.iter_mut().map(|(id, _)| id).collect(),
            Self::Union(columns) => columns.iter_mut().flat_map(|(id, from)| from.iter_mut().chain([id])).collect(),
            Self::Join(Join { kind, keys, nearest, .. }) => {
                let mark = if let JoinKind::Mark(id) = kind { Some(id) } else { None };
                let times = nearest
                    .iter_mut()
                    .flat_map(|Nearest { probe, order }| order.iter_mut().map(|key| &mut key.column).chain([probe]));
                keys.iter_mut().flat_map(|key| [&mut key.left, &mut key.right]).chain(mark).chain(times).collect()
            }
            Self::Aggregate { keys, calls } => keys.iter_mut().chain(calls.iter_mut().flat_map(Call::ids)).collect(),
            Self::Window { partition, order, calls } => {
                let order = order.iter_mut().map(|key| &mut key.column);
                partition.iter_mut().chain(order).chain(calls.iter_mut().flat_map(Call::ids)).collect()
            }
            Self::Sort { order, .. } => order.iter_mut().map(|key| &mut key.column).collect(),
        };
        ids.into_iter().for_each(|id| *id = rename(*id));
        operator
    }

    /// Every column that it reads or gives.
    pub(crate) fn mentions(&self) -> Vec<Id> {
        let mut ids =
            if let Self::Reuse(columns) = self { columns.iter().map(|(old, _)| *old).collect() } else { Vec::new() };
        self.rename(&mut |id| {
            ids.push(id);
            id
        });
        ids
    }
}
