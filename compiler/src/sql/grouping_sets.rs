//! `GROUPING SETS`, `ROLLUP` and `CUBE`.
//!
//! A key is NULL in the groups of a set that lacks it, whatever its own shape says. Expressions are folded by shapes as
//! they are bound, so each key gets a column that may be NULL, and that takes its place in the syntax beforehand.

use std::borrow::Cow;
use std::ops::ControlFlow;

use sqlparser::ast::{self, Ident, Spanned, VisitMut, VisitorMut};

use super::Binder;
use super::block::{Block, Grouping};
use super::items::{Item, Value, bare};
use super::scope::{Bound, Named};
use super::subtotals::{Key, Set, Sets};
use super::written::Written;
use crate::error::{Result, refuse};
use crate::plan::{Expr, Field, Shape};
use crate::{Change, Type};

const MAX_SETS: usize = 64;
/// The table of the keys' columns. No declared one can have this name.
const KEYS: &str = " keys";

pub(super) fn has_sets(keys: &[ast::Expr]) -> bool {
    keys.iter().any(|key| matches!(key, ast::Expr::Rollup(_) | ast::Expr::Cube(_) | ast::Expr::GroupingSets(_)))
}

/// The sets that one item of `GROUP BY` stands for.
fn sets_of(item: &ast::Expr) -> Result<Vec<Vec<&ast::Expr>>> {
    Ok(match item {
        ast::Expr::Rollup(parts) => {
            (0..=parts.len()).rev().map(|count| parts[..count].iter().flatten().collect()).collect()
        }
        ast::Expr::Cube(parts) if parts.len() > MAX_SETS.ilog2() as usize => return Err(too_many_sets()),
        ast::Expr::Cube(parts) => {
            let chosen = |mask: usize| parts.iter().enumerate().filter(move |(at, _)| mask >> at & 1 == 0);
            (0..1 << parts.len()).map(|mask| chosen(mask).flat_map(|(_, part)| part).collect()).collect()
        }
        ast::Expr::GroupingSets(sets) => sets.iter().map(|set| set.iter().collect()).collect(),
        ast::Expr::Tuple(keys) => vec![keys.iter().collect()],
        key => vec![vec![key]],
    })
}

fn too_many_sets() -> crate::CompileError {
    crate::CompileError::new(format!("GROUP BY has more than {MAX_SETS} sets; name those you need in GROUPING SETS"))
}

/// Each choice of one set from every item.
fn all_sets(items: &[ast::Expr]) -> Result<Vec<Vec<&ast::Expr>>> {
    items.iter().try_fold(vec![Vec::new()], |all, item| {
        let own = sets_of(item)?;
        if all.len() * own.len() > MAX_SETS {
            return Err(too_many_sets());
        }
        Ok(all.iter().flat_map(|set| own.iter().map(|more| [&set[..], more].concat())).collect())
    })
}

/// An expression with no brackets, and with each of the table's columns by its place, so that `(t.a + 1)` is `a + 1`.
fn normal_form(expr: &ast::Expr, source: &Bound) -> ast::Expr {
    let mut expr = expr.clone();
    _ = ast::visit_expressions_mut(&mut expr, |part| {
        let position = match &mut *part {
            ast::Expr::Nested(inner) => {
                *part = (**inner).clone();
                None
            }
            ast::Expr::Function(call) => {
                call.name = vec![Ident::new(call.name.to_string().to_lowercase())].into();
                None
            }
            ast::Expr::Identifier(name) => source.position(None, name).ok().flatten(),
            ast::Expr::CompoundIdentifier(names) if names.len() == 2 => {
                source.position(Some(&names[0]), &names[1]).ok().flatten()
            }
            _ => None,
        };
        if let Some(position) = position {
            let first = source.columns.iter().take_while(|column| column.id != source.columns[position].id).count();
            *part = ast::Expr::Identifier(Ident::new(format!("#{first}")));
        }
        ControlFlow::<()>::Continue(())
    });
    expr
}

/// Puts a key's column wherever the key is written, but for in subqueries, whose names are their own.
struct Replacer<'a> {
    sets: &'a Sets,
    source: &'a Bound,
    subqueries: usize,
}

impl VisitorMut for Replacer<'_> {
    type Break = ();

    fn pre_visit_query(&mut self, _: &mut ast::Query) -> ControlFlow<()> {
        self.subqueries += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut ast::Query) -> ControlFlow<()> {
        self.subqueries -= 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut ast::Expr) -> ControlFlow<()> {
        let is_alike = |(key, _): &(ast::Expr, usize)| match (key, &*expr) {
            (ast::Expr::BinaryOp { op: a, .. }, ast::Expr::BinaryOp { op: b, .. }) => a == b,
            (ast::Expr::Identifier(_), ast::Expr::CompoundIdentifier(_)) => true,
            (key, expr) => std::mem::discriminant(key) == std::mem::discriminant(expr),
        };
        if self.subqueries == 0 && self.sets.spellings.iter().any(is_alike) {
            let form = normal_form(expr, self.source);
            if let Some((_, at)) = self.sets.spellings.iter().find(|(key, _)| *key == form) {
                let names = [KEYS.to_owned(), at.to_string()];
                *expr = ast::Expr::CompoundIdentifier(names.map(|name| Ident::with_span(expr.span(), name)).into());
            }
        }
        ControlFlow::Continue(())
    }
}

