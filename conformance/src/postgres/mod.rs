//! A PostgreSQL server of our own, in a temporary folder and reachable only by a socket there.
//!
//! - `wire`: as much of its protocol as a query needs.
//! - `exceptions.sql`: Conclave's few differences, so that the same SQL has the same answer on both.

mod wire;

use std::io::Read;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use conclave_crds::TableSpec;
use tempfile::TempDir;

use self::wire::Connection;
pub use self::wire::Refusal;
use crate::Rows;

/// Where Debian's package `postgresql-15` puts its programs.
const PROGRAMS: &str = "/usr/lib/postgresql/15/bin";

pub struct Postgres {
    connection: Connection,
    _server: Server,
}

/// Stops when it is dropped, or when this process is killed.
struct Server {
    keeper: Child,
    folder: TempDir,
}

/// Runs the server until its standard input is closed. Only its own user can enter the folder with the socket.
const KEEPER: &str = r#"
    trap '' INT TERM HUP
    "$0/initdb" -D data --encoding=UTF8 --locale=C --lc-ctype=C.UTF-8 --no-sync --auth=trust --username=postgres >/dev/null &&
        "$0/pg_ctl" -D data start --silent --log=data/log -o "-F -p 5432 -c listen_addresses= -c jit=off -k '$PWD/data'" &&
        (echo started) && read -r _
    "$0/pg_ctl" -D data stop --silent --mode=immediate
    rm -rf data
"#;

impl Server {
    fn start() -> Result<Self> {
        let programs = env::var_os("POSTGRES_BIN").map_or(PROGRAMS.into(), PathBuf::from);
        ensure!(
            programs.join("initdb").exists(),
            "no initdb is in {programs:?}; install PostgreSQL 15, or set POSTGRES_BIN"
        );
        let (folder, mut command) = (TempDir::new()?, Command::new("sh"));
        // It refuses to run as root.
        if fs::metadata(&folder)?.uid() == 0 {
            fs::set_permissions(&folder, fs::Permissions::from_mode(0o1777))?;
            command = Command::new("setpriv");
            command.args(["--reuid=postgres", "--regid=postgres", "--clear-groups", "sh"]);
        }
        command.args(["-c", KEEPER]).arg(programs).current_dir(&folder).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut server = Self { keeper: command.spawn().context("PostgreSQL could not be started")?, folder };
        let started = server.keeper.stdout.take().is_some_and(|mut said| said.read_exact(&mut [0]).is_ok());
        ensure!(started, "PostgreSQL did not start; its own words are above");
        Ok(server)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // This closes its standard input first.
        _ = self.keeper.wait();
    }
}

impl Postgres {
    pub fn start() -> Result<Self> {
        let server = Server::start()?;
        let socket = server.folder.path().join("data/.s.PGSQL.5432");
        let mut postgres = Self { connection: Connection::open(&socket)?, _server: server };
        postgres.query(include_str!("exceptions.sql"))??;
        Ok(postgres)
    }

    /// The rows of the last statement, spelt as Conclave's are, or why PostgreSQL gives none.
    pub fn query(&mut self, sql: &str) -> Result<Result<Rows, Refusal>> {
        Ok(self.connection.query(sql, "")?)
    }

    /// Makes or replaces a table, from CSV with a header.
    pub fn load(&mut self, table: &TableSpec, csv: &str) -> Result<()> {
        let columns: Vec<_> = table.columns.iter().map(|column| format!("{} {}", column.name, column.r#type)).collect();
        let (name, columns) = (&table.name, columns.join(", "));
        let sql = format!(
            "DROP TABLE IF EXISTS {name}; CREATE TEMPORARY TABLE {name} ({columns});
             COPY {name} FROM STDIN (FORMAT csv, HEADER match); ANALYZE {name}"
        );
        self.connection.query(&sql, csv)??;
        Ok(())
    }
}
