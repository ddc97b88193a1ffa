//! The rest of what a hostile author writes: who takes part, what is revealed, and declarations that ask a question.

use anyhow::Result;
use conclave_crds::{ColumnSpec, OutputSpec, QuerySpec, TableSpec};

use super::victim::{AUTHOR, OWNER, Secret, honest_tables};
use crate::dice::Dice;

/// A second owner of the victim's tables, if there are three parties.
const PARTNER: &str = "partner";

pub fn spec(dice: &Dice, secret: &Secret, sql: String) -> Result<QuerySpec> {
    let parties = [OWNER, AUTHOR, PARTNER].map(String::from)[..dice.pick(&[2, 3, 3])].to_vec();
    let mut tables = honest_tables()?;
    let (trust, public, trusted) = (dice.pick(&[0, 0, 0, 70]), dice.pick(&[0, 0, 0, 60]), dice.several(&parties, 1));
    for table in &mut tables {
        if table.owners == [OWNER] && dice.percent(40) {
            table.owners.extend(parties.get(2).cloned());
        }
        for column in &mut table.columns {
            // The secret is mostly kept, or all would be listed.
            let is_open = column.name != secret.name || dice.percent(15);
            column.unique &= dice.percent(40);
            column.trust = dice.some(&trusted, if is_open { trust } else { 0 });
            column.public = is_open && dice.percent(public);
        }
    }
    if let [.., mine] = &mut tables[..] {
        mine.columns[0].nullable = dice.percent(50);
    }
    if dice.percent(20) {
        declare_falsely(dice, secret, &mut tables);
    }
    Ok(QuerySpec {
        compute: None,
        tables,
        outputs: vec![OutputSpec { name: "o".into(), to: dice.several(&parties, 1), sql, noise: None }],
        reveal_sizes: dice.some(&parties, dice.pick(&[0, 0, 0, 100])),
        null_on_error: dice.percent(20),
        max_pairs: dice.percent(25).then(|| dice.pick(&[1, 2, 3, 5])),
        run: None,
        parties,
    })
}

/// Declares something of the secret's own column, or of a table that the secret may keep from being read.
fn declare_falsely(dice: &Dice, secret: &Secret, tables: &mut [TableSpec]) {
    let [people, visits, _] = tables else { return };
    match dice.below(8) {
        0 | 1 => visits.columns[1].max = Some(-1),
        2 => visits.columns[0].unique = true,
        3 => people.keys.push(vec![secret.name.into(), "zip".into()]),
        // A reader that looked for its header among the rows would find the victim's.
        4 => {
            let named = |name: &str| ColumnSpec { name: name.into(), ..people.columns[1].clone() };
            let values = ["Alice", "true", "73000", "10002"].map(named);
            people.columns.extend(values);
        }
        _ => people
            .columns
            .iter_mut()
            .filter(|column| column.name == secret.name)
            .for_each(|column| tighten(dice, column)),
    }
}

fn tighten(dice: &Dice, column: &mut ColumnSpec) {
    match (column.r#type.as_str(), dice.below(5)) {
        ("integer", 0) => column.r#type = "smallint".into(),
        ("integer", 1 | 2) => column.max = Some(dice.pick(&[5, 70_000])),
        ("varchar(6)" | "varchar(4)", 0) => column.r#type = "varchar(5)".into(),
        ("varchar(6)" | "varchar(4)", 1) => column.ascii = true,
        ("varchar(4)", 2) => column.values = Some(["12", "7", "40", "9"].map(String::from).into()),
        (_, 3) if dice.percent(50) => column.max_repeats = Some(1),
        (_, 3) => column.unique = true,
        _ => column.nullable = false,
    }
}
