//! When two results are the same.

use conclave_conformance::Rows;

/// In PostgreSQL each value has a scale of its own, and in Conclave each column.
fn without_trailing_zeros(cell: &str) -> &str {
    let is_decimal = cell.contains('.') && cell.bytes().all(|byte| byte.is_ascii_digit() || b"-.".contains(&byte));
    if is_decimal { cell.trim_end_matches('0').trim_end_matches('.') } else { cell }
}

fn lines(rows: &Rows, ordered: bool) -> Vec<String> {
    let spell = |cell: &Option<String>| match cell {
        Some(cell) => format!("{:?}", without_trailing_zeros(cell)),
        None => "NULL".into(),
    };
    let mut lines: Vec<String> = rows.iter().map(|row| row.iter().map(spell).collect::<Vec<_>>().join(" ")).collect();
    if !ordered {
        lines[1..].sort();
    }
    lines
}

/// Both results from their first difference on, if there is one.
pub fn difference(expected: &Rows, found: &Rows, ordered: bool) -> Option<String> {
    let (expected, found) = (lines(expected, ordered), lines(found, ordered));
    let same = expected.iter().zip(&found).take_while(|(a, b)| a == b).count();
    let rest = |lines: &[String]| lines[same..].iter().take(4).fold(String::new(), |all, line| all + "\n    " + line);
    (expected != found).then(|| {
        let (wanted, got) = (expected.len() - 1, found.len() - 1);
        format!("from row {same} on,\n  expected of {wanted}:{}\n  found of {got}:{}", rest(&expected), rest(&found))
    })
}
