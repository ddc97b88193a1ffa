//! Lists the files of a source: one file, or all below a folder, on a volume or in a bucket.

use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use conclave_job::Bucket;
use percent_encoding::percent_decode;

use super::content::Content;
use super::request::Request;
use crate::warnings::warn;
use crate::{Fault, commits, s3};

/// How Hive and Spark write NULL in a folder's name.
const NULL_FOLDER: &str = "__HIVE_DEFAULT_PARTITION__";
/// What marks a table format whose folder also holds rows that were deleted.
const TABLE_LOGS: [&str; 2] = ["_delta_log", ".hoodie"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    Csv,
    Parquet,
    Workbook,
}

pub(super) struct DataFile {
    pub path: PathBuf,
    pub format: Format,
    /// The keys and values of the `key=value` folders between the source's root and the file.
    pub keys: Vec<String>,
    pub values: Vec<Option<String>>,
    listed: Listed,
}

/// A file or an object as it was listed, before anything is made of it.
pub(super) struct Entry {
    pub path: PathBuf,
    /// The names from the source's root down to the file. There are none if the file is the source.
    pub parts: Vec<String>,
    listed: Listed,
}

enum Listed {
    File(Metadata),
    Object(s3::Object),
}

impl Listed {
    /// Opens the file, if it is still what was listed: all scans of a stage must see the same rows.
    fn open(&self, path: &Path) -> io::Result<Content> {
        let listed = match self {
            Self::File(listed) => listed,
            Self::Object(object) => return Ok(object.clone().into()),
        };
        let file = File::open(path)?;
        let now = file.metadata()?;
        if (now.len(), now.modified().ok()) != (listed.len(), listed.modified().ok()) {
            return Err(io::Error::other("the file changed while it was being read"));
        }
        Ok(Content::File(file))
    }
}

impl DataFile {
    pub fn open(&self) -> io::Result<Content> {
        self.listed.open(&self.path)
    }

    /// The fault for a decoder's `error`. A decoder takes an outage for a damaged file.
    pub fn failed(&self, request: &Request, error: io::Error) -> Fault {
        let outage = if let Listed::Object(object) = &self.listed { object.outage() } else { None };
        request.failed(&self.path, outage.unwrap_or(error))
    }
}

impl Entry {
    pub fn open(&self) -> io::Result<Content> {
        self.listed.open(&self.path)
    }

    /// The file's own name, and those of the folders above it.
    pub fn name_and_folders(&self) -> (&str, &[String]) {
        self.parts.split_last().map_or(("", &[]), |(name, folders)| (name, folders))
    }

    fn into_data(self) -> io::Result<DataFile> {
        let folders = self.path.ancestors().skip(1).take(self.name_and_folders().1.len());
        let pairs = folders.filter_map(|folder| pair(folder).transpose()).collect::<io::Result<Vec<_>>>()?;
        let (keys, values) = pairs.into_iter().rev().unzip();
        let format = format(&self.path, self.parts.is_empty(), || self.open())?;
        Ok(DataFile { path: self.path, format, keys, values, listed: self.listed })
    }
}

/// Whether a file whose name ends in exactly `suffix`, such as `.csv.gz`, is CSV, TSV, Parquet or a workbook.
pub fn is_data_suffix(suffix: &str) -> bool {
    let suffix = suffix.to_lowercase();
    [".parquet", ".xlsx"].contains(&suffix.as_str()) || [".csv", ".tsv"].contains(&without_compression(&suffix))
}

fn without_compression(name: &str) -> &str {
    [".gz", ".zst", ".zstd"].iter().find_map(|suffix| name.strip_suffix(suffix)).unwrap_or(name)
}

/// The files at `root`, in the order of their names. There is at least one.
pub(super) fn list(request: &Request, root: &Path) -> Result<Vec<DataFile>, Fault> {
    is_whole(root, |folder| Ok(folder.is_dir())).map_err(|error| request.failed(root, error))?;
    let entries = || {
        let mut entries = Vec::new();
        visit(request, root, &[], &mut entries).map(|()| entries)
    };
    data_files(request, root, entries, "the folder holds no data file")
}

/// The same for the objects at a place in S3.
pub(super) fn list_bucket(request: &Request, bucket: &Bucket) -> Result<Vec<DataFile>, Fault> {
    let root = s3::url(bucket);
    let failed = |error| request.failed(&root, error);
    let place = s3::Place::new(bucket).map_err(failed)?.with_patience(request.patience());
    is_whole(bucket.location.path.trim_matches('/').as_ref(), |folder| place.has_folder(folder)).map_err(failed)?;
    let entries = || {
        let mut entries = Vec::new();
        for (parts, object) in place.list().map_err(failed)? {
            let path = parts.iter().fold(root.clone(), |path, part| path.join(part));
            // Consoles and Hadoop mark a folder with an empty object.
            let is_folder = object.size() == 0 && format(&path, false, || Ok(io::empty())).is_err();
            // Anything in a stream's log shows that there is one, even before its first batch.
            let log = parts.iter().position(|part| part == commits::STREAM_LOG);
            let is_note = log.is_some() || parts.last().is_some_and(|name| commits::is_marker(name));
            let wanted = |so_far, part: &String| io::Result::Ok(so_far && is_wanted(&root, part)?);
            let is_wanted = parts[..log.unwrap_or(parts.len())].iter().try_fold(is_note || !is_folder, wanted);
            if is_wanted.map_err(|error| request.failed(&path, error))? {
                entries.push(Entry { path, parts, listed: Listed::Object(object) });
            }
        }
        Ok(entries)
    };
    data_files(request, &root, entries, "there is no such object, and no data file in such a folder")
}

