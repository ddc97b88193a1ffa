//! Lists the files of a source: one file, or all below a folder, on a volume or in a bucket.

use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use conclave_job::Bucket;
use percent_encoding::percent_decode;

use super::content::Content;
use super::request::Request;
use crate::{Fault, s3};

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

enum Listed {
    File(Metadata),
    Object(s3::Object),
}

impl DataFile {
    /// Opens the file, if it is still what was listed: all scans of a stage must see the same rows.
    pub fn open(&self) -> io::Result<Content> {
        let listed = match &self.listed {
            Listed::File(listed) => listed,
            Listed::Object(object) => return Ok(object.clone().into()),
        };
        let file = File::open(&self.path)?;
        let now = file.metadata()?;
        if (now.len(), now.modified().ok()) != (listed.len(), listed.modified().ok()) {
            return Err(io::Error::other("the file changed while it was being read"));
        }
        Ok(Content::File(file))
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
    let mut files = Vec::new();
    visit(request, root, &[], true, &mut files)?;
    if files.is_empty() {
        return Err(request.unreadable(root, "the folder holds no data file"));
    }
    Ok(files)
}

/// The same for the objects at a place in S3.
pub(super) fn list_bucket(request: &Request, bucket: &Bucket) -> Result<Vec<DataFile>, Fault> {
    let root = s3::url(bucket);
    let objects = s3::Place::new(bucket).and_then(|place| place.list());
    let mut files = Vec::new();
    for (parts, object) in objects.map_err(|error| request.unreadable(&root, error))? {
        let path = parts.iter().fold(root.clone(), |path, part| path.join(part));
        let file = || {
            // Consoles and Hadoop mark a folder with an empty object.
            let is_marker = object.size() == 0 && format(&path, false, || Ok(io::empty())).is_err();
            if !parts.iter().try_fold(!is_marker, |wanted, part| io::Result::Ok(wanted && is_wanted(part)?))? {
                return Ok(None);
            }
            let folders = parts.iter().rev().skip(1).rev().filter_map(|folder| pair(folder.as_ref()).transpose());
            let (keys, values) = folders.collect::<io::Result<_>>()?;
            let format = format(&path, parts.is_empty(), || Ok(Content::from(object.clone())))?;
            io::Result::Ok(Some(DataFile { path: path.clone(), format, keys, values, listed: Listed::Object(object) }))
        };
        files.extend(file().map_err(|error| request.unreadable(&path, error))?);
    }
    if files.is_empty() {
        return Err(request.unreadable(&root, "there is no such object, and no data file in such a folder"));
    }
    Ok(files)
}

/// Whether an entry of a folder is part of its table.
fn is_wanted(name: &str) -> io::Result<bool> {
    if TABLE_LOGS.contains(&name) {
        let cause = "this is a Delta Lake or Hudi table, whose files also hold deleted rows; export it to Parquet";
        return Err(io::Error::other(cause));
    }
    let hidden = name.starts_with('.') || name.starts_with("~$") || name.starts_with('_') && !name.contains('=');
    Ok(!hidden && !["lost+found", "Thumbs.db", "desktop.ini"].contains(&name))
}

type Pair = (String, Option<String>);

fn visit(request: &Request, path: &Path, pairs: &[Pair], root: bool, files: &mut Vec<DataFile>) -> Result<(), Fault> {
    let unreadable = |error: io::Error| request.unreadable(path, error);
    let listed = fs::metadata(path).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound if root => request.unreadable(path, format_args!("{error}; correct the path")),
        _ => unreadable(error),
    })?;
    if listed.is_file() {
        let format = format(path, root, || File::open(path)).map_err(unreadable)?;
        let (keys, values) = pairs.iter().cloned().unzip();
        files.push(DataFile { path: path.to_owned(), format, keys, values, listed: Listed::File(listed) });
        return Ok(());
    }
    if !listed.is_dir() {
        return Err(request.unreadable(path, "this is neither a regular file nor a folder"));
    }
    let mut pairs = pairs.to_vec();
    if !root {
        pairs.extend(pair(path).map_err(unreadable)?);
    }
    let entries = fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
    let mut names: Vec<_> = entries.map_err(unreadable)?;
    names.sort();
    for name in names {
        if is_wanted(&name.to_string_lossy()).map_err(unreadable)? {
            visit(request, &path.join(&name), &pairs, false, files)?;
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
