//! Checks `protect` and `noise`.

use conclave_crds::{Amount, Bounds, NoiseSpec, ProtectSpec};
use conclave_exact::laplace::Ratio;
use conclave_exact::{BigInt, power_of_ten};
use serde_json::Number;

use super::{MAX_COLUMNS, Spec, count, each, row_bound, under};
use crate::error::{Result, refuse, suggestion};
use crate::{Change, Column, CompileError, Table};

const MAX_GROUPS: u32 = 1_000_000;

/// ε and δ.
pub(crate) fn spend(noise: &NoiseSpec) -> Result<[Ratio; 2]> {
    let wrong = |(field, problem)| CompileError::new(format!("`{field}` is wrong; {problem}")).under(field);
    let ratio = |amount: Amount| {
        Ratio::new(amount.digits().parse::<BigInt>().unwrap_or_default(), power_of_ten(Amount::PLACES))
    };
    noise.spend().map(|spend| [spend.epsilon, spend.delta].map(ratio)).map_err(wrong)
}

/// An API server may store 850.0 as 850, and both must have one digest.
fn normal_form(bound: &Number) -> Number {
    let whole = bound.as_f64().filter(|value| bound.is_f64() && value.fract() == 0.0 && value.abs() < i64::MAX as f64);
    whole.map_or_else(|| bound.clone(), |value| (value as i64).into())
}

impl Spec {
    /// The same, with each column's name as it is declared.
    pub(super) fn protect(&self, protect: &ProtectSpec, columns: &[Column]) -> Result<ProtectSpec> {
        self.version.must_have(Change::Protection, "protect")?;
        let declared = |name: &String| match columns.iter().find(|column| column.name.eq_ignore_ascii_case(name)) {
            Some(column) => Ok(column.name.clone()),
            None => {
                let hint = suggestion(name, columns.iter().map(|column| column.name.as_str()));
                refuse!("`protect` names `{name}`, which is not one of the table's columns{hint}")
            }
        };
        let unit = declared(&protect.unit).map_err(under("unit"))?;
        let dimensions = protect.dimensions.as_ref().map(|names| each(names, declared)).transpose();
        protect
            .min_group_size
            .map_or(Ok(()), |least| row_bound("minGroupSize", least))
            .map_err(under("minGroupSize"))?;
        Ok(ProtectSpec { unit, dimensions: dimensions.map_err(under("dimensions"))?, ..protect.clone() })
    }

    pub(super) fn noise(&self, noise: &NoiseSpec) -> Result<NoiseSpec> {
        self.version.must_have(Change::Protection, "noise")?;
        let [epsilon, delta] = spend(noise)?;
        if epsilon.is_zero() {
            return Err(CompileError::new(r#"`epsilon` must be above zero; "1" is a usual choice"#).under("epsilon"));
        }
        if Ratio::new(1, 1).is_at_most(&delta) {
            let message = "`delta` must be below 1, and should be far below one in as many as there are people";
            return Err(CompileError::new(message).under("delta"));
        }
        if let Some(groups) = noise.max_groups.filter(|groups| !(1..=MAX_GROUPS).contains(groups)) {
            let message = format!("`maxGroups` is {groups}; it must be from 1 to {MAX_GROUPS}");
            return Err(CompileError::new(message).under("maxGroups"));
        }
        count("`bounds`", noise.bounds.len(), 0, MAX_COLUMNS).map_err(under("bounds"))?;
        let bounds = noise.bounds.iter().map(|(name, Bounds(ends))| match &ends[..] {
            [low, high] if low.as_f64() <= high.as_f64() => {
                Ok((name.clone(), Bounds(vec![normal_form(low), normal_form(high)])))
            }
            _ => Err(CompileError::new(format!("the `bounds` of `{name}` must be [low, high]")).under("bounds")),
        });
        Ok(NoiseSpec { bounds: bounds.collect::<Result<_>>()?, ..noise.clone() })
    }

    /// Refuses the annotations that show another party something of a table's rows, exactly. `promise` is what they
    /// would break.
    pub fn refuse_exact_views(&self, table: &Table, promise: &str) -> Result<()> {
        let (name, place) = (&table.name, self.tables.iter().position(|own| own.name == table.name).unwrap_or(0));
        let is_shown = |column: &Column| column.public || column.trust.iter().any(|to| table.owners != [to.as_str()]);
        if let Some(at) = table.columns.iter().position(is_shown) {
            let field = if table.columns[at].public { "public" } else { "trust" };
            let message =
                format!("`{field}` shows exact values of {}, which {promise}; take it out", table.qualified(at));
            return Err(CompileError::new(message)
                .under(field)
                .under(at)
                .under("columns")
                .under(place)
                .under("tables"));
        }
        match table.owners.iter().find(|owner| self.reveal_sizes.contains(*owner)) {
            Some(owner) => {
                let message =
                    format!("`revealSizes` shows exact counts of {name}, which {promise}; take {owner} out of it");
                Err(CompileError::new(message).under("revealSizes"))
            }
            None => Ok(()),
        }
    }
}
