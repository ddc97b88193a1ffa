//! The log of a folder that Spark's Structured Streaming writes to.
//!
//! Each committed batch has a file there, named by its number from 0. Now and then that file is `NUMBER.compact`, and
//! repeats all earlier ones. Its first line is `v1`, and each other line describes a data file in JSON. A batch that
//! fails is written again under new names, and the first attempt's files may stay.

use std::collections::{BTreeMap, HashSet};
use std::io::{self, BufRead, BufReader};
use std::path::PathBuf;

use percent_encoding::percent_decode_str;
use serde_json::Value;

use crate::Fault;
use crate::files::Entry;
use crate::request::Request;

pub const STREAM_LOG: &str = "_spark_metadata";

/// The streams at or below a source's root.
pub struct Streams(Vec<Stream>);

struct Stream {
    /// From the source's root.
    folder: Vec<String>,
    log: PathBuf,
    /// The committed files, without their folders. The log has the paths by which the writer knew them, and each name
    /// holds a UUID.
    names: HashSet<String>,
}

struct Batch<'a> {
    is_compact: bool,
    file: &'a Entry,
}

impl Streams {
    pub fn read(request: &Request, entries: &[Entry]) -> Result<Self, Fault> {
        let mut logs: BTreeMap<&[String], (PathBuf, BTreeMap<u64, Batch>)> = BTreeMap::new();
        for file in entries {
            let Some(at) = file.parts.iter().position(|part| part == STREAM_LOG) else { continue };
            let (folder, inside) = (&file.parts[..at], &file.parts[at + 1..]);
            let log = || file.path.ancestors().nth(inside.len()).unwrap_or(&file.path).to_owned();
            let (_, batches) = logs.entry(folder).or_insert_with(|| (log(), BTreeMap::new()));
            let [name] = inside else { continue };
            let number = name.strip_suffix(".compact");
            if let Ok(parsed) = number.unwrap_or(name).parse() {
                batches.insert(parsed, Batch { is_compact: number.is_some(), file });
            }
        }
        let stream = |(folder, (log, batches)): (&[String], (PathBuf, BTreeMap<u64, Batch>))| {
            let start = batches.iter().rev().find(|(_, batch)| batch.is_compact).map_or(0, |(number, _)| *number);
            let mut names = HashSet::new();
            for ((number, batch), expected) in batches.range(start..).zip(start..=u64::MAX) {
                if *number != expected {
                    return Err(request.unreadable(&log, format_args!("batch {expected} is missing; {WAY_OUT}")));
                }
                apply(batch.file, &mut names).map_err(|error| request.failed(&batch.file.path, error))?;
            }
            Ok(Stream { folder: folder.to_vec(), log, names })
        };
        logs.into_iter().map(stream).collect::<Result<_, _>>().map(Self)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn allow(&self, entry: &Entry) -> bool {
        let mut above = self.0.iter().filter(|stream| entry.parts.starts_with(&stream.folder));
        above.next_back().is_none_or(|nearest| nearest.names.contains(entry.name_and_folders().0))
    }

    /// Refuses a folder that lacks a committed file, as Spark would.
    pub fn are_whole(&self, request: &Request, entries: &[Entry]) -> Result<(), Fault> {
        for Stream { folder, log, names } in &self.0 {
            let inside = entries.iter().filter(|entry| entry.parts.starts_with(folder));
            let present: HashSet<_> = inside.map(|entry| entry.name_and_folders().0).collect();
            if let Some(name) = names.iter().filter(|name| !present.contains(name.as_str())).min() {
                return Err(request.unreadable(log, format_args!("it lists {name}, which is missing; {WAY_OUT}")));
            }
        }
        Ok(())
    }
}

const WAY_OUT: &str = "restore it, or export the table anew";

/// Makes one batch's changes to `names`.
fn apply(batch: &Entry, names: &mut HashSet<String>) -> io::Result<()> {
    let damaged = |line: usize| io::Error::other(format!("line {line} is not that of a stream's log; {WAY_OUT}"));
    let mut lines = BufReader::new(batch.open()?).lines();
    if lines.next().transpose()?.as_deref() != Some("v1") {
        return Err(damaged(1));
    }
    for (line, number) in lines.zip(2..) {
        let file: Value = serde_json::from_str(&line?).map_err(|_| damaged(number))?;
        let name = file["path"].as_str().and_then(|uri| uri.rsplit('/').next());
        match (name.map(|name| percent_decode_str(name).decode_utf8_lossy()), file["action"].as_str()) {
            (Some(name), Some("add")) => names.insert(name.into_owned()),
            (Some(name), Some("delete")) => names.remove(name.as_ref()),
            _ => return Err(damaged(number)),
        };
    }
    Ok(())
}
