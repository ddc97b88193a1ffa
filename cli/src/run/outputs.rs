//! Hands over the results of a run, once every party has succeeded.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::thread;

use anyhow::Context;
use conclave_runtime::results::{self, Drafts};
use tokio::sync::oneshot;

use super::jobs::Scratch;
use super::stats::Summary;
use crate::exit::Stop;
use crate::print;
use crate::query::Query;

/// Refuses a place that cannot be written, before the run and without leaving anything there.
pub fn check_targets(out: Option<&Path>, stats: Option<&Path>) -> Result<(), Stop> {
    let check = |flag: &str, path: &Path, folder: &Path| {
        let nearest = folder.ancestors().find(|ancestor| ancestor.exists()).unwrap_or(Path::new("."));
        let trial = tempfile::tempfile_in(nearest).map(drop);
        trial
            .map_err(|error| Stop::wrong(format_args!("{flag} {} cannot be written: {}", path.display(), error.kind())))
    };
    out.map_or(Ok(()), |out| check("--out", out, out))?;
    match stats {
        Some(stats) if stats.is_dir() => Err(Stop::wrong(format_args!("--stats {} is a folder", stats.display()))),
        Some(stats) if !stats.exists() => check("--stats", stats, stats),
        _ => Ok(()),
    }
}

/// Writes the files of `--out` and `--stats`. No result appears unless all could be written.
pub fn save(
    query: &Query,
    scratch: &Scratch,
    out: Option<&Path>,
    stats: Option<(&Path, Summary)>,
) -> anyhow::Result<()> {
    let unwritable = |path: &Path| format!("cannot write {}", path.display());
    let mut drafts = Drafts::default();
    if let Some(out) = out {
        for output in &query.spec.outputs {
            for recipient in &output.to {
                let mut result = File::open(results::path(&scratch.results(recipient), &output.name, scratch.format)?)?;
                let path = results::path(&out.join(recipient), &output.name, scratch.format)?;
                drafts.write(&path, |file| io::copy(&mut result, file).map(drop)).with_context(|| unwritable(&path))?;
            }
        }
    }
    if let Some((path, summary)) = stats {
        // Written in place, as it may be a device such as /dev/stdout.
        let write = || {
            path.parent().map_or(Ok(()), fs::create_dir_all)?;
            writeln!(File::create(path)?, "{}", serde_json::to_string_pretty(&summary)?)
        };
        write().with_context(|| unwritable(path))?;
    }
    drafts.publish().context("cannot write the results")
}

/// Prints each result once, as its first recipient has it.
pub async fn print(query: &Query, scratch: &Scratch) -> anyhow::Result<()> {
    let mut files = Vec::new();
    for output in &query.spec.outputs {
        let recipient = output.to.first().context("an output has no recipient")?;
        let title = format!("{} (to {})", output.name, output.to.join(", "));
        files.push((title, fs::read(results::path(&scratch.results(recipient), &output.name, scratch.format)?)?));
    }
    let print_all = move || {
        let tables = files.iter().map(|(title, csv)| Ok(format!("{title}\n{}", print::table(csv)?)));
        print::out(&tables.collect::<io::Result<Vec<_>>>()?.join("\n\n"))
    };
    // A pager may hold the output up, and Ctrl-C must still be heard.
    let (done, printed) = oneshot::channel();
    thread::spawn(move || done.send(print_all()));
    printed.await?.context("cannot print the results")
}
