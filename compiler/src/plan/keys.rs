//! Which sets of columns are unique, or repeat only so often. Joins are ordered, and their methods chosen, by this.

use std::collections::BTreeSet;

use num_traits::Zero;

use super::{Dialect, Expr, Function, Id, Join, JoinKind, Op, Operator, Rel, Window, narrowing};
use crate::{Change, Table};

/// More keys than this are forgotten: those with repeats first, and then the widest.
const MAX_KEYS: usize = 32;

/// No more than `repeats` rows are the same in all these columns. If there are no columns, there are no more rows.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    pub columns: BTreeSet<Id>,
    /// Whether rows with a NULL in one of them are left out of that.
    pub but_for_nulls: bool,
    pub repeats: u64,
}

impl Key {
    pub fn strict(columns: &[Id]) -> Self {
        Self { columns: columns.iter().copied().collect(), but_for_nulls: false, repeats: 1 }
    }

    pub fn map(&self, map: impl Fn(Id) -> Option<Id>) -> Option<Self> {
        Some(Self { columns: self.columns.iter().map(|id| map(*id)).collect::<Option<_>>()?, ..*self })
    }

    /// The key once each row is there up to `copies` times.
    pub fn times(&self, copies: u64) -> Self {
        Self { repeats: self.repeats.saturating_mul(copies), ..self.clone() }
    }

    /// The key of pairs of rows with this key and the other.
    pub fn with(&self, other: &Self) -> Self {
        let but_for_nulls = self.but_for_nulls || other.but_for_nulls;
        Self { columns: &self.columns | &other.columns, but_for_nulls, ..self.times(other.repeats) }
    }
}

fn tidy(mut keys: Vec<Key>) -> Vec<Key> {
    keys.sort_by(|a, b| (a.repeats > 1, a.columns.len(), a).cmp(&(b.repeats > 1, b.columns.len(), b)));
    keys.dedup();
    keys.truncate(MAX_KEYS);
    keys
}

/// Adds the keys in which `twin` stands for `id`.
pub(super) fn add_twins(keys: &mut Vec<Key>, id: Id, twin: Id) {
    let twins: Vec<Key> =
        keys.iter().filter_map(|key| key.map(|column| Some(if column == id { twin } else { column }))).collect();
    *keys = tidy([std::mem::take(keys), twins].concat());
}

impl Expr {
    /// The column of which this is a one-to-one function, or a hash.
    pub(crate) fn one_to_one(&self) -> Option<Id> {
        match (self.op(), self.args()) {
            (Op::Column(id), _) => Some(*id),
            (Op::Same(_) | Op::Check(_) | Op::Call(Function::Hash, _), [value]) => value.one_to_one(),
            (Op::Add | Op::Subtract | Op::Multiply, [value, by] | [by, value])
                if by.as_number().is_some_and(|by| !by.is_zero()) =>
            {
                value.one_to_one()
            }
            _ => None,
        }
    }
}

fn after_filter(condition: &Expr, input: &Rel) -> Vec<Key> {
    let (parts, mut keys) = (condition.split(&Op::And), input.keys().to_vec());
    if Dialect::has(Change::FewerPairs) {
        keys = narrowing::by_conditions(&parts, input);
    }
    for part in parts {
        if let (Op::Equal, [a, b]) = (part.op(), part.args())
            && let Some(fixed) =
                [(a, b), (b, a)].iter().find_map(|(a, b)| a.one_to_one().filter(|_| *b.op() == Op::Constant))
        {
            keys.iter_mut().for_each(|key| key.columns.retain(|id| *id != fixed));
        }
    }
    keys
}

fn after_join(join: &Join, left: &Rel, right: &Rel) -> Vec<Key> {
    let (left_repeats, right_repeats) = join.repeats(left, right);
    let copies =
        |side: &Rel, copies: Option<u64>| Vec::from_iter(side.keys().iter().filter_map(|key| Some(key.times(copies?))));
    let of_pairs = || left.keys().iter().flat_map(|a| right.keys().iter().map(move |b| a.with(b)));
    let mut keys = match join.kind {
        JoinKind::Mark(_) => return left.keys().to_vec(),
        JoinKind::Full => return Vec::new(),
        JoinKind::Inner | JoinKind::Left => copies(left, right_repeats),
    };
    if join.kind == JoinKind::Inner {
        keys.extend(copies(right, left_repeats));
        if left_repeats != Some(1) && right_repeats != Some(1) {
            keys.extend(of_pairs());
        }
        for key in &join.keys {
            add_twins(&mut keys, key.left, key.right);
            add_twins(&mut keys, key.right, key.left);
        }
    } else if right_repeats != Some(1) && Dialect::has(Change::FewerPairs) {
        keys.extend(of_pairs());
    }
    keys
}

/// Each owner keeps to a `maxRepeats` alone, so the whole table has that many for each owner.
fn declared(table: &Table, columns: &[(usize, Id)]) -> Vec<Key> {
    let id = |position: &usize| columns.iter().find(|(at, _)| at == position).map(|(_, id)| *id);
    let key = |positions: &[usize], repeats: u64| {
        Some(Key { columns: positions.iter().map(id).collect::<Option<_>>()?, but_for_nulls: true, repeats })
    };
    let bounded = |(at, _): &(usize, Id)| key(&[*at], table.columns[*at].max_repeats? * table.owners.len() as u64);
    table.keys.iter().filter_map(|positions| key(positions, 1)).chain(columns.iter().filter_map(bounded)).collect()
}

