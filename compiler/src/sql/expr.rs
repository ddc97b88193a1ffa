//! Expressions, from their syntax.

use sqlparser::ast::{
    self, BinaryOperator, CastKind, CeilFloorKind, DataType, DateTimeField, InTarget, TrimWhereField, UnaryOperator,
    Value,
};

use super::block::Block;
use super::casts::{cast, stated_length, target};
use super::coerce::{comparable, compare, condition, unify};
use super::items::chain;
use super::numbers::{self, integer, number};
use super::operators::{Operand, binary, negate_if, rows_equal};
use super::parse::unsupported;
use super::scalars::scalar;
use super::scope::unknown_column;
use super::{Binder, intervals, strings, zones};
use crate::error::{Result, Spot, refuse};
use crate::plan::{Dialect, Expr, Op};
use crate::{Change, Type};

/// The most operations in one expression, once SQL's are spelt out in the plan's.
const MAX_SIZE: usize = 50_000;
const MAX_DEPTH: usize = 500;

impl Binder<'_> {
    pub(super) fn expr(&mut self, block: &mut Block, expr: &ast::Expr) -> Result<Expr> {
        let value = self.operand(block, expr)?.value();
        check_size(&value).map_err(|error| error.at(|| self.spot_of(expr)))?;
        Ok(value)
    }

    pub(super) fn operand(&mut self, block: &mut Block, expr: &ast::Expr) -> Result<Operand> {
        self.nested(expr, |binder| {
            let operand = binder.timed(block, expr)?;
            if binder.protection.is_some() && block.spot.is_none() && !block.steps.is_empty() {
                block.spot = Some(binder.spot_of(expr));
            }
            match &operand {
                Operand::Value(value) => check_size(value)?,
                Operand::Interval(interval) => interval.expressions().into_iter().try_for_each(check_size)?,
            }
            Ok(operand)
        })
    }

    /// The expressions that may be intervals.
    fn timed(&mut self, block: &mut Block, expr: &ast::Expr) -> Result<Operand> {
        use ast::Expr::*;
        let interval = |value: &Expr, unit: Option<&str>| match value.as_text() {
            Some(text) => intervals::Interval::parse(text, unit).map(Operand::Interval),
            None => Ok(Operand::Interval(intervals::Interval::parse("1", unit)?.times(&integer(value.clone())?))),
        };
        match expr {
            Nested(inner) => self.operand(block, inner),
            Interval(written) if written.last_field.is_none() && !is_rounded(written) => interval(
                &self.expr(block, &written.value)?,
                written.leading_field.as_ref().map(ToString::to_string).as_deref(),
            ),
            Cast { expr, data_type: DataType::Interval { fields: None, precision: None }, .. }
                if matches!(**expr, Value(_)) =>
            {
                interval(&self.expr(block, expr)?, None)
            }
            // The parser groups these two otherwise than PostgreSQL does.
            UnaryOp { op: UnaryOperator::Minus, expr } if is_operation(expr, &BinaryOperator::PGExp) => {
                refuse!("a minus sign before `^` can be read in two ways; write (-a) ^ b or -(a ^ b)")
            }
            BinaryOp { op, right, .. } if is_match(op) && is_operation(right, &BinaryOperator::StringConcat) => {
                refuse!("`||` after `{op}` can be read in two ways; put the pattern in brackets")
            }
            UnaryOp { op: UnaryOperator::Minus, expr } => Ok(match self.operand(block, expr)? {
                Operand::Value(value) => Operand::Value(numbers::negate(&number(value)?)),
                Operand::Interval(interval) => Operand::Interval(interval.times(&Expr::integer(-1))),
            }),
            BinaryOp { left, op, right }
                if !matches!(op, BinaryOperator::And | BinaryOperator::Or) && !matches!(**left, Tuple(_)) =>
            {
                binary(self.operand(block, left)?, op, self.operand(block, right)?, self.spot_of(right))
            }
            Function(call) => self.function(block, call, None),
            _ => self.value(block, expr).map(Operand::of),
        }
    }

    fn value(&mut self, block: &mut Block, written: &ast::Expr) -> Result<Expr> {
        use ast::Expr::*;
        let truth =
            |value: Expr, wanted: bool| Ok(Expr::test(Op::Identical, [condition(value)?, Expr::boolean(wanted)]));
        Ok(match written {
            Identifier(name) => self.column(block, None, name)?,
            CompoundIdentifier(parts) if parts.len() == 2 => self.column(block, Some(&parts[0]), &parts[1])?,
            Value(value) => constant(&value.value)?,
            TypedString(typed) => {
                let text = constant(&typed.value.value)?;
                cast(&text, target(&typed.data_type, &text)?, Spot::default())?
            }
            Cast { kind: CastKind::Cast | CastKind::DoubleColon, expr, data_type, format: None } => {
                let value = self.cast_operand(block, expr, data_type)?;
                cast(&value, target(data_type, &value)?, self.spot_of(expr))?
            }
            Cast { kind: CastKind::TryCast | CastKind::SafeCast, .. } => {
                refuse!("TRY_CAST and SAFE_CAST are not supported; write CAST, and set `nullOnError: true` in the spec")
            }
            UnaryOp { op: UnaryOperator::Plus, expr } => number(self.expr(block, expr)?)?,
            UnaryOp { op: UnaryOperator::Not, expr } => condition(self.expr(block, expr)?)?.not(),
            BinaryOp { op: op @ (BinaryOperator::And | BinaryOperator::Or), .. } => {
                let parts = chain(written, op)
                    .into_iter()
                    .map(|part| self.nested(part, |binder| condition(binder.expr(block, part)?)));
                Expr::test(
                    if *op == BinaryOperator::And { Op::And } else { Op::Or },
                    parts.collect::<Result<Vec<_>>>()?,
                )
            }
            BinaryOp { left, op: op @ (BinaryOperator::Eq | BinaryOperator::NotEq), right } => {
                negate_if(*op == BinaryOperator::NotEq, rows_equal(&self.row(block, left)?, &self.row(block, right)?)?)
            }
            IsNull(value) | IsUnknown(value) => self.expr(block, value)?.is_null(),
            IsNotNull(value) | IsNotUnknown(value) => self.expr(block, value)?.is_null().not(),
            IsTrue(value) | IsFalse(value) => truth(self.expr(block, value)?, matches!(written, IsTrue(_)))?,
            IsNotTrue(value) | IsNotFalse(value) => {
                truth(self.expr(block, value)?, matches!(written, IsNotTrue(_)))?.not()
            }
            IsDistinctFrom(a, b) | IsNotDistinctFrom(a, b) => {
                let same = Expr::test(Op::Identical, comparable([self.expr(block, a)?, self.expr(block, b)?])?);
                negate_if(matches!(written, IsDistinctFrom(..)), same)
            }
            Between { expr, negated, low, high } => {
                let value = self.operand(block, expr)?;
                let mut side = |op, end| match binary(value.clone(), &op, self.operand(block, end)?, Spot::default())? {
                    Operand::Value(test) => Ok(test),
                    Operand::Interval(_) => Err(unsupported(written)),
                };
                negate_if(
                    *negated,
                    Expr::test(Op::And, [side(BinaryOperator::GtEq, low)?, side(BinaryOperator::LtEq, high)?]),
                )
            }
            In { expr, target: InTarget::List(list), negated, .. } => {
                let mut row = self.row(block, expr)?;
                let items = list.iter().map(|item| self.row(block, item)).collect::<Result<Vec<_>>>()?;
                if let [subject] = &mut row[..] {
                    *subject = typed_like(subject.clone(), &items)?;
                }
                let tests = list.iter().zip(&items).map(|(at, item)| self.nested(at, |_| rows_equal(&row, item)));
                negate_if(*negated, Expr::test(Op::Or, tests.collect::<Result<Vec<_>>>()?))
            }
            In { expr, target: InTarget::Subquery(query), negated, .. } => {
                negate_if(*negated, self.any(block, expr, &BinaryOperator::Eq, query, true)?)
            }
            AnyOp { left, compare_op, right, .. } | AllOp { left, compare_op, right } => {
                self.quantified(block, left, compare_op, right, matches!(written, AllOp { .. }))?
            }
            Exists { subquery, negated } => negate_if(*negated, self.exists(block, subquery)?),
            Subquery(query) => self.scalar_subquery(block, query)?,
            Case { operand, conditions, else_result, .. } => {
                self.case(block, operand.as_deref(), conditions, else_result.as_deref())?
            }
            AtTimeZone { timestamp, time_zone } => {
                zones::at_time_zone(self.expr(block, timestamp)?, &self.expr(block, time_zone)?)?
            }
            Extract { field, expr, .. } => self.extract(block, field.to_string().trim_matches('\''), expr)?,
            _ => self.keyword_function(block, written)?,
        })
    }

    /// The operand of a cast. A call is told how many of its characters are kept.
    fn cast_operand(&mut self, block: &mut Block, expr: &ast::Expr, to: &DataType) -> Result<Expr> {
        match (expr, stated_length(to)) {
            (ast::Expr::Nested(inner), Some(_)) => self.nested(expr, |binder| binder.cast_operand(block, inner, to)),
            (ast::Expr::Function(call), room @ Some(_)) => self.nested(expr, |binder| {
                let value = binder.function(block, call, room)?.value();
                check_size(&value).map(|()| value)
            }),
            _ => self.expr(block, expr),
        }
    }

    /// The functions that have syntax of their own.
    fn keyword_function(&mut self, block: &mut Block, written: &ast::Expr) -> Result<Expr> {
        use ast::Expr::*;
        let spot = self.spot_of(written);
        let mut bind = |expr: &ast::Expr| self.expr(block, expr);
        match written {
            Like { negated, any: false, expr, pattern, escape_char }
            | ILike { negated, any: false, expr, pattern, escape_char } => {
                let fold = |text: Expr| {
                    if matches!(written, ILike { .. }) { strings::change_case(&text, false, spot) } else { text }
                };
                let (text, pattern) = (fold(strings::text(bind(expr)?)?), fold(strings::text(bind(pattern)?)?));
                let escape = escape_char.as_deref().map_or(Ok(Expr::text("\\")), &mut bind)?;
                let Some(escape) = escape.as_text().filter(|escape| escape.chars().count() <= 1) else {
                    refuse!("ESCAPE takes one constant character")
                };
                if matches!(written, ILike { .. }) && escape.contains(char::is_alphabetic) {
                    refuse!("ILIKE cannot take a letter as its ESCAPE; use a sign such as '!'");
                }
                Ok(negate_if(*negated, strings::like(&text, &pattern, escape.chars().next(), spot)?))
            }
            Substring { expr, substring_from, substring_for, shorthand, .. } => {
                let text = strings::text(bind(expr)?)?;
                let start = substring_from.as_deref().map(&mut bind).transpose()?;
                if !shorthand && start.as_ref().is_some_and(|start| start.ty().is_text()) {
                    refuse!("substring cannot take a pattern; write its start as a number, or use regexp_replace");
                }
                strings::substring(&text, start, substring_for.as_deref().map(&mut bind).transpose()?)
            }
            Ceil { expr, field: CeilFloorKind::DateTimeField(DateTimeField::NoDateTime) } => {
                scalar("ceil", vec![bind(expr)?], spot)
            }
            Floor { expr, field: CeilFloorKind::DateTimeField(DateTimeField::NoDateTime) } => {
                scalar("floor", vec![bind(expr)?], spot)
            }
            Position { expr, r#in } => scalar("strpos", vec![bind(r#in)?, bind(expr)?], spot),
            Trim { trim_where, trim_what, expr, trim_characters } => {
                let name = match trim_where {
                    Some(TrimWhereField::Leading) => "ltrim",
                    Some(TrimWhereField::Trailing) => "rtrim",
                    _ => "btrim",
                };
                let args = [&**expr].into_iter().chain(trim_what.as_deref()).chain(trim_characters.iter().flatten());
                scalar(name, args.map(bind).collect::<Result<_>>()?, spot)
            }
            other => Err(unsupported(other)),
        }
    }

    fn column(&mut self, block: &mut Block, table: Option<&ast::Ident>, name: &ast::Ident) -> Result<Expr> {
        let scopes = || [&block.source].into_iter().chain(self.outer.iter().rev());
        for scope in scopes() {
            if let Some(position) = scope.position(table, name)? {
                let column = &scope.columns[position];
                self.columns.add(&scope.rel, column.id);
                block.mentions.push((column.id, self.spot(table.unwrap_or(name).span)));
                return Ok(scope.value(column));
            }
        }
        Err(unknown_column(table, name, scopes()))
    }

    /// `(a, b)` as its parts, and anything else as one.
    pub(super) fn row(&mut self, block: &mut Block, expr: &ast::Expr) -> Result<Vec<Expr>> {
        let parts = if let ast::Expr::Tuple(parts) = expr { parts.as_slice() } else { std::slice::from_ref(expr) };
        parts.iter().map(|part| self.expr(block, part)).collect()
    }

    fn case(
        &mut self,
        block: &mut Block,
        subject: Option<&ast::Expr>,
        arms: &[ast::CaseWhen],
        otherwise: Option<&ast::Expr>,
    ) -> Result<Expr> {
        let subject = subject.map(|subject| self.expr(block, subject)).transpose()?;
        let (mut tests, mut values) = (Vec::new(), Vec::new());
        for arm in arms {
            let test = self.expr(block, &arm.condition)?;
            tests.push(
                subject
                    .as_ref()
                    .map_or_else(|| condition(test.clone()), |subject| compare(subject, &BinaryOperator::Eq, &test))?,
            );
            values.push(self.expr(block, &arm.result)?);
        }
        values.push(otherwise.map_or(Ok(Expr::null(Type::Boolean)), |value| self.expr(block, value))?);
        let (values, mut tests) = (unify(values)?, tests.into_iter());
        let ty = values[0].ty();
        Ok(Expr::new(
            Op::Case,
            values.into_iter().flat_map(|value| tests.next().into_iter().chain([value])).collect(),
            ty,
        ))
    }
}

