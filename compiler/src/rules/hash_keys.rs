//! Text that MPC only tests for equality is hashed by its owners, so that its declared length costs nothing.
//!
//! Columns that meet in a join, a union or a comparison are hashed together or not at all. One that anything else
//! reads, such as a result, an order or a function, keeps its text, and so do all that meet it.
//!
//! The hash is [`Function::Hash`]. It is shared like any value, and a viewer that is shown it was to be shown the text,
//! so nothing more is disclosed. It has no salt because it is computed before the parties meet. So it is long enough
//! that nobody can search out two texts with one hash, which would make a key false that its owner has checked.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use conclave_exact::Range;

use super::Context;
use crate::plan::{Expr, Fold, Function, Id, Nearest, Op, Operator, Program, Rel, Shape};
use crate::{Change, Type};

/// Any whole number of 76 digits.
const HASH: Type = Type::Decimal { precision: 76, scale: 0 };

/// How the operators under MPC use their columns.
#[derive(Default)]
struct Uses {
    /// For each column, those that it is compared with, stacked on or copied to.
    meets: BTreeMap<Id, BTreeSet<Id>>,
    /// The columns whose values count, or that do not come from a share.
    kept: BTreeSet<Id>,
    /// The shared text that is wider than its hash.
    wide: BTreeSet<Id>,
}

impl Uses {
    fn meet(&mut self, a: Id, b: Id) {
        self.meets.entry(a).or_default().insert(b);
        self.meets.entry(b).or_default().insert(a);
    }

    fn in_expression(&mut self, expr: &Expr) {
        match (expr.op(), &Vec::from_iter(expr.args().iter().map(Expr::as_column))[..]) {
            (Op::Column(id), _) => _ = self.kept.insert(*id),
            (Op::IsNull, [Some(_)]) => {}
            (Op::Equal | Op::Identical, &[Some(a), Some(b)]) => self.meet(a, b),
            _ => expr.args().iter().for_each(|arg| self.in_expression(arg)),
        }
    }

    fn in_operator(&mut self, rel: &Rel) {
        match rel.operator() {
            Operator::Share(_) => {
                let is_wide = |shape: &Shape| shape.ty.is_text() && shape.width() > Function::HASH_BITS;
                self.wide.extend(rel.fields().iter().filter(|field| is_wide(&field.shape)).map(|field| field.id));
                // A hash would lose the bound that so few values put on a count of groups.
                let has_few_values = |shape: &Shape| shape.ty.is_text() && shape.domain() < u32::MAX.into();
                self.kept
                    .extend(rel.fields().iter().filter(|field| has_few_values(&field.shape)).map(|field| field.id));
            }
            Operator::Reuse(columns) => columns.iter().for_each(|(old, new)| self.meet(*old, *new)),
            Operator::Union(columns) => {
                columns.iter().for_each(|(id, from)| from.iter().for_each(|part| self.meet(*id, *part)));
            }
            Operator::Filter(condition) => self.in_expression(condition),
            Operator::Map(definitions) => {
                for (id, expr) in definitions {
                    match expr.as_column() {
                        Some(original) => self.meet(*id, original),
                        None => {
                            self.kept.insert(*id);
                            self.in_expression(expr);
                        }
                    }
                }
            }
            Operator::Join(join) => {
                join.keys.iter().for_each(|key| self.meet(key.left, key.right));
                self.kept.extend(join.nearest.iter().flat_map(Nearest::columns).flatten());
                self.in_expression(&join.condition);
            }
            // Groups and partitions go by equality, and a count asks only whether there is a value.
            Operator::Aggregate { calls, .. } => {
                self.kept.extend(calls.iter().map(|call| call.result.id));
                self.kept
                    .extend(calls.iter().filter(|call| call.function != Fold::Count).flat_map(|call| call.argument));
            }
            Operator::Window { order, calls, .. } => {
                self.kept.extend(order.iter().map(|key| key.column));
                self.kept.extend(calls.iter().flat_map(|call| call.argument.into_iter().chain([call.result.id])));
            }
            Operator::Sort { order, .. } => self.kept.extend(order.iter().map(|key| key.column)),
            Operator::Release(_) => self.kept.extend(rel.operator().mentions()),
            Operator::Unit
            | Operator::Series { .. }
            | Operator::Scan { .. }
            | Operator::Slice { .. }
            | Operator::Open => {
                self.kept.extend(rel.fields().iter().map(|field| field.id));
            }
        }
    }

