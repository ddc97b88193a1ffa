//! Turns a subquery that reads the outer row into a join.
//!
//! Most only compare their own columns with the outer row's. Those conditions are lifted out, to become the join's.
//! Any other is computed once for each distinct value of the outer columns (Neumann and Kemper, "Unnesting arbitrary
//! queries", 2015). One that takes the nearest row in time, or totals over a band of it, is a join on time.

use std::collections::BTreeSet;

use super::scope::{Bound, Named, use_again};
use crate::Change;
use crate::band::Band;
use crate::plan::{Call, Dialect, Expr, Field, Fold, Id, Ids, Join, JoinKind, Op, Operator, Rel};

/// Joins a table that may read the columns of `outer`.
pub(super) fn join(ids: &mut Ids, mut outer: Rel, kind: JoinKind, inner: &Rel, condition: Expr) -> Rel {
    let mut unnest = Unnest::new(ids, &outer, inner);
    if let Some(joined) = unnest.join_on_time(&outer, kind, inner, &condition) {
        return joined;
    }
    let (inner, mut conditions) = unnest.lift(inner).unwrap_or_else(|| unnest.for_each_value(&mut outer, inner));
    conditions.push(condition);
    outer.join(kind, &inner, Expr::test(Op::And, conditions))
}

/// Joins a subquery, and gives the expression for the `value` of its one row, which is NULL if it has none.
pub(super) fn attach_scalar(ids: &mut Ids, outer: Rel, subquery: &Rel, value: Id) -> (Rel, Expr) {
    if let Some(joined) = attach_one_row(ids, &outer, subquery) {
        return (joined.clone(), joined.field(value).expr());
    }
    let calls = [Fold::Count.call(ids, None, false), Fold::Min.call(ids, Some(subquery.field(value)), false)];
    let [count, value] = calls.each_ref().map(|call| call.result.id);
    let counted = subquery.aggregate(Vec::new(), calls.into());
    let joined = attach_one_row(ids, &outer, &counted)
        .unwrap_or_else(|| join(ids, outer, JoinKind::Left, &counted, Expr::boolean(true)));
    let (count, value) = (joined.field(count).expr(), joined.field(value).expr());
    (joined, value.unless(Expr::integer(1).less(&count), "a scalar subquery gave more than one row"))
}

/// Joins a subquery, if it is sure to have at most one row for each outer row.
fn attach_one_row(ids: &mut Ids, outer: &Rel, subquery: &Rel) -> Option<Rel> {
    let mut unnest = Unnest::new(ids, outer, subquery);
    if unnest.reads_outer(subquery)
        && let Some(joined) = unnest.attach_totals(outer, subquery)
    {
        return Some(joined);
    }
    if let Some(joined) = unnest.attach_on_time(outer, subquery) {
        return Some(joined);
    }
    let by_key = unnest.lift(subquery).is_some_and(|(inner, conditions)| {
        let columns = conditions.iter().filter_map(|condition| unnest.equality(condition)?.0.as_column());
        inner.is_unique_on(&columns.map(|id| (id, false)).collect::<Vec<_>>())
    });
    (by_key || subquery.has_one_row_at_most())
        .then(|| join(ids, outer.clone(), JoinKind::Left, subquery, Expr::boolean(true)))
}

struct Unnest<'a> {
    ids: &'a mut Ids,
    /// The outer columns that the subquery reads.
    outer: Vec<Field>,
}

impl<'a> Unnest<'a> {
    fn new(ids: &'a mut Ids, outer: &Rel, inner: &Rel) -> Self {
        let read = inner.free_columns().iter().filter(|id| outer.has(**id));
        Self { ids, outer: read.map(|id| outer.field(*id).clone()).collect() }
    }

    fn any_outer(&self, columns: &BTreeSet<Id>) -> bool {
        self.outer.iter().any(|field| columns.contains(&field.id))
    }

    fn reads_outer(&self, rel: &Rel) -> bool {
        self.any_outer(rel.free_columns())
    }

