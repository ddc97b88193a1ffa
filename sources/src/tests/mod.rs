//! Sources, from files on disk to what a query sees.

mod commits;
mod csv;
mod drafts;
mod exports;
mod folders;
mod parquet;
mod values;
mod workbook;

use std::fs;
use std::path::Path;

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use conclave_compiler::Table;
use conclave_crds::CsvOptions;
use conclave_job::TableSource;
use datafusion::prelude::{SessionConfig, SessionContext};
use tempfile::TempDir;

use crate::{Databases, Fault, Request, results};

/// A table `t` from a list such as `id integer; name varchar(9)`.
fn table(columns: &str) -> Table {
    let columns = columns.split("; ").map(|declaration| declaration.split_once(' ').unwrap());
    super::survey::declared("t", columns.map(|(name, ty)| (name, ty.parse().unwrap())))
}

fn folder(files: &[(&str, impl AsRef<[u8]>)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    folder
}

/// Scans twice, to see that both scans agree.
fn scan(table: &Table, columns: &[usize], path: &Path, csv: CsvOptions) -> Result<RecordBatch, Fault> {
    scan_source(table, columns, &TableSource::Files { path: path.to_owned(), csv })
}

fn scan_source(table: &Table, columns: &[usize], source: &TableSource) -> Result<RecordBatch, Fault> {
    let provider = Databases::default().open(Request::new(table, columns)?, source)?;
    tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
        let context = SessionContext::new_with_config(SessionConfig::new().with_target_partitions(1));
        let plan = provider.scan(&context.state(), None, &[], None).await?;
        let mut scans = Vec::new();
        for _ in 0..2 {
            let parts = datafusion::physical_plan::collect_partitioned(plan.clone(), context.task_ctx()).await?;
            scans.push(concat_batches(&provider.schema(), parts.iter().flatten())?);
        }
        assert_eq!(scans[0], scans[1]);
        Ok(scans.remove(0))
    })
}

/// All columns' rows as a result would show them, without the header, or else the owner's message.
fn shown(table: &Table, path: &Path, csv: CsvOptions) -> Result<String, String> {
    shown_source(table, &TableSource::Files { path: path.to_owned(), csv })
}

fn shown_source(table: &Table, source: &TableSource) -> Result<String, String> {
    let rows = scan_source(table, &Vec::from_iter(0..table.columns.len()), source).map_err(|fault| {
        assert!(!fault.public().message.contains('/'), "{fault}");
        fault.private()
    })?;
    let mut text = Vec::new();
    results::write(&rows, &mut text).unwrap();
    Ok(String::from_utf8(text).unwrap().split_once('\n').unwrap().1.to_owned())
}

/// Reads `content` as the file `t.csv`, with `csv` options in JSON.
fn read_with(table: &Table, content: impl AsRef<[u8]>, options: &str) -> Result<String, String> {
    read_named("t.csv", table, content, options)
}

fn read_named(name: &str, table: &Table, content: impl AsRef<[u8]>, options: &str) -> Result<String, String> {
    shown(table, &folder(&[(name, content)]).path().join(name), serde_json::from_str(options).unwrap())
}

/// Reads `content` with `round: true`.
fn read_rounded(columns: &str, content: impl AsRef<[u8]>) -> Result<String, String> {
    let folder = folder(&[("t.csv", content)]);
    shown_source(&table(columns), &TableSource::Rounded(TableSource::files(folder.path().join("t.csv")).into()))
}

fn read(columns: &str, content: impl AsRef<[u8]>) -> Result<String, String> {
    read_with(&table(columns), content, "{}")
}

#[track_caller]
fn assert_refused(outcome: Result<String, String>, words: &str) {
    assert!(outcome.as_ref().is_err_and(|message| message.contains(words)), "no `{words}` in {outcome:?}");
}
