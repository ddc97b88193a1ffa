//! Reads a CSV or TSV file as it was saved, or a workbook's sheet as such text.
//!
//! `decode` gives its text, and in its `start`, `layout` finds its `header`. `blocks` cuts the rest between `records`,
//! and `rows` parses the blocks on several threads, asking `habits` and `quoting` about whatever a cell leaves open.
//! `naming` says whether a draft may publish the header.

mod blocks;
mod decode;
mod habits;
mod header;
mod layout;
mod naming;
mod quoting;
pub(crate) mod records;
mod rows;
mod start;

use std::io::{self, Read};
use std::sync::Arc;

use conclave_compiler::Column;
use conclave_crds::{CsvOptions, RowRule};
use futures::{StreamExt, TryStreamExt, future, stream};
use tokio::task::spawn_blocking;

use self::blocks::Blocks;
use self::habits::Findings;
use self::header::Header;
use self::layout::{Layout, Record};
use self::start::{Form, Start};
use super::files::DataFile;
use super::names::{Origin, locate, positions};
use super::pieces::Batches;
use super::request::Request;
use crate::Fault;
use crate::warnings::warn;
use crate::zone::Zone;

pub(super) struct CsvFile {
    request: Arc<Request>,
    file: DataFile,
    options: CsvOptions,
    zone: Zone,
    form: Form,
    known_encoding: bool,
    header: Header,
    origins: Vec<Origin>,
    keeps_blank_rows: bool,
    findings: Findings,
}

/// The names in a file's header. They are shown to every party, so a row must never be taken for them.
pub(super) fn names(request: &Request, file: &DataFile, options: &CsvOptions) -> Result<Vec<String>, Fault> {
    let Start { layout, .. } = Start::of(request, file, options)?;
    let Record { line, cells, .. } = layout.header();
    if !options.has_header() {
        return Ok((1..=cells.len()).map(|number| format!("column_{number}")).collect());
    }
    let is_vouched_for = options.header.is_some() || options.header_line.is_some();
    if let Some(doubt) = naming::doubt(&layout).filter(|_| !is_vouched_for) {
        let way_out =
            "if the file has no header, set `csv.header` to false, or else `csv.headerLine` to the header's line";
        return Err(request.malformed(file.path.display(), format_args!("line {line} {doubt}; {way_out}")));
    }
    Ok(cells.iter().map(|name| name.trim().to_owned()).collect())
}

/// For a file with no header: its columns are those that are declared, in order, less any that its folders give.
fn declared_header(request: &Request, file: &DataFile, head: &[u8], layout: &Layout) -> Result<Header, Fault> {
    let stored = request.declarations().iter().filter(|column| positions(request, column, &file.keys).is_empty());
    let header = Header::absent(head, layout, stored.map(|column| column.name.clone()).collect());
    let (Record { line, cells, .. }, wanted) = (layout.header(), header.names.len());
    if cells.len() != header.width {
        let problem = format!(
            "line {line} has {} cells, and {wanted} columns are declared; with `csv.header: false`, declare all of the \
             file's, in order, or correct `csv.delimiter`",
            cells.len()
        );
        return Err(request.malformed(file.path.display(), problem));
    }
    // Only a warning: a refusal would tell an author that the first row has the values that it has chosen as names.
    if header.names.iter().zip(cells).all(|(name, cell)| name.eq_ignore_ascii_case(cell.trim())) {
        warn(format_args!("{} seems to have a header, which `csv.header: false` makes a row", file.path.display()));
    }
    Ok(header)
}

/// Adds to the fault of a missing column, for the owner alone, that another line has all the names.
fn with_advice(fault: Fault, request: &Request, layout: &Layout) -> Fault {
    let has = |record: &Record, column: &Column| !positions(request, column, &record.cells).is_empty();
    let has_all = |record: &&Record| request.columns.iter().all(|column| has(record, column));
    match layout.records.iter().find(has_all) {
        Some(Record { line, .. }) if *line != layout.header().line => {
            fault.advising(format_args!("if line {line} is the header, set `csv.headerLine` to it"))
        }
        _ if naming::doubt(layout).is_some() => fault.advising("if the file has no header, set `csv.header` to false"),
        _ => fault,
    }
}

/// A row of empty cells is data only where the table could be written that way: all the file's columns are declared,
/// and all may be NULL. A line with too few cells for that is always blank, and so is a sheet's empty row.
fn keeps_blank_rows(request: &Request, form: &Form, header: &Header, options: &CsvOptions) -> bool {
    let is_stored = |column: &&Column| !positions(request, column, &header.names).is_empty();
    let declared = Vec::from_iter(request.declarations().iter().filter(is_stored));
    match options.blank_rows {
        Some(rule) => rule == RowRule::Keep,
        None if matches!(form, Form::Workbook(_)) => false,
        None => declared.len() == header.width && declared.iter().all(|column| column.nullable),
    }
}

impl CsvFile {
    /// Reads as far as the header.
    pub fn open(request: Arc<Request>, file: DataFile, options: &CsvOptions, zone: Zone) -> Result<Self, Fault> {
        let Start { head, form, known_encoding, layout } = Start::of(&request, &file, options)?;
        let header = if options.has_header() {
            Header::of(&head, &layout)
        } else {
            declared_header(&request, &file, &head, &layout)?
        };
        let origins =
            locate(&request, &file, &header.names, zone).map_err(|fault| with_advice(fault, &request, &layout))?;
        let is_named = |column: &Column| !positions(&request, column, &header.names).is_empty();
        if !request.declarations().iter().any(is_named) && file.keys.is_empty() {
            let problem = format!("the header, at line {}, names none of the table's columns", layout.header().line);
            return Err(request.malformed(file.path.display(), problem + "; if it is another, set `csv.headerLine`"));
        }
        let keeps_blank_rows = keeps_blank_rows(&request, &form, &header, options);
        let (options, findings) = (options.clone(), Findings::for_columns(origins.len()));
        Ok(Self { request, file, options, zone, form, known_encoding, header, origins, keeps_blank_rows, findings })
    }

    /// The file's rows, in its order, parsed by up to `threads` threads.
    pub fn scan(self: Arc<Self>, threads: usize) -> Batches {
        let file = self.clone();
        let blocks = stream::try_unfold(None, move |blocks: Option<Blocks>| {
            let file = file.clone();
            in_background(move || {
                let unreadable = |error| file.file.failed(&file.request, error);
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
        let mut bytes = self.form.text(&self.file)?.bytes;
        io::copy(&mut bytes.by_ref().take(self.header.end as u64), &mut io::sink())?;
        Ok(Blocks::new(bytes, self.header.delimiter, self.header.next_line))
    }
}

async fn in_background<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Fault> + Send + 'static,
) -> Result<T, Fault> {
    spawn_blocking(work).await.map_err(Fault::internal)?
}
