//! What each key of `allow` refuses, and what it lets through.

use serde_json::{Value, from_value, json};

use super::*;

fn yaml(text: &str) -> Value {
    serde_saphyr::from_str(text).unwrap()
}

/// A query that asks for one of everything, and what its plan discloses.
struct Query {
    spec: Value,
    plan_version: u32,
    disclosures: Vec<DisclosureStatus>,
}

impl Query {
    fn new() -> Self {
        let columns = json!([
            {"name": "ssn", "type": "integer", "trust": ["regulator", "bank"]},
            {"name": "zip", "type": "integer", "public": true},
        ]);
        let spec = json!({
            "parties": ["bank", "regulator", "helper"],
            "revealSizes": ["bank"],
            "tables": [
                {"name": "scores", "owners": ["bank"], "columns": columns},
                {"name": "people", "owners": ["regulator"], "columns": columns},
            ],
            "outputs": [{"name": "means", "to": ["regulator"], "sql": ""}],
        });
        Self { spec, plan_version: 2, disclosures: Vec::new() }
            .disclosing("kind: rowCount, owners: [bank]", "scores.zip")
    }

    fn disclosing(mut self, fields: &str, column: &str) -> Self {
        let disclosure = yaml(&format!("{{to: [], what: it, because: so, columns: [{column}], {fields}}}"));
        self.disclosures.push(from_value(disclosure).unwrap());
        self
    }

    /// What `party` says, when the keys in `changes` replace those of an `allow` that permits the query.
    fn verdict(&self, party: &str, changes: &str) -> Result<(), String> {
        let mut allow = yaml("{recipients: [regulator], trust: {ssn: [regulator]}, public: [zip], revealSizes: true}");
        allow.as_object_mut().unwrap().append(yaml(&format!("{{{changes}}}")).as_object_mut().unwrap());
        let source = json!({"volume": {"claimName": "c", "path": "p"}});
        let local = from_value(json!({"tables": [{"name": "scores", "source": source, "allow": allow}]})).unwrap();
        let spec: QuerySpec = from_value(self.spec.clone()).unwrap();
        let Self { plan_version, ref disclosures, .. } = *self;
        let reads = [("scores".to_owned(), vec!["ssn".to_owned()])].into();
        let ask = Ask { party, spec: &spec, digest: "abc", compute: &spec.parties, reads, plan_version, disclosures };
        authorize(&ask, &local).map_err(|refusal| refusal.to_string())
    }

    #[track_caller]
    fn is_refused(&self, changes: &str, words: &str) {
        let verdict = self.verdict("bank", changes);
        assert!(verdict.as_ref().is_err_and(|refusal| refusal.contains(words)), "{changes}: {verdict:?}");
    }
}

const SCHEMA: &str = "schema: [{name: SSN, type: integer}, {name: zip, type: integer}]";

#[test]
fn each_excess_is_refused_with_the_line_that_allows_it() {
    let query = Query::new();
    for (tight, line) in [
        ("recipients: [bank]", "recipients: [bank, regulator]"),
        ("trust: {zip: [regulator]}", "trust: {ssn: [regulator]}"),
        ("public: []", "public: [zip]"),
        ("revealSizes: false", "revealSizes: true"),
        ("compute: [regulator]", "compute: [regulator, helper]"),
        // The plan does not read `zip`.
        ("columns: [ssn]", "columns: [ssn, zip]"),
        ("digests: []", "digests: [abc]"),
        ("parties: [regulator]", "parties: [regulator, helper]"),
        ("sizes: [ssn]", "sizes: [ssn, zip]"),
    ] {
        query.is_refused(tight, &format!("`{line}` in the `allow` of table `scores`"));
        assert_eq!(query.verdict("bank", line), Ok(()));
    }
}

#[test]
fn only_owners_are_asked_and_they_need_a_binding() {
    assert_eq!(Query::new().verdict("helper", "recipients: []"), Ok(()));
    assert!(Query::new().verdict("regulator", "").unwrap_err().contains("has no table `people`"));
}

#[test]
fn rows_are_pooled_with_those_of_the_parties_named() {
    let mut query = Query::new();
    query.is_refused("pooledWith: [helper]", "add helper to the table's `owners`");
    query.spec["tables"][0]["owners"] = json!(["bank", "helper"]);
    assert_eq!(query.verdict("bank", "pooledWith: [helper]"), Ok(()));
}

#[test]
fn another_owners_row_count_is_its_own_business() {
    let query = Query::new().disclosing("kind: rowCount, owners: [helper]", "scores.ssn");
    assert_eq!(query.verdict("bank", "sizes: [zip]"), Ok(()));
}

#[test]
fn every_new_key_needs_version_2() {
    let (new, old) = (Query::new(), Query { plan_version: 1, ..Query::new() });
    for key in ["planVersion: 2", SCHEMA, "sizes: [zip]", "parties: [regulator, helper]", "pooledWith: [bank]"] {
        old.is_refused(key, "a plan of version 1");
        assert_eq!(new.verdict("bank", key), Ok(()));
    }
    assert_eq!(old.verdict("bank", "planVersion: 1, failures: true"), Ok(()));
    new.is_refused("planVersion: 3", "makes version 3");
}

