//! A session on a Spark Connect server.

use std::io;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use arrow::array::RecordBatch;
use arrow::ipc::reader::StreamReader;
use conclave_job::SparkCluster;
use conclave_proto::spark::spark_connect_service_client::SparkConnectServiceClient;
use conclave_proto::spark::{
    CheckpointCommand, Command, ConfigOperation, ConfigRequest, ConfigResponse, CreateDataFrameViewCommand,
    ExecutePlanRequest, ExecutePlanResponse, KeyValue, Keys, Plan, Relation, ReleaseSessionRequest, Settings, Sql,
    UserContext,
};
use conclave_sources::outage::{Patience, SILENCE, is_outage, outage, promptly};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryFutureExt, TryStreamExt, future};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tonic::Request;
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};

use super::errors::{explain, unreachable};
use super::pages::{DRIVER_LIMIT, page_bytes};
use crate::network::{authorities, wait, with_causes};

/// A server's first session loads much of Spark.
const STARTING: Duration = Duration::from_secs(300);
/// Between the calls that keep a session alive.
const HEARTBEAT: Duration = Duration::from_secs(10);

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
    /// The server's own id for it. A server that restarts would otherwise make it anew, without [`SETTINGS`].
    server_side_id: Option<String>,
    bearer: Option<AsciiMetadataValue>,
    /// Becomes true if the connection goes dead.
    is_silent: watch::Receiver<bool>,
    pub(super) page_bytes: u64,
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
    pub fn open(cluster: &SparkCluster, patience: Patience) -> io::Result<Self> {
        let (endpoint, server) = (endpoint(cluster)?, format!("Spark at {}", cluster.endpoint));
        let token = cluster.secret.as_ref().map(|secret| secret.read("token")).transpose()?;
        let bearer = token.map(|token| format!("Bearer {token}").parse()).transpose().map_err(io::Error::other)?;
        let session = wait(async move { patience.retry(&server, || Self::start(&endpoint, bearer.clone())).await })?;
        OPEN.lock().unwrap_or_else(PoisonError::into_inner).push(session.clone());
        Ok(session)
    }

    async fn start(endpoint: &Endpoint, bearer: Option<AsciiMetadataValue>) -> io::Result<Self> {
        let channel = promptly(endpoint.connect().map_err(unreachable)).await?;
        let client = SparkConnectServiceClient::new(channel).max_decoding_message_size(1 << 30);
        let (silence, is_silent) = watch::channel(false);
        let mut session = Self { client, id: uuid(), server_side_id: None, bearer, is_silent, page_bytes: 0 };

        let pairs = SETTINGS.map(|(key, value)| KeyValue { key: key.into(), value: Some(value.into()) }).into();
        let set = ConfigOperation { set: Some(Settings { pairs }), get_option: None };
        let started = timeout(STARTING, session.configure(set)).await??;
        session.server_side_id = Some(started.server_side_session_id).filter(|id| !id.is_empty());

        let get = ConfigOperation { set: None, get_option: Some(Keys { keys: vec![DRIVER_LIMIT.into()] }) };
        let limit = match timeout(STARTING, session.configure(get)).await? {
            Err(error) if is_outage(&error) => return Err(error),
            // A managed server may keep its settings to itself.
            answer => answer.ok().and_then(|mut answer| answer.pairs.pop()?.value),
        };
        session.page_bytes = page_bytes(limit.as_deref());
        // Its copy does not listen to `silence`, so it ends when all others are dropped.
        tokio::spawn(
            Self { is_silent: watch::channel(false).1, ..session.clone() }.keep_alive(endpoint.clone(), silence),
        );
        Ok(session)
    }

    /// Spark ends a session that has had no new call for an hour, even while a statement runs. Its answers also show
    /// that it is still there, where a gRPC server would hang up on pings.
    async fn keep_alive(self, endpoint: Endpoint, silence: watch::Sender<bool>) {
        while timeout(HEARTBEAT, silence.closed()).await.is_err() {
            let answered = async {
                while self.beat().await.is_err_and(|error| is_outage(&error)) {
                    sleep(Duration::from_secs(1)).await;
                }
            };
            tokio::select! {
                () = answered => {}
                () = silence.closed() => return,
                () = self.is_cut_off(&endpoint) => {
                    silence.send_replace(true);
                    return;
                }
            }
        }
    }

    /// While a heartbeat goes unanswered, this ends if no new connection can be made, or if a new one is answered and
    /// the old one still is not. A driver that collects garbage takes connections and answers none, and is waited for.
    async fn is_cut_off(&self, endpoint: &Endpoint) {
        loop {
            sleep(HEARTBEAT).await;
            let Ok(Ok(channel)) = timeout(SILENCE, endpoint.connect()).await else { return };
            let anew = Self { client: SparkConnectServiceClient::new(channel), ..self.clone() };
            if timeout(HEARTBEAT, anew.beat()).await.is_ok() {
                return sleep(SILENCE).await;
            }
        }
    }

    /// A call that changes nothing.
    async fn beat(&self) -> io::Result<ConfigResponse> {
        self.configure(ConfigOperation { set: Some(Settings::default()), get_option: None }).await
    }

    async fn configure(&self, operation: ConfigOperation) -> io::Result<ConfigResponse> {
        let request = self.signed(ConfigRequest {
            session_id: self.id.clone(),
            client_observed_server_side_session_id: self.server_side_id.clone(),
            user_context: user(),
            operation: Some(operation),
        });
        Ok(self.client.clone().config(request).await.map_err(explain)?.into_inner())
    }

    /// The answers to `plan`, which end in an error if Spark falls silent.
    fn execute(&self, plan: Plan) -> BoxStream<'static, io::Result<ExecutePlanResponse>> {
        let request = self.signed(ExecutePlanRequest {
            session_id: self.id.clone(),
            client_observed_server_side_session_id: self.server_side_id.clone(),
            user_context: user(),
            plan: Some(plan),
        });
        let mut client = self.client.clone();
        let answers = stream::once(async move { client.execute_plan(request).await.map(|got| got.into_inner()) });
        let answers = answers.try_flatten().map_err(explain).boxed();
        let watched = stream::try_unfold((answers, self.is_silent.clone()), |(mut answers, mut is_silent)| async {
            let answer = tokio::select! {
                biased;
                answer = answers.try_next() => answer?,
                _ = is_silent.wait_for(|is_silent| *is_silent) => return Err(outage("Spark has stopped answering")),
            };
            Ok(answer.map(|answer| (answer, (answers, is_silent))))
        });
        watched.boxed()
    }

    /// Runs a statement, and gives the name of a view of its rows. They stay on the executors until the session ends,
    /// and are never computed again.
    pub(super) async fn keep(&self, sql: String) -> io::Result<String> {
        let run = |command| self.execute(Plan { root: None, command: Some(command) }).try_collect::<Vec<_>>();
        let checkpoint = CheckpointCommand { relation: Some(relation(sql)), local: true, eager: true };
        let answers = run(Command { checkpoint_command: Some(checkpoint), ..Command::default() }).await?;
        let kept = answers.into_iter().find_map(|answer| answer.checkpoint_command_result?.relation);
        let kept = kept.ok_or_else(|| io::Error::other("Spark made no checkpoint"))?;

        let name = fresh_name();
        let input = Some(Relation { sql: None, cached_remote_relation: Some(kept) });
        let view = CreateDataFrameViewCommand { input, name: name.clone() };
        run(Command { create_dataframe_view: Some(view), ..Command::default() }).await?;
        Ok(name)
    }

    /// The rows of a statement, as they come.
    pub fn rows(&self, sql: String) -> BoxStream<'static, io::Result<RecordBatch>> {
        let answers = self.execute(Plan { root: Some(relation(sql)), command: None });
        let sent = answers.try_filter_map(|answer| future::ok(answer.arrow_batch));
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

