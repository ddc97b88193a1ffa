//! Checks a spec, and fills in its defaults.

use std::collections::BTreeSet;
use std::sync::Arc;

use conclave_crds::{ColumnSpec, OutputSpec, QuerySpec, TableSpec};
use serde::Serialize;

use crate::error::{Result, refuse, suggestion};
use crate::plan::Shape;
use crate::{Column, CompileError, Table, Type};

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
}

fn count(field: &str, found: usize, least: usize, most: usize) -> Result<()> {
    if !(least..=most).contains(&found) {
        refuse!("{field} has {found} entries; it must have from {least} to {most}");
    }
    Ok(())
}

fn distinct<'a>(field: &str, names: impl IntoIterator<Item = &'a String>) -> Result<()> {
    let mut seen = BTreeSet::new();
    match names.into_iter().find(|name| !seen.insert(name.to_lowercase())) {
        Some(name) => refuse!("{field} has `{name}` twice; remove or rename one"),
        None => Ok(()),
    }
}

/// Names that become the names of files.
fn file_name(field: &str, name: &str) -> Result<()> {
    let allowed = |c: char| c.is_alphanumeric() || "_-.".contains(c);
    if name.is_empty() || name.len() > 63 || name.starts_with(['.', '-']) || !name.chars().all(allowed) {
        refuse!("`{name}` cannot be the name of {field}; use up to 63 letters, digits, `_`, `-` and `.`");
    }
    Ok(())
}

impl Spec {
    pub fn validate(spec: &QuerySpec) -> Result<Self> {
        count("`parties`", spec.parties.len(), 2, 16)?;
        for name in &spec.parties {
            let allowed = name.bytes().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == b'-');
            if !allowed || name.is_empty() || name.len() > 63 || name.starts_with('-') || name.ends_with('-') {
                refuse!("`{name}` cannot be a party's name; use up to 63 lower-case letters, digits and inner `-`");
            }
        }
        let mut valid = Self {
            parties: spec.parties.clone(),
            compute: spec.compute.clone(),
            tables: Vec::new(),
            outputs: spec.outputs.clone(),
            reveal_sizes: spec.reveal_sizes.iter().cloned().collect(),
        };
        valid.known("`parties`", &spec.parties)?;
        valid.known("`revealSizes`", &spec.reveal_sizes)?;
        if let Some(compute) = &spec.compute {
            count("`compute`", compute.len(), 2, 3)?;
            valid.known("`compute`", compute)?;
        }
        count("`tables`", spec.tables.len(), 1, MAX_TABLES)?;
        distinct("`tables`", spec.tables.iter().map(|table| &table.name))?;
        valid.tables = spec.tables.iter().map(|table| valid.table(table).map(Arc::new)).collect::<Result<_>>()?;
        count("`outputs`", spec.outputs.len(), 1, MAX_OUTPUTS)?;
        distinct("`outputs`", spec.outputs.iter().map(|output| &output.name))?;
        for output in &spec.outputs {
            file_name("an output", &output.name)?;
            let field = format!("`to` of output `{}`", output.name);
            count(&field, output.to.len(), 1, 16)?;
            valid.known(&field, &output.to)?;
        }
        Ok(valid)
    }

    fn known(&self, field: &str, names: &[String]) -> Result<()> {
        if let Some(name) = names.iter().find(|name| !self.parties.contains(name)) {
            let hint = suggestion(name, self.parties.iter().map(String::as_str));
            refuse!("{field} names `{name}`, which is not in `parties`{hint}");
        }
        distinct(field, names)
    }

    fn table(&self, table: &TableSpec) -> Result<Table> {
        file_name("a table", &table.name)?;
        let field = |field: &str| format!("`{field}` of table `{}`", table.name);
        count(&field("owners"), table.owners.len(), 1, 16)?;
        self.known(&field("owners"), &table.owners)?;
        count(&field("columns"), table.columns.len(), 1, MAX_COLUMNS)?;
        distinct(&field("columns"), table.columns.iter().map(|column| &column.name))?;
        let column = |column: &ColumnSpec| {
            self.column(column)
                .map_err(|error| CompileError::new(format!("column `{}.{}`: {error}", table.name, column.name)))
        };
        let columns = table.columns.iter().map(column).collect::<Result<Vec<_>>>()?;

        let mut keys: BTreeSet<Vec<usize>> =
            (0..columns.len()).filter(|&at| table.columns[at].unique).map(|at| vec![at]).collect();
        count(&field("keys"), table.keys.len(), 0, 64)?;
        for key in &table.keys {
            count(&format!("a key in {}", field("keys")), key.len(), 1, columns.len())?;
            let position =
                |name: &String| match columns.iter().position(|column| column.name.eq_ignore_ascii_case(name)) {
                    Some(position) => Ok(position),
                    None => {
                        let hint = suggestion(name, columns.iter().map(|column| column.name.as_str()));
                        refuse!("{} names `{name}`, which is not one of its columns{hint}", field("keys"))
                    }
                };
            keys.insert(key.iter().map(position).collect::<Result<BTreeSet<_>>>()?.into_iter().collect());
        }
        Ok(Table { name: table.name.clone(), owners: table.owners.clone(), columns, keys: keys.into_iter().collect() })
    }

    fn column(&self, column: &ColumnSpec) -> Result<Column> {
        if column.name.trim().is_empty() || column.name.len() > 255 || column.name.contains(char::is_control) {
            refuse!("a name must have from 1 to 255 bytes, and no control character");
        }
        self.known("`trust`", &column.trust)?;
        let ty = match column.r#type.parse().map_err(CompileError::new)? {
            Type::Varchar { length, .. } => Type::Varchar { length, ascii: column.ascii },
            _ if column.ascii || column.values.is_some() => {
                refuse!("`ascii` and `values` are only for varchar columns")
            }
            ty => ty,
        };
        let ColumnSpec { min, max, nullable, public, .. } = *column;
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
        Ok(Column { name: column.name.clone(), ty, nullable, min, max, values, trust, public })
    }
}
