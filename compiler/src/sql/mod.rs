//! SQL to plan: resolves names, and types every expression by Conclave's rules.
//!
//! - `parse`, `items`, `scope`, `named_columns`: the syntax tree, its clauses' parts, what names mean, and which input
//!   columns they reach.
//! - `query`, `select`, `from`, `series`, `grouping_sets`, `sets`, `pipe`: clauses. `block` collects what one `SELECT`
//!   has to compute, and `subtotals` groups it by several sets.
//! - `expr`, `functions`, `aggregate`, `window`, `range_frame`, `subquery`: expressions, from their syntax.
//! - `operators`, `scalars`, `casts`, `coerce`, `numbers`, `dates`, `intervals`, `strings`, `owner_only`: SQL's
//!   operations, in the plan's few.
//! - `regression`, `string_agg`, `formats`, `zones`, `bytes`, `warehouse`: one family of functions each. `written` is
//!   a call as it is written, and `syntax` finds the place of a syntax error.
//! - `decorrelate`: subqueries as joins.

mod aggregate;
mod block;
mod bytes;
mod casts;
mod coerce;
mod dates;
mod decorrelate;
mod expr;
mod formats;
mod from;
mod functions;
mod grouping_sets;
mod intervals;
mod items;
mod named_columns;
mod numbers;
mod operators;
mod owner_only;
mod parse;
mod pipe;
mod query;
mod range_frame;
mod regression;
mod scalars;
mod scope;
mod select;
mod series;
mod sets;
mod string_agg;
mod strings;
mod subquery;
mod subtotals;
mod syntax;
mod warehouse;
mod window;
mod written;
mod zones;

use sqlparser::ast::Ident;

use self::named_columns::NamedColumns;
use self::scope::Bound;
use crate::error::Result;
use crate::plan::{Ids, Output, OutputColumn, Program};
use crate::spec::Spec;

/// The state of the translation of one output.
struct Binder<'a> {
    spec: &'a Spec,
    ids: &'a mut Ids,
    output: usize,
    columns: &'a mut NamedColumns,
    /// The `WITH` queries in sight, the innermost last.
    named: Vec<(Ident, Bound)>,
    /// The tables of the enclosing queries, the innermost last.
    outer: Vec<Bound>,
    /// How many expressions are being bound, one inside the other.
    nesting: usize,
}

/// The query as if all data were in one database.
pub(crate) fn bind(spec: &Spec, ids: &mut Ids) -> Result<Program> {
    let (mut outputs, mut named) = (Vec::new(), NamedColumns::default());
    for (index, output) in spec.outputs.iter().enumerate() {
        let mut binder =
            Binder { spec, ids, output: index, columns: &mut named, named: Vec::new(), outer: Vec::new(), nesting: 0 };
        let bound = binder.result(&output.sql).map_err(|error| error.in_output(&output.name, &output.sql))?;
        let column = |named: &scope::Named| OutputColumn {
            name: named.name.clone(),
            id: named.id,
            ty: bound.rel.shape(named.id).ty,
        };
        let columns = bound.columns.iter().map(column).collect();
        outputs.push(Output {
            name: output.name.clone(),
            to: output.to.clone(),
            columns,
            rel: bound.rel,
            sender: None,
            size: None,
        });
    }
    Ok(Program { outputs, uniques: Vec::new(), only_checked: named.inputs })
}

impl Binder<'_> {
    fn result(&mut self, sql: &str) -> Result<Bound> {
        let mut bound = self.query(&*parse::parse(sql)?)?;
        bound.columns.retain(|column| !column.hidden);
        for column in &mut bound.columns {
            let value = bound.rel.field(column.id).expr();
            column.id = bound.rel.hold(self.ids, &value.fit(value.ty())).id;
        }
        Ok(bound.sorted())
    }
}