fn endpoint(cluster: &SparkCluster) -> io::Result<Endpoint> {
    let invalid = |error| io::Error::other(format!("`engine.spark` cannot be used: {}", with_causes(&error)));
    let mut endpoint = Endpoint::from_shared(cluster.endpoint.clone()).map_err(invalid)?;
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
        endpoint = endpoint.tls_config(tls).map_err(invalid)?;
    }
    // Each statement has a window of its own. Those whose rows wait to be taken must not hold up the heartbeat.
    Ok(endpoint.connect_timeout(SILENCE).initial_connection_window_size(1 << 30))
}

fn relation(sql: String) -> Relation {
    tracing::debug!("on Spark: {sql}");
    Relation { sql: Some(Sql { query: sql }), cached_remote_relation: None }
}

/// For a view or a column.
pub(super) fn fresh_name() -> String {
    format!("conclave_{:016x}", rand::random::<u64>())
}

fn user() -> Option<UserContext> {
    Some(UserContext { user_id: "conclave".into() })
}

/// A random one, which is the form that a session's id must have.
fn uuid() -> String {
    let hex = format!("{:032x}", rand::random::<u128>());
    format!("{}-{}-4{}-a{}-{}", &hex[..8], &hex[8..12], &hex[13..16], &hex[17..20], &hex[20..])
}
