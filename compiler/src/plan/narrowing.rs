//! Keys with fewer columns than the input's, which follow from a filter, from the tags of a union, or from one group key
//! that determines others.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use conclave_exact::BigInt;
use num_traits::ToPrimitive;

use super::keys::{Key, add_twins};
use super::{Expr, Id, JoinKind, Op, Operator, Rel, Shape};

/// A filter that leaves a column more values than this gives no bound worth padding to.
const FEW_VALUES: u64 = 1024;
/// With more group keys than this, none is tried for whether it determines the others.
const MAX_GROUP_KEYS: usize = 32;

/// The column that a condition says is equal to a constant, and the constant.
fn pinned(condition: &Expr) -> Option<(Id, &Expr)> {
    let (Op::Equal, [a, b]) = (condition.op(), condition.args()) else { return None };
    [(a, b), (b, a)].into_iter().find_map(|(a, b)| Some((a.as_column()?, b)).filter(|_| *b.op() == Op::Constant))
}

/// The column that a condition compares with a constant, and the least and the greatest value that it leaves.
fn bounded(condition: &Expr) -> Option<(Id, BigInt, BigInt)> {
    let is_negated = *condition.op() == Op::Not;
    let test = if is_negated { &condition.args()[0] } else { condition };
    let (Op::Less, [a, b]) = (test.op(), test.args()) else { return None };
    let (column, limit, is_below) = match (a.as_number(), b.as_number()) {
        (None, Some(limit)) => (a, limit, !is_negated),
        (Some(limit), None) => (b, limit, is_negated),
        _ => return None,
    };
    let (id, all, step) = (column.as_column()?, column.range(), u8::from(!is_negated));
    Some(if is_below { (id, all.low().clone(), limit - step) } else { (id, limit + step, all.high().clone()) })
}

/// The columns to which these conditions leave only a few values, and how many.
fn few_valued(conditions: &[Expr]) -> BTreeMap<Id, u64> {
    let mut limits: BTreeMap<Id, (BigInt, BigInt)> = BTreeMap::new();
    for (id, low, high) in conditions.iter().filter_map(bounded) {
        let (least, greatest) = limits.entry(id).or_insert_with(|| (low.clone(), high.clone()));
        (*least, *greatest) = (low.max(least.clone()), high.min(greatest.clone()));
    }
    let between = limits.into_iter().filter_map(|(id, (low, high))| Some((id, (high - low + 1u8).to_u64()?.max(1))));
    let listed = conditions.iter().filter_map(|condition| {
        let arms = condition.split(&Op::Or);
        let (id, _) = pinned(&arms[0])?;
        arms.iter().all(|arm| pinned(arm).is_some_and(|(other, _)| other == id)).then_some((id, arms.len() as u64))
    });
    between.chain(listed).filter(|(_, values)| *values <= FEW_VALUES).collect()
}

fn may_hold(shape: &Shape, constant: &Expr) -> bool {
    match (constant.as_number(), constant.as_text(), &shape.values) {
        (Some(number), ..) => shape.range.contains(number),
        (_, Some(text), Some(values)) => values.iter().any(|value| value == text),
        _ => true,
    }
}

/// A key of one input of a union, under the union's ids.
fn in_union(key: &Key, columns: &[(Id, Vec<Id>)], input: usize) -> Option<Key> {
    key.map(|id| columns.iter().find(|(_, from)| from[input] == id).map(|(stacked, _)| *stacked))
}

/// The keys of the rows in which a column has this value, if those all come from one input of a union.
fn of_one_branch(rel: &Rel, id: Id, constant: &Expr) -> Option<Vec<Key>> {
    match rel.operator() {
        Operator::Union(columns) => {
            let (_, from) = columns.iter().find(|(stacked, _)| *stacked == id)?;
            let mut inputs = (0..from.len()).filter(|at| may_hold(rel.inputs()[*at].shape(from[*at]), constant));
            let only = inputs.next().filter(|_| inputs.next().is_none())?;
            Some(rel.inputs()[only].keys().iter().filter_map(|key| in_union(key, columns, only)).collect())
        }
        Operator::Reuse(columns) => {
            let (old, _) = columns.iter().find(|(_, new)| *new == id)?;
            let renamed = |id: Id| columns.iter().find(|(old, _)| *old == id).map(|(_, new)| *new);
            Some(of_one_branch(rel.input(), *old, constant)?.iter().filter_map(|key| key.map(renamed)).collect())
        }
        Operator::Share(owners) if owners.len() > 1 => None,
        Operator::Share(_) | Operator::Filter(_) | Operator::Map(_) if rel.input().has(id) => {
            of_one_branch(rel.input(), id, constant)
        }
        _ => None,
    }
}