impl Block {
    /// Any syntax that is bound after the grouping, with the keys' columns in it if there are sets.
    pub fn with_keys<'q, T: VisitMut + Clone>(&self, syntax: &'q T) -> Cow<'q, T> {
        let mut syntax = Cow::Borrowed(syntax);
        if let Some(sets) = &self.sets {
            _ = syntax.to_mut().visit(&mut Replacer { sets, source: &self.source, subqueries: 0 });
        }
        syntax
    }
}

impl Binder<'_> {
    /// Binds the keys, and with them the items of the select list that are keys.
    pub(super) fn group_by_sets(&mut self, block: &mut Block, written: &[ast::Expr], items: &mut [Item]) -> Result<()> {
        self.spec.version.must_have(Change::MoreClauses, "GROUPING SETS")?;
        let mut sets = Sets { keys: Vec::new(), sets: Vec::new(), spellings: Vec::new() };
        let mut shown_items = Vec::new();
        for set in all_sets(written)? {
            let mut positions = Set::new();
            for key in set.into_iter().map(bare) {
                let (listed, value) = Self::listed_key(block, key, items)?;
                let at = self.key_of_sets(block, &mut sets, &value)?;
                shown_items.extend(listed.map(|item| (item, at)));
                positions.insert(at);
            }
            sets.sets.push(positions);
        }
        for (at, item) in items.iter_mut().enumerate() {
            let is_it = |key: &Key| matches!(&item.value, Value::Bound(value) if *value == key.value.expr());
            let listed = shown_items.iter().find(|(listed, _)| *listed == at).map(|(_, key)| &sets.keys[*key]);
            if let Some(key) = listed.or_else(|| sets.keys.iter().find(|key| is_it(key))) {
                item.value = Value::Bound(key.shown.expr());
            }
        }
        // A subquery's syntax is left as it is, so it finds a key by its name.
        for column in &mut block.source.columns {
            column.id = sets.keys.iter().find(|key| key.value.id == column.id).map_or(column.id, |key| key.shown.id);
        }
        (block.grouping, block.sets) = (Some(Grouping::default()), Some(sets));
        Ok(())
    }

    /// The position of a key, which is added unless it is there.
    fn key_of_sets(&mut self, block: &mut Block, sets: &mut Sets, key: &Value) -> Result<usize> {
        let spelling = if let Value::Written(expr) = key { Some(normal_form(expr, &block.source)) } else { None };
        if let Some((_, at)) = sets.spellings.iter().find(|(known, _)| Some(known) == spelling.as_ref()) {
            return Ok(*at);
        }
        let expr = self.bind_value(block, key)?;
        if !block.steps.is_empty() {
            refuse!("a key of ROLLUP, CUBE or GROUPING SETS cannot hold a subquery; compute it in FROM");
        }
        let source = &mut block.source;
        let value = source.rel.hold(self.ids, &expr);
        let at = sets.keys.iter().position(|key| key.value == value).unwrap_or_else(|| {
            let shown = Field { id: self.ids.like(value.id), shape: value.shape.or_null() };
            source.rel = source.rel.map(vec![(shown.id, Expr::column(value.id, shown.shape.clone()))]);
            let column = Named::new(sets.keys.len().to_string(), shown.id);
            source.columns.push(Named { table: Some(KEYS.into()), hidden: true, ..column });
            let flag = Shape::number(Type::Integer, conclave_exact::Range::new(0, 1), false);
            sets.keys.push(Key { value, shown, is_lacking: Field { id: self.ids.fresh("grouping"), shape: flag } });
            sets.keys.len() - 1
        });
        // A constant is a key only as a whole item of the select list.
        let is_constant = |spelling: &ast::Expr| matches!(spelling, ast::Expr::Value(_));
        sets.spellings.extend(spelling.filter(|spelling| !is_constant(spelling)).map(|spelling| (spelling, at)));
        Ok(at)
    }

    /// `grouping(a, b)`: a bit for each key, the first the highest, which is set if the group's set lacks that key.
    pub(super) fn grouping(&mut self, block: &mut Block, call: &Written) -> Result<Expr> {
        if !block.allows_aggregates || !(1..=31).contains(&call.args.len()) || call.syntax.over.is_some() {
            refuse!("grouping takes from 1 to 31 keys of GROUP BY, and stands where an aggregate can");
        }
        let mut bits = Expr::constant(Type::Integer, 0);
        for arg in &call.args {
            let value = self.expr(block, arg)?;
            let of_sets = block.sets.iter().flat_map(|sets| &sets.keys).find(|key| key.shown.expr() == value);
            let bit = match of_sets {
                Some(key) => key.is_lacking.expr(),
                None if block.grouping.as_ref().is_some_and(|grouping| grouping.keys.contains(&value)) => {
                    Expr::constant(Type::Integer, 0)
                }
                None => refuse!("grouping takes only keys of GROUP BY; write each as it is there"),
            };
            bits = bits.times(&Expr::integer(2)).plus(&bit);
        }
        Ok(bits)
    }
}
