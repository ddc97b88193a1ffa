//! Keeps rows that can be fetched only once in a temporary file, from which every scan reads the same.
//!
//! The file has no name, and is gone when the process ends, however it does.

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use futures::{StreamExt, stream};

use crate::Fault;
use crate::pieces::Piece;

pub struct Spool {
    file: File,
    /// Where each batch is, as a stream of its own.
    batches: Vec<Range<u64>>,
}

impl Spool {
    pub fn new() -> Result<Self, Fault> {
        Ok(Self { file: tempfile::tempfile()?, batches: Vec::new() })
    }

    pub fn add(&mut self, batch: &RecordBatch) -> Result<(), Fault> {
        let mut writer = StreamWriter::try_new(Vec::new(), &batch.schema())?;
        writer.write(batch)?;
        let (bytes, start) = (writer.into_inner()?, self.batches.last().map_or(0, |last| last.end));
        self.file.write_all(&bytes)?;
        self.batches.push(start..start + bytes.len() as u64);
        Ok(())
    }

    /// One for each batch.
    pub fn pieces(self) -> Vec<Piece> {
        let file = Arc::new(self.file);
        let piece = |range: Range<u64>| -> Piece {
            let file = file.clone();
            Arc::new(move |_| stream::iter([read(&file, &range)]).boxed())
        };
        self.batches.into_iter().map(piece).collect()
    }
}

fn read(file: &File, range: &Range<u64>) -> Result<RecordBatch, Fault> {
    let mut bytes = vec![0; (range.end - range.start) as usize];
    file.read_exact_at(&mut bytes, range.start)?;
    let batch = StreamReader::try_new(&bytes[..], None)?.next().transpose()?;
    batch.ok_or_else(|| Fault::internal("a temporary file has lost its rows"))
}