    /// The inner and the outer side of an equality between the two.
    fn equality<'e>(&self, condition: &'e Expr) -> Option<(&'e Expr, &'e Expr)> {
        let (Op::Equal, [a, b]) = (condition.op(), condition.args()) else { return None };
        let all_outer = |side: &Expr| side.columns().iter().all(|id| self.outer.iter().any(|field| field.id == *id));
        [(a, b), (b, a)].into_iter().find(|(inner, outer)| !self.any_outer(&inner.columns()) && all_outer(outer))
    }

    /// The table without its conditions on the outer row, and those conditions.
    fn lift(&mut self, rel: &Rel) -> Option<(Rel, Vec<Expr>)> {
        if !self.reads_outer(rel) {
            return Some((rel.clone(), Vec::new()));
        }
        let sort_out = |unnest: &Self, condition: &Expr, lifted: &mut Vec<Expr>| {
            let (outer, inner): (Vec<_>, Vec<_>) =
                condition.split(&Op::And).into_iter().partition(|part| unnest.any_outer(&part.columns()));
            lifted.extend(outer);
            Expr::test(Op::And, inner)
        };
        let own_expressions = !rel.operator().expressions().iter().any(|expr| self.any_outer(&expr.columns()));
        let (mut input, mut lifted) = self.lift(rel.inputs().first()?)?;
        let rel = match rel.operator() {
            Operator::Filter(condition) => input.filter(sort_out(self, condition, &mut lifted)),
            Operator::Map(_) if own_expressions => rel.with_inputs(vec![input]),
            Operator::Join(Join { kind: JoinKind::Inner, condition, .. }) => {
                let (right, more) = self.lift(&rel.inputs()[1])?;
                lifted.extend(more);
                input.join(JoinKind::Inner, &right, sort_out(self, condition, &mut lifted))
            }
            Operator::Join(join)
                if join.kind != JoinKind::Full && own_expressions && !self.reads_outer(&rel.inputs()[1]) =>
            {
                rel.with_inputs(vec![input, rel.inputs()[1].clone()])
            }
            Operator::Aggregate { keys, .. } if keys.is_empty() => return None,
            operator @ (Operator::Aggregate { .. } | Operator::Window { .. } | Operator::Sort { .. }) => {
                let by = self.partition(&mut input, &mut lifted)?;
                self.for_each_partition(operator, input, &by)
            }
            _ => return None,
        };
        Some((rel, lifted))
    }

    /// The columns whose values the lifted conditions fix, if they do nothing else.
    fn partition(&mut self, input: &mut Rel, lifted: &mut [Expr]) -> Option<Vec<Id>> {
        let mut columns = Vec::new();
        for condition in lifted {
            if condition.columns().iter().any(|id| input.has(*id)) {
                let (inner, outer) = self.equality(condition)?;
                let key = input.hold(self.ids, inner);
                *condition = key.expr().equals(outer);
                columns.push(key.id);
            }
        }
        Some(columns)
    }

    /// An operator applied to each group of rows that are equal in `by`.
    fn for_each_partition(&mut self, operator: &Operator, mut input: Rel, by: &[Id]) -> Rel {
        match operator.clone() {
            Operator::Aggregate { keys, calls } => input.aggregate([by, &keys].concat(), calls),
            Operator::Window { partition, order, calls } => {
                input.then(Operator::Window { partition: [by, &partition].concat(), order, calls })
            }
            Operator::Sort { order, offset, limit } => {
                let number = input.number_rows(self.ids, by.to_vec(), order);
                let within = limit.map(|limit| Expr::integer(offset.saturating_add(limit)).less(&number).not());
                let first =
                    if (offset, limit) == (0, Some(1)) { Some(number.equals(&Expr::integer(1))) } else { within };
                input.filter(Expr::test(Op::And, first.into_iter().chain([Expr::integer(offset).less(&number)])))
            }
            other => input.then(other),
        }
    }

    /// Joins an aggregate with no keys, and what is computed from it, to the outer rows.
    fn attach_totals(&mut self, outer: &Rel, subquery: &Rel) -> Option<Rel> {
        match subquery.operator() {
            Operator::Map(definitions) => Some(self.attach_totals(outer, subquery.input())?.map(definitions.clone())),
            Operator::Aggregate { keys, calls } if keys.is_empty() => {
                let (mut input, mut lifted) = self.lift(subquery.input())?;
                let by = self.partition(&mut input, &mut lifted)?;
                Some(self.left_join_totals(outer, &input, by, calls, lifted))
            }
            _ => None,
        }
    }

    /// Joins a subquery that takes the first of the outer row's partners in a band of time, or totals over them.
    fn join_on_time(&mut self, outer: &Rel, kind: JoinKind, subquery: &Rel, condition: &Expr) -> Option<Rel> {
        // No enclosing query may have to be decorrelated from the result.
        let reads_just_it = outer.free_columns().is_empty()
            && subquery.free_columns().len() == self.outer.len()
            && condition.columns().iter().all(|id| outer.has(*id) || subquery.has(*id));
        if !Dialect::has(Change::FewerPairs) || !reads_just_it || self.outer.is_empty() || condition.can_fail() {
            return None;
        }
        let top = subquery.past_maps();
        // What can fail in the select list must not see the rows that are nobody's partner.
        let is_first = top == subquery
            && !top.inputs().iter().any(Rel::has_maps_that_can_fail)
            && matches!(top.operator(), Operator::Sort { offset: 0, limit: Some(1), .. });
        let is_total = matches!(top.operator(), Operator::Aggregate { keys, .. } if keys.is_empty())
            && (kind == JoinKind::Inner || kind == JoinKind::Left && condition.is(true));
        let (rows, lifted) = (is_first || is_total).then(|| self.lift(top.input()))??;
        let join = Join::new(kind, Vec::new(), Expr::test(Op::And, lifted));
        let band = Band::of(self.ids, &join, outer, &rows)?;
        match top.operator() {
            Operator::Sort { order, .. } => {
                band.first_partners(self.ids, kind, &rows.spell_out_order(order)?, condition.clone())
            }
            Operator::Aggregate { calls, .. } => {
                Some(subquery.rebased(top, &band.folds(self.ids, calls)?).filter(condition.clone()))
            }
            _ => None,
        }
    }

    /// The same for a scalar subquery. It joins the one table of `outer` that it reads, so that a condition such as
    /// `b.t = (SELECT max(t) … a.t)` can be a key of the join of `a` with `b`.
    fn attach_on_time(&mut self, outer: &Rel, subquery: &Rel) -> Option<Rel> {
        let passes_rows_on = match outer.operator() {
            Operator::Join(join) => join.kind == JoinKind::Inner && join.nearest.is_none(),
            operator => matches!(operator, Operator::Filter(_)),
        };
        // What can fail must not see the rows that the join drops.
        let can_fail = subquery.has_maps_that_can_fail();
        let has_them = |input: &Rel| self.outer.iter().all(|field| input.has(field.id));
        let Some(at) = outer.inputs().iter().position(has_them).filter(|_| passes_rows_on && !can_fail) else {
            return self.join_on_time(outer, JoinKind::Left, subquery, &Expr::boolean(true));
        };
        let mut inputs = outer.inputs().to_vec();
        inputs[at] = self.attach_on_time(&inputs[at], subquery)?;
        Some(outer.with_inputs(inputs))
    }

    /// Aggregates by `by`, and gives each row of `left` its group's results, or those of no rows.
    fn left_join_totals(
        &mut self,
        left: &Rel,
        input: &Rel,
        by: Vec<Id>,
        calls: &[Call<Fold>],
        conditions: Vec<Expr>,
    ) -> Rel {
        let (mut calls, mut counts) = (calls.to_vec(), Vec::new());
        for call in calls.iter_mut().filter(|call| call.function == Fold::Count) {
            // NULL is to mean that there was no row, so it cannot stand for an overflow too.
            call.result.shape.nullable = false;
            let id = std::mem::replace(&mut call.result.id, self.ids.fresh("count"));
            counts.push((id, Expr::column(call.result.id, call.result.shape.or_null()).or_else(&Expr::integer(0))));
        }
        left.join(JoinKind::Left, &input.aggregate(by, calls), Expr::test(Op::And, conditions)).map(counts)
    }

    /// The subquery for every distinct value of the outer columns, and the conditions that match an outer row to its
    /// own. The outer table is then used twice.
    fn for_each_value(&mut self, outer: &mut Rel, inner: &Rel) -> (Rel, Vec<Expr>) {
        let source = outer.clone();
        if source.free_columns().is_empty() {
            *outer = source.reuse(|id| id);
        }
        let (inner, values) = self.push(&source, inner);
        (inner, same(&self.outer, &values))
    }

    /// The distinct values of the outer columns, under new ids.
    fn values(&mut self, source: &Rel) -> (Rel, Vec<Field>) {
        let columns = self.outer.iter().map(|field| Named::new("", field.id)).collect();
        let again = use_again(self.ids, &Bound::new(source.clone(), columns));
        let rel = again.rel.aggregate(again.columns.iter().map(|column| column.id).collect(), Vec::new());
        (rel.clone(), rel.fields().to_vec())
    }

    /// `rel` for each of those values, and the columns that hold them.
    fn push(&mut self, source: &Rel, rel: &Rel) -> (Rel, Vec<Field>) {
        if !self.reads_outer(rel) {
            let (values, fields) = self.values(source);
            return (values.join(JoinKind::Inner, rel, Expr::boolean(true)), fields);
        }
        let (input, values) = self.push(source, rel.input());
        let by: Vec<Id> = values.iter().map(|field| field.id).collect();
        let bound: Vec<(Id, Expr)> =
            self.outer.iter().zip(&values).map(|(outer, value)| (outer.id, value.expr())).collect();
        match rel.operator().map_expressions(|expr| expr.substitute(&bound)) {
            Operator::Aggregate { keys, calls } if keys.is_empty() => {
                let (all, fields) = self.values(source);
                (self.left_join_totals(&all, &input, by, &calls, same(&fields, &values)), fields)
            }
            Operator::Join(join) if join.kind != JoinKind::Full && !self.reads_outer(&rel.inputs()[1]) => {
                (input.join(join.kind, &rel.inputs()[1], join.condition), values)
            }
            Operator::Join(join) => {
                let (right, others) = self.push(source, &rel.inputs()[1]);
                let condition = Expr::test(Op::And, same(&values, &others).into_iter().chain([join.condition]));
                let mut joined = input.join(join.kind, &right, condition);
                if join.kind != JoinKind::Full {
                    return (joined, values);
                }
                let either: Vec<Expr> = values
                    .iter()
                    .zip(&others)
                    .map(|(a, b)| joined.field(a.id).expr().or_else(&joined.field(b.id).expr()))
                    .collect();
                let values = either.iter().map(|value| joined.hold(self.ids, value)).collect();
                (joined, values)
            }
            Operator::Union(mut columns) => {
                let sides: Vec<_> = [(input, values)]
                    .into_iter()
                    .chain(rel.inputs()[1..].iter().map(|input| self.push(source, input)))
                    .collect();
                let own = columns.len();
                columns.extend(
                    (0..by.len())
                        .map(|at| (self.ids.like(by[at]), sides.iter().map(|(_, values)| values[at].id).collect())),
                );
                let union = Rel::new(Operator::Union(columns), sides.into_iter().map(|(rel, _)| rel).collect());
                (union.clone(), union.fields()[own..].to_vec())
            }
            operator => (self.for_each_partition(&operator, input, &by), values),
        }
    }
}

fn same(a: &[Field], b: &[Field]) -> Vec<Expr> {
    a.iter().zip(b).map(|(a, b)| Expr::test(Op::Identical, [a.expr(), b.expr()])).collect()
}