    /// These columns, and all that they meet, directly or through others.
    fn with_all_they_meet(&self, columns: &BTreeSet<Id>) -> BTreeSet<Id> {
        let (mut found, mut waiting) = (columns.clone(), Vec::from_iter(columns.iter().copied()));
        while let Some(id) = waiting.pop() {
            waiting.extend(self.meets.get(&id).into_iter().flatten().filter(|other| found.insert(**other)));
        }
        found
    }
}

fn hash_of(text: Expr) -> Expr {
    Expr::new(Op::Call(Function::Hash, Default::default()), vec![text], HASH)
        .assume(Range::unsigned(Function::HASH_BITS))
}

/// The share, with the hashes in place of their texts.
fn hashed_share(share: &Rel, hashes: &BTreeMap<Id, Id>) -> Rel {
    let hashed = share.fields().iter().filter_map(|field| Some((*hashes.get(&field.id)?, hash_of(field.expr()))));
    let definitions = Vec::from_iter(hashed);
    if definitions.is_empty() {
        return share.clone();
    }
    let wanted = BTreeSet::from_iter(share.fields().iter().map(|field| *hashes.get(&field.id).unwrap_or(&field.id)));
    Rel::keeping(share.operator().clone(), vec![share.input().map(definitions)], |id| wanted.contains(&id))
}

/// The operator, on hashes in place of their texts.
fn on_hashes(operator: &Operator, hashes: &BTreeMap<Id, Id>) -> Operator {
    let mut renamed = |id: Id| *hashes.get(&id).unwrap_or(&id);
    let mut retyped = |part: &Expr| {
        let id = part.as_column().filter(|id| hashes.contains_key(id))?;
        Some(Expr::column(id, hash_of(part.clone()).shape().clone()))
    };
    match operator.map_expressions(|expr| expr.replace(&mut retyped)).rename(&mut renamed) {
        Operator::Reuse(columns) => Operator::Reuse(columns.iter().map(|&(old, new)| (renamed(old), new)).collect()),
        operator => operator,
    }
}

pub(super) fn apply(program: &Program, context: &mut Context) -> Program {
    if !context.spec.version.has(Change::HashedKeys) {
        return program.clone();
    }
    let (secure, mut uses) = (program.secure_nodes(), Uses::default());
    secure.iter().for_each(|rel| uses.in_operator(rel));
    uses.kept.extend(program.outputs.iter().flat_map(|output| &output.columns).map(|column| column.id));
    let texts = &uses.with_all_they_meet(&uses.wide) - &uses.with_all_they_meet(&uses.kept);
    let hashes = BTreeMap::from_iter(texts.into_iter().map(|text| (text, context.ids.like(text))));

    let mut done: HashMap<Rel, Rel> = HashMap::new();
    for old in secure {
        let inputs = || old.inputs().iter().map(|input| done[input].clone()).collect::<Vec<_>>();
        let new = match old.operator() {
            Operator::Share(_) => hashed_share(&old, &hashes),
            _ if inputs() == old.inputs() => old.clone(),
            operator => Rel::new(on_hashes(operator, &hashes), inputs()),
        };
        done.insert(old, new);
    }
    let rewritten = program.map_roots(|root| done.get(root).unwrap_or(root).clone());
    if hashes.is_empty() { rewritten } else { crate::lower::prune(&rewritten) }
}
