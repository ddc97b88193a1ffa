//! A session on a Spark Connect server.

use std::io;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use arrow::array::RecordBatch;
use arrow::ipc::reader::StreamReader;
use conclave_job::SparkCluster;
use conclave_proto::spark::spark_connect_service_client::SparkConnectServiceClient;
use conclave_proto::spark::{
    ConfigOperation, ConfigRequest, ExecutePlanRequest, KeyValue, Plan, Relation, ReleaseSessionRequest, Settings, Sql,
    UserContext,
};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt, future};
use tokio::time::timeout;
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Request, Status};

use crate::network::{authorities, wait, with_causes};

const PATIENCE: Duration = Duration::from_secs(60);

/// What our SQL means, whatever the cluster's defaults are.
const SETTINGS: [(&str, &str); 8] = [
    ("spark.sql.ansi.enabled", "true"),
    ("spark.sql.crossJoin.enabled", "true"),
    ("spark.sql.decimalOperations.allowPrecisionLoss", "true"),
    ("spark.sql.files.ignoreCorruptFiles", "false"),
    ("spark.sql.files.ignoreMissingFiles", "false"),
    ("spark.sql.parser.escapedStringLiterals", "false"),
    ("spark.sql.session.timeZone", "UTC"),
    ("spark.sql.variable.substitute", "false"),
];

/// The sessions of this process that have not been released.
static OPEN: Mutex<Vec<Session>> = Mutex::new(Vec::new());

#[derive(Clone)]
pub struct Session {
    client: SparkConnectServiceClient<Channel>,
    id: String,
    bearer: Option<AsciiMetadataValue>,
}

impl PartialEq for Session {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

/// Ends every session of this process, which cancels its jobs. Other callers wait until what this gives is dropped.
pub fn release_all() -> impl Sized {
    let mut open = OPEN.lock().unwrap_or_else(PoisonError::into_inner);
    for session in open.drain(..) {
        let released = wait(async move {
            let request =
                session.signed(ReleaseSessionRequest { session_id: session.id.clone(), user_context: user() });
            timeout(Duration::from_secs(10), session.client.clone().release_session(request)).await?.map_err(explain)
        });
        if let Err(error) = released {
            tracing::warn!("a Spark session could not be ended, and is left to time out: {error}");
        }
    }
    open
}

impl Session {
    pub fn open(cluster: &SparkCluster) -> io::Result<Self> {
        let mut endpoint = Endpoint::from_shared(cluster.endpoint.clone()).map_err(unreachable)?;
        if cluster.endpoint.starts_with("https://") {
            let public = authorities(cluster.ca_bundle.as_deref())?;
            let tls = match &cluster.ca_bundle {
                Some(bundle) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(bundle)),
                None => {
                    let mut roots = rustls::RootCertStore::empty();
                    roots.add_parsable_certificates(public);
                    ClientTlsConfig::new().trust_anchors(roots.roots)
                }
            };
            endpoint = endpoint.tls_config(tls).map_err(unreachable)?;
        }
        // A gRPC server hangs up on a client that pings more often than every five minutes. TCP has no such rule.
        let endpoint = endpoint.connect_timeout(PATIENCE).tcp_keepalive(Some(PATIENCE));
        let endpoint = endpoint.tcp_keepalive_interval(Some(PATIENCE / 4)).tcp_keepalive_retries(Some(4));
        let token = cluster.secret.as_ref().map(|secret| secret.read("token")).transpose()?;
        let bearer = token.map(|token| format!("Bearer {token}").parse()).transpose().map_err(io::Error::other)?;
        let session = wait(async move {
            let client = SparkConnectServiceClient::new(endpoint.connect().await.map_err(unreachable)?);
            let session = Self { client: client.max_decoding_message_size(1 << 30), id: uuid(), bearer };
            let pairs = SETTINGS.map(|(key, value)| KeyValue { key: key.into(), value: Some(value.into()) }).into();
            let operation = Some(ConfigOperation { set: Some(Settings { pairs }) });
            let request = ConfigRequest { session_id: session.id.clone(), user_context: user(), operation };
            timeout(5 * PATIENCE, session.client.clone().config(session.signed(request))).await?.map_err(explain)?;
            Ok(session)
        })?;
        OPEN.lock().unwrap_or_else(PoisonError::into_inner).push(session.clone());
        Ok(session)
    }

    /// The rows of a statement, as they come.
    pub fn rows(&self, sql: String) -> BoxStream<'static, io::Result<RecordBatch>> {
        tracing::debug!("on Spark: {sql}");
        let plan = Some(Plan { root: Some(Relation { sql: Some(Sql { query: sql }) }) });
        let request = self.signed(ExecutePlanRequest { session_id: self.id.clone(), user_context: user(), plan });
        let mut client = self.client.clone();
        let answers = stream::once(async move { client.execute_plan(request).await.map(|got| got.into_inner()) });
        let sent = answers.try_flatten().map_err(explain).try_filter_map(|answer| future::ok(answer.arrow_batch));
        let mut so_far = 0;
        let decoded = sent.map(move |sent| {
            let sent = sent?;
            let batches = StreamReader::try_new(&sent.data[..], None).and_then(Iterator::collect::<Result<Vec<_>, _>>);
            let batches = batches.map_err(io::Error::other)?;
            let rows = batches.iter().map(RecordBatch::num_rows).sum::<usize>() as i64;
            if rows != sent.row_count || sent.start_offset.is_some_and(|start| start != so_far) {
                return Err(io::Error::other("Spark's answer has lost rows on the way"));
            }
            so_far += rows;
            Ok(stream::iter(batches).map(Ok))
        });
        decoded.try_flatten().boxed()
    }

    /// All rows of a statement that gives few.
    pub fn ask(&self, sql: String) -> io::Result<Vec<RecordBatch>> {
        wait(self.rows(sql).try_collect())
    }

    fn signed<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        if let Some(mut bearer) = self.bearer.clone() {
            bearer.set_sensitive(true);
            request.metadata_mut().insert("authorization", bearer);
        }
        request
    }
}

fn user() -> Option<UserContext> {
    Some(UserContext { user_id: "conclave".into() })
}

/// A random one, which is the form that a session's id must have.
fn uuid() -> String {
    let hex = format!("{:032x}", rand::random::<u128>());
    format!("{}-{}-4{}-a{}-{}", &hex[..8], &hex[8..12], &hex[13..16], &hex[17..20], &hex[20..])
}

fn unreachable(error: tonic::transport::Error) -> io::Error {
    io::Error::other(format!("no connection to Spark Connect could be made: {}", with_causes(&error)))
}

/// Spark follows its first line with the plan and a stack trace.
fn explain(status: Status) -> io::Error {
    io::Error::other(match std::error::Error::source(&status) {
        Some(cause) => format!("the connection to Spark was lost: {}", with_causes(cause)),
        None if status.code() == tonic::Code::Unauthenticated => {
            "Spark refused the Secret's `token`, or needs one".into()
        }
        None => format!("Spark answered: {}", status.message().lines().next().unwrap_or(status.code().description())),
    })
}