pub(super) fn keys(operator: &Operator, inputs: &[Rel]) -> Vec<Key> {
    let inherited = || inputs[0].keys().to_vec();
    tidy(match operator {
        Operator::Unit | Operator::Sort { limit: Some(0 | 1), .. } => vec![Key::strict(&[])],
        Operator::Series { column, .. } => vec![Key::strict(&[*column])],
        Operator::Release(release) => {
            inherited().into_iter().filter(|key| key.columns.iter().all(|id| release.columns.contains(id))).collect()
        }
        Operator::Scan { table, columns, .. } => declared(table, columns),
        Operator::Reuse(columns) => {
            let renamed = |id: Id| columns.iter().find(|(old, _)| *old == id).map(|(_, new)| *new);
            inputs[0].keys().iter().filter_map(|key| key.map(renamed)).collect()
        }
        // What is unique in each owner's aggregate or top rows may still come from several.
        Operator::Share(owners) if owners.len() > 1 && !inputs[0].is_row_by_row() => Vec::new(),
        Operator::Share(_) | Operator::Slice { .. } | Operator::Open | Operator::Sort { .. } => inherited(),
        Operator::Filter(condition) => after_filter(condition, &inputs[0]),
        Operator::Map(definitions) => {
            let mut keys = inherited();
            let twins = definitions.iter().filter_map(|(id, expr)| Some((expr.one_to_one()?, *id)));
            twins.for_each(|(id, twin)| add_twins(&mut keys, id, twin));
            keys
        }
        Operator::Union(columns) if Dialect::has(Change::FewerPairs) => narrowing::by_tags(columns, inputs),
        Operator::Union(_) => Vec::new(),
        Operator::Join(join) => after_join(join, &inputs[0], &inputs[1]),
        Operator::Aggregate { keys, .. } => {
            let narrower = inherited().into_iter().filter(|key| key.columns.iter().all(|id| keys.contains(id)));
            let dependent = Dialect::has(Change::FewerPairs).then(|| narrowing::by_dependence(keys, &inputs[0]));
            narrower.chain([Key::strict(keys)]).chain(dependent.into_iter().flatten()).collect()
        }
        Operator::Window { partition, calls, .. } => {
            let numbers = calls.iter().filter(|call| call.function == Window::ROW_NUMBER && call.argument.is_none());
            numbers
                .map(|call| Key::strict(&[partition.as_slice(), &[call.result.id]].concat()))
                .chain(inherited())
                .collect()
        }
    })
}

impl Rel {
    /// The most rows with the same values in these columns, each given with whether NULLs count as the same.
    pub(crate) fn repeats_on(&self, columns: &[(Id, bool)]) -> Option<u64> {
        let holds = |key: &&Key| {
            let harmless = |id: Id, nulls_match: bool| !(key.but_for_nulls && nulls_match && self.shape(id).nullable);
            key.columns
                .iter()
                .all(|wanted| columns.iter().any(|&(id, nulls_match)| id == *wanted && harmless(id, nulls_match)))
        };
        self.keys().iter().filter(holds).map(|key| key.repeats).min()
    }

    /// Whether that is one.
    pub(crate) fn is_unique_on(&self, columns: &[(Id, bool)]) -> bool {
        self.repeats_on(columns) == Some(1)
    }

    pub(crate) fn has_one_row_at_most(&self) -> bool {
        self.is_unique_on(&[])
    }

    /// Whether it is a sort in which two rows can tie.
    pub(crate) fn sorts_with_ties(&self) -> bool {
        let Operator::Sort { order, .. } = self.operator() else { return false };
        !self.input().is_unique_on(&Vec::from_iter(order.iter().map(|key| (key.column, true))))
    }

    /// Whether it is a sort in which two rows can tie, and differ in another column.
    pub(crate) fn has_ties_that_differ(&self) -> bool {
        let Operator::Sort { order, .. } = self.operator() else { return false };
        self.sorts_with_ties()
            && self.input().fields().iter().any(|field| order.iter().all(|key| key.column != field.id))
    }

    /// Whether it only filters and extends the rows of one table, so that it is the same on all rows as on each
    /// owner's in turn.
    pub(crate) fn is_row_by_row(&self) -> bool {
        match self.operator() {
            Operator::Scan { .. } => true,
            Operator::Filter(_) | Operator::Map(_) | Operator::Slice { .. } => self.input().is_row_by_row(),
            _ => false,
        }
    }
}

impl Join {
    /// Whether it only asks if a left row has a partner, and one partner is as good as another.
    pub fn any_partner_will_do(&self, left: &Rel) -> bool {
        matches!(self.kind, JoinKind::Mark(_)) && left.covers(&self.condition) && self.nearest.is_none()
    }

    /// Whether it can meet more pairs of rows than its larger side has rows.
    pub fn multiplies(&self, left: &Rel, right: &Rel) -> bool {
        self.unique_sides(left, right) == (false, false) && !self.any_partner_will_do(left)
    }

    /// Whether a right row, and whether a left row, has at most one partner.
    pub(crate) fn unique_sides(&self, left: &Rel, right: &Rel) -> (bool, bool) {
        let (left, right) = self.repeats(left, right);
        (left == Some(1), right == Some(1))
    }

    /// The most partners that a right row, and that a left row, can have.
    pub(crate) fn repeats(&self, left: &Rel, right: &Rel) -> (Option<u64>, Option<u64>) {
        let (lefts, rights): (Vec<_>, Vec<_>) =
            self.keys.iter().map(|key| ((key.left, key.nulls_match), (key.right, key.nulls_match))).unzip();
        (left.repeats_on(&lefts), if self.nearest.is_some() { Some(1) } else { right.repeats_on(&rights) })
    }
}
