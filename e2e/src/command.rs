//! Runs other programs, and waits for what they should bring about.

use std::io::{Seek, Write};
use std::process::{Command, Output};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

/// Only a hang should reach it, on however busy a machine.
pub const PATIENCE: Duration = Duration::from_secs(240);

pub trait Run {
    /// Gives the program `text` as its standard input.
    fn feed(&mut self, text: &str) -> Result<&mut Self>;
    /// Runs it to its end, whatever its exit status.
    fn attempt(&mut self) -> Result<Output>;
    /// Its standard output. It must succeed.
    fn run(&mut self) -> Result<String>;
    /// Its standard error. It must exit with `status` and print nothing else.
    fn fail(&mut self, status: i32) -> Result<String>;
}

impl Run for Command {
    fn feed(&mut self, text: &str) -> Result<&mut Self> {
        let mut file = tempfile::tempfile()?;
        file.write_all(text.as_bytes())?;
        file.rewind()?;
        Ok(self.stdin(file))
    }

    fn attempt(&mut self) -> Result<Output> {
        self.output().with_context(|| format!("cannot run {}; is it installed?", self.get_program().display()))
    }

    fn run(&mut self) -> Result<String> {
        let output = self.attempt()?;
        ensure!(output.status.success(), "{self:?} failed: {}", String::from_utf8_lossy(&output.stderr));
        Ok(String::from_utf8(output.stdout)?)
    }

    fn fail(&mut self, status: i32) -> Result<String> {
        let output = self.attempt()?;
        ensure!(output.status.code() == Some(status) && output.stdout.is_empty(), "{self:?} gave {output:?}");
        Ok(String::from_utf8(output.stderr)?)
    }
}

/// Calls `check` until it succeeds, for what `kubectl wait` cannot express.
pub fn eventually<T>(mut check: impl FnMut() -> Result<T>) -> Result<T> {
    let start = Instant::now();
    loop {
        match check() {
            Err(_) if start.elapsed() < PATIENCE => std::thread::sleep(Duration::from_secs(1)),
            outcome => return outcome,
        }
    }
}
