//! Checks a spec, and fills in its defaults.

mod protection;

use std::collections::BTreeSet;
use std::sync::Arc;

use conclave_crds::{ColumnSpec, OutputSpec, QuerySpec, TableSpec};
use serde::Serialize;

pub(crate) use self::protection::spend;
use crate::error::{Result, refuse, suggestion};
use crate::plan::{Rel, Shape};
use crate::version::Version;
use crate::{Change, Column, CompileError, Table, Type};

const MAX_TABLES: usize = 64;
const MAX_OUTPUTS: usize = 64;
pub(crate) const MAX_COLUMNS: usize = 512;
pub(crate) const MAX_VALUES: usize = 4096;

/// A valid spec, less `run`.
#[derive(Clone, Serialize)]
pub(crate) struct Spec {
    pub parties: Vec<String>,
    /// As given, if it was.
    pub compute: Option<Vec<String>>,
    pub tables: Vec<Arc<Table>>,
    pub outputs: Vec<OutputSpec>,
    pub reveal_sizes: BTreeSet<String>,
    /// Left out unless it is set, as is any field that version 1's digests did not cover.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub null_on_error: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_pairs: Option<u64>,
    /// That of the plan which is being made.
    #[serde(skip)]
    pub version: Version,
}

fn count(field: &str, found: usize, least: usize, most: usize) -> Result<()> {
    if !(least..=most).contains(&found) {
        refuse!("{field} has {found} entries; it must have from {least} to {most}");
    }
    Ok(())
}

/// Checks a bound on a number of rows.
fn row_bound(field: &str, bound: u64) -> Result<()> {
    if !(1..=i32::MAX as u64).contains(&bound) {
        refuse!("`{field}` is {bound}; it must be from 1 to {}", i32::MAX);
    }
    Ok(())
}

/// An error is under the index of the second of the two.
fn distinct<'a>(field: &str, names: impl IntoIterator<Item = &'a String>) -> Result<()> {
    let mut seen = BTreeSet::new();
    each(names, |name| match seen.insert(name.to_lowercase()) {
        true => Ok(()),
        false => refuse!("{field} has `{name}` twice; remove or rename one"),
    })
    .map(drop)
}

/// Maps a list, and puts an error under its entry's index.
fn each<I, T>(entries: impl IntoIterator<Item = I>, mut work: impl FnMut(I) -> Result<T>) -> Result<Vec<T>> {
    entries.into_iter().enumerate().map(|(at, entry)| work(entry).map_err(|error| error.under(at))).collect()
}

fn under(field: &str) -> impl Fn(CompileError) -> CompileError {
    move |error| error.under(field)
}

/// Names that become the names of files. `letters` says in words which letters `is_letter` takes.
fn file_name(field: &str, name: &str, letters: &str, is_letter: fn(char) -> bool) -> Result<()> {
    let allowed = |c: char| is_letter(c) || "_-.".contains(c);
    if name.is_empty() || name.len() > 63 || name.starts_with(['.', '-']) || !name.chars().all(allowed) {
        let message =
            format!("`{name}` cannot be the name of {field}; use up to 63 {letters}, digits, `_`, `-` and `.`");
        return Err(CompileError::new(message).under("name"));
    }
    Ok(())
}

fn party_name(name: &String) -> Result<()> {
    let allowed = name.bytes().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == b'-');
    if !allowed || name.is_empty() || name.len() > 63 || name.starts_with('-') || name.ends_with('-') {
        refuse!("`{name}` cannot be a party's name; use up to 63 lower-case letters, digits and inner `-`");
    }
    Ok(())
}

impl Spec {
    pub fn table(&self, name: &str) -> Option<&Table> {
        self.tables.iter().map(|table| &**table).find(|table| table.name == name)
    }

    /// Whether two parties compute, and not three.
    pub fn is_between_two(&self) -> bool {
        self.compute.as_ref().unwrap_or(&self.parties).len() == 2
    }

    /// The parties that compute: those given, or else the trusted party and the first of the others.
    pub fn computers(&self, trusted: Option<String>) -> Vec<String> {
        let in_turn = trusted.iter().chain(self.parties.iter().filter(|party| trusted.as_ref() != Some(party)));
        self.compute.clone().unwrap_or_else(|| in_turn.take(3).cloned().collect())
    }

