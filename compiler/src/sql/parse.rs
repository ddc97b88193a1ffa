//! Text to syntax tree, and places in it.

use sqlparser::ast::{self, Spanned};
use sqlparser::dialect::{Dialect, GenericDialect, PostgreSqlDialect};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Span, Token, Tokenizer};

use super::Binder;
use crate::CompileError;
use crate::error::{Result, Spot, refuse};

const MAX_BYTES: usize = 100_000;
/// How deep brackets, subqueries and function calls may lie inside each other.
const MAX_NESTING: usize = 200;

pub(super) fn parse(sql: &str) -> Result<Box<ast::Query>> {
    if sql.len() > MAX_BYTES {
        refuse!("the SQL has {} bytes, and the limit is {MAX_BYTES}; put long lists of values in a table", sql.len());
    }
    let tokens = Tokenizer::new(&GenericDialect, sql).tokenize().unwrap_or_default();
    let first = tokens.iter().find(|token| !matches!(token, Token::Whitespace(_)));
    let pipes = tokens.contains(&Token::VerticalBarRightAngleBracket)
        || matches!(first, Some(Token::Word(word)) if word.keyword == Keyword::FROM);
    let mut depth = 0usize;
    for token in &tokens {
        depth = (depth + usize::from(*token == Token::LParen)).saturating_sub((*token == Token::RParen).into());
        if depth > MAX_NESTING / 2 {
            return Err(syntax_error(ParserError::RecursionLimitExceeded));
        }
    }
    let dialect: &dyn Dialect = if pipes { &GenericDialect } else { &PostgreSqlDialect {} };
    let parser = Parser::new(dialect).with_recursion_limit(2 * MAX_NESTING).try_with_sql(sql);
    let mut statements = parser.and_then(|mut parser| parser.parse_statements()).map_err(syntax_error)?;
    match (statements.pop(), statements.len()) {
        (Some(ast::Statement::Query(query)), 0) => Ok(query),
        (Some(_), 0) => refuse!("only a query can be an output; start with SELECT, WITH or FROM"),
        (None, _) => refuse!("`sql` is empty; write one query"),
        _ => refuse!("`sql` holds several statements; give each query an output of its own"),
    }
}

fn syntax_error(error: ParserError) -> CompileError {
    let (ParserError::TokenizerError(message) | ParserError::ParserError(message)) = error else {
        return too_deep();
    };
    let placed = message.rsplit_once(" at Line: ").and_then(|(message, place)| {
        let (line, column) = place.split_once(", Column: ")?;
        Some((message, Spot { output: 0, line: line.parse().ok()?, column: column.parse().ok()? }))
    });
    let (message, spot) = placed.unwrap_or((&message, Spot::default()));
    CompileError::new(format!("syntax error: {message}")).at(|| spot)
}

pub(super) fn too_deep() -> CompileError {
    CompileError::new(format!(
        "the SQL is nested too deeply (the limit is {} brackets, or {MAX_NESTING} operators in a row); name its parts with WITH",
        MAX_NESTING / 2
    ))
}

impl Binder<'_> {
    pub(super) fn spot(&self, span: Span) -> Spot {
        Spot { output: self.output, line: span.start.line as usize, column: span.start.column as usize }
    }

    /// Where an expression starts.
    pub(super) fn spot_of(&self, mut expr: &ast::Expr) -> Spot {
        // A chain of operators can be far deeper than is safe to walk by recursion.
        while let ast::Expr::BinaryOp { left: inner, .. }
        | ast::Expr::Cast { expr: inner, .. }
        | ast::Expr::IsNull(inner) = expr
        {
            expr = inner;
        }
        self.spot(expr.span())
    }

    /// Binds one level further into an expression.
    pub(super) fn nested<T>(&mut self, at: &ast::Expr, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.nesting += 1;
        let bound = if self.nesting > MAX_NESTING { Err(too_deep()) } else { bind(self) };
        self.nesting -= 1;
        bound.map_err(|error| error.at(|| self.spot_of(at)))
    }
}

/// Refuses the first of these constructs that is present.
pub(super) fn refuse_any(constructs: &[(bool, &str)]) -> Result<()> {
    match constructs.iter().find(|(present, _)| *present) {
        Some((_, name)) => Err(unsupported(name)),
        None => Ok(()),
    }
}

/// The refusal of a construct, which is named by its first words.
pub(super) fn unsupported(construct: impl ToString) -> CompileError {
    let text = construct.to_string();
    let short: String = text.trim().chars().take(50).collect();
    let more = if short.len() < text.trim().len() { "…" } else { "" };
    CompileError::unsupported(format_args!("`{short}{more}`"), "rewrite the query with the SQL in docs/sql.md")
}
