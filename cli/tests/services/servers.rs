//! Where `services/run` has put the servers, and a party's binding to them.

use std::path::PathBuf;
use std::{env, fs};

use crate::case::Case;

pub fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|_| panic!("{name} is not set; run these tests with services/run"))
}

pub fn port(name: &str) -> u16 {
    variable(name).parse().unwrap()
}

pub fn host() -> String {
    variable("SERVICES_HOST")
}

pub fn folder() -> PathBuf {
    variable("SERVICES").into()
}

/// The servers' certificate authority, as a YAML entry.
pub fn authority() -> String {
    format!("caBundle: {:?}", fs::read_to_string(folder().join("ca.crt")).unwrap())
}

/// A name that no other test has used.
pub fn fresh_name() -> String {
    format!("t{}", std::time::UNIX_EPOCH.elapsed().unwrap().as_nanos())
}

impl Case {
    /// Gives `party` its `trips` from `source`, with `more` entries in `spec.local` and the Secret `login`.
    pub fn bind(&self, party: &str, source: &str, more: &str) {
        let head = format!("apiVersion: conclave.dev/v1alpha1\nkind: PartyBinding\nmetadata: {{name: {party}}}");
        let table =
            format!("{{name: trips, source: {{{source}}}, allow: {{recipients: [cabs-a], revealSizes: true}}}}");
        self.write(
            &format!("data/{party}/party.yaml"),
            format!("{head}\nspec: {{local: {{tables: [{table}], {more}}}}}"),
        );
        self.secret(party, &["AWS_ACCESS_KEY_ID", "username"], "tester");
        self.secret(party, &["AWS_SECRET_ACCESS_KEY", "password", "token"], &variable("SERVICES_PASSWORD"));
    }

    pub fn secret(&self, party: &str, keys: &[&str], value: &str) {
        keys.iter().for_each(|key| self.write(&format!("data/{party}/secrets/login/{key}"), format!("{value}\n")));
    }

    /// Makes cabs-a the one owner of `trips`, with these columns, and `sql` the output `o`.
    pub fn ask(&self, columns: &str, sql: &str) {
        let head = "apiVersion: conclave.dev/v1alpha1\nkind: ConclaveQuery\nmetadata: {name: q}\nspec:";
        let tables = format!("tables: [{{name: trips, owners: [cabs-a], columns: [{columns}]}}]");
        let outputs = format!("outputs: [{{name: o, to: [cabs-a], sql: {sql:?}}}]");
        self.write("query.yaml", format!("{head}\n  parties: [cabs-a, cabs-b]\n  {tables}\n  {outputs}\n"));
    }

    /// The result of what [`Self::ask`] asked.
    #[track_caller]
    pub fn answer(&self) -> String {
        self.succeeds("run query.yaml --out out");
        let answer = self.read("out/cabs-a/o.csv");
        fs::remove_dir_all(self.path("out")).unwrap();
        answer
    }

    /// Checks that a run fails with `words`, writes no result, and shows no credential.
    #[track_caller]
    pub fn is_refused(&self, words: &str) {
        let ended = self.call("run query.yaml --out out");
        assert!(ended.status == Some(1) && ended.stderr.contains(words), "{:?}: {}", ended.status, ended.stderr);
        assert!(!self.path("out").exists());
        for credential in ["tester", "mistaken", &variable("SERVICES_PASSWORD")] {
            assert!(!ended.stderr.contains(credential), "{}", ended.stderr);
        }
    }
}

/// The rows for [`checks_the_owners_schema`], in SQL that both PostgreSQL and Spark take.
pub const DATED_ROWS: &str =
    "SELECT * FROM (VALUES (7, DATE '2024-03-04'), (5, DATE '2024-03-05'), (9, DATE '2024-03-01')) AS v (n, d)";

/// Checks that a server's `trips` is read in the owner's types, filtered in the query's, and held against the owner's
/// bounds even in a row that the filter drops.
pub fn checks_the_owners_schema(case: &Case) {
    let sql = "SELECT sum(n) AS n, max(d) AS d FROM trips WHERE n > 5.5 AND d > TIMESTAMP '2024-03-03 12:00'";
    case.ask("{name: n, type: 'decimal(20,2)'}, {name: d, type: timestamp}", sql);
    let schema = "schema: [{name: n, type: integer, min: 5}, {name: d, type: date}]";
    case.edit("data/cabs-a/party.yaml", "revealSizes: true", schema);
    assert_eq!(case.answer(), "n,d\n7.00,2024-03-04 00:00:00\n");
    case.edit("data/cabs-a/party.yaml", "min: 5", "min: 6");
    case.is_refused("`trips.n` does not match its declaration");
}
