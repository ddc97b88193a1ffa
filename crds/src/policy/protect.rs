//! Holds a query against an owner's `allow.protect`. The compiler has proved that the query keeps to its own `protect`,
//! so what is left is whether that is enough, and what the SQL does with the table.

use super::schema::same_name;
use super::{Ask, Policy, Refusal, Verdict};
use crate::{
    Allow, Amount, ColumnSpec, Local, Need, NeedKind, NoiseRule, OutputSpec, Protect, ProtectSpec, printable,
    suggestion,
};

/// The aggregates that are no one person's value.
const AGGREGATES: &[&str] =
    &["count", "sum", "avg", "stddev", "stddev_pop", "stddev_samp", "var_pop", "var_samp", "variance"];

/// Holds a query against its own `protect`, for an owner that has no binding.
pub fn authorize_unbound(ask: &Ask) -> Result<(), Refusal> {
    let allow = &Allow::default();
    let mut own = ask.spec.tables.iter().filter(|table| ask.owns(&table.name));
    own.try_for_each(|table| Policy { ask, table, allow }.protection())
}

/// What is wrong with a `protect` in itself.
pub(super) fn flaw(protect: &Protect, schema: &[ColumnSpec], local: &Local) -> Option<String> {
    let mut names = [&protect.unit].into_iter().chain(protect.dimensions.iter().flatten());
    if let Some(name) = names.find(|name| ColumnSpec::find(schema, name).is_none()) {
        let hint = suggestion(name, schema.iter().map(|column| column.name.as_str()));
        return Some(format!("names `{name}` in its `protect`, which is not in its `schema`{hint}"));
    }
    let NoiseRule { budget: name, max_epsilon } = protect.noise.as_ref()?;
    if protect.min_group_size.is_some() {
        return Some("has both `minGroupSize` and `noise` in its `protect`, which no query can meet; keep one".into());
    }
    if let Some(Err(problem)) = max_epsilon.as_ref().map(|most| most.parse::<Amount>()) {
        return Some(format!("has a mistake in `maxEpsilon`: {problem}"));
    }
    match Vec::from_iter(local.budgets.iter().filter(|budget| budget.name == *name))[..] {
        [budget] => {
            let (field, problem) = budget.limit().err()?;
            Some(format!("names the budget `{name}`, which has a mistake in `{field}`: {problem}"))
        }
        [] => Some(format!("names the budget `{name}`, which is not in `spec.local.budgets`; add it there")),
        _ => Some(format!("names the budget `{name}`, which is in `spec.local.budgets` twice; remove one")),
    }
}

