//! A PostgreSQL server of our own, in a temporary folder and reachable only by a socket there.
//!
//! - `wire`: as much of its protocol as a query needs.
//! - `exceptions.sql`: Conclave's few differences, so that the same SQL has the same answer on both.

mod wire;

use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::process::Command;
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

/// Stops when it is dropped.
struct Server(TempDir);

impl Server {
    fn run(&self, program: &str, args: &[&str]) -> Result<()> {
        let path = env::var_os("POSTGRES_BIN").map_or(PROGRAMS.into(), PathBuf::from).join(program);
        ensure!(path.exists(), "there is no {}; install PostgreSQL 15, or set POSTGRES_BIN", path.display());
        let mut command = Command::new(&path);
        // It refuses to run as root.
        if fs::metadata(&self.0)?.uid() == 0 {
            command = Command::new("runuser");
            command.args(["-u", "postgres", "--"]).arg(&path);
        }
        command.current_dir(&self.0).args(["-D", "data"]).args(args);
        let output = command.output().with_context(|| format!("{program} could not be started"))?;
        ensure!(output.status.success(), "{program} failed: {}", String::from_utf8_lossy(&output.stderr));
        Ok(())
    }

    fn start() -> Result<(Self, PathBuf)> {
        let server = Self(TempDir::new()?);
        fs::set_permissions(&server.0, fs::Permissions::from_mode(0o1777))?;
        let locale = ["--encoding=UTF8", "--locale=C", "--lc-ctype=C.UTF-8"];
        server.run("initdb", &[&locale[..], &["--no-sync", "--auth=trust", "--username=postgres"]].concat())?;
        // The data folder is closed to all other users.
        let sockets = server.0.path().join("data");
        let options = format!("-F -p 5432 -c listen_addresses= -c jit=off -k '{}'", sockets.display());
        server.run("pg_ctl", &["start", "--wait", "--log=data/log", "--options", &options])?;
        Ok((server, sockets.join(".s.PGSQL.5432")))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if Path::exists(&self.0.path().join("data/postmaster.pid"))
            && let Err(error) = self.run("pg_ctl", &["stop", "--mode=immediate"])
        {
            eprintln!("{error}");
        }
    }
}

impl Postgres {
    pub fn start() -> Result<Self> {
        let (server, socket) = Server::start()?;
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
