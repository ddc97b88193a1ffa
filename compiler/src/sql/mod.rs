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
//! - `release`: the aggregates by which protected rows leave.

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
mod release;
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

use std::collections::BTreeMap;

use conclave_crds::OutputSpec;
use sqlparser::ast::{Ident, Spanned};

use self::named_columns::NamedColumns;
use self::release::{Calibration, Protection};
pub(crate) use self::release::{Expected, Use};
use self::scope::Bound;
use crate::error::{Result, refuse};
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
    /// If any table is protected from the output's recipients.
    protection: Option<Protection>,
}

/// What one output releases of protected tables.
#[derive(Clone, Default)]
pub(crate) struct Released {
    /// By table.
    pub uses: BTreeMap<String, Use>,
    pub noise: Vec<Expected>,
}

/// The query as if all data were in one database, and what each output releases.
pub(crate) fn bind(spec: &Spec, ids: &mut Ids) -> Result<(Program, Vec<Released>)> {
    let (mut outputs, mut released, mut named) = (Vec::new(), Vec::new(), NamedColumns::default());
    for (index, output) in spec.outputs.iter().enumerate() {
        let bound = calibrate(spec, index, ids).and_then(|noise| bind_output(spec, index, ids, &mut named, noise));
        let (bound, protection) = bound.map_err(|error| error.in_output(&output.name, &output.sql))?;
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
        released.push(protection.map_or_else(Released::default, |Protection { uses, calibration, .. }| Released {
            uses,
            noise: calibration.iter().flat_map(Calibration::expected).collect(),
        }));
    }
    Ok((Program { outputs, uniques: Vec::new(), only_checked: named.inputs }, released))
}

fn bind_output(
    spec: &Spec,
    index: usize,
    ids: &mut Ids,
    columns: &mut NamedColumns,
    noise: Option<Calibration>,
) -> Result<(Bound, Option<Protection>)> {
    let (output, named, outer): (&OutputSpec, _, _) = (&spec.outputs[index], Vec::new(), Vec::new());
    let protection = Protection::of(spec, output, noise);
    let mut binder = Binder { spec, ids, output: index, columns, named, outer, nesting: 0, protection };
    Ok((binder.result(&output.sql)?, binder.protection))
}

/// Binds an output on trial, to share out its noise.
fn calibrate(spec: &Spec, index: usize, ids: &Ids) -> Result<Option<Calibration>> {
    let Some(noise) = &spec.outputs[index].noise else { return Ok(None) };
    let mut calibration = Calibration::new(noise)?;
    for _ in ["bounds", "shares"] {
        let trial = bind_output(spec, index, &mut ids.clone(), &mut NamedColumns::default(), Some(calibration))?;
        let (bound, Some(Protection { calibration: Some(tried), uses, .. })) = trial else { return protects_nobody() };
        if uses.is_empty() {
            return protects_nobody();
        }
        let columns = Vec::from_iter(bound.columns.iter().map(|column| (column.name.clone(), column.id)));
        calibration = tried.next(&bound.rel, &columns)?;
    }
    Ok(Some(calibration))
}

fn protects_nobody<T>() -> Result<T> {
    refuse!("`noise` hides the people in protected tables, and this reads none; give a table `protect: {{unit: …}}`")
}

impl Binder<'_> {
    fn result(&mut self, sql: &str) -> Result<Bound> {
        let query = parse::parse(sql)?;
        let mut bound = self.query(&query)?;
        bound.columns.retain(|column| !column.hidden);
        for column in &mut bound.columns {
            let value = bound.rel.field(column.id).expr();
            column.id = bound.rel.hold(self.ids, &value.fit(value.ty())).id;
        }
        let bound = bound.sorted();
        if let Some(mut protection) = self.protection.take() {
            protection.people.vet_result(&bound.rel, self.spot(query.body.span()))?;
            self.protection = Some(protection);
        }
        Ok(bound)
    }
}