fn data_files(
    request: &Request,
    root: &Path,
    entries: impl Fn() -> Result<Vec<Entry>, Fault>,
    if_none: &str,
) -> Result<Vec<DataFile>, Fault> {
    let data = |entry: Entry| {
        let path = entry.path.clone();
        entry.into_data().map_err(|error| request.failed(&path, error))
    };
    let files = commits::committed(request, root, entries)?.into_iter().map(data).collect::<Result<Vec<_>, _>>()?;
    if files.is_empty() { Err(request.unreadable(root, if_none)) } else { Ok(files) }
}

/// Refuses a `key=value` folder of a table whose log, further up, says which of the files count.
fn is_whole(root: &Path, has_folder: impl Fn(&Path) -> io::Result<bool>) -> io::Result<()> {
    let is_partition = |folder: &Path| !matches!(pair(folder), Ok(None));
    let Some(table) = root.ancestors().find(|folder| !is_partition(folder)).filter(|table| *table != root) else {
        return Ok(());
    };
    for log in TABLE_LOGS.into_iter().chain([commits::STREAM_LOG]) {
        if has_folder(&table.join(log))? {
            let cause = format!("this is part of a table whose `{log}` says which files count; name the whole table");
            return Err(io::Error::other(cause));
        }
    }
    Ok(())
}

/// Whether an entry of a folder below `root` is part of its table, or says what is.
fn is_wanted(root: &Path, name: &str) -> io::Result<bool> {
    if TABLE_LOGS.contains(&name) {
        let cause = "this is a Delta Lake or Hudi table, whose files also hold deleted rows; export it to Parquet";
        return Err(io::Error::other(cause));
    }
    if name == "_temporary" {
        let root = root.display();
        warn(format_args!("{root} holds `_temporary`: a job is writing there or has failed, so rows may be missing"));
    }
    if name == commits::STREAM_LOG || commits::is_marker(name) {
        return Ok(true);
    }
    let hidden = name.starts_with('.') || name.starts_with("~$") || name.starts_with('_') && !name.contains('=');
    Ok(!hidden && !["lost+found", "Thumbs.db", "desktop.ini"].contains(&name))
}

type Pair = (String, Option<String>);

fn visit(request: &Request, path: &Path, parts: &[String], entries: &mut Vec<Entry>) -> Result<(), Fault> {
    let failed = |error: io::Error| request.failed(path, error);
    let listed = fs::metadata(path).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound if parts.is_empty() => {
            request.unreadable(path, format_args!("{error}; correct the path"))
        }
        _ => failed(error),
    })?;
    if listed.is_file() {
        entries.push(Entry { path: path.to_owned(), parts: parts.to_vec(), listed: Listed::File(listed) });
        return Ok(());
    }
    if !listed.is_dir() {
        return Err(request.unreadable(path, "this is neither a regular file nor a folder"));
    }
    if parts.last().is_some_and(|name| name == commits::STREAM_LOG) {
        // It counts even if it is empty.
        entries.push(Entry { path: path.to_owned(), parts: parts.to_vec(), listed: Listed::File(listed) });
    }
    let names = fs::read_dir(path).and_then(|names| names.map(|entry| Ok(entry?.file_name())).collect());
    let mut names: Vec<_> = names.map_err(failed)?;
    names.sort();
    for name in names {
        let part = name.to_string_lossy().into_owned();
        if is_wanted(path, &part).map_err(failed)? {
            visit(request, &path.join(&name), &[parts, &[part]].concat(), entries)?;
        }
    }
    Ok(())
}

/// The key and value in a folder's name, if it has them.
fn pair(folder: &Path) -> io::Result<Option<Pair>> {
    let name = folder.file_name().unwrap_or_default().as_encoded_bytes();
    let Some(equals) = memchr::memchr(b'=', name) else { return Ok(None) };
    let decoded = |bytes| percent_decode(bytes).decode_utf8().map(String::from).map_err(io::Error::other);
    let value = decoded(&name[equals + 1..])?;
    Ok(Some((decoded(&name[..equals])?, (value != NULL_FOLDER).then_some(value))))
}

/// A file that was `named` as the source is CSV unless it is Parquet. In a folder, skipping an unknown file might drop
/// rows and reading it might add some.
fn format<R: Read>(path: &Path, named: bool, open: impl FnOnce() -> io::Result<R>) -> io::Result<Format> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let extension = without_compression(&name).rsplit_once('.').map(|(_, extension)| extension);
    let mut magic = Vec::new();
    if named || matches!(extension, None | Some("parq" | "pq")) {
        open()?.take(5).read_to_end(&mut magic)?;
    }
    // A header may start with `PAR1`, but goes on with text.
    let parquet = magic.starts_with(b"PAR1\x15");
    match extension {
        Some("parquet") => Ok(Format::Parquet),
        Some("xlsx") => Ok(Format::Workbook),
        _ if parquet => Ok(Format::Parquet),
        Some("csv" | "tsv") => Ok(Format::Csv),
        _ if named => Ok(Format::Csv),
        _ => Err(io::Error::other(
            "this file is not named as CSV, TSV, Parquet or .xlsx; rename it, or start its name with `_` to leave it out",
        )),
    }
}
