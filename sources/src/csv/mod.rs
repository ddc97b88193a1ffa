//! Reads a CSV or TSV file as it was saved.
//!
//! `decode` gives its text, and `layout` finds its `header`. `blocks` cuts the rest between `records`, and `rows` parses
//! the blocks on several threads, asking `habits` about whatever a cell leaves open.

mod blocks;
mod decode;
mod habits;
mod header;
mod layout;
pub(crate) mod records;
mod rows;

use std::io::{self, Read};
use std::sync::Arc;

use conclave_compiler::Column;
use conclave_crds::{CsvOptions, RowRule};
use encoding_rs::Encoding;
use futures::{StreamExt, TryStreamExt, future, stream};
use tokio::task::spawn_blocking;

use self::blocks::Blocks;
use self::decode::decode;
use self::habits::Findings;
use self::header::Header;
use self::layout::{HEAD, Layout, Record};
use super::files::DataFile;
use super::names::{Origin, locate, positions};
use super::pieces::Batches;
use super::request::Request;
use crate::Fault;

pub(super) struct CsvFile {
    request: Arc<Request>,
    file: DataFile,
    options: CsvOptions,
    given_encoding: Option<&'static Encoding>,
    known_encoding: bool,
    header: Header,
    origins: Vec<Origin>,
    keeps_blank_rows: bool,
    findings: Findings,
}

/// A file's first whole lines, and what was found on the way to them.
struct Start {
    head: Vec<u8>,
    given_encoding: Option<&'static Encoding>,
    known_encoding: bool,
    layout: Layout,
}

impl Start {
    fn of(request: &Request, file: &DataFile, options: &CsvOptions) -> Result<Self, Fault> {
        let unreadable = |error| request.unreadable(&file.path, error);
        let malformed = |problem: String| request.malformed(file.path.display(), problem);
        let named = |label: &String| {
            Encoding::for_label_no_replacement(label.as_bytes())
                .ok_or_else(|| malformed(format!("`csv.encoding: {label}` is not a known encoding")))
        };
        let given_encoding = options.encoding.as_ref().map(named).transpose()?;
        let text = file.open().and_then(|bytes| decode(bytes, given_encoding)).map_err(unreadable)?;
        let mut head = Vec::new();
        if text.bytes.take(HEAD as u64).read_to_end(&mut head).map_err(unreadable)? == HEAD {
            head.truncate(memchr::memrchr2(b'\n', b'\r', &head).map_or(0, |end| end + 1));
        }
        let tsv = file.path.file_name().is_some_and(|name| name.to_string_lossy().to_lowercase().contains(".tsv"));
        let layout = Layout::of(&head, options, tsv).map_err(malformed)?;
        Ok(Self { head, given_encoding, known_encoding: text.known_encoding, layout })
    }
}

/// The names in a file's header. They are shown to every party, so a row must never be taken for them.
pub(super) fn names(request: &Request, file: &DataFile, options: &CsvOptions) -> Result<Vec<String>, Fault> {
    let Start { layout, .. } = Start::of(request, file, options)?;
    let header = layout.header();
    if options.header_line.is_none() && header.has_values() {
        let problem = format!(
            "line {} has a number or a date where the columns' names should be; add a header, or set \
             `csv.headerLine` to the header's line",
            header.line
        );
        return Err(request.malformed(file.path.display(), problem));
    }
    Ok(header.cells.iter().map(|name| name.trim().to_owned()).collect())
}

/// Adds to the fault of a missing column, for the owner alone, that another line has all the names.
fn with_advice(fault: Fault, request: &Request, layout: &Layout) -> Fault {
    let has = |record: &Record, column: &Column| !positions(request, column, &record.cells).is_empty();
    let has_all = |record: &&Record| request.columns.iter().all(|column| has(record, column));
    match layout.records.iter().find(has_all) {
        Some(Record { line, .. }) if *line != layout.header().line => {
            fault.advising(format_args!("if line {line} is the header, set `csv.headerLine` to it"))
        }
        _ => fault,
    }
}

/// A row of empty cells is data only where the table could be written that way: all the file's columns are declared,
/// and all may be NULL. A line with too few cells for that is always blank.
fn keeps_blank_rows(request: &Request, header: &Header, options: &CsvOptions) -> bool {
    let is_stored = |column: &&Column| !positions(request, column, &header.names).is_empty();
    let declared = Vec::from_iter(request.declarations().iter().filter(is_stored));
    match options.blank_rows {
        Some(rule) => rule == RowRule::Keep,
        None => declared.len() == header.width && declared.iter().all(|column| column.nullable),
    }
}

impl CsvFile {
    /// Reads as far as the header.
    pub fn open(request: Arc<Request>, file: DataFile, options: &CsvOptions) -> Result<Self, Fault> {
        let Start { head, given_encoding, known_encoding, layout } = Start::of(&request, &file, options)?;
        let header = Header::of(&head, &layout);
        let origins = locate(&request, &file, &header.names).map_err(|fault| with_advice(fault, &request, &layout))?;
        let is_named = |column: &Column| !positions(&request, column, &header.names).is_empty();
        if !request.declarations().iter().any(is_named) && file.keys.is_empty() {
            let problem = format!("the header, at line {}, names none of the table's columns", layout.header().line);
            return Err(request.malformed(file.path.display(), problem + "; if it is another, set `csv.headerLine`"));
        }
        let keeps_blank_rows = keeps_blank_rows(&request, &header, options);
        let (options, findings) = (options.clone(), Findings::for_columns(origins.len()));
        Ok(Self { request, file, options, given_encoding, known_encoding, header, origins, keeps_blank_rows, findings })
    }

    /// The file's rows, in its order, parsed by up to `threads` threads.
    pub fn scan(self: Arc<Self>, threads: usize) -> Batches {
        let file = self.clone();
        let blocks = stream::try_unfold(None, move |blocks: Option<Blocks>| {
            let file = file.clone();
            in_background(move || {
                let unreadable = |error| file.request.unreadable(&file.file.path, error);
                let mut blocks = blocks.map_or_else(|| file.blocks(), Ok).map_err(unreadable)?;
                Ok(blocks.next().transpose().map_err(unreadable)?.map(|block| (block, Some(blocks))))
            })
        });
        let parsing = blocks.map_ok(move |block| {
            let file = self.clone();
            in_background(move || file.parse(&block))
        });
        parsing.try_buffered(threads + 1).try_filter(|batch| future::ready(batch.num_rows() > 0)).boxed()
    }

    /// The text below the header.
    fn blocks(&self) -> io::Result<Blocks> {
        let mut bytes = decode(self.file.open()?, self.given_encoding)?.bytes;
        io::copy(&mut bytes.by_ref().take(self.header.end as u64), &mut io::sink())?;
        Ok(Blocks::new(bytes, self.header.delimiter, self.header.next_line))
    }
}

async fn in_background<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Fault> + Send + 'static,
) -> Result<T, Fault> {
    spawn_blocking(work).await.map_err(Fault::internal)?
}
