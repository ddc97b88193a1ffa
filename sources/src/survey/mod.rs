//! Looks at a source outside any run, with the readers that a run uses.
//! `extent` is what a column holds, and `spelling` tells that from text.

mod extent;
mod spelling;

use std::path::Path;
use std::sync::Arc;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::DataType;
use conclave_compiler::{Column, MAX_LENGTH, MAX_PRECISION, Table, Type};
use conclave_crds::CsvOptions;
use conclave_job::TableSource;
use datafusion::catalog::TableProvider;
use datafusion::physical_plan::execute_stream;
use datafusion::prelude::SessionContext;
use futures::TryStreamExt;

pub use self::extent::Extent;
use self::spelling::Spellings;
use super::check::quoted;
use super::files::{self, DataFile, Format};
use super::request::{Purpose, Request};
use super::{Databases, csv, parquet};
use crate::Fault;
use crate::text::ROUNDED_FLOAT;

/// Any text that a file may hold.
const TEXT: Type = Type::Varchar { length: u32::MAX, ascii: false };
/// The fractional digits that are tried for a column of floats.
const FLOAT_SCALES: [u8; 4] = [2, 6, 12, 20];

/// What some files hold.
#[derive(Default)]
pub struct Survey {
    pub columns: Vec<(String, Extent)>,
    /// For the owner alone, as they may quote a value: columns that were left out, or are text against expectation.
    pub notes: Vec<String>,
}

/// Reads all of a file or a folder, and finds its columns and their types. `table` is its name in messages.
pub async fn survey(table: &str, path: &Path, options: &CsvOptions) -> Result<Survey, Fault> {
    let (source, mut survey) = (TableSource::Files { path: path.to_owned(), csv: options.clone() }, Survey::default());
    let request = Request::new(&declared(table, []), &[])?;
    let stored = stored_columns(&request, &files::list(&request, path)?[0], options)?;
    let mut columns = Vec::new();
    for (name, stored_type) in &stored {
        let is_twice = stored.iter().filter(|(other, _)| other.to_lowercase() == name.to_lowercase()).count() > 1;
        let ty = match stored_type {
            _ if name.is_empty() => continue,
            _ if is_an_index(name) => Err("it is a data frame's index".to_owned()),
            _ if is_twice => Err("two columns have this name".to_owned()),
            None => Ok(None),
            Some(stored_type) => stored_as(table, name, stored_type, &source).await.map(Some),
        };
        match ty {
            Ok(ty) => columns.push((name.as_str(), ty)),
            Err(why) => survey.notes.push(format!("{} is left out: {why}", quoted(name))),
        }
    }

    let mut spellings: Vec<_> = columns.iter().map(|_| Spellings::default()).collect();
    if columns.iter().any(|(_, ty)| ty.is_none()) {
        let as_text = declared(table, columns.iter().map(|&(name, ty)| (name, ty.unwrap_or(TEXT))));
        let see = |(spellings, array): (&mut Spellings, &Arc<dyn Array>)| {
            array.as_string_opt::<i32>().into_iter().flatten().flatten().for_each(|cell| spellings.see(cell));
        };
        // With one column there is nothing to delimit, and a comma may belong to a number.
        let delimiter = options.delimiter.or((stored.len() == 1).then_some('\t'));
        let source = TableSource::Files { path: path.to_owned(), csv: CsvOptions { delimiter, ..options.clone() } };
        let request = whole(&as_text)?.made_for(Purpose::Spellings);
        let rows = Databases::default().open(request, &source)?;
        read(rows, usize::MAX, |batch| spellings.iter_mut().zip(batch.columns()).for_each(see)).await?;
    }
    let mut types = Vec::new();
    for ((name, stored), spellings) in columns.iter().zip(spellings) {
        if let (None, Some(odd)) = (stored, spellings.odd_one()) {
            let (name, odd) = (quoted(name), quoted(odd));
            survey.notes.push(format!("{name} is text because of {odd}; if that means NULL, list it in `csv.nulls`"));
        }
        if let Some(sign) = spellings.currency() {
            survey.notes.push(format!("{} is in `{sign}`; no run can tell if another owner's is not", quoted(name)));
        }
        // Without a header, a column that is left out would move all those after it.
        if spellings.is_rounded() && options.has_header() {
            survey.notes.push(format!("{} is left out: one of its values {ROUNDED_FLOAT}", quoted(name)));
            continue;
        }
        types.push((*name, stored.or(spellings.ty()).unwrap_or(TEXT), stored.or(spellings.ty()).is_some()));
    }

    let mut extents = vec![Extent::Unknown; types.len()];
    let typed = declared(table, types.iter().map(|&(name, ty, _)| (name, ty)));
    let widen = |batch: &RecordBatch| {
        extents.iter_mut().zip(batch.columns()).for_each(|(extent, array)| *extent = extent.with(Extent::of(array)));
    };
    scan(&typed, &source, widen).await?;
    for ((name, ty, is_known), extent) in types.into_iter().zip(extents) {
        match extent.with(Extent::of(&arrow::array::new_empty_array(&super::arrow_type(ty)))) {
            _ if !is_known => survey.columns.push((name.to_owned(), Extent::Unknown)),
            Extent::Text { length } if length > MAX_LENGTH as usize => {
                survey.notes.push(format!("{} is left out: it has text of over {MAX_LENGTH} characters", quoted(name)));
            }
            extent => survey.columns.push((name.to_owned(), extent)),
        }
    }
    Ok(survey)
}

