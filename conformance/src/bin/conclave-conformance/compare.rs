//! When two results are the same.

use std::time::Instant;

use anyhow::{Result, bail};
use conclave_compiler::Plan;
use conclave_conformance::{Rows, World};
use conclave_crds::OutputSpec;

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

/// Holds a plan's one output against `expected`, in the clear and under MPC, and says what the latter cost.
pub fn measured(world: &World, plan: &Plan, output: &OutputSpec, expected: &Rows, ordered: bool) -> Result<String> {
    let (pooled, start) = (world.pooled(plan)?, Instant::now());
    let outcome = world.run(plan)?;
    let seconds = start.elapsed().as_secs_f64();
    let secure = outcome.rows(output).map_err(anyhow::Error::msg)?;
    for (way, found) in [("in the clear", &pooled[&output.name]), ("under MPC", secure)] {
        if let Some(difference) = difference(expected, found, ordered) {
            bail!("{way}, {difference}");
        }
    }
    let (rows, megabytes, rounds) = (expected.len() - 1, outcome.bytes() as f64 / 1e6, outcome.most_rounds());
    Ok(format!("{rows:4} rows {seconds:6.1} s {megabytes:7.1} MB {rounds:6} rounds"))
}
