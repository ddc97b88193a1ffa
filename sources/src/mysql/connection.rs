//! One read-only transaction, in which a stage reads all its tables of a database.

use std::sync::Arc;
use std::time::Duration;
use std::{io, iter};

use conclave_crds::DatabaseSource;
use conclave_job::SecretFolder;
use mysql_async::prelude::Queryable;
use mysql_async::{Column, Conn, DriverError, Error, OptsBuilder, Row, SslOpts, Value};
use tokio::sync::{Mutex, mpsc};
use tokio::time::timeout;

use crate::network::{authorities, spawn, wait, with_causes};

const PATIENCE: Duration = Duration::from_secs(60);
/// A batch ends at whichever comes first.
const BATCH_ROWS: usize = 8192;
const BATCH_BYTES: usize = 16 << 20;

/// What the server sends, whatever its defaults are. An empty `sql_mode` also takes the padding off `char`.
const BEGIN: [&str; 4] = [
    "SET NAMES utf8mb4",
    "SET time_zone = '+00:00', sql_mode = ''",
    "SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ",
    "START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY",
];

#[derive(Clone)]
pub struct Connection(Arc<Mutex<Conn>>);

impl Connection {
    pub fn open(source: &DatabaseSource, secret: &SecretFolder) -> io::Result<Self> {
        let options = OptsBuilder::default()
            .ip_or_hostname(&source.host)
            .tcp_port(source.port.unwrap_or(3306))
            .db_name(Some(&source.database))
            .user(Some(secret.read("username")?))
            .pass(Some(secret.read("password")?))
            .ssl_opts((source.tls != Some(false)).then(|| tls(source)).transpose()?)
            .tcp_keepalive(Some(PATIENCE))
            // The client would go on to a Unix socket of the server's choice, with no TLS.
            .prefer_socket(false)
            .init(BEGIN.into());
        wait(async move {
            let connecting = timeout(PATIENCE, Conn::new(options)).await;
            let connection =
                connecting.map_err(|_| io::Error::other("the server does not answer"))?.map_err(explain)?;
            Ok(Self(Arc::new(Mutex::new(connection))))
        })
    }

    /// The columns of a statement that gives no row. Its tables cannot be altered until the transaction ends.
    pub fn columns(&self, select: String) -> io::Result<Vec<Column>> {
        let connection = self.0.clone();
        wait(async move {
            let mut connection = connection.lock().await;
            let result = connection.query_iter(select).await.map_err(explain)?;
            let columns = result.columns_ref().to_vec();
            result.drop_result().await.map_err(explain)?;
            Ok(columns)
        })
    }

    /// A statement's rows, in batches. The server sends them no faster than they are taken.
    pub fn rows(&self, select: String) -> impl Iterator<Item = io::Result<Vec<Row>>> {
        let (connection, (sender, batches)) = (self.0.clone(), mpsc::channel(1));
        let outcome = spawn(async move { fetch(&mut *connection.lock().await, select, sender).await.map_err(explain) });
        let batches = Arc::new(Mutex::new(batches));
        let next = move || {
            let batches = batches.clone();
            wait(async move { Ok(batches.lock().await.recv().await) }).transpose()
        };
        // The batches end both when all have come and when the fetch has failed, so its outcome is asked for last.
        iter::from_fn(next).chain(iter::once_with(move || outcome().err().map(Err)).flatten())
    }
}

/// A prepared statement's rows are in binary, so a float has all its bits.
async fn fetch(connection: &mut Conn, select: String, batches: mpsc::Sender<Vec<Row>>) -> Result<(), Error> {
    let mut result = connection.exec_iter(select, ()).await?;
    let (mut batch, mut bytes) = (Vec::new(), 0);
    while let Some(row) = result.next().await? {
        bytes += size(&row);
        batch.push(row);
        if batch.len() == BATCH_ROWS || bytes >= BATCH_BYTES {
            bytes = 0;
            if batches.send(std::mem::take(&mut batch)).await.is_err() {
                return Ok(());
            }
        }
    }
    // If nobody takes it, the stage has failed already.
    let _ = batches.send(batch).await;
    Ok(())
}

fn size(row: &Row) -> usize {
    let size = |at| if let Some(Value::Bytes(bytes)) = row.as_ref(at) { bytes.len() } else { 0 };
    (0..row.len()).map(size).sum()
}

/// Checks the server's certificate and name.
fn tls(source: &DatabaseSource) -> io::Result<SslOpts> {
    // The client takes the process's provider. If there is one already, it is this one.
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    let roots = authorities(source.ca_bundle.as_deref())?.into_iter().map(|root| root.to_vec().into());
    Ok(SslOpts::default().with_disable_built_in_roots(true).with_root_certs(roots.collect()))
}

fn explain(error: Error) -> io::Error {
    io::Error::other(match &error {
        // The server's own words for a denial name the user, who is part of the Secret.
        Error::Server(refusal) => match refusal.code {
            1045 | 1698 => "the server refused the Secret's `username` and `password`, or needs `tls`".to_owned(),
            1044 | 1142 | 1143 => {
                "the Secret's user may not read it, or it does not exist; grant SELECT on it".to_owned()
            }
            code if refusal.message.to_lowercase().contains("user") && code != 1146
                || refusal.message.contains('@') =>
            {
                format!("the server refused the Secret's user, with its error {code}")
            }
            _ => refusal.message.clone(),
        },
        Error::Driver(DriverError::NoClientSslFlagFromServer) => {
            "the server has no TLS; turn that on there, or set `tls: false`".to_owned()
        }
        Error::Driver(DriverError::ConnectionClosed) => "the connection to the server was lost".to_owned(),
        _ => format!("the connection to the server failed: {}", with_causes(&error)),
    })
}
