//! Moves each condition as far down as it goes, and makes the equalities of joins their keys.
//!
//! A condition that can fail stays where it was written, so that it never sees a row that something before it
//! would have dropped. Only as a join's key does it move.

use std::collections::HashMap;

use conclave_exact::{BigInt, Rounding};

use super::order_joins::{join_on, order_joins};
use crate::Change;
use crate::band::unchecked;
use crate::plan::{Dialect, Expr, Id, Ids, Join, JoinKind, Op, Operator, Program, Rel};

/// A condition is not rewritten in terms of a `Map`'s input if that makes it larger than this.
const MAX_SIZE: usize = 10_000;

pub(super) fn place_filters(program: &Program, ids: &mut Ids) -> Program {
    let mut placer = Placer { ids, reused: HashMap::new() };
    program.map_roots(|root| placer.place(root, Vec::new()))
}

/// The same for one table.
pub(super) fn place_in(rel: &Rel, ids: &mut Ids) -> Rel {
    Placer { ids, reused: HashMap::new() }.place(rel, Vec::new())
}

/// Takes the checks for overflow out of a comparison between tables, so that it can be part of their join.
fn compared_exactly(conditions: &mut [Expr], tables: &[Rel]) {
    let is_between_tables = |condition: &&mut Expr| !tables.iter().any(|table| table.covers(condition));
    if Dialect::has(Change::FewerPairs) {
        conditions.iter_mut().filter(is_between_tables).for_each(|condition| *condition = unchecked(condition));
    }
}

/// Applies the conditions that cannot fail together, and then each of the others in turn.
pub(super) fn filtered(rel: Rel, conditions: Vec<Expr>) -> Rel {
    let (risky, safe): (Vec<_>, Vec<_>) = conditions.into_iter().partition(Expr::can_fail);
    risky.into_iter().fold(rel.filter(Expr::test(Op::And, safe)), |rel, condition| rel.filter(condition))
}

/// The value that was multiplied by a positive constant, and that constant.
fn scaled(expr: &Expr) -> Option<(&Expr, &BigInt)> {
    match (expr.op(), expr.args()) {
        (Op::Same(_), [value]) => scaled(value),
        (Op::Multiply, [value, factor]) => {
            factor.as_number().filter(|factor| **factor > BigInt::ZERO).map(|factor| (value, factor))
        }
        _ => None,
    }
}

/// A comparison without the change of scale that its sides had, such as from dates to timestamps.
fn unscaled(part: &Expr) -> Option<Expr> {
    let (Op::Less, [a, b]) = (part.op(), part.args()) else { return None };
    let floor = |limit: &BigInt, factor: &BigInt| Rounding::Floor.divide(limit, factor);
    match (scaled(a), scaled(b)) {
        (Some((a, x)), Some((b, y))) if x == y => Some(a.less(b)),
        (Some((a, factor)), None) => Some(a.less(&Expr::constant(a.ty(), -floor(&-b.as_number()?.clone(), factor)?))),
        (None, Some((b, factor))) => Some(Expr::constant(b.ty(), floor(a.as_number()?, factor)?).less(b)),
        _ => None,
    }
}

/// The parts that `AND` joins, with those that every arm of an `OR` has taken out of it.
fn conjuncts(condition: &Expr) -> Vec<Expr> {
    let mut all = Vec::new();
    for part in condition.replace(&mut unscaled).split(&Op::And) {
        let arms: Vec<Vec<Expr>> = part.split(&Op::Or).iter().map(|arm| arm.split(&Op::And)).collect();
        let common: Vec<Expr> =
            arms[0].iter().filter(|test| arms.iter().all(|arm| arm.contains(test))).cloned().collect();
        let rest = |arm: &Vec<Expr>| Expr::test(Op::And, arm.iter().filter(|test| !common.contains(test)).cloned());
        let rest = Expr::test(Op::Or, arms.iter().map(rest));
        all.extend(common.into_iter().chain([rest]).filter(|part| !part.is(true)));
    }
    all
}

/// Takes out the conditions that cannot fail and for which `moves` holds.
pub(super) fn take(conditions: &mut Vec<Expr>, moves: impl Fn(&Expr) -> bool) -> Vec<Expr> {
    conditions.extract_if(.., |condition| !condition.can_fail() && moves(condition)).collect()
}

struct Placer<'a> {
    ids: &'a mut Ids,
    reused: HashMap<Rel, Rel>,
}

