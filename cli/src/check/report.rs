//! One line for each thing that was tested.

use std::io;

use conclave_crds::escape_controls;

use crate::exit::Stop;
use crate::print;

#[derive(Default)]
pub struct Report {
    all: usize,
    failed: usize,
}

impl Report {
    pub fn pass(&mut self, subject: &str, finding: &str) -> io::Result<()> {
        self.line("ok", subject, finding)
    }

    /// It works today, but needs someone's attention.
    pub fn warn(&mut self, subject: &str, finding: &str) -> io::Result<()> {
        self.line("warn", subject, finding)
    }

    pub fn fail(&mut self, subject: &str, problem: &str) -> io::Result<()> {
        self.failed += 1;
        self.line("FAIL", subject, problem)
    }

    pub fn verdict(&mut self, subject: &str, verdict: &Result<String, String>) -> io::Result<()> {
        match verdict {
            Ok(finding) => self.pass(subject, finding),
            Err(problem) => self.fail(subject, problem),
        }
    }

    fn line(&mut self, verdict: &str, subject: &str, text: &str) -> io::Result<()> {
        self.all += 1;
        print::out(&escape_controls(&format!("{verdict:<5} {subject}: {text}")))
    }

    pub fn finish(self) -> Result<(), Stop> {
        match self {
            Self { all: 0, .. } => Err(Stop::failed("there is nothing to test; give a binding with a peer or a table")),
            Self { failed: 0, .. } => Ok(()),
            Self { all, failed } => Err(Stop::failed(format_args!("{failed} of {all} checks failed"))),
        }
    }
}