    /// Whether a join that must list its pairs may tell everyone how many there are.
    pub fn reveals_pairs_of(&self, join: &Rel) -> bool {
        self.max_pairs.is_none() && join.owners().is_subset(&self.reveal_sizes)
    }

    pub fn validate(spec: &QuerySpec, version: Version) -> Result<Self> {
        let mut valid = Self {
            parties: spec.parties.clone(),
            compute: spec.compute.clone(),
            tables: Vec::new(),
            outputs: Vec::new(),
            reveal_sizes: spec.reveal_sizes.iter().cloned().collect(),
            null_on_error: spec.null_on_error,
            max_pairs: spec.max_pairs,
            version,
        };
        if spec.null_on_error {
            version.must_have(Change::NullOnError, "nullOnError").map_err(under("nullOnError"))?;
        }
        if let Some(pairs) = spec.max_pairs {
            let is_usable = version.must_have(Change::BoundedPairs, "maxPairs").and(row_bound("maxPairs", pairs));
            is_usable.map_err(under("maxPairs"))?;
        }
        each(&spec.parties, party_name).map_err(under("parties"))?;
        valid.parties("`parties`", &spec.parties, 2, 16).map_err(under("parties"))?;
        valid.parties("`revealSizes`", &spec.reveal_sizes, 0, 16).map_err(under("revealSizes"))?;
        if let Some(compute) = &spec.compute {
            valid.parties("`compute`", compute, 2, 3).map_err(under("compute"))?;
        }
        valid.tables = count("`tables`", spec.tables.len(), 1, MAX_TABLES)
            .and_then(|()| distinct("`tables`", spec.tables.iter().map(|table| &table.name)))
            .and_then(|()| each(&spec.tables, |table| valid.declared(table).map(Arc::new)))
            .map_err(under("tables"))?;
        valid.outputs = count("`outputs`", spec.outputs.len(), 1, MAX_OUTPUTS)
            .and_then(|()| distinct("`outputs`", spec.outputs.iter().map(|output| &output.name)))
            .and_then(|()| each(&spec.outputs, |output| valid.output(output)))
            .map_err(under("outputs"))?;
        Ok(valid)
    }

    /// Checks a list of from `least` to `most` parties.
    fn parties(&self, field: &str, names: &[String], least: usize, most: usize) -> Result<()> {
        count(field, names.len(), least, most)?;
        each(names, |name| {
            if self.parties.contains(name) {
                return Ok(());
            }
            let hint = suggestion(name, self.parties.iter().map(String::as_str));
            let hint = if hint.is_empty() { "; add it there" } else { &hint };
            refuse!("{field} names `{name}`, which is not in `parties`{hint}")
        })?;
        distinct(field, names)
    }

    fn output(&self, output: &OutputSpec) -> Result<OutputSpec> {
        // A cluster takes no other name: it is part of a URL in the results store.
        file_name("an output", &output.name, "ASCII letters", |c| c.is_ascii_alphanumeric())?;
        self.parties(&format!("`to` of output `{}`", output.name), &output.to, 1, 16).map_err(under("to"))?;
        let noise = output.noise.as_ref().map(|noise| self.noise(noise)).transpose().map_err(under("noise"))?;
        Ok(OutputSpec { noise, ..output.clone() })
    }

