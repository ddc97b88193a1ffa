//! Holds a query against a data owner's `allow`.
//!
//! Every table that the spec says this party owns is checked, whether or not the plan reads it, and against every
//! output's recipients. Only `failures`, `sizes` and `protect` rest on the compiler's account of what flows where.
//! `schema` holds the query's declarations against the owner's, and `cost` is what a run takes from a budget.

mod cost;
mod protect;
mod schema;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

pub use self::cost::{Cost, cost};
pub use self::protect::authorize_unbound;
use crate::{Allow, Cause, DisclosureStatus, Local, ProtectedUse, QuerySpec, TableSpec, printable};

/// What a compiled query asks of one party.
#[derive(Debug, Clone)]
pub struct Ask<'a> {
    pub party: &'a str,
    pub spec: &'a QuerySpec,
    /// The plan's digest.
    pub digest: &'a str,
    /// The parties that hold shares in the plan.
    pub compute: &'a [String],
    /// The names of the columns that this party reads, by table.
    pub reads: BTreeMap<String, Vec<String>>,
    pub plan_version: u32,
    /// All that the plan discloses.
    pub disclosures: &'a [DisclosureStatus],
}

impl Ask<'_> {
    /// Whether the spec says that this party has rows of the table.
    fn owns(&self, table: &str) -> bool {
        self.spec.tables.iter().any(|found| found.name == table && found.owners.iter().any(|owner| owner == self.party))
    }

    fn protected_uses(&self) -> impl Iterator<Item = &ProtectedUse> {
        self.disclosures.iter().flat_map(|disclosure| &disclosure.protected)
    }
}

impl Allow {
    fn permits_failures(&self) -> bool {
        self.failures != Some(false) && self.protect.is_none()
    }
}

/// Why a party does not run a query. It names no file.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("the PartyBinding of {party} has no table `{table}`; add it to spec.local.tables")]
    Unbound { party: String, table: String },
    #[error("{party} does not allow {asked}; to allow it, set `{line}` in the `allow` of table `{table}`")]
    NotAllowed { party: String, table: String, asked: String, line: String },
    /// One whose better remedy is to change the query.
    #[error("{party} does not allow {asked}, by `{key}` in the `allow` of table `{table}`; {way_out}")]
    Forbidden { party: String, table: String, asked: String, key: String, way_out: String },
    /// One that the query's own `protect` does not permit, where the owner has set none.
    #[error("the `protect` of table `{table}` does not permit {asked}; {way_out}")]
    Unprotected { table: String, asked: String, way_out: String },
    #[error("in the PartyBinding of {party}, the `allow` of table `{table}` {problem}")]
    Malformed { party: String, table: String, problem: String },
}

/// Checks that `local`, the party's own binding, allows all that is asked.
pub fn authorize(ask: &Ask, local: &Local) -> Result<(), Refusal> {
    for table in ask.spec.tables.iter().filter(|table| table.owners.iter().any(|owner| owner == ask.party)) {
        let Some(bound) = local.table(&table.name) else {
            return Err(Refusal::Unbound { party: ask.party.to_owned(), table: table.name.clone() });
        };
        let policy = Policy { ask, table, allow: &bound.allow };
        policy.is_well_formed(local)?;
        policy.parties()?;
        policy.viewers()?;
        policy.declarations()?;
        policy.version()?;
        policy.protection()?;
        policy.failures()?;
        policy.sizes()?;
        policy.digest()?;
    }
    Ok(())
}

/// One table's `allow`, and what is asked of it.
struct Policy<'a> {
    ask: &'a Ask<'a>,
    table: &'a TableSpec,
    allow: &'a Allow,
}

type Verdict = Result<(), Refusal>;