#[test]
fn only_a_breach_of_the_schema_may_fail_under_failures_false() {
    let strict = format!("failures: false, {SCHEMA}");
    let failing = |cause: &str, column| Query::new().disclosing(&format!("kind: failure, cause: {cause}"), column);
    for (cause, way_out) in
        [("check", "nullOnError"), ("uniqueAcrossOwners", "`unique`"), ("work", "GROUP BY"), ("pairs", "`maxRepeats`")]
    {
        failing(cause, "scores.ssn").is_refused(&strict, way_out);
        assert_eq!(failing(cause, "scores.ssn").verdict("bank", SCHEMA), Ok(()));
        assert_eq!(failing(cause, "people.ssn").verdict("bank", &strict), Ok(()));
    }
    assert_eq!(failing("declaration", "scores.ssn").verdict("bank", &strict), Ok(()));
    Query::new().is_refused("failures: false", "needs a `schema`");
}

#[test]
fn a_query_may_declare_less_than_the_schema_and_never_more() {
    let verdict = |asked: &str, own: &str| {
        let mut query = Query::new();
        query.spec["tables"][0]["columns"] = yaml(&format!("[{{name: x, type: {asked}}}]"));
        query.verdict("bank", &format!("schema: [{{name: x, type: {own}}}]"))
    };
    // Each pair is a looser declaration and a tighter one.
    for (loose, tight) in [
        ("integer", "integer, nullable: false"),
        ("integer", "integer, unique: true"),
        ("integer", "integer, maxRepeats: 9"),
        ("integer, maxRepeats: 9", "integer, maxRepeats: 8"),
        ("integer, maxRepeats: 1", "integer, unique: true"),
        ("bigint", "integer"),
        ("integer, min: -1", "bigint, min: 0, max: 9"),
        ("integer, max: 10", "integer, max: 9"),
        ("'decimal(5,2)'", "'decimal(4,1)'"),
        ("'decimal(4,1)'", "'decimal(4,1)', max: 999"),
        ("'decimal(12,2)'", "integer"),
        ("'decimal(38,0)'", "bigint"),
        ("'decimal(38,20)'", "smallint"),
        ("timestamp", "date"),
        ("varchar(9)", "varchar(8)"),
        ("varchar(8)", "varchar(8), ascii: true"),
        ("varchar(2), ascii: true", "varchar(8), values: [ab]"),
        ("varchar(8), values: [a, b]", "varchar(8), values: [a]"),
    ] {
        assert_eq!([verdict(loose, tight), verdict(loose, loose), verdict(tight, tight)], [Ok(()), Ok(()), Ok(())]);
        assert!(verdict(tight, loose).is_err_and(|refusal| refusal.contains("by `schema`")), "{tight} under {loose}");
    }
    for (a, b) in [("varchar(99)", "integer"), ("boolean", "smallint"), ("'decimal(38,38)'", "'decimal(38,0)'")] {
        assert!(verdict(a, b).is_err() && verdict(b, a).is_err(), "{a} and {b}");
    }
    Query::new().is_refused("schema: [{name: ssn, type: integer}]", "the column `scores.zip`");
}

#[test]
fn a_key_must_include_one_of_the_owners() {
    let mut query = Query::new();
    query.spec["tables"][0]["keys"] = json!([["ssn", "zip"]]);
    query.is_refused(SCHEMA, "`ssn, zip` to be declared unique");
    assert_eq!(query.verdict("bank", &format!("{SCHEMA}, keys: [[zip, ssn]]")), Ok(()));
    let with_a_shorter_key = SCHEMA.replace("SSN,", "SSN, unique: true,");
    assert_eq!(query.verdict("bank", &with_a_shorter_key), Ok(()));
    query.is_refused(&format!("{with_a_shorter_key}, failures: false"), "`ssn, zip` to be declared unique");
}

#[test]
fn a_mistake_in_the_schema_allows_nothing() {
    for (allow, words) in [
        ("schema: [{name: x, type: int}]", "did you mean `integer`"),
        ("schema: [{name: x, type: date}, {name: X, type: date}]", "twice"),
        ("schema: [{name: x, type: date, min: 1}]", "only for columns of numbers"),
        ("schema: [{name: x, type: date, ascii: true}]", "only for varchar"),
        ("schema: [{name: x, type: smallint, min: 40000}]", "no smallint lies between"),
        ("schema: [{name: x, type: date}], keys: [[z]]", "not in its `schema`"),
        ("schema: [{name: x, type: date}], keys: [[]]", "a key with no column"),
        ("keys: [[ssn]]", "needs a `schema`"),
    ] {
        Query::new().is_refused(allow, words);
    }
}
