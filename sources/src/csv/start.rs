//! Opens a file as text, and reads as far as its header.

use std::io::{self, Read};

use conclave_crds::CsvOptions;
use encoding_rs::Encoding;

use super::decode::{Text, decode};
use super::layout::{HEAD, Layout};
use crate::Fault;
use crate::files::{DataFile, Format};
use crate::request::Request;
use crate::workbook::{self, Sheet};

/// Where a file's text comes from.
pub enum Form {
    /// The file is text, in this encoding if its owner has named one.
    Saved(Option<&'static Encoding>),
    Workbook(Sheet),
}

impl Form {
    pub fn text(&self, file: &DataFile) -> io::Result<Text> {
        match self {
            Self::Saved(encoding) => decode(file.open()?, *encoding),
            Self::Workbook(sheet) => Ok(Text { bytes: Box::new(sheet.text()?), known_encoding: true }),
        }
    }
}

/// A file's first whole lines, and what was found on the way to them.
pub struct Start {
    pub head: Vec<u8>,
    pub form: Form,
    pub known_encoding: bool,
    pub layout: Layout,
}

impl Start {
    pub fn of(request: &Request, file: &DataFile, options: &CsvOptions) -> Result<Self, Fault> {
        let unreadable = |error| file.failed(request, error);
        let malformed = |problem: String| request.malformed(file.path.display(), problem);
        let named = |label: &String| {
            Encoding::for_label_no_replacement(label.as_bytes())
                .ok_or_else(|| malformed(format!("`csv.encoding: {label}` is not a known encoding")))
        };
        let mut options = options.clone();
        let form = if file.format == Format::Workbook {
            let sheet =
                file.open().and_then(|bytes| Sheet::read(bytes, options.sheet.as_deref())).map_err(unreadable)?;
            options.delimiter = Some(workbook::DELIMITER.into());
            options.header_line = options.header_line.map(|row| sheet.line_of(row));
            Form::Workbook(sheet)
        } else {
            Form::Saved(options.encoding.as_ref().map(named).transpose()?)
        };
        let text = form.text(file).map_err(unreadable)?;
        let mut head = Vec::new();
        if text.bytes.take(HEAD as u64).read_to_end(&mut head).map_err(unreadable)? == HEAD {
            head.truncate(memchr::memrchr2(b'\n', b'\r', &head).map_or(0, |end| end + 1));
        }
        let tsv = file.path.file_name().is_some_and(|name| name.to_string_lossy().to_lowercase().contains(".tsv"));
        let mut layout = Layout::of(&head, &options, tsv).map_err(malformed)?;
        if let Form::Workbook(_) = form {
            // The empty rows above a sheet's first cell are no rows of NULLs.
            layout.start = layout.header().start;
        }
        Ok(Self { head, form, known_encoding: text.known_encoding, layout })
    }
}
