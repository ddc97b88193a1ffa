//! Charges a run to each owner's `ledger.json`, before any of them reads a row.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use conclave_crds::{Cost, Ledger, Local};
use conclave_runtime::results::Drafts;

use crate::bindings::Bindings;
use crate::query::Query;

const FILE: &str = "ledger.json";

/// A party that the run may cost something.
struct Owner<'a> {
    party: &'a str,
    local: &'a Local,
    cost: Cost,
}

/// Charges every owner, or none. All their ledgers are locked while it does, so of two runs that race for the last of a
/// budget, one is refused.
pub fn charge(query: &Query, bindings: &Bindings, data: &Path) -> Result<()> {
    let (mut locks, mut drafts, mut folders) = (Vec::new(), Drafts::default(), Vec::new());
    // Every run locks in the order of the paths, so no two wait for each other.
    for (path, Owner { party, local, cost }) in owners(query, bindings, data)? {
        let unwritable = || format!("{party} cannot write its ledger, {}; make that folder writable", path.display());
        locks.push(lock(&path).with_context(unwritable)?);
        let stored = read(&path).with_context(|| path.display().to_string())?;
        let mut ledger = stored.clone();
        ledger.pay(&cost, local).map_err(|shortfall| anyhow!("at {party}, {shortfall}"))?;
        if ledger != stored {
            drafts.write(&path, |file| file.write_all(ledger.to_json().as_bytes())).with_context(unwritable)?;
            folders.extend(path.parent().map(Path::to_owned));
        }
    }
    // The new names must be on the disk before any result is.
    let stored = drafts.publish().and_then(|()| folders.iter().try_for_each(|folder| File::open(folder)?.sync_all()));
    stored.context("cannot write the ledgers")
}

/// By the real path of its ledger, each party that has one, or that the run would give one.
fn owners<'a>(query: &'a Query, bindings: &'a Bindings, data: &Path) -> Result<BTreeMap<PathBuf, Owner<'a>>> {
    let mut owners = BTreeMap::new();
    for party in &query.spec.parties {
        let Some(local) = bindings.of(party) else { continue };
        let (cost, folder) = (conclave_operator::cost_at(&query.spec, &query.plan, party, local), data.join(party));
        let (path, mut first) = (folder.join(FILE), Ledger::default());
        let is_free = first.pay(&cost, local).is_ok() && first == Ledger::default();
        // A broken link is a ledger that cannot be read, not the absence of one.
        let real = match path.symlink_metadata() {
            _ if cost == Cost::default() => continue,
            Err(error) if error.kind() == ErrorKind::NotFound && is_free => continue,
            Err(error) if error.kind() == ErrorKind::NotFound => folder.canonicalize().map(|folder| folder.join(FILE)),
            _ => path.canonicalize(),
        };
        let real = real.with_context(|| format!("{party} cannot read its ledger, {}", path.display()))?;
        if let Some(other) = owners.insert(real, Owner { party, local, cost }) {
            bail!("{} and {party} have one ledger, {}; give each its own", other.party, path.display());
        }
    }
    Ok(owners)
}

/// Waits for the ledger's turn, which lasts until the file is dropped. The ledger itself is replaced, so it cannot hold
/// the lock.
fn lock(ledger: &Path) -> io::Result<File> {
    let file = File::options().create(true).append(true).open(ledger.with_extension("lock"))?;
    file.lock()?;
    Ok(file)
}

fn read(path: &Path) -> Result<Ledger> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Ledger::default()),
        json => Ok(Ledger::from_json(&json?)?),
    }
}