impl Policy<'_> {
    pub(super) fn protection(&self) -> Verdict {
        match (&self.allow.protect, &self.table.protect) {
            (Some(least), Some(declared)) => {
                self.is_enough(least, declared)?;
                least.noise.as_ref().map_or(Ok(()), |rule| self.noise(rule))?;
                self.needs(&least.dimensions, &least.aggregates, least.expressions)
            }
            (Some(least), None) => {
                let way_out = format!("give the table `protect: {{unit: {}}}` in the query", least.unit);
                self.forbidden(&format!("`{}` to be read with no protection", self.table.name), "protect", &way_out)
            }
            (None, Some(own)) => self.needs(&own.dimensions, &own.aggregates, own.expressions),
            (None, None) => Ok(()),
        }
    }

    fn is_enough(&self, least: &Protect, declared: &ProtectSpec) -> Verdict {
        let name = &self.table.name;
        if !same_name(&least.unit, &declared.unit) {
            let asked = format!("`{name}.{}` to stand for a person", declared.unit);
            return self.forbidden(&asked, "protect", &format!("set `unit: {}` in the query", least.unit));
        }
        let floors = [
            ("minGroupSize", least.min_group_size, declared.min_group_size),
            ("padRowsTo", least.pad_rows_to, self.table.pad_rows_to),
        ];
        match floors.into_iter().find(|(_, least, declared)| declared < least) {
            Some((field, Some(least), _)) => self.forbidden(
                &format!("`{name}` to be read with no `{field}`, or one below {least}"),
                "protect",
                &format!("set `{field}: {least}` or more in the query"),
            ),
            _ => Ok(()),
        }
    }

    fn noise(&self, rule: &NoiseRule) -> Verdict {
        let (Self { ask, table, .. }, name) = (self, &self.table.name);
        let is_shown =
            |column: &&ColumnSpec| column.public || column.trust.iter().any(|to| table.owners != [to.as_str()]);
        if table.columns.iter().any(|column| is_shown(&column))
            || table.owners.iter().any(|owner| ask.spec.reveal_sizes.contains(owner))
        {
            let way_out = "take its `trust` and `public` out of the query, and its owners out of `revealSizes`";
            return self.forbidden(
                &format!("exact values or counts of `{name}` to be shown"),
                "protect.noise",
                way_out,
            );
        }
        // The compiler lets a sole owner have anything of its own table, but everyone sees how long that takes.
        let is_unguarded =
            |output: &&OutputSpec| output.noise.is_none() && output.to == table.owners && output.to.len() == 1;
        if let Some(output) = ask.spec.outputs.iter().find(is_unguarded) {
            let asked =
                format!("`{}` to go to it alone with no noise, as the time that takes could tell a value", output.name);
            return self.forbidden(&asked, "protect.noise", "take that output out, or give it `noise`");
        }
        let mut spent = Amount::default();
        let is_used =
            |output: &&OutputSpec| ask.protected_uses().any(|used| used.table == *name && used.output == output.name);
        for output in ask.spec.outputs.iter().filter(is_used) {
            let Some(Ok(spend)) = output.noise.as_ref().map(|noise| noise.spend()) else {
                let asked = format!("`{}` to give exact totals of `{name}`", output.name);
                return self.forbidden(&asked, "protect.noise", r#"give that output `noise: {epsilon: "1"}`, or less"#);
            };
            spent = spent + spend.epsilon;
        }
        match rule.max_epsilon.as_ref().and_then(|most| most.parse::<Amount>().ok()).filter(|most| spent > *most) {
            Some(most) => self.forbidden(
                &format!("one query to spend an ε of {spent} on `{name}`"),
                "protect.noise.maxEpsilon",
                &format!("lower its outputs' `epsilon` to {most} in all"),
            ),
            None => Ok(()),
        }
    }

    fn needs(&self, dimensions: &Option<Vec<String>>, aggregates: &Option<Vec<String>>, expressions: bool) -> Verdict {
        let table = &self.table.name;
        let has = |list: &[String], name: &str| list.iter().any(|own| same_name(own, name));
        for used in self.ask.protected_uses().filter(|used| used.table == *table) {
            for Need { kind, name, line, column } in &used.needs {
                let (asked, way_out, key) = match kind {
                    NeedKind::Dimension if dimensions.as_ref().is_some_and(|listed| !has(listed, name)) => (
                        format!(
                            "rows to be chosen or grouped by `{table}.{name}`, which could narrow them to a few people"
                        ),
                        format!("choose them by other columns, or have `{name}` added to `dimensions`"),
                        "protect.dimensions",
                    ),
                    NeedKind::Aggregate
                        if !aggregates
                            .as_ref()
                            .map_or(AGGREGATES.contains(&name.as_str()), |listed| has(listed, name)) =>
                    {
                        (
                            format!("{name} of `{table}`, which can be one person's value"),
                            format!("count the rows in ranges, or have `{name}` listed in `aggregates`"),
                            "protect.aggregates",
                        )
                    }
                    NeedKind::Expression if !expressions => (
                        format!(
                            "{name} of an expression over `{table}`, which can hide a few people's values in a large group"
                        ),
                        "aggregate a bare column with FILTER (WHERE …), use `noise`, or have `expressions: true` set"
                            .into(),
                        "protect.expressions",
                    ),
                    _ => continue,
                };
                let asked = format!("{asked} (output `{}`, line {line}, column {column})", used.output);
                return match self.allow.protect {
                    Some(_) => self.forbidden(&asked, key, &way_out),
                    None => Err(Refusal::Unprotected {
                        table: printable(table),
                        asked: printable(&asked),
                        way_out: printable(&way_out),
                    }),
                };
            }
        }
        Ok(())
    }
}
