//! Where a job's tables are, and where its results go.

use std::path::PathBuf;
use std::{fs, io};

use conclave_crds::{CsvOptions, DatabaseSource, ResultFormat, S3Location};
use serde::{Deserialize, Serialize};

use crate::store::Upload;

/// Where a party's part of a table is.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum TableSource {
    /// A file, or a folder of files.
    Files {
        path: PathBuf,
        csv: CsvOptions,
    },
    S3 {
        bucket: Bucket,
        csv: CsvOptions,
    },
    Postgres {
        table: DatabaseSource,
        secret: SecretFolder,
    },
    Mysql {
        table: DatabaseSource,
        secret: SecretFolder,
    },
    Spark {
        cluster: SparkCluster,
        table: SparkTable,
    },
    /// Any of the others, with its numbers rounded to their declared scale.
    Rounded(Box<Self>),
}

impl TableSource {
    /// A file or a folder, with no `csv` option.
    pub fn files(path: impl Into<PathBuf>) -> Self {
        Self::Files { path: path.into(), csv: CsvOptions::default() }
    }

    /// Where the rows are, whether or not they are rounded.
    pub fn stored(&self) -> &Self {
        if let Self::Rounded(source) = self { source.stored() } else { self }
    }
}

/// Where a recipient's results go, as one file for each output.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum ResultTarget {
    Folder {
        path: PathBuf,
        format: ResultFormat,
    },
    S3 {
        bucket: Bucket,
        format: ResultFormat,
    },
    /// Write CSV files in the run's folder, then call [`Upload::send`].
    Store(Upload),
}

/// A place in S3, and the right to use it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bucket {
    pub location: S3Location,
    /// None only if the binding asks for the workload's identity.
    pub secret: Option<SecretFolder>,
}

/// A Spark Connect server.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SparkCluster {
    pub endpoint: String,
    pub ca_bundle: Option<String>,
    pub secret: Option<SecretFolder>,
}

/// A table as Spark knows it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum SparkTable {
    /// In its catalogue, with dots between the name's parts.
    Named(String),
    /// At this path.
    Parquet(String),
}

/// A Secret, as a folder with a file for each key.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SecretFolder(pub PathBuf);

impl SecretFolder {
    /// A key's value, less the byte-order mark and the line end that an editor may have added.
    pub fn read(&self, key: &str) -> io::Result<String> {
        let path = self.0.join(key);
        let value = fs::read_to_string(&path).map_err(|error| {
            io::Error::new(error.kind(), format!("its Secret needs the key `{key}`: {}: {error}", path.display()))
        })?;
        let value = value.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']);
        if value.is_empty() || value.contains(char::is_control) {
            return Err(io::Error::other(format!("the key `{key}` of its Secret is not one line of text")));
        }
        Ok(value.to_owned())
    }
}
