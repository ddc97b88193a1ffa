//! Calls of functions by name.

use conclave_exact::Rounding;
use sqlparser::ast::{self, BinaryOperator, DuplicateTreatment, FunctionArg, FunctionArgExpr, FunctionArguments};

use super::block::Block;
use super::coerce::{compare, decimal, unify};
use super::numbers::{self, integer, known, number};
use super::operators::Operand;
use super::parse::unsupported;
use super::scope::{name_of, simple};
use super::strings::{self, text};
use super::{Binder, aggregate, dates, owner_only, window};
use crate::error::{Result, Spot, refuse, suggestion};
use crate::plan::{Expr, Op};
use crate::{CompileError, MAX_PRECISION};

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

const EVERYWHERE: &[&str] = &[
    "abs",
    "ceil",
    "ceiling",
    "char_length",
    "character_length",
    "coalesce",
    "concat",
    "concat_ws",
    "date",
    "date_part",
    "date_trunc",
    "div",
    "floor",
    "greatest",
    "least",
    "left",
    "length",
    "lower",
    "mod",
    "nullif",
    "pi",
    "right",
    "round",
    "sign",
    "sqrt",
    "substr",
    "substring",
    "trunc",
    "upper",
];

/// A call as it is written.
pub(super) struct Written<'q> {
    pub name: String,
    /// Empty for `count(*)`.
    pub args: Vec<&'q ast::Expr>,
    pub distinct: bool,
    pub ignores_nulls: bool,
    pub syntax: &'q ast::Function,
}

impl<'q> Written<'q> {
    fn read(syntax: &'q ast::Function) -> Result<Self> {
        let name = name_of(simple(&syntax.name)?);
        let ignores_nulls = syntax.null_treatment == Some(ast::NullTreatment::IgnoreNulls);
        let mut call = Self { name, args: Vec::new(), distinct: false, ignores_nulls, syntax };
        match &syntax.args {
            FunctionArguments::None => {}
            FunctionArguments::List(list) if syntax.parameters == FunctionArguments::None => {
                for clause in &list.clauses {
                    match clause {
                        ast::FunctionArgumentClause::IgnoreOrRespectNulls(treatment) => {
                            call.ignores_nulls = *treatment == ast::NullTreatment::IgnoreNulls;
                        }
                        _ => return Err(unsupported(syntax)),
                    }
                }
                call.distinct = list.duplicate_treatment == Some(DuplicateTreatment::Distinct);
                for arg in &list.args {
                    match arg {
                        FunctionArg::Unnamed(FunctionArgExpr::Expr(arg)) => call.args.push(arg),
                        FunctionArg::Unnamed(FunctionArgExpr::Wildcard)
                            if call.name == "count" && list.args.len() == 1 && !call.distinct => {}
                        _ => return Err(unsupported(syntax)),
                    }
                }
            }
            _ => return Err(unsupported(syntax)),
        }
        Ok(call)
    }
}

impl Binder<'_> {
    pub(super) fn function(&mut self, block: &mut Block, syntax: &ast::Function, spot: Spot) -> Result<Expr> {
        let call = Written::read(syntax)?;
        let name = call.name.as_str();
        if VOLATILE.contains(&name) {
            refuse!("{name}() would differ between the parties; write the value itself, such as DATE '2024-01-31'");
        }
        if name == "grouping" {
            return self.grouping(block, &call);
        }
        let special = || aggregate::NAMES.iter().chain(window::NAMES).copied();
        let all = || special().chain(EVERYWHERE.iter().copied()).chain(owner_only::names());
        if !all().chain(["pow"]).any(|known| known == name) {
            let hint = Some(suggestion(name, all())).filter(|hint| !hint.is_empty());
            refuse!(
                "the function `{name}` is not supported{}",
                hint.as_deref().unwrap_or("; docs/sql.md lists those that are")
            );
        }
        if let Some(over) = &syntax.over {
            return self.window(block, &call, over);
        }
        if call.ignores_nulls {
            refuse!("IGNORE NULLS is for first_value, last_value, lag and lead, with OVER (…); take it out");
        }
        if aggregate::NAMES.contains(&name) {
            return self.aggregate(block, &call);
        }
        if window::NAMES.contains(&name) {
            refuse!("{name} is a window function; add OVER (…)");
        }
        if call.distinct || syntax.filter.is_some() || !syntax.within_group.is_empty() {
            refuse!("{name} is not an aggregate; take out DISTINCT, FILTER or WITHIN GROUP");
        }
        if let ("date_part", [field, from]) = (name, call.args.as_slice()) {
            let field = self.expr(block, field)?;
            return self.extract(block, word(&field)?, from);
        }
        let args = call.args.iter().map(|arg| self.expr(block, arg)).collect::<Result<_>>()?;
        scalar(name, args, spot)
    }

    pub(super) fn extract(&mut self, block: &mut Block, field: &str, from: &ast::Expr) -> Result<Expr> {
        match self.operand(block, from)? {
            Operand::Value(value) => dates::extract(field, &dates::moment(value)?),
            Operand::Interval(interval) => interval.extract(field),
        }
    }
}

