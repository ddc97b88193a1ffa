//! A call: which kind of function it names, and whether it is written as that kind needs.

use sqlparser::ast::{self, Spanned};

use super::block::Block;
use super::casts::BYTES_AS_TEXT;
use super::intervals::Interval;
use super::operators::Operand;
use super::scalars::{self, scalar, word};
use super::written::Written;
use super::{Binder, aggregate, bytes, dates, owner_only, regression, warehouse, window};
use crate::error::{Result, Spot, refuse, suggestion};
use crate::plan::Expr;

/// These would give each party another value.
const VOLATILE: &[&str] = &[
    "clock_timestamp",
    "current_catalog",
    "current_date",
    "current_schema",
    "current_time",
    "current_timestamp",
    "current_user",
    "gen_random_uuid",
    "localtime",
    "localtimestamp",
    "now",
    "random",
    "session_user",
    "statement_timestamp",
    "timeofday",
    "today",
    "transaction_timestamp",
    "user",
    "uuid",
    "version",
];

impl Binder<'_> {
    /// `room` is the `n` of the `varchar(n)` that the call is cast to.
    pub(super) fn function(&mut self, block: &mut Block, syntax: &ast::Function, room: Option<u32>) -> Result<Operand> {
        let call = Written { room, ..Written::read(syntax)? };
        let name = call.name.as_str();
        if name == "grouping" {
            return self.grouping(block, &call).map(Operand::Value);
        }
        check_name(name)?;
        if let Some(over) = &syntax.over {
            if name == "string_agg" {
                refuse!("string_agg cannot be used with OVER; compute it with GROUP BY, and join that to the rows");
            }
            return self.window(block, &call, over).map(Operand::of);
        }
        if call.ignores_nulls {
            refuse!("IGNORE NULLS is for first_value, last_value, lag and lead, with OVER (…); take it out");
        }
        if aggregate::NAMES.contains(&name) || aggregate::takes_a_pair(name) {
            return self.aggregate(block, &call);
        }
        if window::NAMES.contains(&name) {
            refuse!("{name} is a window function; add OVER (…)");
        }
        if !call.is_plain() {
            refuse!("{name} is not an aggregate; take out DISTINCT, FILTER or WITHIN GROUP");
        }
        self.plain_call(block, &call, self.spot(syntax.name.span()))
    }

    fn plain_call(&mut self, block: &mut Block, call: &Written, spot: Spot) -> Result<Operand> {
        let name = call.name.as_str();
        Ok(Operand::of(match (name, call.args.as_slice()) {
            ("date_part", [field, from]) => {
                let field = self.expr(block, field)?;
                self.extract(block, word(&field)?, from)?
            }
            ("age", [later, earlier]) => {
                let (later, earlier) = (self.expr(block, later)?, self.expr(block, earlier)?);
                return Ok(Operand::Interval(Interval::age(&dates::moment(later)?, &dates::moment(earlier)?)));
            }
            ("age", _) => {
                refuse!("age needs both moments, as today may differ between the parties; write age(later, earlier)")
            }
            ("encode", _) => self.encode(block, call, spot)?,
            (_, args) => {
                let bind = |(at, arg): (usize, &&ast::Expr)| match arg {
                    ast::Expr::Identifier(unit) if at == 0 && warehouse::takes_a_unit(name) => {
                        Ok(Expr::text(&unit.value))
                    }
                    _ => self.expr(block, arg),
                };
                scalar(name, args.iter().enumerate().map(bind).collect::<Result<_>>()?, spot)?
            }
        }))
    }

    pub(super) fn extract(&mut self, block: &mut Block, field: &str, from: &ast::Expr) -> Result<Expr> {
        match self.operand(block, from)? {
            Operand::Value(value) => dates::extract(field, &dates::moment(value)?),
            Operand::Interval(interval) => interval.extract(field),
        }
    }
}

/// Refuses a name that no function with a value has.
fn check_name(name: &str) -> Result<()> {
    if VOLATILE.contains(&name) {
        refuse!("{name}() would differ between the parties; write the value itself, such as DATE '2024-01-31'");
    }
    if bytes::NAMES.contains(&name) {
        let or_case = if name == "decode" { ", or write a choice with CASE" } else { "" };
        refuse!("{name} gives bytes, which can only be given to encode; {BYTES_AS_TEXT}{or_case}");
    }
    let lists = [aggregate::NAMES, regression::NAMES, window::NAMES, scalars::NAMES, warehouse::NAMES];
    let all = || lists.into_iter().flatten().copied().chain(owner_only::names());
    if !all().chain(["pow"]).any(|known| known == name) {
        let hint = Some(suggestion(name, all())).filter(|hint| !hint.is_empty());
        refuse!(
            "the function `{name}` is not supported{}",
            hint.as_deref().unwrap_or("; docs/functions.md lists those that are")
        );
    }
    Ok(())
}
