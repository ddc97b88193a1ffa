//! Tables with named columns, and what a name means.

use std::collections::BTreeMap;

use sqlparser::ast::{Ident, ObjectName, TableAlias};

use super::parse::unsupported;
use crate::Change;
use crate::error::{Result, refuse, suggestion};
use crate::plan::{Dialect, Expr, Id, Ids, Operator, Rel, SortKey};

/// A table as SQL sees it.
#[derive(Clone)]
pub(super) struct Bound {
    pub rel: Rel,
    pub columns: Vec<Named>,
    /// The order that was last asked for, while it still holds. It takes effect at a `LIMIT`, or at the end.
    pub order: Vec<SortKey>,
}

#[derive(Clone)]
pub(super) struct Named {
    pub table: Option<String>,
    pub name: String,
    pub id: Id,
    /// Merged with another by `USING`, or dropped by `|> DROP`: it is only found under its table's name.
    pub hidden: bool,
}

impl Named {
    pub fn new(name: impl Into<String>, id: Id) -> Self {
        Self { table: None, name: name.into(), id, hidden: false }
    }

    pub fn is_in(&self, table: &Ident) -> bool {
        self.table.as_ref().is_some_and(|name| means(table, name))
    }
}

/// The name that an identifier gives: in lower case, unless it is quoted.
pub(super) fn name_of(ident: &Ident) -> String {
    if ident.quote_style.is_some() { ident.value.clone() } else { ident.value.to_lowercase() }
}

/// Whether an identifier refers to a name: in any case, unless it is quoted.
pub(super) fn means(ident: &Ident, name: &str) -> bool {
    ident.value == name || ident.quote_style.is_none() && ident.value.to_lowercase() == name.to_lowercase()
}

/// The only part of a name.
pub(super) fn simple(name: &ObjectName) -> Result<&Ident> {
    match name.0.as_slice() {
        [part] => part.as_ident().ok_or_else(|| unsupported(name)),
        _ => refuse!("`{name}` has a schema, and there are none here; use the name alone"),
    }
}

impl Bound {
    pub fn new(rel: Rel, columns: Vec<Named>) -> Self {
        Self { rel, columns, order: Vec::new() }
    }

    pub fn visible(&self) -> impl Iterator<Item = &Named> {
        self.columns.iter().filter(|column| !column.hidden)
    }

    pub fn value(&self, column: &Named) -> Expr {
        self.rel.field(column.id).expr()
    }

    pub fn values(&self) -> Vec<Expr> {
        self.visible().map(|column| self.value(column)).collect()
    }

    /// The position of the column with this name, if there is just one.
    pub fn position(&self, table: Option<&Ident>, name: &Ident) -> Result<Option<usize>> {
        let fits =
            |column: &Named| table.map_or(!column.hidden, |table| column.is_in(table)) && means(name, &column.name);
        let mut found = (0..self.columns.len()).filter(|&at| fits(&self.columns[at]));
        let first = found.next();
        if first.is_some_and(|first| found.any(|other| self.columns[other].id != self.columns[first].id)) {
            refuse!("`{name}` could be more than one column; put its table's name before it, or rename one with AS");
        }
        Ok(first)
    }

    /// The position of a column that must be there.
    pub fn require(&self, name: &Ident) -> Result<usize> {
        self.position(None, name)?.ok_or_else(|| unknown_column(None, name, [self].into_iter()))
    }

    pub fn aliased(mut self, alias: Option<&TableAlias>) -> Result<Self> {
        let Some(alias) = alias else { return Ok(self) };
        self.columns.retain(|column| !column.hidden);
        if alias.columns.len() > self.columns.len() {
            refuse!("`{}` names {} columns, and its table has {}", alias.name, alias.columns.len(), self.columns.len());
        }
        self.columns.iter_mut().zip(&alias.columns).for_each(|(column, new)| column.name = name_of(&new.name));
        self.columns.iter_mut().for_each(|column| column.table = Some(name_of(&alias.name)));
        Ok(self)
    }

    /// The table with its order put into effect.
    pub fn sorted(mut self) -> Self {
        if !self.order.is_empty()
            && !matches!(self.rel.operator(), Operator::Sort { order, .. } if *order == self.order)
        {
            self.rel = self.rel.then(Operator::Sort { order: self.order.clone(), offset: 0, limit: None });
        }
        self
    }
}

/// One row with no columns.
pub(super) fn unit() -> Bound {
    Bound::new(Rel::new(Operator::Unit, Vec::new()), Vec::new())
}

/// Another use of a table, under new ids. It is computed once, unless it depends on an enclosing query's row.
pub(super) fn use_again(ids: &mut Ids, bound: &Bound) -> Bound {
    let mut renamed: BTreeMap<Id, Id> = BTreeMap::new();
    let rel = if bound.rel.free_columns().is_empty() && Dialect::has(Change::FewerPairs) {
        // With the columns that have no name too, a chain of named queries that each use the last twice would double.
        let named = bound.columns.iter().map(|column| column.id).chain(bound.order.iter().map(|key| key.column));
        let rel;
        (rel, renamed) = bound.rel.again_as_new(ids, named.collect());
        rel
    } else if bound.rel.free_columns().is_empty() {
        bound.rel.reuse(|id| *renamed.entry(id).or_insert_with(|| ids.like(id)))
    } else {
        bound.rel.copy(ids, &mut renamed)
    };
    let columns = bound.columns.iter().map(|column| Named { id: renamed[&column.id], ..column.clone() }).collect();
    Bound { rel, columns, order: bound.order.iter().map(|key: &SortKey| key.on(renamed[&key.column])).collect() }
}

pub(super) fn unknown_column<'a>(
    table: Option<&Ident>,
    name: &Ident,
    scopes: impl Iterator<Item = &'a Bound>,
) -> crate::CompileError {
    let all: Vec<&Named> = scopes.flat_map(|scope| &scope.columns).collect();
    let near: Vec<&str> = all
        .iter()
        .filter(|column| table.is_none_or(|table| column.is_in(table)))
        .map(|column| column.name.as_str())
        .collect();
    crate::CompileError::new(match table {
        Some(table) if near.is_empty() => {
            format!(
                "there is no table `{table}` in FROM{}",
                suggestion(&table.value, all.iter().filter_map(|column| column.table.as_deref()))
            )
        }
        _ => {
            let hint = Some(suggestion(&name.value, near)).filter(|hint| !hint.is_empty());
            format!(
                "there is no column `{name}` here{}",
                hint.as_deref().unwrap_or("; a query reads only the columns declared in `tables`")
            )
        }
    })
}
