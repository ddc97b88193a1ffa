//! Where a party's tables and results are, and the engine that works on them.

use std::path::{Component, Path, PathBuf};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::OBJECT_NAME;

/// With no user and password, which belong in a Secret.
const URL: &str = "^https?://[^@ ]+$";

/// Where a table's rows are: exactly one of these.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Source {
    /// CSV, Parquet or Excel files on a PersistentVolumeClaim, which is mounted read-only.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub volume: Option<VolumeSource>,
    /// CSV, Parquet or Excel objects in a bucket.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub s3: Option<S3Location>,
    /// A table or view in PostgreSQL.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub postgres: Option<DatabaseSource>,
    /// A table or view in MySQL or MariaDB.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mysql: Option<DatabaseSource>,
    /// A table that the cluster of `engine.spark` can read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub spark: Option<SparkSource>,
}

/// Files on a volume.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct VolumeSource {
    /// A claim in this namespace.
    #[schemars(length(max = 253), pattern(OBJECT_NAME))]
    pub claim_name: String,
    /// A file, or a folder of files, from the root of the volume.
    #[schemars(length(min = 1, max = 1024))]
    pub path: String,
}

impl VolumeSource {
    /// Where `path` is when the volume is at `root`. None if it would leave the volume.
    pub fn path_under(&self, root: &Path) -> Option<PathBuf> {
        Path::new(&self.path).components().try_fold(root.to_owned(), |path, component| match component {
            Component::Normal(name) => Some(path.join(name)),
            Component::RootDir | Component::CurDir => Some(path),
            Component::ParentDir | Component::Prefix(_) => None,
        })
    }
}

/// A place in S3, or in any store that speaks its protocol. It has `secretName` or `workloadIdentity`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct S3Location {
    /// The bucket's name.
    #[schemars(length(max = 255), pattern("^[A-Za-z0-9][A-Za-z0-9._-]*$"))]
    pub bucket: String,
    /// An object's key, or a folder of objects. Default: the whole bucket.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    #[schemars(length(max = 1024))]
    pub path: String,
    /// The store's URL, without the bucket. Default: Amazon's, for the region.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 1024), pattern(URL))]
    pub endpoint: Option<String>,
    /// Default: us-east-1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 63), pattern("^[A-Za-z0-9_-]+$"))]
    pub region: Option<String>,
    /// The PEM certificates of the authorities that may vouch for the store. Default: the public ones.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ca_bundle: Option<String>,
    /// A Secret with AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and, if need be, AWS_SESSION_TOKEN.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 253), pattern(OBJECT_NAME))]
    pub secret_name: Option<String>,
    /// Use the credentials that the platform gives the pod.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub workload_identity: Option<WorkloadIdentity>,
}

/// The identity under which a pod gets credentials from its platform.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct WorkloadIdentity {
    /// The ServiceAccount that the pod runs as. Its token for Kubernetes itself is not mounted.
    #[schemars(length(max = 253), pattern(OBJECT_NAME))]
    pub service_account_name: String,
}

/// The fields of `source.postgres`.
pub type PostgresSource = DatabaseSource;

/// A table or view in a database.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct DatabaseSource {
    /// The server's name or address.
    #[schemars(length(max = 253), pattern("^[A-Za-z0-9._:-]+$"))]
    pub host: String,
    /// Default: 5432 for PostgreSQL, and 3306 for MySQL.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub port: Option<u16>,
    /// The database's name.
    #[schemars(length(min = 1, max = 63))]
    pub database: String,
    /// Default: the first on the user's search path that has the table. In MySQL, a database other than `database`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 63))]
    pub schema: Option<String>,
    /// The table's or view's name, in its exact case and without quotes.
    #[schemars(length(min = 1, max = 63))]
    pub table: String,
    /// A Secret with `username` and `password`.
    #[schemars(length(max = 253), pattern(OBJECT_NAME))]
    pub secret_name: String,
    /// Whether to use TLS, and check the server's certificate and name. Default: true.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tls: Option<bool>,
    /// The PEM certificates of the authorities that may vouch for the server. Default: the public ones.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ca_bundle: Option<String>,
    /// With `ca`, PostgreSQL's certificate need not name `host`, and may itself be in `caBundle`. Default: full.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub verify: Option<Verify>,
}

/// What is checked of a server's certificate, as by libpq's `verify-full` and `verify-ca`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Verify {
    #[default]
    Full,
    Ca,
}

/// A table as Spark names it: exactly one of `table` and `path`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct SparkSource {
    /// A table or view in Spark's catalogue, as `name`, `database.name` or `catalogue.database.name`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 1024))]
    pub table: Option<String>,
    /// A Parquet file or folder that Spark's workers can read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 1024))]
    pub path: Option<String>,
}

/// What runs this party's local stages, besides the stage's own pod.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Engine {
    /// The cluster that works on the tables with a `spark` source.
    pub spark: SparkEngine,
}

/// A Spark Connect server, of Spark 4 or later.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct SparkEngine {
    /// As http://host:15002, or https://host:port for TLS.
    #[schemars(length(max = 1024), pattern(URL))]
    pub endpoint: String,
    /// The PEM certificates of the authorities that may vouch for the server. Default: the public ones.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ca_bundle: Option<String>,
    /// A Secret whose `token` is sent as a bearer token.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 253), pattern(OBJECT_NAME))]
    pub secret_name: Option<String>,
}

/// Where this party's results go, each as `<path>/<query>/<digest>/<output>.csv`: exactly one of `volume` and `s3`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Results {
    /// A folder on a PersistentVolumeClaim.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub volume: Option<VolumeSource>,
    /// A folder in a bucket.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub s3: Option<S3Location>,
    /// Default: csv.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub format: Option<ResultFormat>,
}

/// How a result is written. `spreadsheet` is CSV in which no text can be taken for a formula.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum ResultFormat {
    #[default]
    Csv,
    Parquet,
    Spreadsheet,
}

impl ResultFormat {
    /// The name of an output's file.
    pub fn file_name(self, output: &str) -> String {
        format!("{output}.{}", if self == Self::Parquet { "parquet" } else { "csv" })
    }
}

impl Results {
    /// Where a person finds one result of a run.
    pub fn location(&self, query: &str, digest: &str, output: &str) -> String {
        let in_bucket = self.s3.as_ref().map(|s3| (format!("s3://{}/", s3.bucket), &s3.path));
        let on_volume = self.volume.as_ref().map(|volume| (format!("{}:", volume.claim_name), &volume.path));
        let file = format!("{query}/{digest}/{}", self.format.unwrap_or_default().file_name(output));
        match in_bucket.or(on_volume).map(|(root, path)| (root, path.trim_matches('/'))) {
            Some((root, "")) => format!("{root}{file}"),
            Some((root, path)) => format!("{root}{path}/{file}"),
            None => file,
        }
    }
}
