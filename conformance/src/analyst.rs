//! The everyday queries of `conformance/analyst`, and their tables.

use anyhow::Result;
use conclave_crds::{ConclaveQuery, QuerySpec};

/// One query of `queries.sql`.
#[derive(Default)]
pub struct Query {
    /// The first word of the comment before it.
    pub name: String,
    pub sql: String,
    /// The same in other words, if PostgreSQL lacks these, would try all pairs, or keeps more digits.
    pub for_postgres: Option<String>,
    /// Whether its answer depends on each pair of a join, so that it needs `maxPairs`.
    pub lists_pairs: bool,
}

impl Query {
    pub fn spec(&self, max_pairs: Option<u64>) -> Result<QuerySpec> {
        let mut spec = conclave_crds::from_yaml::<ConclaveQuery>(include_str!("../analyst/query.yaml"))?.spec;
        (spec.outputs[0].sql, spec.max_pairs) = (self.sql.clone(), max_pairs);
        Ok(spec)
    }
}

pub fn queries() -> Vec<Query> {
    let read = |text: &str| {
        let mut query = Query::default();
        for line in text.trim().lines() {
            match line.strip_prefix("-- ") {
                Some("lists pairs") => query.lists_pairs = true,
                Some(comment) if let Some(sql) = comment.strip_prefix("PostgreSQL: ") => {
                    query.for_postgres = Some(sql.into())
                }
                Some(title) => query.name = title.split(' ').next().unwrap_or_default().into(),
                None => query.sql += &format!("{line}\n"),
            }
        }
        query
    };
    include_str!("../analyst/queries.sql").split_terminator(";\n").map(read).collect()
}
