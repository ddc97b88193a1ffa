//! The parties' own bindings in a data folder, and the plan that they all allow.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use conclave_compiler::Outline;
use conclave_crds::{Ask, Local, PartyBinding, Refusal, authorize_unbound};

use crate::exit::Stop;
use crate::print;
use crate::query::{Query, document, wrong_file};

/// By party, for those that have a `party.yaml`.
pub struct Bindings(BTreeMap<String, (PathBuf, Local)>);

impl Bindings {
    pub fn read(parties: &[String], data: &Path) -> Result<Self, Stop> {
        let mut found = BTreeMap::new();
        for party in parties {
            found.extend(binding(party, &data.join(party))?.map(|binding| (party.clone(), binding)));
        }
        Ok(Self(found))
    }

    pub fn of(&self, party: &str) -> Option<&Local> {
        self.0.get(party).map(|(_, local)| local)
    }

    /// Leaves `query` with the newest plan that every party allows. If there is none, it stays as it is.
    pub fn negotiate(&self, query: &mut Query) -> Result<(), Stop> {
        let all_allow = |query: &Query| {
            let mut unbound = query.spec.parties.iter().filter(|party| self.of(party).is_none());
            unbound.try_for_each(|party| keeps_its_own_protection(query, party)).map_err(Stop::wrong)?;
            let mut bound = query.spec.parties.iter().filter_map(|party| self.0.get_key_value(party));
            bound.try_for_each(|(party, (path, local))| {
                query.allowed_by(party, local).map_err(|refusal| wrong_file(path, refusal))
            })
        };
        if let Some(older) = query.fallback(all_allow)? {
            let version = older.plan.outline().plan_version;
            print::note(format_args!("note: plan version {version} is the newest that every party.yaml allows"));
            *query = older;
        }
        Ok(())
    }
}

/// An owner with no binding gets the protection that the query itself declares.
fn keeps_its_own_protection(Query { spec, plan, .. }: &Query, party: &str) -> Result<(), Refusal> {
    let Outline { digest, compute, plan_version, disclosures, .. } = plan.outline();
    let disclosures = &Vec::from_iter(disclosures.iter().cloned().map(Into::into));
    let (reads, plan_version) = (BTreeMap::new(), *plan_version);
    authorize_unbound(&Ask { party, spec, digest, compute, reads, plan_version, disclosures })
}

/// The party's own binding and its path, if it has one.
fn binding(party: &str, folder: &Path) -> Result<Option<(PathBuf, Local)>, Stop> {
    // A broken link is a ceiling that cannot be read, not the absence of one.
    let present = |name: &str| Some(folder.join(name)).filter(|path| path.symlink_metadata().is_ok());
    let Some(path) = present("party.yaml") else {
        let misnamed = present("party.yml").map(|path| wrong_file(&path, "rename this file to party.yaml"));
        return misnamed.map_or(Ok(None), Err);
    };
    let file = document(&path)?;
    let binding: PartyBinding = file.parse().map_err(Stop::Wrong)?;
    let wrong = |at: &str, message: &str| Stop::Wrong(file.mistake(at, None, message));
    if binding.metadata.name.as_deref() != Some(party) {
        return Err(wrong("metadata/name", &format!("`metadata.name` must be the party's name, {party}")));
    }
    let (Some(local), None) = (binding.spec.local, binding.spec.remote) else {
        return Err(wrong("spec", "a party's own binding has `spec.local`, and no `spec.remote`"));
    };
    if let Some(twice) = local.tables.iter().find(|table| local.table(&table.name) != Some(table)) {
        return Err(wrong_file(&path, format_args!("table `{}` is listed twice", twice.name)));
    }
    Ok(Some((path, local)))
}
