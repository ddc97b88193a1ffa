//! Holds a query against a data owner's `allow`.
//!
//! Every table that the spec says this party owns is checked, whether or not the plan reads it, and against every
//! output's recipients: the verdict does not rest on the compiler's account of what flows where.

use std::collections::BTreeMap;

use crate::{Allow, Local, QuerySpec, TableSpec};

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
}

/// Why a party does not run a query. It names no file.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("the PartyBinding of {party} has no table `{table}`; add it to spec.local.tables")]
    Unbound { party: String, table: String },
    #[error("{party} does not allow {asked}; to allow it, set `{line}` in the `allow` of table `{table}`")]
    NotAllowed { party: String, table: String, asked: String, line: String },
}

/// Checks that `local`, the party's own binding, allows all that is asked.
pub fn authorize(ask: &Ask, local: &Local) -> Result<(), Refusal> {
    for table in ask.spec.tables.iter().filter(|table| table.owners.iter().any(|owner| owner == ask.party)) {
        let (party, name) = (ask.party.to_owned(), table.name.clone());
        let Some(bound) = local.table(&table.name) else {
            return Err(Refusal::Unbound { party, table: name });
        };
        if let Some((asked, line)) = excess(ask, table, &bound.allow) {
            return Err(Refusal::NotAllowed { party, table: name, asked, line });
        }
    }
    Ok(())
}

/// The first thing asked of `table` beyond `allow`, and the line that would allow it.
fn excess(ask: &Ask, table: &TableSpec, allow: &Allow) -> Option<(String, String)> {
    let name = &table.name;
    for output in &ask.spec.outputs {
        if let Some(party) = output.to.iter().find(|party| !allow.recipients.contains(party)) {
            let asked = format!("{party} to receive `{}` from a query on `{name}`", output.name);
            return Some((asked, format!("recipients: {}", with(&allow.recipients, party))));
        }
    }
    for column in &table.columns {
        let (column_name, public) = (&column.name, allow.public.contains(&column.name));
        if column.public && !public {
            let asked = format!("`{name}.{column_name}` to be public");
            return Some((asked, format!("public: {}", with(&allow.public, column_name))));
        }
        let trusted = allow.trust.get(column_name).map_or(&[][..], Vec::as_slice);
        if let Some(party) =
            column.trust.iter().find(|party| !public && *party != ask.party && !trusted.contains(party))
        {
            let asked = format!("{party} to see `{name}.{column_name}`");
            return Some((asked, format!("trust: {{{column_name}: {}}}", with(trusted, party))));
        }
    }
    if !allow.reveal_sizes && ask.spec.reveal_sizes.iter().any(|party| party == ask.party) {
        return Some((format!("row counts that depend on `{name}` to be revealed"), "revealSizes: true".into()));
    }
    if let Some(allowed) = &allow.compute
        && let Some(party) = ask.compute.iter().find(|party| *party != ask.party && !allowed.contains(party))
    {
        return Some((format!("{party} to hold shares of `{name}`"), format!("compute: {}", with(allowed, party))));
    }
    if let Some(allowed) = &allow.columns
        && let Some(column) = ask.reads.get(name).into_iter().flatten().find(|column| !allowed.contains(column))
    {
        return Some((format!("`{name}.{column}` to be read"), format!("columns: {}", with(allowed, column))));
    }
    match &allow.digests {
        Some(allowed) if !allowed.iter().any(|digest| digest == ask.digest) => {
            Some((format!("this plan to run on `{name}`"), format!("digests: {}", with(allowed, ask.digest))))
        }
        _ => None,
    }
}

/// `list` and one more item, in YAML.
fn with(list: &[String], item: &str) -> String {
    format!("[{}]", list.iter().map(String::as_str).chain([item]).collect::<Vec<_>>().join(", "))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, from_value, json};

    use super::*;

    /// What `bank` says to a query that asks for one of everything, when one key of its `allow` is replaced.
    fn verdict(party: &str, key: &str, value: Value) -> Result<(), String> {
        let columns = json!([
            {"name": "ssn", "type": "integer", "trust": ["regulator", "bank"]},
            {"name": "zip", "type": "integer", "public": true},
        ]);
        let spec: QuerySpec = from_value(json!({
            "parties": ["bank", "regulator", "helper"],
            "revealSizes": ["bank"],
            "tables": [
                {"name": "scores", "owners": ["bank"], "columns": columns},
                {"name": "people", "owners": ["regulator"], "columns": columns},
            ],
            "outputs": [{"name": "means", "to": ["regulator"], "sql": ""}],
        }))
        .unwrap();
        let mut allow = json!({"recipients": ["regulator"], "trust": {"ssn": ["regulator"]}, "public": ["zip"], "revealSizes": true});
        allow[key] = value;
        let source = json!({"volume": {"claimName": "c", "path": "p"}});
        let local = from_value(json!({"tables": [{"name": "scores", "source": source, "allow": allow}]})).unwrap();
        let reads = [("scores".to_owned(), vec!["ssn".to_owned(), "zip".to_owned()])].into();
        let ask = Ask { party, spec: &spec, digest: "abc", compute: &spec.parties, reads };
        authorize(&ask, &local).map_err(|refusal| refusal.to_string())
    }

    #[test]
    fn each_excess_is_refused_with_the_line_that_allows_it() {
        for (key, value, line) in [
            ("recipients", json!(["bank"]), "recipients: [bank, regulator]"),
            ("trust", json!({"zip": ["regulator"]}), "trust: {ssn: [regulator]}"),
            ("public", json!([]), "public: [zip]"),
            ("revealSizes", json!(false), "revealSizes: true"),
            ("compute", json!(["regulator"]), "compute: [regulator, helper]"),
            ("columns", json!(["ssn"]), "columns: [ssn, zip]"),
            ("digests", json!([]), "digests: [abc]"),
        ] {
            let refusal = verdict("bank", key, value).unwrap_err();
            assert!(refusal.contains(&format!("`{line}` in the `allow` of table `scores`")), "{refusal}");
            let mended: Value = serde_saphyr::from_str(line).unwrap();
            assert_eq!(verdict("bank", key, mended[key].clone()), Ok(()));
        }
    }

    #[test]
    fn only_owners_are_asked_and_they_need_a_binding() {
        assert_eq!(verdict("helper", "recipients", json!([])), Ok(()));
        assert!(verdict("regulator", "public", json!(["zip"])).unwrap_err().contains("has no table `people`"));
    }
}
