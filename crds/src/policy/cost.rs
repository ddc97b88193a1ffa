//! What one run takes from an owner's budgets and from its tables' `maxRuns`.

use std::collections::{BTreeMap, BTreeSet};

use super::Ask;
use crate::{Local, Spend};

/// What an owner's ledger is charged for a run.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Cost {
    /// The party's tables that the run reads.
    pub tables: BTreeSet<String>,
    /// By the name of the budget.
    pub budgets: BTreeMap<String, Spend>,
}

/// The cost of a query that [`authorize`](super::authorize) has accepted.
///
/// Outputs add up, as each draws its own noise. One output is charged once to each budget, however many of that
/// budget's tables it reads: its ε is split among all that it releases.
pub fn cost(ask: &Ask, local: &Local) -> Cost {
    let mut budgets = BTreeMap::<String, Spend>::new();
    for output in &ask.spec.outputs {
        let Some(Ok(spend)) = output.noise.as_ref().map(|noise| noise.spend()) else { continue };
        let uses = ask.protected_uses().filter(|used| used.output == output.name && ask.owns(&used.table));
        let rules = uses.filter_map(|used| local.table(&used.table)?.allow.protect.as_ref()?.noise.as_ref());
        for budget in BTreeSet::from_iter(rules.map(|rule| &rule.budget)) {
            let total = budgets.entry(budget.clone()).or_default();
            *total = total.clone() + spend.clone();
        }
    }
    Cost { tables: ask.reads.keys().cloned().collect(), budgets }
}