impl Placer<'_> {
    /// The table, less the rows for which a condition does not hold.
    fn place(&mut self, rel: &Rel, mut conditions: Vec<Expr>) -> Rel {
        let only = |columns: &[Id]| {
            let columns = columns.to_vec();
            move |condition: &Expr| !columns.is_empty() && condition.columns().iter().all(|id| columns.contains(id))
        };
        let below: Vec<Expr> = match rel.operator() {
            Operator::Filter(condition) => return self.place(rel.input(), [conjuncts(condition), conditions].concat()),
            Operator::Join(join) => return self.join(rel, join, conditions),
            Operator::Reuse(_) => {
                let input =
                    self.reused.get(rel.input()).cloned().unwrap_or_else(|| self.place(rel.input(), Vec::new()));
                self.reused.insert(rel.input().clone(), input.clone());
                return filtered(rel.with_inputs(vec![input]), conditions);
            }
            Operator::Union(columns) => {
                let moving = take(&mut conditions, |_| true);
                let side = |(at, input): (usize, &Rel)| {
                    let own: Vec<_> = columns.iter().map(|(id, from)| (*id, input.field(from[at]).expr())).collect();
                    self.place(
                        input,
                        moving.iter().flat_map(|condition| conjuncts(&condition.substitute(&own))).collect(),
                    )
                };
                return filtered(rel.with_inputs(rel.inputs().iter().enumerate().map(side).collect()), conditions);
            }
            Operator::Map(definitions) => {
                // Computing a column twice pays only if that may turn a product into a join.
                let over_join = matches!(rel.past_filters_and_maps().operator(), Operator::Join(_));
                let usable =
                    definitions.iter().filter(|(_, expr)| expr.args().is_empty() || over_join && !expr.can_fail());
                let usable: Vec<_> = usable.cloned().collect();
                let moves = |condition: &Expr| {
                    Some(condition.substitute(&usable))
                        .is_some_and(|new| new.size() <= MAX_SIZE.max(condition.size()) && rel.input().covers(&new))
                };
                take(&mut conditions, moves)
                    .iter()
                    .flat_map(|condition| conjuncts(&condition.substitute(&usable)))
                    .collect()
            }
            Operator::Aggregate { keys, .. } => take(&mut conditions, only(keys)),
            Operator::Window { partition, .. } => take(&mut conditions, only(partition)),
            Operator::Unit | Operator::Series { .. } | Operator::Scan { .. } => {
                return filtered(rel.clone(), conditions);
            }
            Operator::Share(_)
            | Operator::Slice { .. }
            | Operator::Open
            | Operator::Sort { .. }
            | Operator::Release(_) => Vec::new(),
        };
        filtered(rel.with_inputs(vec![self.place(rel.input(), below)]), conditions)
    }

    fn join(&mut self, rel: &Rel, join: &Join, mut conditions: Vec<Expr>) -> Rel {
        let (left, right) = (&rel.inputs()[0], &rel.inputs()[1]);
        if join.nearest.is_some() {
            let left = self.place(left, take(&mut conditions, |condition| left.covers(condition)));
            return filtered(rel.with_inputs(vec![left, self.place(right, Vec::new())]), conditions);
        }
        let needs_right = conditions.iter().any(|condition| condition.is_null_without(&|id| right.has(id)));
        if join.kind == JoinKind::Inner || join.kind == JoinKind::Left && needs_right {
            let (mut tables, mut all) = (Vec::new(), Vec::new());
            flatten(&left.join(JoinKind::Inner, right, join.condition.clone()), &mut tables, &mut all);
            all.append(&mut conditions);
            compared_exactly(&mut all, &tables);
            let tables = tables
                .iter()
                .map(|table| self.place(table, take(&mut all, |condition| table.covers(condition))))
                .collect();
            return order_joins(self.ids, tables, all);
        }
        let (mut on, one_sided) = (conjuncts(&join.condition), join.kind != JoinKind::Full);
        compared_exactly(&mut on, rel.inputs());
        let left = self.place(left, take(&mut conditions, |condition| one_sided && left.covers(condition)));
        let right = self.place(right, take(&mut on, |condition| one_sided && right.covers(condition)));
        filtered(join_on(self.ids, left, join.kind, right, on), conditions)
    }
}

/// The tables and the conditions of inner joins that lie directly on each other.
fn flatten(rel: &Rel, tables: &mut Vec<Rel>, conditions: &mut Vec<Expr>) {
    match rel.operator() {
        Operator::Join(Join { kind: JoinKind::Inner, condition, nearest: None, .. }) => {
            rel.inputs().iter().for_each(|input| flatten(input, tables, conditions));
            conditions.extend(conjuncts(condition));
        }
        Operator::Filter(condition) if !condition.can_fail() => {
            flatten(rel.input(), tables, conditions);
            conditions.extend(conjuncts(condition));
        }
        _ => tables.push(rel.clone()),
    }
}
