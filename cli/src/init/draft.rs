//! The `query.yaml` and each `party.yaml` for the user's own tables. They allow no more than a count of rows, and
//! each `allow.schema` repeats the query's declarations, so that a later query cannot tighten them.

use std::path::{Path, PathBuf};

use conclave_compiler::{Options, compile};
use conclave_crds::{ConclaveQuery, CsvOptions, from_yaml};
use conclave_runtime::source::survey::Extent;

use super::folder::Entry;
use super::tables::{Input, Table};
use crate::exit::Stop;
use crate::schema::Kind;

pub fn entries(
    inputs: &[Input],
    others: &[String],
    tables: &[Table],
    csv: &CsvOptions,
) -> Result<Vec<(PathBuf, Entry)>, Stop> {
    let mut parties: Vec<&str> = Vec::new();
    for party in inputs.iter().map(|input| &input.party).chain(others) {
        parties.extend((!parties.contains(&party.as_str())).then_some(party.as_str()));
    }
    if let [only] = parties[..] {
        parties.push(if only == "partner" { "other" } else { "partner" });
    }
    let query = query(&parties, tables);
    // Among much else, this finds any party's name that could not be a folder's.
    compile(&from_yaml::<ConclaveQuery>(&query)?.spec, &Options::default()).map_err(Stop::wrong)?;

    let mut entries = vec![("query.yaml".into(), Entry::File(query))];
    for party in &parties {
        let (folder, mut bound) = (Path::new("data").join(party), String::new());
        for Input { table, path, .. } in inputs.iter().filter(|input| input.party == *party) {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let is_taken = name == "party.yaml" || entries.iter().any(|(other, _)| *other == folder.join(&*name));
            let name = if is_taken { format!("{table}-{name}") } else { name.into_owned() };
            let columns = tables.iter().filter(|drafted| drafted.name == *table).flat_map(|drafted| &drafted.columns);
            let schema: String = columns.map(|column| format!("    {}", declaration(column))).collect();
            bound += &bound_table(table, &name, parties[0], csv, &schema)?;
            entries.push((folder.join(name), Entry::Link(path.canonicalize()?)));
        }
        entries.extend((!bound.is_empty()).then(|| (folder.join("party.yaml"), Entry::File(binding(party, &bound)))));
    }
    Ok(entries)
}

/// A column's line in a query.
fn declaration((name, extent): &(String, Extent)) -> String {
    let (ty, bounds) = extent.declaration();
    let bounds = bounds.map_or(String::new(), |(min, max)| format!(", min: {min}, max: {max}"));
    let is_word = !name.starts_with(char::is_numeric) && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    let remark = match extent {
        Extent::Unknown => "    # correct the type: no value showed it",
        _ if !is_word => "    # in SQL, put this name in double quotes",
        _ => "",
    };
    format!("        - {{name: {}, type: {}{bounds}}}{remark}\n", scalar(name), scalar(&ty.to_string()))
}

fn query(parties: &[&str], tables: &[Table]) -> String {
    let table = |Table { name, owners, columns }: &Table| {
        let columns: String = columns.iter().map(declaration).collect();
        format!("    - name: {}\n      owners: {}\n      columns:\n{columns}", scalar(name), list(owners))
    };
    let output = |(number, Table { name, .. }): (usize, &Table)| {
        let sql = scalar(&format!("SELECT count(*) AS n FROM \"{}\"", name.replace('"', "\"\"")));
        format!("    - name: count_{number}\n      to: {}\n      sql: {sql}\n", list(&parties[..1]))
    };
    let outputs: String = (1..).zip(tables).map(output).collect();
    format!(
        "{}# Every party sees this file. Types and bounds are rounded up, and must hold for every owner's rows. Remove the
# columns that the SQL does not need. `trust`, `public`, `unique` and `values` make a plan cheaper, and tell more.
apiVersion: conclave.dev/v1alpha1
kind: ConclaveQuery
metadata:
  name: draft
spec:
  parties: {}
  tables:
{}  outputs:
{outputs}",
        Kind::Query.modeline(""),
        list(parties),
        tables.iter().map(table).collect::<String>(),
    )
}

fn binding(party: &str, tables: &str) -> String {
    format!(
        "{}# This file stays with its party. `allow` is the most that any query may ask of a table. On a cluster, `claimName`
# is the claim that holds the data; `conclave run` looks in this folder.
apiVersion: conclave.dev/v1alpha1
kind: PartyBinding
metadata:
  name: {}
spec:
  local:
    tables:
{tables}",
        Kind::Party.modeline("../../"),
        scalar(party),
    )
}

fn bound_table(name: &str, path: &str, recipient: &str, csv: &CsvOptions, schema: &str) -> serde_json::Result<String> {
    let csv = if *csv == CsvOptions::default() {
        String::new()
    } else {
        format!("        csv: {}\n", serde_json::to_string(csv)?)
    };
    Ok(format!(
        "      - name: {}
        source:
          volume: {{claimName: warehouse, path: {}}}
{csv}        allow:
          recipients: {}
          # failures: false    # refuses a query whose success or failure could tell something of your rows
          # A query may declare only these columns, and nothing tighter.
          schema:
{schema}",
        scalar(name),
        scalar(path),
        list(&[recipient]),
    ))
}

fn list(names: &[impl AsRef<str>]) -> String {
    format!("[{}]", Vec::from_iter(names.iter().map(|name| scalar(name.as_ref()))).join(", "))
}

/// `text` as YAML that is that text everywhere: inside braces too, and to kubectl, for which `no` is false.
fn scalar(text: &str) -> String {
    const WORDS: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];
    let is_plain = text.starts_with(|first: char| first.is_ascii_alphabetic())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-.()".contains(c));
    let escaped = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        ' '..='~' => c.to_string(),
        _ if c.is_alphanumeric() => c.to_string(),
        _ => format!("\\U{:08x}", u32::from(c)),
    };
    if is_plain && !WORDS.contains(&text.to_lowercase().as_str()) {
        text.to_owned()
    } else if text.contains('"') && text.chars().all(|c| matches!(c, ' '..='~')) {
        format!("'{}'", text.replace('\'', "''"))
    } else {
        format!("\"{}\"", text.chars().map(escaped).collect::<String>())
    }
}
