//! One read-only transaction, in which a stage reads all its tables of a database.

use std::sync::Arc;
use std::time::Duration;
use std::{io, iter};

use conclave_crds::DatabaseSource;
use conclave_job::SecretFolder;
use futures::TryFutureExt;
use mysql_async::prelude::Queryable;
use mysql_async::{Column, Conn, DriverError, Error, Opts, OptsBuilder, Row, SslOpts, Value};
use tokio::sync::{Mutex, mpsc};
use tokio::time::{sleep, timeout};

use crate::network::{authorities, spawn, wait};
use crate::outage::{Patience, SILENCE, of_connection, outage, promptly};

/// The server's errors that pass: too many connections, a shutdown, a broken or slow link, a lock that was not had in
/// time, a deadlock, a table that was altered since the snapshot, and a connection that was killed or idle.
const PASSING: [u16; 14] = [1040, 1203, 1053, 1152, 1158, 1159, 1160, 1161, 1205, 1213, 1317, 1412, 1927, 4031];
/// How long an answer is awaited before the server is looked for.
const QUIET: Duration = Duration::from_secs(15);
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
pub struct Connection {
    client: Arc<Mutex<Conn>>,
    options: Opts,
}

impl Connection {
    pub fn open(source: &DatabaseSource, secret: &SecretFolder, patience: Patience) -> io::Result<Self> {
        let options = OptsBuilder::default()
            .ip_or_hostname(&source.host)
            .tcp_port(source.port.unwrap_or(3306))
            .db_name(Some(&source.database))
            .user(Some(secret.read("username")?))
            .pass(Some(secret.read("password")?))
            .ssl_opts((source.tls != Some(false)).then(|| tls(source)).transpose()?)
            .tcp_keepalive(Some(SILENCE))
            // The client would go on to a Unix socket of the server's choice, with no TLS.
            .prefer_socket(false)
            .init(BEGIN.into());
        let server = format!("MySQL at {}", source.host);
        wait(async move {
            let connect = || promptly(Conn::new(options.clone()).map_err(explain));
            let client = Arc::new(Mutex::new(patience.retry(&server, connect).await?));
            Ok(Self { client, options: options.into() })
        })
    }

    /// The columns of a statement that gives no row. Its tables cannot be altered until the transaction ends.
    pub fn columns(&self, select: String) -> io::Result<Vec<Column>> {
        let connection = self.client.clone();
        wait(while_reachable(self.options.clone(), async move {
            let mut connection = connection.lock().await;
            let result = connection.query_iter(select).await.map_err(explain)?;
            let columns = result.columns_ref().to_vec();
            result.drop_result().await.map_err(explain)?;
            Ok(columns)
        }))
    }

    /// A statement's rows, in batches. The server sends them no faster than they are taken.
    pub fn rows(&self, select: String) -> impl Iterator<Item = io::Result<Vec<Row>>> {
        let (connection, (sender, batches)) = (self.client.clone(), mpsc::channel(1));
        let outcome = spawn(async move { fetch(&mut *connection.lock().await, select, sender).await.map_err(explain) });
        let (batches, options) = (Arc::new(Mutex::new(batches)), self.options.clone());
        let next = move || {
            let batches = batches.clone();
            wait(while_reachable(options.clone(), async move { Ok(batches.lock().await.recv().await) })).transpose()
        };
        // The batches end both when all have come and when the fetch has failed, so its outcome is asked for last.
        iter::from_fn(next).chain(iter::once_with(move || outcome().err().map(Err)).flatten())
    }
}

/// Waits for `answer`, unless the server is gone. The client cannot set how often the kernel probes a connection, which
/// would take many minutes to give up. So a second connection tells a slow statement from a dead network.
async fn while_reachable<T>(options: Opts, answer: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    let gone = async {
        loop {
            sleep(QUIET).await;
            match timeout(SILENCE, async { Conn::new(options.clone()).await?.disconnect().await }).await {
                // A refusal is a sign of life too.
                Ok(Ok(()) | Err(Error::Server(_))) => {}
                Ok(Err(error)) => return explain(error),
                Err(_) => return outage("the server has stopped answering"),
            }
        }
    };
    tokio::select! {
        answer = answer => answer,
        error = gone => Err(error),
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
    let told = match &error {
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
        Error::Driver(DriverError::ConnectionClosed) => return outage("the connection to the server was lost"),
        _ => return of_connection(&error),
    };
    match error {
        Error::Server(refusal) if PASSING.contains(&refusal.code) => outage(told),
        _ => io::Error::other(told),
    }
}
