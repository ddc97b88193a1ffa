//! One read-only view of a database, which every scan of a stage shares.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use conclave_crds::PostgresSource;
use conclave_job::SecretFolder;
use futures::TryFutureExt;
use tokio_postgres::config::SslMode;
use tokio_postgres::error::{DbError, SqlState};
use tokio_postgres::types::Type;
use tokio_postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::certificate;
use crate::network::wait;
use crate::outage::{Patience, SILENCE, causes, of_connection, outage, promptly};

/// Between probes of a connection that is idle.
const PROBES: Duration = Duration::from_secs(5);
const BEGIN: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";

/// The refusals that pass: a server that stops, starts or is full, and a transaction that had to give way, as one on a
/// standby does to the primary's changes.
const PASSING: [SqlState; 9] = [
    SqlState::ADMIN_SHUTDOWN,
    SqlState::CRASH_SHUTDOWN,
    SqlState::CANNOT_CONNECT_NOW,
    SqlState::TOO_MANY_CONNECTIONS,
    SqlState::CONNECTION_FAILURE,
    SqlState::SQLCLIENT_UNABLE_TO_ESTABLISH_SQLCONNECTION,
    SqlState::T_R_SERIALIZATION_FAILURE,
    SqlState::T_R_DEADLOCK_DETECTED,
    SqlState::LOCK_NOT_AVAILABLE,
];

/// What the versions of PostgreSQL say of a snapshot whose transaction has ended.
const SNAPSHOT_GONE: [SqlState; 3] =
    [SqlState::INVALID_PARAMETER_VALUE, SqlState::UNDEFINED_OBJECT, SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE];

pub struct Snapshot {
    server: Server,
    id: String,
    /// Whether the server's `extract` is exact, as it is from PostgreSQL 14 on.
    pub is_exact: bool,
    /// The snapshot lasts as long as this client's transaction.
    keeper: Arc<Client>,
}

struct Server {
    name: String,
    config: Config,
    tls: MakeRustlsConnect,
    patience: Patience,
}

impl Snapshot {
    pub fn take(source: &PostgresSource, secret: &SecretFolder, patience: Patience) -> io::Result<Self> {
        let server = Server::new(source, secret, patience)?;
        wait(async move {
            let keeper = server.connect().await?;
            let begin = format!("{BEGIN}; SET LOCAL idle_in_transaction_session_timeout = 0");
            keeper.batch_execute(&begin).await.map_err(explain)?;
            let ask = "SELECT pg_catalog.pg_export_snapshot(), current_setting('server_version_num')::int >= 140000";
            let row = keeper.query_one(ask, &[]).await.map_err(explain)?;
            let (id, is_exact) = (row.try_get(0).map_err(explain)?, row.try_get(1).map_err(explain)?);
            Ok(Self { server, id, is_exact, keeper: Arc::new(keeper) })
        })
    }

    /// The names and types of a table's columns. Asking also locks it, so that nobody can truncate or alter it, which a
    /// snapshot would not hide.
    pub fn columns(&self, table: &str) -> io::Result<Vec<(String, Type)>> {
        let (keeper, select) = (self.keeper.clone(), format!("SELECT * FROM {table}"));
        wait(async move {
            let statement = keeper.prepare(&select).await.map_err(explain)?;
            Ok(statement.columns().iter().map(|column| (column.name().to_owned(), column.type_().clone())).collect())
        })
    }

    pub fn count(&self, table: &str) -> io::Result<u64> {
        let (keeper, select) = (self.keeper.clone(), format!("SELECT pg_catalog.count(*) FROM {table}"));
        let count =
            wait(async move { keeper.query_one(&select, &[]).await.and_then(|row| row.try_get(0)).map_err(explain) });
        count.map(i64::unsigned_abs)
    }

    /// A new connection that sees this snapshot.
    pub async fn join(&self) -> io::Result<Client> {
        let client = self.server.connect().await?;
        // Behind an ALTER TABLE that waits for the keeper's lock, a scan would wait for ever.
        let id = self.id.replace('\'', "''");
        let begin = format!("{BEGIN}; SET TRANSACTION SNAPSHOT '{id}'; SET LOCAL lock_timeout = '60s'");
        match client.batch_execute(&begin).await {
            Ok(()) => Ok(client),
            Err(error) if error.code().is_some_and(|code| SNAPSHOT_GONE.contains(code)) => Err(outage(
                "the connection that held the snapshot was lost, or `host` is a pool that is not in session mode",
            )),
            Err(error) => Err(explain(error)),
        }
    }
}

impl Server {
    fn new(source: &PostgresSource, secret: &SecretFolder, patience: Patience) -> io::Result<Self> {
        let mut config = Config::new();
        config.host(&source.host).port(source.port.unwrap_or(5432)).dbname(&source.database);
        config.user(secret.read("username")?).password(secret.read("password")?).application_name("conclave");
        config.ssl_mode(if source.tls == Some(false) { SslMode::Disable } else { SslMode::Require });
        config.keepalives_idle(PROBES).keepalives_interval(PROBES).keepalives_retries(4).tcp_user_timeout(SILENCE);
        let (name, tls) = (format!("PostgreSQL at {}", source.host), MakeRustlsConnect::new(certificate::tls(source)?));
        Ok(Self { name, config, tls, patience })
    }

    async fn connect(&self) -> io::Result<Client> {
        let connect = || promptly(self.config.connect(self.tls.clone()).map_err(explain));
        let (client, connection) = self.patience.retry(&self.name, connect).await?;
        // If it fails, so does the client's next call.
        tokio::spawn(connection);
        Ok(client)
    }
}

pub fn explain(error: tokio_postgres::Error) -> io::Error {
    let advice = causes(&error).find_map(|cause| certificate::advice(cause.downcast_ref()?));
    match (error.as_db_error(), advice) {
        (Some(refusal), _) if PASSING.contains(refusal.code()) => outage(words(refusal)),
        (Some(refusal), _) => io::Error::other(words(refusal)),
        (None, Some(advice)) => io::Error::other(format!("{}; {advice}", of_connection(&error))),
        (None, None) if error.is_closed() => outage("the connection to the server was lost"),
        (None, None) => of_connection(&error),
    }
}

/// The server's own, unless those would name the user, who is part of the Secret.
fn words(refusal: &DbError) -> &str {
    match *refusal.code() {
        SqlState::INVALID_PASSWORD => "the server refused the Secret's `username` and `password`",
        SqlState::INVALID_AUTHORIZATION_SPECIFICATION => {
            "the server does not let the Secret's user in; check the role, `tls` and pg_hba.conf"
        }
        SqlState::TOO_MANY_CONNECTIONS => "the server, or the Secret's user, has too many connections",
        _ => refusal.message(),
    }
}
