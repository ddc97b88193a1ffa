//! Reads and compiles a query file, in whatever Unicode form an editor saved it.

use std::fs;
use std::path::{Path, PathBuf};

use conclave_compiler::{Options, Plan, compile};
use conclave_crds::{ConclaveQuery, QuerySpec, from_yaml};
use encoding_rs::{Encoding, UTF_8};

use crate::exit::Stop;

#[derive(clap::Args)]
#[group(id = "query")]
pub struct Args {
    /// A YAML file with one ConclaveQuery
    #[arg(value_name = "QUERY")]
    pub path: PathBuf,
    /// Turn these compiler rules off, or `all`
    #[arg(long, value_name = "RULE,…", value_delimiter = ',')]
    disable: Vec<String>,
}

pub struct Query {
    pub name: String,
    pub spec: QuerySpec,
    pub disabled_rules: Vec<String>,
    pub plan: Plan,
}

impl Args {
    pub fn compile(&self) -> Result<Query, Stop> {
        let options = Options::disabling(&self.disable).map_err(Stop::wrong)?;
        let query: ConclaveQuery = from_yaml(&read_text(&self.path)?).map_err(|error| wrong_file(&self.path, error))?;
        let plan = compile(&query.spec, &options).map_err(|error| wrong_file(&self.path, error))?;
        let name = query.metadata.name.unwrap_or_default();
        Ok(Query { name, spec: query.spec, disabled_rules: self.disable.clone(), plan })
    }
}

/// The text of a UTF-8 or UTF-16 file, as `kubectl` takes them. No code page is guessed: a misread letter in the SQL
/// would change the answer.
pub fn read_text(path: &Path) -> Result<String, Stop> {
    let bytes = fs::read(path).map_err(|error| wrong_file(path, error))?;
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or((UTF_8, 0));
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if damaged {
        let line = text.split('\n').position(|line| line.contains(char::REPLACEMENT_CHARACTER)).unwrap_or(0) + 1;
        return Err(wrong_file(path, format_args!("line {line} is not {}; save the file as UTF-8", encoding.name())));
    }
    if text.trim().is_empty() {
        return Err(wrong_file(path, "the file is empty"));
    }
    Ok(text.into_owned())
}

pub fn wrong_file(path: &Path, problem: impl std::fmt::Display) -> Stop {
    Stop::wrong(format_args!("{}: {problem}", path.display()))
}
