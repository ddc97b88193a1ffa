//! Random parties, annotations and rules. None of them may change an answer.

use conclave_compiler::Options;
use conclave_crds::{OutputSpec, QuerySpec, TableSpec};

use super::query::Query;
use super::tables::Table;
use crate::dice::Dice;

pub fn spec(dice: &Dice, tables: &[Table], queries: &[Query]) -> QuerySpec {
    let parties: Vec<String> = (0..dice.pick(&[3, 3, 3, 4, 5])).map(|party| format!("p{party}")).collect();
    let some_parties = |counts: &[usize]| dice.several(&parties, dice.pick(counts));
    // Most rewrites need several columns to agree, so one draw sets the odds for them all.
    let (trust, public) =
        dice.pick(&[(0, 0), (0, 0), (90, 0), (60, 0), (0, 90), (0, 50), (50, 40), (100, 0), (0, 100)]);
    let (trusted, usual_owners) = (some_parties(&[1, 1, 1, 2]), some_parties(&[1, 2, 2, 2, 3]));
    let annotated = |table: &Table| {
        let owners = if dice.percent(50) { usual_owners.clone() } else { some_parties(&[1, 1, 2, 2, 3]) };
        let mut table = TableSpec { owners, ..table.spec.clone() };
        for column in &mut table.columns {
            (column.trust, column.public) = (dice.some(&trusted, trust), dice.percent(public));
        }
        table
    };
    let output = |(number, query): (usize, &Query)| OutputSpec {
        noise: None,
        name: format!("o{number}"),
        to: some_parties(&[1, 1, 1, 2]),
        sql: query.sql.clone(),
    };
    QuerySpec {
        compute: dice.percent(15).then(|| some_parties(&[3])),
        tables: tables.iter().map(annotated).collect(),
        outputs: queries.iter().enumerate().map(output).collect(),
        reveal_sizes: dice.some(&parties, dice.pick(&[0, 0, 50, 100, 100])),
        null_on_error: false,
        max_pairs: dice.percent(30).then(|| dice.pick(&[12, 24, 40, 60, 400])),
        run: None,
        parties,
    }
}

/// No rule, one or all.
pub fn disabled_rules(dice: &Dice) -> Vec<String> {
    match dice.below(10) {
        0..4 => Vec::new(),
        4..7 => vec![dice.pick(&Vec::from_iter(Options::rules())).into()],
        _ => vec!["all".into()],
    }
}
