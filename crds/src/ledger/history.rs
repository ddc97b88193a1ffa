//! Which of a ledger's totals count against a table or a budget as it is bound now.
//!
//! A table is known by its name and by its source, so that changing either loses nothing. A budget is known by its name
//! and by its tables. Where that leaves a doubt, more is counted and never less.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Ledger;
use crate::{BoundTable, DatabaseSource, Local, Source, Spend};

/// The totals of the runs that read one source under one name.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Account {
    pub name: String,
    pub source: String,
    pub runs: u64,
    /// What those runs spent, by budget. One that read two tables is in both accounts.
    pub budgets: BTreeMap<String, Spend>,
}

impl Ledger {
    pub(super) fn account(&mut self, name: &str, source: &str) -> &mut Account {
        let found = self.tables.iter().position(|account| account.name == name && account.source == source);
        let index = found.unwrap_or_else(|| {
            self.tables.push(Account { name: name.into(), source: source.into(), runs: 0, budgets: BTreeMap::new() });
            self.tables.len() - 1
        });
        &mut self.tables[index]
    }

    /// How many runs have read `table`.
    pub(super) fn runs(&self, table: &BoundTable, local: &Local) -> u64 {
        self.history(table, local).into_iter().map(|index| self.tables[index].runs).fold(0, u64::saturating_add)
    }

    /// All that was spent under this budget's name, and what was spent on its tables under any other.
    pub(super) fn spent(&self, budget: &str, local: &Local) -> Spend {
        let tables = local.tables.iter().filter(|table| budget_of(table) == Some(budget));
        let accounts: BTreeSet<usize> = tables.flat_map(|table| self.history(table, local)).collect();
        let counted = self.budgets.iter().map(|(name, total)| {
            if name == budget {
                return total.clone();
            }
            let parts = accounts.iter().filter_map(|index| self.tables[*index].budgets.get(name).cloned());
            let Spend { epsilon, delta } = parts.fold(Spend::default(), |sum, part| sum + part);
            Spend { epsilon: epsilon.min(total.epsilon.clone()), delta: delta.min(total.delta.clone()) }
        });
        counted.fold(Spend::default(), |sum, part| sum + part)
    }

    /// The places of the accounts that a chain of shared names and sources leads to from `table`. An owner who binds
    /// one source as two tables at once means them to have limits of their own, so no chain leads through such a twin.
    fn history(&self, table: &BoundTable, local: &Local) -> BTreeSet<usize> {
        let source = source_of(table);
        let is_twin = |name: &str| name != table.name && local.table(name).is_some_and(|t| source_of(t) == source);
        let (mut names, mut sources) = (BTreeSet::from([&table.name]), BTreeSet::from([&source]));
        let mut found = BTreeSet::new();
        loop {
            let known = found.len();
            for (index, account) in self.tables.iter().enumerate() {
                if (names.contains(&account.name) || sources.contains(&account.source)) && !is_twin(&account.name) {
                    names.insert(&account.name);
                    sources.insert(&account.source);
                    found.insert(index);
                }
            }
            if found.len() == known {
                return found;
            }
        }
    }
}

pub(super) fn budget_of(table: &BoundTable) -> Option<&str> {
    Some(&table.allow.protect.as_ref()?.noise.as_ref()?.budget)
}

/// Where a table's rows are, whatever the credentials. Ledgers store this text, so it must never change.
pub(super) fn source_of(table: &BoundTable) -> String {
    let Source { volume, s3, postgres, mysql, spark } = &table.source;
    let in_database = |kind: &str, DatabaseSource { host, database, schema, table, .. }: &DatabaseSource| {
        format!("{kind}:{host}/{database}/{}/{table}", schema.as_deref().unwrap_or_default())
    };
    let places = [
        volume.as_ref().map(|volume| {
            let path = volume.path_under(Path::new(&volume.claim_name)).unwrap_or_default();
            format!("volume:{}", path.display())
        }),
        s3.as_ref().map(|s3| format!("s3:{}/{}", s3.bucket, s3.path.trim_matches('/'))),
        postgres.as_ref().map(|source| in_database("postgres", source)),
        mysql.as_ref().map(|source| in_database("mysql", source)),
        spark.as_ref().and_then(|spark| spark.table.as_ref().or(spark.path.as_ref())).map(|at| format!("spark:{at}")),
        table.csv.as_ref().and_then(|csv| csv.sheet.as_ref()).map(|sheet| format!("#{sheet}")),
    ];
    places.into_iter().flatten().collect()
}
