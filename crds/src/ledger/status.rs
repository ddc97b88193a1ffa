//! What a party's own binding shows of its ledger.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Ledger;
use crate::{BindingStatus, BoundTable, Budget, Local};

/// How many limits the summary names.
const MOST_IN_SUMMARY: usize = 3;

/// What is spent of one budget, and what is left.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct BudgetStatus {
    /// The budget's name.
    pub name: String,
    /// The ε that is spent.
    pub epsilon: String,
    /// The δ that is spent.
    pub delta: String,
    /// The ε that is left.
    pub epsilon_left: String,
    /// The δ that is left.
    pub delta_left: String,
}

/// How often a table with `maxRuns` has been read.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TableStatus {
    /// The table's name.
    pub name: String,
    /// The runs that have been charged.
    pub runs: u64,
    /// How many more may be.
    pub runs_left: u64,
}

impl Ledger {
    /// Sets `budgets`, `tables` and `spent` in the status of the binding that has `local`.
    pub fn show(&self, local: &Local, status: &mut BindingStatus) {
        let mut summary = Vec::new();
        let budget = |budget @ Budget { name, .. }: &Budget| {
            let (spent, left) = (self.spent(name, local), self.left(name, local));
            summary.push(format!("{name} {}/{}", spent.epsilon, budget.limit().unwrap_or_default().epsilon));
            BudgetStatus {
                name: name.clone(),
                epsilon: spent.epsilon.into(),
                delta: spent.delta.into(),
                epsilon_left: left.epsilon.into(),
                delta_left: left.delta.into(),
            }
        };
        status.budgets = local.budgets.iter().map(budget).collect();

        let table = |table @ BoundTable { name, allow, .. }: &BoundTable| {
            let (most, runs) = (u64::from(allow.max_runs?), self.runs(table, local));
            summary.push(format!("{name} {runs}/{most} runs"));
            Some(TableStatus { name: name.clone(), runs, runs_left: most.saturating_sub(runs) })
        };
        status.tables = local.tables.iter().filter_map(table).collect();

        if summary.len() > MOST_IN_SUMMARY {
            let others = summary.split_off(MOST_IN_SUMMARY).len();
            summary.push(format!("{others} more"));
        }
        status.spent = (!summary.is_empty()).then(|| summary.join(", "));
    }
}
