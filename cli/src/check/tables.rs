//! Tests a party's own tables: that `allow` admits each query, and that each source has the columns that it reads.

use std::fs;
use std::path::Path;

use anyhow::Context;
use conclave_compiler::{Column, Options, Table};
use conclave_crds::{ColumnSpec, Local, QuerySpec};
use conclave_job::TableSource;
use conclave_runtime::source::survey::{declared, verify, verify_under};
use conclave_runtime::source::warnings;
use conclave_runtime::spark;
use serde::{Deserialize, Serialize};

use super::report::Report;
use super::site::{self, Site, Verdict, Warnings};
use crate::exit::Stop;
use crate::query::{Query, newest_plan};

/// A source may be large. A run checks all its rows.
const ROWS: usize = 1000;

/// The test of one table. On a cluster it is a pod's request, and a [`Verdict`] is the pod's answer.
#[derive(Serialize, Deserialize)]
struct Trial {
    party: String,
    table: String,
    source: TableSource,
    /// The table's `allow.schema`.
    #[serde(default)]
    schema: Option<Vec<ColumnSpec>>,
    /// Those that read the table, with their names.
    queries: Vec<(String, QuerySpec)>,
}

pub async fn check(
    party: &str,
    local: &Local,
    queries: &[Query],
    site: &mut Site<'_>,
    report: &mut Report,
) -> Result<(), Stop> {
    for query in queries {
        let subject = format!("query {}", query.name);
        match query.fallback(|query| query.allowed_by(party, local)) {
            _ if !query.spec.parties.iter().any(|name| name == party) => {
                report.fail(&subject, &format!("`parties` does not list {party}; add it, or correct the name"))?;
            }
            Ok(None) => report.pass(&subject, &format!("{party} allows it"))?,
            Ok(Some(older)) => {
                let version = older.plan.outline().plan_version;
                report.pass(&subject, &format!("{party} allows it, as a plan of version {version}"))?;
            }
            Err(refusal) => report.fail(&subject, &refusal.to_string())?,
        }
    }
    for table in &local.tables {
        let mut binder = site.binder();
        let reads = |query: &&Query| query.plan.reads(party).iter().any(|(read, _)| read.name == table.name);
        let queries = queries.iter().filter(reads).map(|query| (query.name.clone(), query.spec.clone())).collect();
        let trial = binder.source(local, table).map(|source| Trial {
            party: party.into(),
            table: table.name.clone(),
            source,
            schema: table.allow.schema.clone(),
            queries,
        });
        let (verdict, Warnings { warnings }) = match (trial, &mut *site) {
            (Err(error), _) => (Err(error.to_string()), Warnings::default()),
            (Ok(trial), Site::Folder(_)) => trial.run().await,
            (Ok(trial), Site::Cluster(cluster, interruption)) => {
                let started = cluster.start_trial(&serde_json::to_string(&trial)?, &binder).await;
                site::hear(cluster, started, interruption).await?
            }
        };
        let subject = format!("table {}", table.name);
        report.verdict(&subject, &verdict)?;
        warnings.iter().try_for_each(|warning| report.warn(&subject, warning))?;
    }
    Ok(())
}

/// `conclave try-table`, which the pod runs.
pub async fn try_table(request: &Path) -> Result<(), Stop> {
    let trial: Trial = serde_json::from_slice(&fs::read(request).context("cannot read the request")?)?;
    let (verdict, warnings) = trial.run().await;
    site::answer(&verdict, &warnings)
}

impl Trial {
    async fn run(&self) -> (Verdict, Warnings) {
        let earlier = warnings::given().len();
        let verdict = self.read().await;
        drop(spark::release_all());
        (verdict, Warnings { warnings: warnings::given().split_off(earlier) })
    }

    async fn read(&self) -> Verdict {
        if let Some(schema) = &self.schema {
            let columns = schema.iter().map(Column::declared).collect::<Result<Vec<_>, _>>();
            let columns = columns.map_err(|error| format!("in `allow.schema`, {error}"))?;
            let (all, table) = (Vec::from_iter(0..columns.len()), Table { columns, ..declared(&self.table, []) });
            let outcome = verify(&table, &all, &self.source, ROWS).await;
            outcome.map_err(|fault| format!("for `allow.schema`, {}", fault.private()))?;
            if self.queries.is_empty() {
                return Ok("its columns and its first rows fit `allow.schema`".into());
            }
        }
        if self.queries.is_empty() {
            verify(&declared(&self.table, []), &[], &self.source, ROWS).await.map_err(|fault| fault.private())?;
            return Ok("its source is there; to test its columns, give --query a query that reads it".into());
        }
        for (name, spec) in &self.queries {
            let plan = newest_plan(spec, &Options::default()).map_err(|error| format!("{name}: {error}"))?;
            for (table, columns) in plan.reads(&self.party).iter().filter(|(table, _)| table.name == self.table) {
                let outcome = verify_under(table, columns, &self.source, self.schema.as_deref(), ROWS).await;
                outcome.map_err(|fault| format!("for {name}, {}", fault.private()))?;
            }
        }
        let names = Vec::from_iter(self.queries.iter().map(|(name, _)| name.as_str())).join(", ");
        Ok(format!("its columns and its first rows fit {names}"))
    }
}