fn check_size(value: &Expr) -> Result<()> {
    if value.size() > MAX_SIZE || value.depth() > MAX_DEPTH {
        refuse!(
            "this expression has more than {MAX_SIZE} operations, or {MAX_DEPTH} in a row; name its parts with WITH"
        );
    }
    Ok(())
}

/// A string constant has the type of the constants that it is looked for among, as `'1'` in `('01', 2)`.
fn typed_like(subject: Expr, list: &[Vec<Expr>]) -> Result<Expr> {
    let mut typed = list.iter().flatten().filter(|item| item.as_number().is_some()).map(Expr::ty);
    match typed.next().filter(|_| subject.as_text().is_some() && Dialect::current().version.has(Change::MoreFunctions))
    {
        Some(ty) if ty.is_number() => number(subject),
        Some(ty) => cast(&subject, typed.fold(ty, |a, b| if a == Type::Date { b } else { a }), Spot::default()),
        None => Ok(subject),
    }
}

fn is_operation(expr: &ast::Expr, operator: &BinaryOperator) -> bool {
    matches!(expr, ast::Expr::BinaryOp { op, .. } if op == operator)
}

fn is_match(operator: &BinaryOperator) -> bool {
    use BinaryOperator::*;
    matches!(operator, PGRegexMatch | PGRegexNotMatch | PGRegexIMatch | PGRegexNotIMatch)
}

/// Whether an interval names a precision for its seconds. That of another unit changes no value.
fn is_rounded(interval: &ast::Interval) -> bool {
    let in_seconds = matches!(interval.leading_field, None | Some(DateTimeField::Second | DateTimeField::Seconds));
    in_seconds && interval.leading_precision.or(interval.fractional_seconds_precision).is_some()
}

fn constant(value: &Value) -> Result<Expr> {
    match value {
        Value::Number(digits, _) => numbers::constant(digits),
        Value::SingleQuotedString(text) | Value::EscapedStringLiteral(text) | Value::UnicodeStringLiteral(text) => {
            strings::constant(text)
        }
        Value::DollarQuotedString(text) => strings::constant(&text.value),
        Value::Boolean(value) => Ok(Expr::boolean(*value)),
        Value::Null => Ok(Expr::null(Type::Boolean)),
        other => Err(unsupported(other)),
    }
}
