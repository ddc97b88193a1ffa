//! Finds each party's tables in the data folder: by its `party.yaml` if it has one, or else by their names.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use conclave_crds::{ColumnSpec, escape_controls};
use conclave_job::{Binder, ResultTarget, TableSource};
use conclave_runtime::source::is_data_suffix;

use crate::bindings::Bindings;
use crate::exit::Stop;
use crate::print;
use crate::query::{Query, nearest_file, wrong_file};

/// What one party reads, and where its binding sends its results.
#[derive(Default)]
pub struct Places {
    /// By table.
    pub sources: BTreeMap<String, TableSource>,
    /// By table, where its `allow` has one.
    pub schemas: BTreeMap<String, Vec<ColumnSpec>>,
    pub results: Option<ResultTarget>,
}

/// By party.
pub type Parties = BTreeMap<String, Places>;

/// The source of every table that the plan reads.
pub fn find(query: &Query, bindings: &Bindings, data: &Path) -> Result<Parties, Stop> {
    let mut all = Parties::new();
    for party in &query.spec.parties {
        let (folder, places) = (data.join(party), all.entry(party.clone()).or_default());
        let local = bindings.of(party).cloned().unwrap_or_default();
        if let Some(note) = local.note_on_spark() {
            print::note(format_args!("{party}: {}", escape_controls(&note)));
        }
        let (mut binder, wrong) = (Binder::in_folder(&folder), |error| wrong_file(&folder.join("party.yaml"), error));
        for (table, _) in query.plan.reads(party) {
            let source = match local.table(&table.name) {
                Some(bound) => binder.source(&local, bound).map_err(wrong)?,
                None => TableSource::files(by_name(party, &folder, &table.name)?),
            };
            places.sources.insert(table.name.clone(), source);
        }
        places.schemas = local.schemas(places.sources.keys());
        let digest = &query.plan.outline().digest;
        let results = local.results.map(|results| Binder::in_folder(&folder).results(&results, &query.name, digest));
        places.results = results.transpose().map_err(wrong)?;
    }
    Ok(all)
}

/// The one file or folder in `folder` that is named after `table`.
fn by_name(party: &str, folder: &Path, table: &str) -> Result<PathBuf, Stop> {
    let entries = fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = match entries {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        entries => entries.map_err(|error| Stop::failed(format_args!("{party}: {}: {error}", folder.display())))?,
    };
    paths.retain(|path| {
        let suffix = path.file_name().and_then(|name| name.to_str()?.strip_prefix(table));
        suffix.is_some_and(|suffix| is_data_suffix(suffix) || suffix.is_empty() && path.is_dir())
    });
    paths.sort();
    match &paths[..] {
        [path] => Ok(path.clone()),
        [] => {
            let csv = folder.join(format!("{table}.csv"));
            let hint = nearest_file(if folder.exists() { &csv } else { folder }).replace("did you mean", "is it");
            let way_out = if hint.is_empty() {
                "; put it there, or name another folder with --data"
            } else {
                " If so, rename it."
            };
            Err(Stop::failed(format_args!(
                "{party} has no data for table `{table}`: there is no {}, .tsv, .csv.gz, .parquet or .xlsx, nor such a folder{hint}{way_out}",
                csv.display()
            )))
        }
        [first, second, ..] => Err(Stop::failed(format_args!(
            "{party} has table `{table}` twice, as {} and {}; remove one, or choose in party.yaml",
            first.display(),
            second.display()
        ))),
    }
}
