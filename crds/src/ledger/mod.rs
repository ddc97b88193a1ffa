//! An owner's ledger: what runs have spent of its budgets, and how many have read its tables.
//!
//! It holds totals, and a run's own [`Charge`] only until that run ends, so it does not grow with their number. It
//! holds no limit: those are in the binding, and may change. `charge` is what one run takes, `history` finds a table's
//! totals again after it is renamed or moved, and `status` is what the binding shows of them.
//!
//! Nothing here does I/O. The operator keeps a ledger in a ConfigMap, and `conclave run` in a file.

mod charge;
mod history;
mod status;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use self::charge::Charge;
use self::history::Account;
pub use self::status::{BudgetStatus, TableStatus};
use crate::{Amount, Cost, Local, Spend, printable};

/// The format that this release reads and writes.
const VERSION: u64 = 1;

/// No field has a default, so that one that has gone missing is damage and not a zero.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Ledger {
    version: u64,
    /// What was spent under each budget's name.
    budgets: BTreeMap<String, Spend>,
    tables: Vec<Account>,
    /// By id, the runs that have been charged and have not ended. The totals include them.
    open: BTreeMap<String, OpenRun>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct OpenRun {
    payer: Payer,
    /// Whether any of this party's stages may have started.
    started: bool,
    charge: Charge,
}

/// The ConclaveQuery that approved a run.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Payer {
    pub query: String,
    pub uid: String,
}

/// Why a stored ledger cannot be used. It is never taken for an empty one.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Unreadable {
    #[error("the ledger has format version {0}, which this release does not read; use the release that wrote it")]
    Newer(u64),
    #[error("the ledger is damaged ({0}); restore it from a backup, since a new one forgets all that was spent")]
    Damaged(String),
}

/// Why a run cannot be paid for. It is for the owner alone: peers hear only a reason.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Shortfall {
    #[error(
        "the budget `{budget}` has {field} {left} left, and the query needs {needed}; ask for less, or raise its \
         `{field}` in `spec.local.budgets`"
    )]
    Budget { budget: String, field: &'static str, left: Amount, needed: Amount },
    #[error("table `{table}` has had {runs} of its {most} runs; to allow another, raise `maxRuns` in its `allow`")]
    Runs { table: String, runs: u64, most: u32 },
}

impl Default for Ledger {
    fn default() -> Self {
        Self { version: VERSION, budgets: BTreeMap::new(), tables: Vec::new(), open: BTreeMap::new() }
    }
}

impl Ledger {
    pub fn from_json(json: &[u8]) -> Result<Self, Unreadable> {
        #[derive(Deserialize)]
        struct Head {
            version: u64,
        }
        let damaged = |error: serde_json::Error| {
            Unreadable::Damaged(format!("at line {}, column {}", error.line(), error.column()))
        };
        match serde_json::from_slice::<Head>(json).map_err(damaged)?.version {
            VERSION => serde_json::from_slice(json).map_err(damaged),
            0 => Err(Unreadable::Damaged("no format has version 0".into())),
            newer => Err(Unreadable::Newer(newer)),
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("its keys are strings") + "\n"
    }

    /// Charges a run for good, or else changes nothing.
    pub fn pay(&mut self, cost: &Cost, local: &Local) -> Result<(), Shortfall> {
        let charge = Charge::of(cost, local, self);
        self.afford(&charge, local)?;
        self.add(&charge);
        Ok(())
    }

    /// Charges the run with this id until it is [closed](Self::close), or else changes nothing. Calling it again
    /// charges only for limits that `local` has gained since.
    pub fn open(&mut self, run: &str, payer: Payer, cost: &Cost, local: &Local) -> Result<(), Shortfall> {
        let (held, started) = self.open.get(run).map(|open| (open.charge.clone(), open.started)).unwrap_or_default();
        let charge = held.extended_by(Charge::of(cost, local, self));
        if charge == held {
            return Ok(());
        }
        let mut next = self.clone();
        next.take_back(&held);
        next.afford(&charge, local)?;
        next.add(&charge);
        next.open.insert(run.to_owned(), OpenRun { payer, started, charge });
        *self = next;
        Ok(())
    }

    /// To be stored before any of the run's stages starts here. After it, there is no refund.
    pub fn start(&mut self, run: &str) {
        if let Some(open) = self.open.get_mut(run) {
            open.started = true;
        }
    }

    /// Forgets a run that can never start another stage, and refunds it if it started none.
    pub fn close(&mut self, run: &str) {
        if let Some(OpenRun { started: false, charge, .. }) = self.open.remove(run) {
            self.take_back(&charge);
        }
    }

    /// The ids of the runs that are charged and not closed, each with its query.
    pub fn open_runs(&self) -> impl Iterator<Item = (&str, &Payer)> {
        self.open.iter().map(|(run, open)| (run.as_str(), &open.payer))
    }

    fn afford(&self, charge: &Charge, local: &Local) -> Result<(), Shortfall> {
        for table in charge.tables.keys().filter_map(|name| local.table(name)) {
            let runs = self.runs(table, local);
            if let Some(most) = table.allow.max_runs.filter(|most| runs >= u64::from(*most)) {
                return Err(Shortfall::Runs { table: printable(&table.name), runs, most });
            }
        }
        for (budget, needed) in &charge.budgets {
            let left = self.left(budget, local);
            let fields = [("epsilon", left.epsilon, &needed.epsilon), ("delta", left.delta, &needed.delta)];
            if let Some((field, left, needed)) = fields.into_iter().find(|(_, left, needed)| left < needed) {
                return Err(Shortfall::Budget { budget: printable(budget), field, left, needed: needed.clone() });
            }
        }
        Ok(())
    }

    /// Nothing is left of a budget that is missing or malformed.
    fn left(&self, budget: &str, local: &Local) -> Spend {
        let limit = local.budgets.iter().find(|found| found.name == budget).and_then(|found| found.limit().ok());
        less(&limit.unwrap_or_default(), &self.spent(budget, local))
    }

    fn add(&mut self, charge: &Charge) {
        self.post(charge, u64::saturating_add, |total, amount| total.clone() + amount.clone());
    }

    fn take_back(&mut self, charge: &Charge) {
        self.post(charge, u64::saturating_sub, less);
    }

    /// Applies a charge to the totals, one way or the other, and drops those that come to nothing.
    fn post(&mut self, charge: &Charge, count: fn(u64, u64) -> u64, combine: fn(&Spend, &Spend) -> Spend) {
        let post_to = |totals: &mut BTreeMap<String, Spend>, (budget, amount): (&String, &Spend)| {
            let total = combine(&totals.remove(budget).unwrap_or_default(), amount);
            totals.extend((total != Spend::default()).then(|| (budget.clone(), total)));
        };
        for entry in &charge.budgets {
            post_to(&mut self.budgets, entry);
        }
        for (name, read) in &charge.tables {
            let account = self.account(name, &read.source);
            account.runs = count(account.runs, 1);
            if let Some(entry) = read.budget.as_ref().and_then(|budget| charge.budgets.get_key_value(budget)) {
                post_to(&mut account.budgets, entry);
            }
        }
        self.tables.retain(|account| account.runs > 0);
    }
}

/// What is left of `total` after `spent`, or zero.
fn less(total: &Spend, spent: &Spend) -> Spend {
    Spend { epsilon: total.epsilon.less(&spent.epsilon), delta: total.delta.less(&spent.delta) }
}