impl Policy<'_> {
    /// Refuses, and quotes the `line` that would allow it.
    fn not_allowed(&self, asked: String, line: String) -> Verdict {
        Err(Refusal::NotAllowed { party: self.ask.party.to_owned(), table: self.table.name.clone(), asked, line })
    }

    fn forbidden(&self, asked: &str, key: &str, way_out: &str) -> Verdict {
        let (party, table) = (self.ask.party.to_owned(), self.table.name.clone());
        Err(Refusal::Forbidden { party, table, asked: printable(asked), key: key.into(), way_out: printable(way_out) })
    }

    /// The first of `parties`, other than this one, that is not in a list that is set.
    fn stranger<'p>(&self, parties: &'p [String], allowed: &Option<Vec<String>>) -> Option<(&'p String, String)> {
        let allowed = allowed.as_ref()?;
        let party = parties.iter().find(|party| *party != self.ask.party && !allowed.contains(party))?;
        Some((party, with(allowed, party)))
    }

    /// This table's columns among those that a disclosure derives from.
    fn own_columns<'d>(&'d self, disclosure: &'d DisclosureStatus) -> impl Iterator<Item = &'d String> {
        let names = self.table.columns.iter().map(|column| &column.name);
        names.filter(|name| disclosure.columns.contains(&format!("{}.{name}", self.table.name)))
    }

    fn is_well_formed(&self, local: &Local) -> Verdict {
        let problem = match &self.allow.schema {
            Some(schema) => {
                let of_protect = || protect::flaw(self.allow.protect.as_ref()?, schema, local);
                schema::flaw(schema, &self.allow.keys).or_else(of_protect)
            }
            None if self.allow.protect.is_some() => {
                Some("has `protect`, which needs a `schema`; `conclave init --from` drafts one".into())
            }
            None if self.allow.failures == Some(false) => {
                Some("has `failures: false`, which needs a `schema`; `conclave init --from` drafts one".into())
            }
            None => (!self.allow.keys.is_empty()).then(|| "has `keys`, which needs a `schema`; add one".into()),
        };
        let (party, table) = (self.ask.party.to_owned(), self.table.name.clone());
        problem.map_or(Ok(()), |problem| Err(Refusal::Malformed { party, table, problem: printable(&problem) }))
    }

    /// Who takes part, and as what.
    fn parties(&self) -> Verdict {
        let (Self { ask, table, allow }, name) = (self, &self.table.name);
        for output in &ask.spec.outputs {
            if let Some(party) = output.to.iter().find(|party| !allow.recipients.contains(party)) {
                let asked = format!("{party} to receive `{}` from a query on `{name}`", output.name);
                return self.not_allowed(asked, format!("recipients: {}", with(&allow.recipients, party)));
            }
        }
        if let Some((party, list)) = self.stranger(&ask.spec.parties, &allow.parties) {
            return self
                .not_allowed(format!("{party} to take part in a query on `{name}`"), format!("parties: {list}"));
        }
        if let Some((party, list)) = self.stranger(ask.compute, &allow.compute) {
            return self.not_allowed(format!("{party} to hold shares of `{name}`"), format!("compute: {list}"));
        }
        match allow.pooled_with.iter().find(|party| !table.owners.contains(party)) {
            Some(party) => self.forbidden(
                &format!("its rows of `{name}` to be used without those of {party}"),
                "pooledWith",
                &format!("add {party} to the table's `owners`"),
            ),
            None => Ok(()),
        }
    }

    /// Who may be shown which column.
    fn viewers(&self) -> Verdict {
        let (Self { ask, table, allow }, name) = (self, &self.table.name);
        for column in &table.columns {
            let (column_name, public) = (&column.name, allow.public.contains(&column.name));
            if column.public && !public {
                let asked = format!("`{name}.{column_name}` to be public");
                return self.not_allowed(asked, format!("public: {}", with(&allow.public, column_name)));
            }
            let trusted = allow.trust.get(column_name).map_or(&[][..], Vec::as_slice);
            if let Some(party) =
                column.trust.iter().find(|party| !public && *party != ask.party && !trusted.contains(party))
            {
                let asked = format!("{party} to see `{name}.{column_name}`");
                return self.not_allowed(asked, format!("trust: {{{column_name}: {}}}", with(trusted, party)));
            }
        }
        Ok(())
    }

    /// A declaration is a question to the source, so every declared column counts, whether or not the SQL names it.
    fn declarations(&self) -> Verdict {
        let Self { table, allow, .. } = self;
        if let Some(allowed) = &allow.columns
            && let Some(column) = table.columns.iter().map(|column| &column.name).find(|name| !allowed.contains(name))
        {
            let asked = format!("`{}.{column}` to be read or declared", table.name);
            return self.not_allowed(asked, format!("columns: {}", with(allowed, column)));
        }
        match allow.schema.as_ref().and_then(|schema| schema::excess(table, schema, allow)) {
            Some(schema::Excess { asked, way_out }) => self.forbidden(&asked, "schema", &way_out),
            None => Ok(()),
        }
    }

    /// A key that version 1 did not have is not met by a plan of that version, or a peer could bring its leaks back
    /// by offering no other.
    fn version(&self) -> Verdict {
        let allow = self.allow;
        let first_versions = [
            ("planVersion", allow.plan_version),
            ("schema", allow.schema.as_ref().map(|_| 2)),
            ("sizes", allow.sizes.as_ref().map(|_| 2)),
            ("parties", allow.parties.as_ref().map(|_| 2)),
            ("pooledWith", allow.pooled_with.first().map(|_| 2)),
            ("maxRuns", allow.max_runs.map(|_| 2)),
        ];
        let mut needed = first_versions.into_iter().filter_map(|(key, version)| Some((key, version?)));
        match needed.find(|(_, version)| *version > self.ask.plan_version) {
            Some((key, version)) => self.forbidden(
                &format!("a plan of version {}", self.ask.plan_version),
                key,
                &format!("every party needs a release that makes version {version}, and must use that version"),
            ),
            None => Ok(()),
        }
    }

    fn failures(&self) -> Verdict {
        let failures = self.ask.disclosures.iter().filter(|disclosure| disclosure.kind == "failure");
        for failure in failures.filter(|_| !self.allow.permits_failures()) {
            let Some(column) = self.own_columns(failure).next() else { continue };
            let Some(way_out) = failure.cause.unwrap_or(Cause::Check).way_out() else { continue };
            let asked = format!("a failure that depends on `{}.{column}`: {}", self.table.name, failure.what);
            return self.forbidden(
                &asked,
                if self.allow.protect.is_some() { "protect" } else { "failures: false" },
                way_out,
            );
        }
        Ok(())
    }

    fn sizes(&self) -> Verdict {
        let (Self { ask, allow, .. }, name) = (self, &self.table.name);
        if !allow.reveal_sizes && ask.spec.reveal_sizes.iter().any(|party| party == ask.party) {
            let asked = format!("row counts that depend on `{name}` to be revealed");
            return self.not_allowed(asked, "revealSizes: true".into());
        }
        let Some(allowed) = &allow.sizes else { return Ok(()) };
        let counts = ask.disclosures.iter().filter(|disclosure| disclosure.kind == "rowCount");
        let own_counts = counts.filter(|count| count.owners.iter().any(|owner| owner == ask.party));
        match own_counts.flat_map(|count| self.own_columns(count)).find(|column| !allowed.contains(column)) {
            Some(column) => self.not_allowed(
                format!("a row count that depends on `{name}.{column}` to be revealed"),
                format!("sizes: {}", with(allowed, column)),
            ),
            None => Ok(()),
        }
    }

    fn digest(&self) -> Verdict {
        match &self.allow.digests {
            Some(allowed) if !allowed.iter().any(|digest| digest == self.ask.digest) => self.not_allowed(
                format!("this plan to run on `{}`", self.table.name),
                format!("digests: {}", with(allowed, self.ask.digest)),
            ),
            _ => Ok(()),
        }
    }
}

/// `list` and one more item, in YAML.
fn with(list: &[String], item: &str) -> String {
    format!("[{}]", list.iter().map(String::as_str).chain([item]).collect::<Vec<_>>().join(", "))
}
