//! Results as files. CSV has a header, RFC 4180 quoting, NULL as an empty cell and the empty string as `""`.

mod spreadsheet;

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use conclave_crds::ResultFormat;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::properties::WriterProperties;
use tempfile::TempPath;

pub use self::spreadsheet::Spreadsheet;
use crate::csv::records::Records;

/// Files that take their names only once all of them are written. Dropping it before then removes them.
#[derive(Default)]
pub struct Drafts(Vec<(TempPath, PathBuf)>);

impl Drafts {
    /// Writes the file that will be at `path`, making its folder if need be.
    pub fn write(&mut self, path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<()> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::create_dir_all(folder)?;
        if path.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        let as_the_umask_says = Permissions::from_mode(0o666);
        let mut draft = tempfile::Builder::new().prefix(".draft").permissions(as_the_umask_says).tempfile_in(folder)?;
        fill(draft.as_file_mut())?;
        draft.as_file().sync_all()?;
        self.0.push((draft.into_temp_path(), path.to_owned()));
        Ok(())
    }

    /// Gives each file its name, replacing any that had it.
    pub fn publish(self) -> io::Result<()> {
        self.0.into_iter().try_for_each(|(draft, path)| Ok(draft.persist(path)?))
    }
}

/// Where the result of this name is in `folder`. A name is never a path.
pub fn path(folder: &Path, output: &str, format: ResultFormat) -> io::Result<PathBuf> {
    if output.contains('/') {
        return Err(io::Error::new(io::ErrorKind::InvalidFilename, "an output's name holds a slash"));
    }
    Ok(folder.join(format.file_name(output)))
}

/// Writes `rows` as a whole file.
pub fn write_as(format: ResultFormat, rows: &RecordBatch, out: impl Write + Send) -> io::Result<()> {
    match format {
        ResultFormat::Csv => write(rows, out),
        ResultFormat::Spreadsheet => write(rows, Spreadsheet::new(BufWriter::new(out))?),
        ResultFormat::Parquet => {
            let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
            let mut writer = ArrowWriter::try_new(out, rows.schema(), Some(properties))?;
            writer.write(rows)?;
            Ok(writer.close().map(drop)?)
        }
    }
}

/// Writes `rows` as CSV, with their header.
pub fn write(rows: &RecordBatch, out: impl Write) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    let width = rows.num_columns();
    let separator = |column: usize| if column + 1 == width { b"\n" } else { b"," };
    for (column, field) in rows.schema().fields().iter().enumerate() {
        write_text(&mut out, field.name())?;
        out.write_all(separator(column))?;
    }
    let options = FormatOptions::new().with_timestamp_format(Some("%Y-%m-%d %H:%M:%S%.f"));
    let formatters = rows.columns().iter().map(|array| ArrayFormatter::try_new(array, &options));
    let formatters = formatters.collect::<Result<Vec<_>, _>>().map_err(io::Error::other)?;
    let nulls: Vec<_> = rows.columns().iter().map(|array| array.logical_nulls()).collect();
    // No number needs quotes.
    let is_number: Vec<_> = rows.columns().iter().map(|array| array.data_type().is_numeric()).collect();
    let mut text = String::new();
    for row in 0..rows.num_rows() {
        for (column, (formatter, nulls)) in formatters.iter().zip(&nulls).enumerate() {
            if nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)) {
                text.clear();
                formatter.value(row).write(&mut text).map_err(io::Error::other)?;
                if is_number[column] { out.write_all(text.as_bytes()) } else { write_text(&mut out, &text) }?;
            }
            out.write_all(separator(column))?;
        }
    }
    out.flush()
}

/// Quotes what a reader would split, trim or take for NULL.
fn write_text(out: &mut impl Write, text: &str) -> io::Result<()> {
    if text.is_empty() || text == r"\N" || text.trim() != text || text.contains([',', '"', '\r', '\n']) {
        write!(out, "\"{}\"", text.replace('"', "\"\""))
    } else {
        out.write_all(text.as_bytes())
    }
}

/// The cells of what [`write()`] wrote, the header first. NULL is None.
pub fn read(csv: &[u8]) -> io::Result<Vec<Vec<Option<String>>>> {
    let (mut records, mut cells, mut rows) = (Records::new(csv, b','), Vec::new(), Vec::new());
    while !records.is_done() {
        records.read(&mut cells).map_err(io::Error::other)?;
        let texts = cells.iter().map(|cell| {
            (cell.quoted || !cell.bytes.is_empty()).then(|| String::from_utf8_lossy(cell.bytes).replace("\"\"", "\""))
        });
        rows.push(texts.collect());
    }
    Ok(rows)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::{ArrayRef, BooleanArray, Date32Array, Decimal128Array, StringArray, TimestampMicrosecondArray};

    use super::*;

    fn csv(columns: Vec<(&str, ArrayRef)>) -> String {
        let mut bytes = Vec::new();
        write(&RecordBatch::try_from_iter(columns).unwrap(), &mut bytes).unwrap();
        String::from_utf8(bytes).unwrap()
    }

    #[test]
    fn every_type_has_its_spelling() {
        let amounts = Decimal128Array::from(vec![Some(-5), Some(1200), None]).with_precision_and_scale(9, 2).unwrap();
        let text = csv(vec![
            ("a,b", Arc::new(amounts)),
            ("flag", Arc::new(BooleanArray::from(vec![Some(true), Some(false), None]))),
            ("day", Arc::new(Date32Array::from(vec![Some(-719_162), Some(0), None]))),
            ("at", Arc::new(TimestampMicrosecondArray::from(vec![Some(-1), Some(0), None]))),
        ]);
        let expected = "\"a,b\",flag,day,at\n-0.05,true,0001-01-01,1969-12-31 23:59:59.999999\n\
                        12.00,false,1970-01-01,1970-01-01 00:00:00\n,,,\n";
        assert_eq!(text, expected);
    }

    #[test]
    fn text_comes_back_as_it_was() {
        let values = [Some(""), None, Some(" a"), Some("say \"b\""), Some("c,\r\nd"), Some("é")];
        let text = csv(vec![("t", Arc::new(StringArray::from(values.to_vec())))]);
        assert_eq!(text, "t\n\"\"\n\n\" a\"\n\"say \"\"b\"\"\"\n\"c,\r\nd\"\né\n");
        assert_eq!(read(text.as_bytes()).unwrap()[1..], values.map(|value| vec![value.map(String::from)]));
    }

    #[test]
    fn files_appear_together_or_not_at_all() {
        let folder = tempfile::tempdir().unwrap();
        let (a, b) = (folder.path().join("a"), folder.path().join("b"));
        let mut drafts = Drafts::default();
        drafts.write(&a, |file| file.write_all(b"1")).unwrap();
        assert!(drafts.write(&b, |_| Err(io::ErrorKind::StorageFull.into())).is_err());
        drop(drafts);
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);

        let mut drafts = Drafts::default();
        drafts.write(&a, |file| file.write_all(b"1")).unwrap();
        drafts.publish().unwrap();
        assert_eq!(fs::read(&a).unwrap(), b"1");
        assert!(path(folder.path(), "../a", ResultFormat::Csv).is_err());
    }
}
