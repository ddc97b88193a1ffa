//! People and their visits, which are protected, and two tables that are not.

use anyhow::Result;
use conclave_conformance::{Postgres, World};
use conclave_crds::{ProtectSpec, TableSpec};

use super::release::Mode;
use crate::dice::Dice;

pub const PARTIES: [&str; 3] = ["a", "b", "c"];

const TABLES: &str = "
- name: people
  owners: []
  columns:
    - {name: pid, type: integer}
    - {name: region, type: varchar(5), values: [north, south, west]}
    - {name: age, type: smallint, min: 0, max: 120}
- name: visits
  owners: []
  columns:
    - {name: pid, type: integer}
    - {name: kind, type: smallint, min: 1, max: 3, nullable: false}
    - {name: amount, type: 'decimal(6,2)'}
    - {name: paid, type: boolean}
- name: kinds
  owners: []
  columns:
    - {name: kind, type: smallint, unique: true}
    - {name: label, type: varchar(4), values: [dear, free]}
- name: mine
  owners: []
  columns:
    - {name: pid, type: integer, unique: true}
    - {name: tier, type: boolean}
";

/// The tables, with their owners and no `protect`.
pub struct Database(Vec<TableSpec>);

/// A value, or now and then NULL.
fn cell(dice: &Dice, value: impl ToString) -> String {
    if dice.percent(12) { String::new() } else { value.to_string() }
}

impl Database {
    /// PostgreSQL's tables have one more column, `owner`.
    pub fn load(dice: &Dice, world: &World, postgres: &mut Postgres) -> Result<Self> {
        let (mut tables, people): (Vec<TableSpec>, _) = (serde_saphyr::from_str(TABLES)?, dice.between(6..=30));
        let person = || cell(dice, dice.between(1..=people));
        for table in &mut tables {
            let count = if table.columns[0].unique { 1 } else { 1 + dice.below(3) };
            table.owners = dice.several(&PARTIES.map(String::from), count);
            let some_people = || dice.some(&Vec::from_iter(1..=people + 3), 80).into_iter();
            let lines: Vec<String> = match table.name.as_str() {
                "people" => {
                    table.columns[0].unique = count == 1;
                    let again = (0..if count == 1 { 0 } else { 4 }).map(|_| person());
                    let line = |pid| {
                        format!(
                            "{pid},{},{}",
                            cell(dice, dice.word("north|north|south|west")),
                            cell(dice, dice.between(0..=120))
                        )
                    };
                    some_people().map(|pid| pid.to_string()).chain(again).map(line).collect()
                }
                "visits" => {
                    let amount = || format!("{}.{:02}", dice.between(-20..=90), dice.below(100));
                    let line = |_| {
                        format!(
                            "{},{},{},{}",
                            person(),
                            dice.between(1..=3),
                            cell(dice, amount()),
                            cell(dice, dice.percent(70))
                        )
                    };
                    (0..dice.between(0..=4) * people).map(line).collect()
                }
                "kinds" => dice
                    .some(&[1, 2, 3, 4], 80)
                    .iter()
                    .map(|kind| format!("{kind},{}", dice.word("dear|free")))
                    .collect(),
                _ => some_people().map(|pid| format!("{pid},{}", cell(dice, dice.percent(50)))).collect(),
            };
            let header = Vec::from_iter(table.columns.iter().map(|column| column.name.as_str())).join(",");
            let dealt = Vec::from_iter(lines.iter().map(|line| (line, dice.pick(&table.owners))));
            for owner in &table.owners {
                // The last column is not declared. It keeps a row of NULLs from being a blank line.
                let own = dealt.iter().filter(|(_, whose)| whose == owner);
                world.put(
                    owner,
                    &table.name,
                    &own.fold(format!("{header},whose\n"), |csv, (line, _)| format!("{csv}{line},{owner}\n")),
                )?;
            }
            let mut with_owner = table.clone();
            with_owner.columns.push(serde_saphyr::from_str("{name: owner, type: varchar(1)}")?);
            let csv =
                dealt.iter().fold(format!("{header},owner\n"), |csv, (line, owner)| format!("{csv}{line},{owner}\n"));
            postgres.load(&with_owner, &csv)?;
        }
        Ok(Self(tables))
    }

    /// The tables as a query declares them.
    pub fn declared(&self, dice: &Dice, mode: Mode) -> Vec<TableSpec> {
        let mut tables = self.0.clone();
        for table in &mut tables[..2] {
            let min_group_size = (mode == Mode::Threshold).then(|| dice.between(1..=4) as u64);
            table.protect = Some(ProtectSpec { unit: "pid".into(), min_group_size, ..ProtectSpec::default() });
            table.pad_rows_to = dice.percent(15).then(|| dice.between(120..=140) as u64);
            if mode != Mode::Noise && table.pad_rows_to.is_none() && dice.percent(20) {
                table.columns[0].trust = vec!["c".into()];
            }
        }
        tables
    }
}