/// Checks that `source` is there, without looking for any column. `table` is its name in messages.
pub fn find(table: &str, source: &TableSource) -> Result<(), Fault> {
    let request = Request::new(&declared(table, []), &[])?.made_for(Purpose::Trial { rows: 0 });
    match source.stored() {
        TableSource::Files { path, .. } => {
            let file = &files::list(&request, path)?[0];
            file.open().map(drop).map_err(|error| request.unreadable(&file.path, error))
        }
        TableSource::S3 { bucket, .. } => files::list_bucket(&request, bucket).map(drop),
        _ => Databases::default().open(request, source).map(drop),
    }
}

/// A table with these columns, and no fact about them.
pub fn declared<'a>(name: &str, columns: impl IntoIterator<Item = (&'a str, Type)>) -> Table {
    let column = |(name, ty): (&str, Type)| Column {
        name: name.to_owned(),
        ty,
        nullable: true,
        min: None,
        max: None,
        values: None,
        max_repeats: None,
        trust: Vec::new(),
        public: false,
    };
    Table {
        protect: None,
        pad_rows_to: None,
        name: name.to_owned(),
        owners: Vec::new(),
        columns: columns.into_iter().map(column).collect(),
        keys: Vec::new(),
    }
}

/// Whether this is what pandas or R calls a column of row numbers that had no name.
fn is_an_index(name: &str) -> bool {
    let number = name.strip_prefix("__index_level_").and_then(|rest| rest.strip_suffix("__"));
    number.is_some_and(|number| number.parse::<u8>().is_ok()) || ["Unnamed: 0", "...1"].contains(&name)
}

/// A file's columns, then those in the names of its folders. Only Parquet gives a type.
fn stored_columns(
    request: &Request,
    file: &DataFile,
    options: &CsvOptions,
) -> Result<Vec<(String, Option<DataType>)>, Fault> {
    let mut columns: Vec<_> = match file.format {
        Format::Csv | Format::Workbook => {
            csv::names(request, file, options)?.into_iter().map(|name| (name, None)).collect()
        }
        Format::Parquet => {
            let schema = parquet::footer(request, file)?.schema().clone();
            schema.fields().iter().map(|field| (field.name().clone(), Some(field.data_type().clone()))).collect()
        }
    };
    for key in &file.keys {
        columns.extend(columns.iter().all(|(name, _)| !name.eq_ignore_ascii_case(key)).then(|| (key.clone(), None)));
    }
    Ok(columns)
}

/// A type that holds every value of a Parquet column exactly, or why there is none.
async fn stored_as(table: &str, name: &str, stored: &DataType, source: &TableSource) -> Result<Type, String> {
    let decimal = |scale| Type::Decimal { precision: MAX_PRECISION, scale };
    let mut stored = stored;
    while let DataType::Dictionary(_, values) = stored {
        stored = values;
    }
    let candidates = match *stored {
        DataType::Boolean => vec![Type::Boolean],
        DataType::Date32 | DataType::Date64 => vec![Type::Date],
        DataType::Timestamp(..) => vec![Type::Timestamp],
        DataType::Decimal32(_, scale)
        | DataType::Decimal64(_, scale)
        | DataType::Decimal128(_, scale)
        | DataType::Decimal256(_, scale) => vec![decimal(scale.clamp(0, MAX_PRECISION as i8) as u8)],
        _ if stored.is_integer() => vec![decimal(0)],
        _ if stored.is_floating() => FLOAT_SCALES.map(decimal).into(),
        _ => vec![TEXT],
    };
    let mut why = String::new();
    for ty in candidates {
        match scan(&declared(table, [(name, ty)]), source, |_| ()).await {
            Ok(()) => return Ok(ty),
            Err(_) if ty == TEXT && stored.is_nested() => why = format!("Conclave has no type for {stored}"),
            Err(fault) => why = fault.private().replace(&TEXT.to_string(), "text"),
        }
    }
    Err(why)
}

/// Shows `see` all of `table`.
async fn scan(table: &Table, source: &TableSource, see: impl FnMut(&RecordBatch)) -> Result<(), Fault> {
    read(Databases::default().open(whole(table)?, source)?, usize::MAX, see).await
}

fn whole(table: &Table) -> Result<Request, Fault> {
    Request::new(table, &Vec::from_iter(0..table.columns.len()))
}

/// Shows `see` batches until it has had `rows` rows.
pub async fn read(
    provider: Arc<dyn TableProvider>,
    rows: usize,
    mut see: impl FnMut(&RecordBatch),
) -> Result<(), Fault> {
    let context = SessionContext::new();
    let plan = provider.scan(&context.state(), None, &[], None).await?;
    let (mut batches, mut seen) = (execute_stream(plan, context.task_ctx())?, 0);
    while seen < rows
        && let Some(batch) = batches.try_next().await?
    {
        seen += batch.num_rows();
        see(&batch);
    }
    Ok(())
}