    fn declared(&self, table: &TableSpec) -> Result<Table> {
        file_name("a table", &table.name, "letters", char::is_alphanumeric)?;
        let field = |field: &str| format!("`{field}` of table `{}`", table.name);
        self.parties(&field("owners"), &table.owners, 1, 16).map_err(under("owners"))?;
        let column = |column: &ColumnSpec| {
            self.column(column).map_err(|error| error.about(format_args!("column `{}.{}`", table.name, column.name)))
        };
        let columns = count(&field("columns"), table.columns.len(), 1, MAX_COLUMNS)
            .and_then(|()| distinct(&field("columns"), table.columns.iter().map(|column| &column.name)))
            .and_then(|()| each(&table.columns, column))
            .map_err(under("columns"))?;

        let position = |name: &String| match columns.iter().position(|column| column.name.eq_ignore_ascii_case(name)) {
            Some(position) => Ok(position),
            None => {
                let hint = suggestion(name, columns.iter().map(|column| column.name.as_str()));
                refuse!("{} names `{name}`, which is not one of its columns{hint}", field("keys"))
            }
        };
        let key = |key: &Vec<String>| {
            count(&format!("a key in {}", field("keys")), key.len(), 1, columns.len())?;
            Ok(Vec::from_iter(BTreeSet::from_iter(each(key, position)?)))
        };
        let keys = count(&field("keys"), table.keys.len(), 0, 64).and_then(|()| each(&table.keys, key));
        let mut keys = BTreeSet::from_iter(keys.map_err(under("keys"))?);
        keys.extend((0..columns.len()).filter(|&at| table.columns[at].unique).map(|at| vec![at]));
        let (name, owners, keys) = (table.name.clone(), table.owners.clone(), keys.into_iter().collect());
        let protect = table.protect.as_ref().map(|protect| self.protect(protect, &columns)).transpose();
        let (protect, pad_rows_to) = (protect.map_err(under("protect"))?, table.pad_rows_to);
        if let Some(rows) = pad_rows_to {
            let is_usable = self.version.must_have(Change::Protection, "padRowsTo").and(row_bound("padRowsTo", rows));
            is_usable.map_err(under("padRowsTo"))?;
        }
        Ok(Table { name, owners, columns, keys, protect, pad_rows_to })
    }

    fn column(&self, column: &ColumnSpec) -> Result<Column> {
        if column.name.trim().is_empty() || column.name.len() > 255 || column.name.contains(char::is_control) {
            refuse!("a name must have from 1 to 255 bytes, and no control character");
        }
        self.parties("`trust`", &column.trust, 0, 16).map_err(under("trust"))?;
        if column.max_repeats.is_some() {
            self.version.must_have(Change::BoundedPairs, "maxRepeats").map_err(under("maxRepeats"))?;
        }
        Column::declared(column)
    }
}

impl Column {
    /// Checks a column's type and facts, in a query or in an owner's schema.
    pub fn declared(column: &ColumnSpec) -> Result<Self> {
        let ty = match column.r#type.parse().map_err(CompileError::new).map_err(under("type"))? {
            Type::Varchar { length, .. } => Type::Varchar { length, ascii: column.ascii },
            _ if column.ascii || column.values.is_some() => {
                refuse!("`ascii` and `values` are only for varchar columns")
            }
            ty => ty,
        };
        let ColumnSpec { min, max, max_repeats, nullable, public, .. } = *column;
        max_repeats.map_or(Ok(()), |most| row_bound("maxRepeats", most)).map_err(under("maxRepeats"))?;
        if (min.is_some() || max.is_some()) && !ty.is_number() {
            refuse!("`min` and `max` are only for columns of numbers");
        }
        let (all, unit) = (Shape::of(ty).range, conclave_exact::power_of_ten(ty.scale()));
        let low = min.map_or_else(|| all.low().clone(), |min| (min * &unit).max(all.low().clone()));
        if low > max.map_or_else(|| all.high().clone(), |max| (max * &unit).min(all.high().clone())) {
            refuse!("no {ty} lies between `min` and `max`; correct them or the type");
        }
        let values = column.values.as_ref().map(|values| values.iter().cloned().collect::<BTreeSet<_>>());
        if let (Some(values), Type::Varchar { length, ascii }) = (&values, ty) {
            count("`values`", values.len(), 1, MAX_VALUES)?;
            let fits = |value: &&String| {
                value.chars().count() <= length as usize && (!ascii || value.is_ascii()) && !value.contains('\0')
            };
            if let Some(value) = values.iter().find(|value| !fits(value)) {
                refuse!("`{value}` in `values` does not fit the column; raise its length, or take out `ascii`");
            }
        }
        let trust = column.trust.iter().cloned().collect::<BTreeSet<_>>().into_iter().collect();
        let values = values.map(|values| values.into_iter().collect());
        Ok(Self { name: column.name.clone(), ty, nullable, min, max, values, max_repeats, trust, public })
    }
}
