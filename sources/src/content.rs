//! The bytes of a file or of an object, for the readers of CSV and Parquet.

use std::fs::File;
use std::io::{self, Read};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use datafusion::parquet::errors::Result as ParquetResult;
use datafusion::parquet::file::reader::{ChunkReader, Length};

use crate::s3::Object;

/// A run of reads starts with the smaller request, and doubles it up to the larger.
const REQUEST_BYTES: (u64, u64) = (256 << 10, 8 << 20);

pub(super) enum Content {
    File(File),
    Object(Cursor),
}

/// A position in an object.
#[derive(Clone)]
pub(super) struct Cursor {
    object: Object,
    position: u64,
    /// What was last fetched for each run of reads, and where it starts. Parquet has a run for each column.
    windows: Arc<Mutex<Vec<(u64, Bytes)>>>,
}

impl From<Object> for Content {
    fn from(object: Object) -> Self {
        Self::Object(Cursor { object, position: 0, windows: Arc::default() })
    }
}

impl Read for Cursor {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let (at, size) = (self.position, self.object.size());
        if at >= size || into.is_empty() {
            return Ok(0);
        }
        let mut windows = self.windows.lock().unwrap_or_else(PoisonError::into_inner);
        let end = |(start, bytes): &(u64, Bytes)| start + bytes.len() as u64;
        let (start, bytes) = match windows.iter().find(|window| (window.0..end(window)).contains(&at)) {
            Some(window) => window.clone(),
            None => {
                let spent = windows.iter().position(|window| end(window) == at).map(|run| windows.swap_remove(run));
                let length = spent.map_or(0, |(_, bytes)| 2 * bytes.len() as u64);
                let bytes = self.object.read(at..size.min(at + length.clamp(REQUEST_BYTES.0, REQUEST_BYTES.1)))?;
                windows.push((at, bytes.clone()));
                (at, bytes)
            }
        };
        let count = (&bytes[(at - start) as usize..]).read(into)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Read for Content {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::File(file) => file.read(into),
            Self::Object(cursor) => cursor.read(into),
        }
    }
}

impl Length for Content {
    fn len(&self) -> u64 {
        match self {
            Self::File(file) => file.len(),
            Self::Object(cursor) => cursor.object.size(),
        }
    }
}

impl ChunkReader for Content {
    type T = Box<dyn Read + Send>;

    fn get_read(&self, start: u64) -> ParquetResult<Self::T> {
        Ok(match self {
            Self::File(file) => Box::new(file.get_read(start)?),
            Self::Object(cursor) => Box::new(Cursor { position: start, ..cursor.clone() }),
        })
    }

    fn get_bytes(&self, start: u64, length: usize) -> ParquetResult<Bytes> {
        if let Self::File(file) = self {
            return file.get_bytes(start, length);
        }
        let mut bytes = Vec::new();
        if self.get_read(start)?.take(length as u64).read_to_end(&mut bytes)? < length {
            return Err(io::Error::other("the object is cut short").into());
        }
        Ok(bytes.into())
    }
}
