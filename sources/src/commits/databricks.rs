//! The markers of Databricks' transactional writes.
//!
//! A job has a number, which its files have in their names as `-tid-NUMBER-`. In each folder that it writes to, it
//! makes `_started_NUMBER` first and `_committed_NUMBER` last. The second lists, in JSON, the files that it `added` and
//! those that it `removed`, which stay until a vacuum. A vacuum also takes old markers away, `_started_` first.

use std::collections::{HashMap, HashSet};
use std::io::{self, BufReader};

use serde_json::Value;

use crate::Fault;
use crate::files::Entry;
use crate::request::Request;

const STARTED: &str = "_started_";
const COMMITTED: &str = "_committed_";

pub fn is_marker(name: &str) -> bool {
    let job = name.strip_prefix(STARTED).or_else(|| name.strip_prefix(COMMITTED));
    let number = job.map(|job| job.strip_prefix("vacuum").unwrap_or(job));
    number.is_some_and(|number| !number.is_empty() && number.bytes().all(|byte| byte.is_ascii_digit()))
}

/// By folder.
#[derive(Default)]
pub struct Markers(HashMap<Vec<String>, Folder>);

#[derive(Default)]
struct Folder {
    started: HashSet<String>,
    /// By committed job.
    added: HashMap<String, HashSet<String>>,
    removed: HashSet<String>,
}

impl Markers {
    pub fn read(request: &Request, entries: &[Entry]) -> Result<Self, Fault> {
        let (mut markers, mut started, mut committed) = (Self::default(), Vec::new(), HashSet::new());
        for entry in entries.iter().filter(|entry| is_marker(entry.name_and_folders().0)) {
            let (name, folders) = entry.name_and_folders();
            let folder = markers.0.entry(folders.to_vec()).or_default();
            if let Some(job) = name.strip_prefix(STARTED) {
                folder.started.insert(job.to_owned());
                started.push((job, folders, entry));
            } else if let Some(job) = name.strip_prefix(COMMITTED) {
                let (added, removed) = changes(entry).map_err(|error| request.failed(&entry.path, error))?;
                folder.added.insert(job.to_owned(), added);
                folder.removed.extend(removed);
                committed.insert(job);
            }
        }
        // A job commits one folder at a time.
        let is_open =
            |job: &str, folders: &[String]| markers.0.get(folders).is_some_and(|f| !f.added.contains_key(job));
        match started.iter().find(|(job, folders, _)| committed.contains(job) && is_open(job, folders)) {
            Some((.., marker)) => {
                let cause = "this job has committed other folders, but not this one; wait for it, or run it again";
                Err(request.unreadable(&marker.path, cause))
            }
            None => Ok(markers),
        }
    }

    pub fn allow(&self, entry: &Entry) -> bool {
        let (name, folders) = entry.name_and_folders();
        let Some(folder) = self.0.get(folders) else { return true };
        let job = name.split_once("-tid-").and_then(|(_, rest)| rest.split_once('-')).map(|(job, _)| job);
        let is_committed = job.is_none_or(|job| match folder.added.get(job) {
            // The rest are from tasks that failed or ran twice.
            Some(added) => added.contains(name),
            None => !folder.started.contains(job),
        });
        is_committed && !folder.removed.contains(name)
    }
}

/// The names that a commit added, and those that it removed.
fn changes(marker: &Entry) -> io::Result<(HashSet<String>, HashSet<String>)> {
    let damaged = || io::Error::other("this does not list a job's files; wait for the job, or export the table anew");
    let lists: Value = serde_json::from_reader(BufReader::new(marker.open()?))
        .map_err(|error| if error.is_io() { error.into() } else { damaged() })?;
    let names = |key: &str| serde_json::from_value::<HashSet<String>>(lists[key].clone()).ok();
    names("added").zip(names("removed")).ok_or_else(damaged)
}
