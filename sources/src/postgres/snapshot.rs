//! One read-only view of a database, which every scan of a stage shares.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use conclave_crds::PostgresSource;
use conclave_job::SecretFolder;
use rustls::crypto::aws_lc_rs;
use rustls::{ClientConfig, RootCertStore};
use tokio::time::timeout;
use tokio_postgres::config::SslMode;
use tokio_postgres::types::Type;
use tokio_postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::network::{authorities, wait, with_causes};

const PATIENCE: Duration = Duration::from_secs(60);
const BEGIN: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";

pub struct Snapshot {
    server: Server,
    id: String,
    /// Whether the server's `extract` is exact, as it is from PostgreSQL 14 on.
    pub is_exact: bool,
    /// The snapshot lasts as long as this client's transaction.
    keeper: Arc<Client>,
}

struct Server {
    config: Config,
    tls: MakeRustlsConnect,
}

impl Snapshot {
    pub fn take(source: &PostgresSource, secret: &SecretFolder) -> io::Result<Self> {
        let server = Server::new(source, secret)?;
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
        client.batch_execute(&begin).await.map_err(explain)?;
        Ok(client)
    }
}

impl Server {
    fn new(source: &PostgresSource, secret: &SecretFolder) -> io::Result<Self> {
        let mut config = Config::new();
        config.host(&source.host).port(source.port.unwrap_or(5432)).dbname(&source.database);
        config.user(secret.read("username")?).password(secret.read("password")?).application_name("conclave");
        config.ssl_mode(if source.tls == Some(false) { SslMode::Disable } else { SslMode::Require });
        config.keepalives_idle(PATIENCE).keepalives_interval(PATIENCE / 4).keepalives_retries(4);
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(authorities(source.ca_bundle.as_deref())?);
        let tls = ClientConfig::builder_with_provider(Arc::new(aws_lc_rs::default_provider()));
        let tls = tls.with_safe_default_protocol_versions().map_err(io::Error::other)?;
        Ok(Self { config, tls: MakeRustlsConnect::new(tls.with_root_certificates(roots).with_no_client_auth()) })
    }

    async fn connect(&self) -> io::Result<Client> {
        let connecting = timeout(PATIENCE, self.config.connect(self.tls.clone())).await;
        let (client, connection) =
            connecting.map_err(|_| io::Error::other("the server does not answer"))?.map_err(explain)?;
        // If it fails, so does the client's next call.
        tokio::spawn(connection);
        Ok(client)
    }
}

pub fn explain(error: tokio_postgres::Error) -> io::Error {
    use tokio_postgres::error::SqlState;
    io::Error::other(match error.as_db_error() {
        // The server's own words would name the user, who is part of the Secret.
        Some(refusal) if *refusal.code() == SqlState::INVALID_PASSWORD => {
            "the server refused the Secret's `username` and `password`".to_owned()
        }
        Some(refusal) if *refusal.code() == SqlState::INVALID_AUTHORIZATION_SPECIFICATION => {
            "the server does not let the Secret's user in; check the role, `tls` and pg_hba.conf".to_owned()
        }
        Some(refusal) => refusal.message().to_owned(),
        None if error.is_closed() => "the connection to the server was lost".to_owned(),
        None => with_causes(&error),
    })
}
