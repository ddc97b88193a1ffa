//! Where a syntax error is, and what to do about it.
//!
//! The parser tries a bracket as a subquery, and a `CASE` as that. If one has a fault, it tries another reading of the
//! same words, and reports where that one fails: at their start. So each is parsed again on its own.

use sqlparser::dialect::Dialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, TokenWithSpan, Word};

use crate::CompileError;
use crate::error::Spot;

fn keyword(token: &TokenWithSpan) -> Keyword {
    if let Token::Word(word) = &token.token { word.keyword } else { Keyword::NoKeyword }
}

fn place(token: &TokenWithSpan) -> (usize, usize) {
    (token.span.start.line as usize, token.span.start.column as usize)
}

/// The parser's own words, at the place that they name.
pub(super) fn placed(message: &str) -> CompileError {
    let placed = message.rsplit_once(" at Line: ").and_then(|(message, place)| {
        let (line, column) = place.split_once(", Column: ")?;
        Some((message, Spot { output: 0, line: line.parse().ok()?, column: column.parse().ok()? }))
    });
    let (message, spot) = placed.unwrap_or((message, Spot::default()));
    CompileError::new(format!("syntax error: {message}")).at(|| spot)
}

/// The error for tokens that the parser refused with `message`.
pub(super) fn error(message: &str, tokens: &[TokenWithSpan], dialect: &dyn Dialect) -> CompileError {
    let tokens = Vec::from_iter(tokens.iter().filter(|token| !matches!(token.token, Token::Whitespace(_))).cloned());
    let reported = placed(message);
    let stop = if reported.spot.line == 0 { (usize::MAX, 0) } else { (reported.spot.line, reported.spot.column) };
    with_advice(inner_fault(&tokens, stop, dialect).map_or(reported, |message| placed(&message)), &tokens)
}

/// The first subquery or `CASE` that does not parse, of those that are open at `stop` and all within them. Each that
/// does parse is replaced by a short one, so no token is parsed twice.
fn inner_fault(tokens: &[TokenWithSpan], stop: (usize, usize), dialect: &dyn Dialect) -> Option<String> {
    let (mut read, mut open) = (Vec::<TokenWithSpan>::new(), Vec::<usize>::new());
    // Whatever is still open is closed by the end of the text.
    let end = TokenWithSpan::new_eof();
    for token in tokens.iter().chain(std::iter::repeat(&end)) {
        if open.is_empty() && (token.token == Token::EOF || place(token) > stop) {
            break;
        }
        let is_a_name = read.last().is_some_and(|last| last.token == Token::Period || keyword(last) == Keyword::AS);
        let word = if is_a_name { Keyword::NoKeyword } else { keyword(token) };
        open.extend((token.token == Token::LParen || word == Keyword::CASE).then_some(read.len()));
        read.push(token.clone());
        let in_a_case = open.last().is_some_and(|start| read[*start].token != Token::LParen);
        let closes = matches!(token.token, Token::RParen | Token::EOF) || in_a_case && word == Keyword::END;
        let Some(start) = open.pop_if(|_| closes) else { continue };
        let is_a_query =
            read.get(start + 1).is_some_and(|first| matches!(keyword(first), Keyword::SELECT | Keyword::WITH));
        if !in_a_case && !is_a_query {
            continue;
        }
        let part = read.split_off(start + 1);
        let mut parser = Parser::new(dialect).with_recursion_limit(MAX_RECURSION).with_tokens_with_locations(part);
        let parsed = match in_a_case {
            true => parser.parse_case_expr().map(drop),
            false => parser.parse_query().and_then(|_| parser.expect_token(&Token::RParen)).map(drop),
        };
        if let Err(error) = parsed {
            return if let ParserError::ParserError(message) = error { Some(message) } else { None };
        }
        let (first, null) = (read[start].span, Token::make_keyword("NULL"));
        read.truncate(start + usize::from(!in_a_case));
        let short = if in_a_case { vec![null] } else { vec![Token::make_keyword("SELECT"), null, Token::RParen] };
        read.extend(short.into_iter().map(|token| TokenWithSpan::new(token, first)));
    }
    None
}

/// How many of its own calls the parser may have open.
pub(super) const MAX_RECURSION: usize = 400;

/// A misspelt keyword is taken for a name, so the parser stops at it or at the word after it.
fn with_advice(error: CompileError, tokens: &[TokenWithSpan]) -> CompileError {
    const KEYWORDS: &str = "SELECT DISTINCT FROM JOIN INNER LEFT RIGHT CROSS USING WHERE GROUP HAVING ORDER LIMIT OFFSET \
                            UNION EXCEPT INTERSECT WITH CASE WHEN THEN ELSE BETWEEN LIKE DESC OVER PARTITION AGGREGATE";
    let is_read = |token: &&TokenWithSpan| error.spot.line == 0 || place(token) <= (error.spot.line, error.spot.column);
    let slip = tokens.iter().rev().filter(is_read).take(2).find_map(|token| {
        let Token::Word(Word { value, quote_style: None, keyword: Keyword::NoKeyword }) = &token.token else {
            return None;
        };
        let is_near = |keyword: &&str| strsim::damerau_levenshtein(keyword, &value.to_uppercase()) == 1;
        Some(format!("is `{value}` meant to be {}?", KEYWORDS.split_whitespace().find(is_near)?))
    });
    error.advising(slip.as_deref().unwrap_or("look before it for a comma, bracket or keyword too few or too many"))
}