fn word(value: &Expr) -> Result<&str> {
    value.as_text().ok_or_else(|| CompileError::new("the part of the date must be a constant, such as 'month'"))
}

pub(super) fn scalar(name: &str, args: Vec<Expr>, spot: Spot) -> Result<Expr> {
    let number = |value: &Expr| number(value.clone());
    let text = |value: &Expr| text(value.clone());
    let places = |places: &[Expr]| {
        places.first().map_or(Ok(0), |places| known(places, "the number of places", MAX_PRECISION.into()))
    };
    let or_empty = |value: &Expr| strings::as_printed(value, spot).or_else(&Expr::text(""));
    Ok(match (name, args.as_slice()) {
        ("coalesce" | "least" | "greatest", [_, ..]) => {
            let op = [("coalesce", Op::Coalesce), ("least", Op::Least)].into_iter().find(|(known, _)| *known == name);
            let args = unify(args)?;
            let ty = args[0].ty();
            Expr::new(op.map_or(Op::Greatest, |(_, op)| op), args, ty)
        }
        ("nullif", [a, b]) => compare(a, &BinaryOperator::Eq, b)?.choose(&Expr::null(a.ty()), a),
        ("abs", [value]) => {
            let value = number(value)?;
            Expr::new(Op::Abs, vec![value.clone()], value.ty()).fit(value.ty())
        }
        ("sign", [value]) => numbers::sign(&number(value)?),
        ("round", [value, rest @ ..]) if rest.len() < 2 => {
            numbers::round(&number(value)?, places(rest)?, Rounding::Nearest)
        }
        ("trunc", [value, rest @ ..]) if rest.len() < 2 => {
            numbers::round(&number(value)?, places(rest)?, Rounding::TowardZero)
        }
        ("floor", [value]) => numbers::round(&number(value)?, 0, Rounding::Floor),
        ("ceil" | "ceiling", [value]) if value.ty().is_integer() => value.clone(),
        ("ceil" | "ceiling", [value]) => {
            numbers::negate(&numbers::round(&numbers::negate(&number(value)?), 0, Rounding::Floor))
        }
        ("mod", [a, b]) => numbers::remainder(&number(a)?, &number(b)?),
        ("div", [a, b]) => {
            let [a, b] = super::coerce::comparable([number(a)?, number(b)?])?;
            a.over(&b, Rounding::TowardZero).fit(decimal(0))
        }
        ("pi", []) => numbers::constant("3.141592653589793")?,
        ("power" | "pow", [base, exponent]) => match numbers::power(&number(base)?, exponent) {
            Some(power) => power,
            None => return owner_only::call("power", args, spot)?.ok_or_else(|| unsupported(name)),
        },
        ("sqrt", [value]) => numbers::square_root(&number(value)?),
        ("date", [value]) => super::coerce::cast(value, crate::Type::Date, spot)?,
        ("date_trunc", [unit, moment]) => dates::truncate(word(unit)?, &dates::moment(moment.clone())?)?,
        ("length" | "char_length" | "character_length", [value]) => strings::length(&text(value)?),
        ("upper" | "lower", [value]) => strings::change_case(&text(value)?, name == "upper", spot),
        ("substr" | "substring", [value, start, rest @ ..]) if rest.len() < 2 => {
            strings::substring(&text(value)?, Some(start.clone()), rest.first().cloned())?
        }
        ("left" | "right", [value, count]) => strings::end(&text(value)?, &integer(count.clone())?, name == "left"),
        ("concat", [first, rest @ ..]) => {
            rest.iter().try_fold(or_empty(first), |whole, next| strings::concat(&whole, &or_empty(next)))?
        }
        ("concat_ws", [separator, rest @ ..]) => {
            let separator = text(separator)?;
            let piece = |value: &Expr| {
                strings::concat(&separator, &strings::as_printed(value, spot)).map(|piece| or_empty(&piece))
            };
            let whole = rest.iter().try_fold(Expr::text(""), |whole, next| strings::concat(&whole, &piece(next)?))?;
            strings::slice(&whole, &strings::length(&separator), &Expr::integer(crate::MAX_LENGTH))
        }
        _ => {
            let count = args.len();
            return owner_only::call(name, args, spot)?
                .ok_or_else(|| CompileError::new(format!("{name} cannot take {count} arguments; see docs/sql.md")));
        }
    })
}
