//! Slicing, as in SMCQL (paper §7.4). Where joins, aggregates and windows all keep to one public key, the rows of a
//! key that one owner alone has never meet another owner's. That owner computes them, and MPC only the shared keys.
//!
//! The slices are cut from the unfiltered keys, and an owner's own result is padded like any other.

use super::localize_owned::grows_linearly;
use super::{Context, split_aggregates};
use crate::plan::{Id, JoinKind, MAX_ROWS, Operator, Program, Rel, Rewrite, nodes};

pub(super) fn apply(program: &Program, context: &mut Context) -> Program {
    let (mut program, mut slicings) = (program.clone(), 0);
    for output in &mut program.outputs {
        if let Some(sliced) = slice_below(&output.rel, context, slicings) {
            (output.rel, slicings) = (sliced, slicings + 1);
        }
    }
    program
}

/// Slices the largest part that can be. It looks no further than the first join, which may rely on unique keys that
/// a union of slices is not known to have.
fn slice_below(rel: &Rel, context: &mut Context, slicing: usize) -> Option<Rel> {
    let has = |rel: &Rel, wanted: fn(&Operator) -> bool| nodes([rel]).iter().any(|rel| wanted(rel.operator()));
    if has(rel, |operator| matches!(operator, Operator::Join(_) | Operator::Window { .. }))
        && let Some((shared, alone)) = slices(rel, slicing).filter(|(_, alone)| grows_linearly(alone))
    {
        let columns = rel.fields().iter().map(|field| (field.id, vec![field.id; 2])).collect();
        return Some(Rel::new(Operator::Union(columns), vec![shared, context.share(alone)]));
    }
    if let Operator::Aggregate { keys, calls } = rel.operator()
        && let Some((shared, alone)) = slices(rel.input(), slicing)
    {
        // MPC's tables have less than half the row limit, and the owners keep to their parts of the other half.
        let (own, merges) =
            split_aggregates::halves(context.ids, &alone, keys, calls, MAX_ROWS / 2 / alone.owners().len() as u64);
        let (mut joint, _) = split_aggregates::halves(context.ids, &shared, keys, calls, MAX_ROWS / 2);
        joint.iter_mut().zip(&own).for_each(|(joint, own)| joint.result.id = own.result.id);
        let (shared, alone) = (shared.aggregate(keys.clone(), joint), alone.aggregate(keys.clone(), own));
        let columns = shared.fields().iter().map(|field| (field.id, vec![field.id; 2])).collect();
        if grows_linearly(&alone) {
            return Some(
                Rel::new(Operator::Union(columns), vec![shared, context.share(alone)]).aggregate(keys.clone(), merges),
            );
        }
    }
    match rel.operator() {
        Operator::Filter(_)
        | Operator::Map(_)
        | Operator::Sort { .. }
        | Operator::Aggregate { .. }
        | Operator::Window { .. } => Some(rel.with_inputs(vec![slice_below(rel.input(), context, slicing)?])),
        _ => None,
    }
}

/// The table for the shared keys, under MPC, and for an owner's own keys, in the clear.
fn slices(rel: &Rel, slicing: usize) -> Option<(Rel, Rel)> {
    let top = rel.past_filters_and_maps();
    let candidates = top.operator().sorts_by().into_iter().next()?;
    let keys = candidates.into_iter().find_map(|key| scans_by(top, key))?;
    let alike = |(a, x): &(Rel, Id), (b, y): &(Rel, Id)| {
        a.owners() == b.owners() && a.shape(*x).ty.is_text() == b.shape(*y).ty.is_text()
    };
    if keys[0].0.owners().len() < 2 || !keys.iter().all(|key| alike(key, &keys[0])) {
        return None;
    }
    let cut = |alone: bool| {
        rel.rewrite(|rel| {
            let (scan, key) = keys.iter().find(|(scan, _)| rel.is_share() && scan == rel.input())?;
            let slice = scan.then(Operator::Slice { key: *key, slicing, alone });
            Some(if alone { slice } else { rel.with_inputs(vec![slice]) })
        })
    };
    Some((cut(false), cut(true)))
}

/// Every scan below, with its public column, if rows that differ in those never meet and the table's own is `key`.
fn scans_by(rel: &Rel, key: Id) -> Option<Vec<(Rel, Id)>> {
    match rel.operator() {
        Operator::Scan { table, columns, .. } => {
            columns.iter().any(|(at, id)| *id == key && table.columns[*at].public).then(|| vec![(rel.clone(), key)])
        }
        Operator::Share(_) | Operator::Filter(_) => scans_by(rel.input(), key),
        Operator::Map(definitions) => scans_by(
            rel.input(),
            definitions.iter().find(|(id, _)| *id == key).map_or(Some(key), |(_, expr)| expr.as_column())?,
        ),
        Operator::Aggregate { keys, .. } | Operator::Window { partition: keys, .. } if keys.contains(&key) => {
            scans_by(rel.input(), key)
        }
        Operator::Join(join) if join.kind != JoinKind::Full => {
            let pair =
                join.keys.iter().find(|pair| pair.left == key || pair.right == key && join.kind == JoinKind::Inner)?;
            Some([scans_by(&rel.inputs()[0], pair.left)?, scans_by(&rel.inputs()[1], pair.right)?].concat())
        }
        _ => None,
    }
}
