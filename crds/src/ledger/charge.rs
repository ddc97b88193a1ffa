//! What one run takes from a ledger.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Ledger;
use super::history::{budget_of, source_of};
use crate::{BoundTable, Cost, Local, Spend};

/// A [`Cost`], in the terms that the binding had when it was charged.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Charge {
    pub tables: BTreeMap<String, Read>,
    pub budgets: BTreeMap<String, Spend>,
}

/// That the run reads a table.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Read {
    pub source: String,
    /// The budget that pays for it.
    pub budget: Option<String>,
}

impl Charge {
    /// A table's runs are counted from when it first has a limit, even if it loses that again.
    pub fn of(cost: &Cost, local: &Local, ledger: &Ledger) -> Self {
        let is_counted = |table: &&BoundTable| {
            table.allow.max_runs.is_some()
                || budget_of(table).is_some()
                || ledger.tables.iter().any(|account| account.name == table.name)
        };
        let read = |table: &BoundTable| {
            let budget = budget_of(table).filter(|budget| cost.budgets.contains_key(*budget)).map(str::to_owned);
            (table.name.clone(), Read { source: source_of(table), budget })
        };
        let tables = cost.tables.iter().filter_map(|name| local.table(name)).filter(is_counted);
        Self { tables: tables.map(read).collect(), budgets: cost.budgets.clone() }
    }

    /// This charge, with what `wanted` has for tables that it does not pay for yet. So a budget that is renamed, or a
    /// source that moves, in the middle of a run is not charged a second time.
    pub fn extended_by(&self, wanted: Self) -> Self {
        if *self == Self::default() {
            return wanted;
        }
        let mut charge = self.clone();
        for (name, Read { source, budget }) in wanted.tables {
            let read = charge.tables.entry(name).or_insert(Read { source, budget: None });
            if read.budget.is_none() {
                let amount = budget.as_ref().and_then(|budget| wanted.budgets.get_key_value(budget));
                if let Some((budget, amount)) = amount {
                    let held = charge.budgets.entry(budget.clone()).or_default();
                    held.epsilon = amount.epsilon.clone().max(held.epsilon.clone());
                    held.delta = amount.delta.clone().max(held.delta.clone());
                }
                read.budget = budget;
            }
        }
        charge
    }
}
