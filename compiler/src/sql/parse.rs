//! Text to syntax tree, and places in it.

use std::ops::ControlFlow;

use sqlparser::ast::{self, Spanned, Visit, Visitor};
use sqlparser::dialect::{Dialect, GenericDialect, PostgreSqlDialect};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Span, Token, TokenWithSpan, Tokenizer, Word};

use super::Binder;
use super::syntax::{self, MAX_RECURSION};
use crate::CompileError;
use crate::error::{Result, Spot, refuse};

const MAX_BYTES: usize = 100_000;
/// How deep brackets, subqueries and function calls may lie inside each other.
const MAX_NESTING: usize = 200;
/// The most conditions that `AND` or `OR` may join.
const MAX_CHAIN: usize = 2000;

pub(super) fn parse(sql: &str) -> Result<Box<ast::Query>> {
    if sql.len() > MAX_BYTES {
        refuse!("the SQL has {} bytes, and the limit is {MAX_BYTES}; put long lists of values in a table", sql.len());
    }
    let tokens = Tokenizer::new(&GenericDialect, sql).tokenize().unwrap_or_default();
    let first = tokens.iter().find(|token| !matches!(token, Token::Whitespace(_)));
    let pipes = tokens.contains(&Token::VerticalBarRightAngleBracket)
        || matches!(first, Some(Token::Word(word)) if word.keyword == Keyword::FROM);
    refuse_any(&[(has_interval_precision(&tokens), "INTERVAL(p)")])?;
    let mut depth = 0usize;
    for token in &tokens {
        depth = match token {
            Token::LParen | Token::Word(Word { keyword: Keyword::CASE, .. }) => depth + 1,
            Token::RParen | Token::Word(Word { keyword: Keyword::END, .. }) => depth.saturating_sub(1),
            _ => depth,
        };
        if depth > MAX_NESTING / 2 {
            return Err(too_deep());
        }
    }
    let dialect: &dyn Dialect = if pipes { &GenericDialect } else { &PostgreSqlDialect {} };
    let tokens =
        Tokenizer::new(dialect, sql).tokenize_with_location().map_err(|error| syntax::placed(&error.to_string()))?;
    let read = |tokens| {
        Parser::new(dialect).with_recursion_limit(MAX_RECURSION).with_tokens_with_locations(tokens).parse_statements()
    };
    let tokens = null_treatment_last(tokens);
    let refusal = |error| match error {
        ParserError::ParserError(message) | ParserError::TokenizerError(message) => {
            syntax::error(&message, &select_first(tokens.clone()), dialect)
        }
        ParserError::RecursionLimitExceeded => too_deep(),
    };
    let mut statements = read(tokens.clone()).or_else(|_| read(select_first(tokens.clone()))).map_err(refusal)?;
    match (statements.pop(), statements.len()) {
        (Some(ast::Statement::Query(query)), 0) if query.visit(&mut Depth(0)).is_break() => Err(too_deep()),
        (Some(ast::Statement::Query(query)), 0) => Ok(query),
        (Some(_), 0) => refuse!("only a query can be an output; start with SELECT, WITH or FROM"),
        (None, _) => refuse!("`sql` is empty; write one query"),
        _ => refuse!("`sql` holds several statements; give each query an output of its own"),
    }
}

/// Whether there is an `INTERVAL(0) '1.6 seconds'`, whose precision the parser drops.
fn has_interval_precision(tokens: &[Token]) -> bool {
    let tokens: Vec<_> = tokens.iter().filter(|token| !matches!(token, Token::Whitespace(_))).collect();
    tokens.windows(5).any(|run| {
        matches!(run, [Token::Word(word), Token::LParen, _, Token::RParen, Token::SingleQuotedString(_)]
            if word.keyword == Keyword::INTERVAL)
    })
}

/// Writes `f(x IGNORE NULLS)` as `f(x) IGNORE NULLS`, which is the only form that the parser takes in this dialect.
fn null_treatment_last(mut tokens: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    let places = Vec::from_iter((0..tokens.len()).filter(|at| !matches!(tokens[*at].token, Token::Whitespace(_))));
    for run in places.windows(3) {
        if let [Token::Word(treatment), Token::Word(nulls), Token::RParen] = [0, 1, 2].map(|at| &tokens[run[at]].token)
            && matches!((treatment.keyword, nulls.keyword), (Keyword::IGNORE | Keyword::RESPECT, Keyword::NULLS))
        {
            tokens[run[0]..=run[2]].rotate_right(1);
        }
    }
    tokens
}

/// Writes `((query) UNION …)` as `(SELECT * FROM (query) UNION …)`. In an expression the parser takes only the latter.
fn select_first(mut tokens: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    let is_set_operator = |token: &TokenWithSpan| {
        matches!(token.token, Token::Word(Word { keyword: Keyword::UNION | Keyword::INTERSECT | Keyword::EXCEPT, .. }))
    };
    let (mut written, mut open) = (Vec::<TokenWithSpan>::new(), Vec::new());
    for (at, token) in tokens.iter().enumerate() {
        open.extend((token.token == Token::LParen).then_some(written.len()));
        if token.token == Token::RParen
            && let Some(start) = open.pop()
            && open.last().is_some_and(|outer| outer + 1 == start)
            && tokens.get(at + 1).is_some_and(is_set_operator)
        {
            let words = [Token::make_keyword("SELECT"), Token::Mul, Token::make_keyword("FROM")];
            written.splice(start..start, words.map(|word| TokenWithSpan::new(word, token.span)));
        }
        written.push(token.clone());
    }
    written
}

/// Stops at a tree that is too deep to walk. The parser builds a chain of operators in a loop, so its own limit does
/// not see one.
struct Depth(usize);

impl Visitor for Depth {
    type Break = ();

    fn pre_visit_expr(&mut self, _: &ast::Expr) -> ControlFlow<()> {
        self.0 += 1;
        if self.0 > MAX_CHAIN { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn post_visit_expr(&mut self, _: &ast::Expr) -> ControlFlow<()> {
        self.0 -= 1;
        ControlFlow::Continue(())
    }
}

pub(super) fn too_deep() -> CompileError {
    CompileError::new(format!(
        "the SQL is nested too deeply (the limits are {} brackets or CASEs, {MAX_NESTING} operators in a row and {MAX_CHAIN} ANDs \
         or ORs); name its parts with WITH, or use IN",
        MAX_NESTING / 2
    ))
}

impl Binder<'_> {
    pub(super) fn spot(&self, span: Span) -> Spot {
        Spot { output: self.output, line: span.start.line as usize, column: span.start.column as usize }
    }

    /// Where an expression starts.
    pub(super) fn spot_of(&self, mut expr: &ast::Expr) -> Spot {
        // Asking for the span of a whole chain at each of its links would take quadratic time.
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
