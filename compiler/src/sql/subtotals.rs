//! The operators that group by several sets of keys.

use std::collections::BTreeSet;

use sqlparser::ast;

use crate::Type;
use crate::plan::{Expr, Field, Id, Ids, Operator, Rel};

pub(super) struct Key {
    /// Its value in a row.
    pub value: Field,
    /// The same in a row, and in a group too unless its set lacks this key.
    pub shown: Field,
    /// One in the groups of such a set, and else zero.
    pub is_lacking: Field,
}

/// Positions among the keys.
pub(super) type Set = BTreeSet<usize>;

pub(super) struct Sets {
    pub keys: Vec<Key>,
    pub sets: Vec<Set>,
    /// Each way in which a key is written, in a normal form, with its position.
    pub spellings: Vec<(ast::Expr, usize)>,
}

impl Sets {
    pub fn each(&self) -> impl Iterator<Item = &Set> {
        self.sets.iter()
    }

    pub fn all(&self) -> Set {
        (0..self.keys.len()).collect()
    }

    pub fn values(&self, set: &Set) -> Vec<Expr> {
        set.iter().map(|at| self.keys[*at].value.expr()).collect()
    }

    /// One set's groups, from those by all keys.
    pub fn merged(&self, ids: &mut Ids, finest: &Rel, set: &Set, has_pairs: bool) -> Rel {
        let Operator::Aggregate { calls, .. } = finest.operator() else { return finest.again() };
        if set.len() == self.keys.len() {
            return finest.again();
        }
        let (mut merges, mut results) = (Vec::new(), Vec::new());
        for call in calls {
            let (merge, total) = call.merged(ids, has_pairs);
            results.push((call.result.id, total));
            merges.push(merge);
        }
        finest.again().aggregate(set.iter().map(|at| self.keys[*at].value.id).collect(), merges).map(results)
    }

    /// Each set's groups, one after the other, with their keys' columns and these results.
    pub fn stack(&self, ids: &mut Ids, groups: Vec<Rel>, results: &[Field]) -> Rel {
        let mut columns: Vec<(Id, Vec<Id>)> =
            self.keys.iter().flat_map(|key| [key.shown.id, key.is_lacking.id]).map(|id| (id, Vec::new())).collect();
        let mut parts = Vec::new();
        for (set, mut rel) in self.sets.iter().zip(groups) {
            for ((at, key), [(_, shown), (_, is_lacking)]) in
                self.keys.iter().enumerate().zip(columns.as_chunks_mut().0)
            {
                let null = Field { id: ids.like(key.shown.id), ..key.shown.clone() };
                shown.push(if set.contains(&at) { key.value.id } else { null.id });
                rel = rel.with_nulls((!set.contains(&at)).then_some(&null));
                is_lacking.push(rel.hold(ids, &Expr::constant(Type::Integer, u8::from(!set.contains(&at)))).id);
            }
            parts.push(rel);
        }
        columns.extend(results.iter().map(|result| (result.id, vec![result.id; parts.len()])));
        Rel::new(Operator::Union(columns), parts)
    }
}