/// The keys of the rows of `input` for which all these conditions hold.
pub(super) fn by_conditions(conditions: &[Expr], input: &Rel) -> Vec<Key> {
    let mut keys = input.keys().to_vec();
    let pins = conditions.iter().filter_map(pinned).filter(|(id, _)| input.has(*id));
    keys.extend(pins.filter_map(|(id, constant)| of_one_branch(input, id, constant)).flatten());
    for condition in conditions.iter().filter(|condition| *condition.op() == Op::Equal && input.covers(condition)) {
        if let (Some(a), Some(b)) = (condition.args()[0].as_column(), condition.args()[1].as_column()) {
            add_twins(&mut keys, a, b);
            add_twins(&mut keys, b, a);
        }
    }
    let few = few_valued(conditions);
    let without_few = |key: &Key| {
        let values = key.columns.iter().filter_map(|id| few.get(id)).copied().fold(1, u64::saturating_mul);
        let columns = key.columns.iter().copied().filter(|id| !few.contains_key(id)).collect();
        (values <= FEW_VALUES).then(|| Key { columns, ..key.times(values) })
    };
    keys.extend(Vec::from_iter(keys.iter().filter_map(without_few)));
    let is_tested = |condition: &Expr, id: Id| {
        let is_null = |test: &Expr| *test.op() == Op::IsNull && test.args()[0].as_column() == Some(id);
        condition.is_null_without(&|other| other == id) || *condition.op() == Op::Not && is_null(&condition.args()[0])
    };
    for key in &mut keys {
        key.but_for_nulls &= !key.columns.iter().all(|id| conditions.iter().any(|part| is_tested(part, *id)));
    }
    keys
}

/// A column that is another constant in each input of a union tells whose a row is. With a key of each, it is a key.
pub(super) fn by_tags(columns: &[(Id, Vec<Id>)], inputs: &[Rel]) -> Vec<Key> {
    let is_constant =
        |shape: &Shape| !shape.nullable && shape.domain() == 1 && shape.ty.is_text() == shape.values.is_some();
    let is_tag = |from: &[Id]| {
        let mut seen = HashSet::new();
        let mut shapes = inputs.iter().zip(from).map(|(input, id)| input.shape(*id));
        shapes.all(|shape| is_constant(shape) && seen.insert((shape.range.low(), &shape.values)))
    };
    let of_each = |tag: Id| {
        (0..inputs.len()).try_fold(Key::strict(&[tag]), |all, at| {
            let mut unique = inputs[at].keys().iter().filter(|key| key.repeats == 1);
            Some(all.with(&unique.find_map(|key| in_union(key, columns, at))?))
        })
    };
    columns.iter().filter(|(_, from)| is_tag(from)).filter_map(|(tag, _)| of_each(*tag)).collect()
}

/// The columns in which two rows are the same if they have one value in `id` that is not NULL.
fn determined(rel: &Rel, id: Id) -> BTreeSet<Id> {
    if rel.is_unique_on(&[(id, false)]) {
        return rel.fields().iter().map(|field| field.id).collect();
    }
    let Some(input) = rel.inputs().iter().find(|input| input.has(id)) else { return BTreeSet::new() };
    match rel.operator() {
        Operator::Share(owners) if owners.len() > 1 && !input.is_row_by_row() => BTreeSet::new(),
        Operator::Share(_) | Operator::Filter(_) | Operator::Window { .. } => determined(input, id),
        Operator::Join(join) if join.kind != JoinKind::Full => determined(input, id),
        Operator::Map(definitions) => {
            let mut known = determined(input, id);
            let follows = |(_, expr): &&(Id, Expr)| expr.columns().is_subset(&known) && !expr.columns().is_empty();
            known.extend(Vec::from_iter(definitions.iter().filter(follows).map(|(defined, _)| *defined)));
            known
        }
        _ => BTreeSet::new(),
    }
}

/// Groups by a customer's id, name and year are unique in the id and the year, since the id determines the name.
pub(super) fn by_dependence(group_keys: &[Id], input: &Rel) -> Vec<Key> {
    let without_dependents = |id: &Id| {
        let dependents = determined(input, *id);
        let rest = Vec::from_iter(group_keys.iter().copied().filter(|key| key == id || !dependents.contains(key)));
        (rest.len() < group_keys.len()).then(|| Key { but_for_nulls: true, ..Key::strict(&rest) })
    };
    let is_worth_trying = (2..=MAX_GROUP_KEYS).contains(&group_keys.len());
    group_keys.iter().filter(|_| is_worth_trying).filter_map(without_dependents).collect()
}
