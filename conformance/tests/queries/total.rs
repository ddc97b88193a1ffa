//! A function that the plan lists no failure for has a result for every argument.

use conclave_compiler::Cause;
use conclave_compiler::plan::Function;

use crate::query::{plan, spec, world};

/// Arguments for the functions that take more than one text.
fn arguments(name: &str) -> &'static [&'static str] {
    match name {
        "lpad" | "rpad" => &["s, n", "s, n, u", "s, 3, u"],
        "repeat" => &["s, n", "s, 2"],
        "btrim" | "ltrim" | "rtrim" => &["s", "s, u"],
        "replace" | "translate" => &["s, u, s", "s, u, u", "s, 'ß', u"],
        "ends_with" | "starts_with" | "strpos" | "levenshtein" => &["s, u"],
        _ => &["s"],
    }
}

/// Checks that `expression` lists no failure, and has none on any two of these texts and any of these numbers.
fn is_total(expression: &str, length: usize, texts: &[String], numbers: &[i32]) {
    let columns = format!(
        "{{name: s, type: varchar({length})}}, {{name: u, type: varchar({length})}}, \
         {{name: n, type: integer, min: -9, max: 9}}"
    );
    let mut spec = spec(&columns, &format!("SELECT max({expression}) FROM t"));
    spec.tables[0].owners.truncate(1);
    let pairs = texts.iter().flat_map(|s| texts.iter().map(move |u| (s, u)));
    let rows = Vec::from_iter(pairs.flat_map(|(s, u)| numbers.iter().map(move |n| format!("\"{s}\",\"{u}\",{n}"))));
    let plan = plan(&spec).unwrap_or_else(|error| panic!("{expression}: {error}"));
    assert!(plan.outline().disclosures.iter().all(|entry| entry.cause != Some(Cause::Check)), "{expression}");
    assert_eq!(world("s,u,n", [&rows, &[]]).run(&plan).unwrap().failure(), None, "{expression}");
}

#[test]
fn on_text_that_grows_or_has_a_meaning_in_a_pattern() {
    let texts = "|ß|ßßß|ŉ ŉ|ǆ|İİİ|ΐ|ﬃ|ᾳ|ΣΣ|e\u{301}\u{301}|😀|\u{10ffff}|\\|a\\|%_|(|[a|\n| |\u{1}".split('|');
    let texts = Vec::from_iter(texts.map(String::from));
    let named =
        Function::TOTAL.iter().flat_map(|name| arguments(name).iter().map(move |list| format!("{name}({list})")));
    let others =
        ["upper(s)", "lower(s)", "s LIKE u", "s ILIKE u", "s || u", "left(s, n)", "right(s, n)", "substr(s, n)"];
    let encoded = ["encode(convert_to(s, 'UTF8'), 'base64')", "encode(sha512(convert_to(s, 'UTF8')), 'base64')"];
    for expression in named.chain(others.into_iter().chain(encoded).map(String::from)) {
        is_total(&expression, 3, &texts, &[-9, 0, 1, 9]);
    }
}

/// A pattern becomes a regular expression, and those have a limit on their size.
#[test]
fn on_the_longest_patterns() {
    let texts = ["_", "%_", "😀_", "%😀%", "\\_"].map(|part| part.repeat(4096 / part.chars().count()));
    ["s LIKE u", "s ILIKE u"].iter().for_each(|expression| is_total(expression, 4096, &texts, &[0]));
}
