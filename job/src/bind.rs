//! Turns a party's binding into the sources and result targets of its jobs, and notes what those need mounted.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use conclave_crds::{BoundTable, CsvOptions, DatabaseSource, Local, Results, S3Location, Source, Verify, VolumeSource};

use crate::{Bucket, ResultTarget, SecretFolder, SparkCluster, SparkTable, TableSource};

/// What is wrong with a binding. It names no path, host or Secret, as other parties may hear it.
#[derive(Debug, thiserror::Error)]
#[error("{subject} {problem}")]
pub struct BindError {
    subject: String,
    problem: &'static str,
}

/// Binds what one process uses.
#[derive(Default)]
pub struct Binder {
    /// The party's folder, if the process is not a pod's.
    folder: Option<PathBuf>,
    /// The names of the claims and Secrets that were bound, each with where it must be.
    pub claims: BTreeSet<(String, PathBuf)>,
    pub secrets: BTreeSet<(String, PathBuf)>,
    /// What the pod must run as.
    pub service_account: Option<String>,
}

impl Binder {
    /// For a pod, which mounts each claim and Secret.
    pub fn in_pod() -> Self {
        Self::default()
    }

    /// For `conclave run`: `folder` stands for every claim, and `secrets/NAME/` in it for a Secret.
    pub fn in_folder(folder: &Path) -> Self {
        Self { folder: Some(folder.to_owned()), ..Self::default() }
    }

    pub fn source(&mut self, local: &Local, table: &BoundTable) -> Result<TableSource, BindError> {
        let subject = format!("the source of table `{}`", table.name);
        let source = check_csv(table).and_then(|()| self.bind_source(local, table));
        let source = source.map_err(|problem| BindError { subject, problem })?;
        Ok(if table.round { TableSource::Rounded(source.into()) } else { source })
    }

    /// Where the results of one run go.
    pub fn results(&mut self, results: &Results, query: &str, digest: &str) -> Result<ResultTarget, BindError> {
        let (run, format) = (format!("{query}/{digest}"), results.format.unwrap_or_default());
        let target = match (&results.volume, &results.s3) {
            _ if query.contains('/') || query.starts_with('.') => Err("cannot hold a folder with this query's name"),
            (Some(volume), None) => self.path(volume).map(|path| ResultTarget::Folder { path: path.join(run), format }),
            (None, Some(s3)) => {
                let path = format!("{}/{run}", s3.path.trim_matches('/'));
                self.bucket(&S3Location { path, ..s3.clone() }).map(|bucket| ResultTarget::S3 { bucket, format })
            }
            _ => Err("must have exactly one of `volume` and `s3`"),
        };
        target.map_err(|problem| BindError { subject: "`results`".into(), problem })
    }

    fn bind_source(&mut self, local: &Local, table: &BoundTable) -> Result<TableSource, &'static str> {
        let Source { volume, s3, postgres, mysql, spark } = &table.source;
        let csv = table.csv.clone().unwrap_or_default();
        Ok(match (volume, s3, postgres, mysql, spark) {
            (Some(volume), None, None, None, None) => TableSource::Files { path: self.path(volume)?, csv },
            (None, Some(s3), None, None, None) => TableSource::S3 { bucket: self.bucket(s3)?, csv },
            (None, None, Some(table), None, None) => {
                TableSource::Postgres { secret: self.login(table)?, table: table.clone() }
            }
            (None, None, None, Some(DatabaseSource { verify: Some(Verify::Ca), .. }), None) => {
                return Err("has `verify: ca`, which only `postgres` takes; the server's certificate must name it");
            }
            (None, None, None, Some(table), None) => {
                TableSource::Mysql { secret: self.login(table)?, table: table.clone() }
            }
            (None, None, None, None, Some(spark)) => {
                let engine = &local.engine.as_ref().ok_or("is on Spark, so the binding needs `engine.spark`")?.spark;
                let table = match (spark.table.clone(), spark.path.clone()) {
                    (Some(name), None) => SparkTable::Named(name),
                    (None, Some(path)) => SparkTable::Parquet(path),
                    _ => return Err("must have exactly one of `spark.table` and `spark.path`"),
                };
                let cluster = SparkCluster {
                    endpoint: endpoint(&engine.endpoint, engine.ca_bundle.is_some())?.to_owned(),
                    ca_bundle: engine.ca_bundle.clone(),
                    secret: engine.secret_name.as_ref().map(|name| self.secret(name)).transpose()?,
                };
                TableSource::Spark { cluster, table }
            }
            _ => return Err("must have exactly one of `volume`, `s3`, `postgres`, `mysql` and `spark`"),
        })
    }

    fn login(&mut self, database: &DatabaseSource) -> Result<SecretFolder, &'static str> {
        if database.tls == Some(false) && database.ca_bundle.is_some() {
            return Err("has a `caBundle`, but `tls: false`");
        }
        if database.verify == Some(Verify::Ca) && database.ca_bundle.is_none() {
            return Err("has `verify: ca`, which needs a `caBundle`: anybody can get a public authority's certificate");
        }
        self.secret(&database.secret_name)
    }

    fn path(&mut self, volume: &VolumeSource) -> Result<PathBuf, &'static str> {
        let root = self.folder.clone().unwrap_or_else(|| Path::new("/conclave/claims").join(&volume.claim_name));
        let path = volume.path_under(&root).ok_or("has a `..` in its path, which leaves the party's folder")?;
        self.claims.insert((volume.claim_name.clone(), root));
        Ok(path)
    }

    fn secret(&mut self, name: &str) -> Result<SecretFolder, &'static str> {
        if name.is_empty() || name.starts_with('.') || name.contains('/') {
            return Err("has a `secretName` that is no Secret's name");
        }
        let folder = self.folder.as_deref().unwrap_or(Path::new("/conclave")).join("secrets").join(name);
        self.secrets.insert((name.to_owned(), folder.clone()));
        Ok(SecretFolder(folder))
    }

    fn bucket(&mut self, location: &S3Location) -> Result<Bucket, &'static str> {
        if let Some(url) = &location.endpoint {
            endpoint(url, location.ca_bundle.is_some())?;
        }
        let is_word = |word: &String| {
            word.starts_with(|first: char| first.is_ascii_alphanumeric())
                && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
        };
        if !is_word(&location.bucket) || !location.region.iter().all(is_word) {
            return Err("must have a bare name as its `bucket` and `region`, with no `s3://` or slash");
        }
        let secret = match (&location.secret_name, &location.workload_identity) {
            (Some(name), None) => Some(self.secret(name)?),
            (None, Some(identity)) => {
                let name = &identity.service_account_name;
                if self.service_account.get_or_insert_with(|| name.clone()) != name {
                    return Err("names another ServiceAccount than a table that is read with it, and a pod has one");
                }
                None
            }
            _ => return Err("must have exactly one of `secretName` and `workloadIdentity`"),
        };
        Ok(Bucket { location: location.clone(), secret })
    }
}

/// Refuses `csv` options that could not have the effect that their owner expects.
fn check_csv(BoundTable { source, csv, allow, .. }: &BoundTable) -> Result<(), &'static str> {
    let Some(csv @ CsvOptions { header, header_line, time_zone, sheet, .. }) = csv else { return Ok(()) };
    if source.volume.is_none() && source.s3.is_none() && (header.is_some() || time_zone.is_some() || sheet.is_some()) {
        return Err(
            "has no files, so `csv.header`, `csv.sheet` and `csv.timeZone` do not apply; convert times in a view",
        );
    }
    if time_zone.as_ref().is_some_and(|name| name.parse::<chrono_tz::Tz>().is_err()) {
        return Err("has a `csv.timeZone` that is no IANA name, such as Europe/Berlin");
    }
    if csv.has_header() {
        return Ok(());
    }
    if header_line.is_some() {
        return Err("has a `csv.headerLine`, but `csv.header: false`");
    }
    // With neither a header nor a schema, the query says which column has which name. It could give any column the
    // name of one that may be shown.
    let names_columns =
        !allow.trust.is_empty() || !allow.public.is_empty() || allow.columns.is_some() || allow.sizes.is_some();
    if names_columns && allow.schema.is_none() {
        return Err("has `csv.header: false` and an `allow` that names columns; list them in order in `allow.schema`");
    }
    Ok(())
}

fn endpoint(url: &str, has_authority: bool) -> Result<&str, &'static str> {
    let parsed = url.parse::<http::Uri>().ok().filter(|parsed| parsed.host().is_some_and(|host| !host.is_empty()));
    match parsed.as_ref().and_then(http::Uri::scheme_str) {
        _ if url.contains('@') => Err("has a user in its `endpoint`; credentials belong in a Secret"),
        Some("http") if has_authority => Err("has a `caBundle`, but an `endpoint` with no TLS"),
        Some("http" | "https") => Ok(url),
        _ => Err("needs an `endpoint` such as https://host:port or http://host:port"),
    }
}

#[cfg(test)]
mod tests {
    use conclave_crds::{PartyBinding, from_yaml};

    use super::*;

    fn bind(sources: &[&str]) -> Result<Binder, BindError> {
        let tables: Vec<_> = sources.iter().map(|source| format!("{{name: t, source: {{{source}}}}}")).collect();
        let head = "apiVersion: conclave.dev/v1alpha1\nkind: PartyBinding\nmetadata: {name: a}";
        let yaml = format!("{head}\nspec: {{local: {{tables: [{}]}}}}", tables.join(", "));
        let (local, mut binder) = (from_yaml::<PartyBinding>(&yaml).unwrap().spec.local.unwrap(), Binder::in_pod());
        local.tables.iter().try_for_each(|table| binder.source(&local, table).map(drop))?;
        Ok(binder)
    }

    #[test]
    fn a_pod_mounts_each_secret_once() {
        let postgres = "postgres: {host: h, database: d, table: t, secretName: s}";
        let mysql = "mysql: {host: h, database: d, table: t, secretName: m}";
        let binder = bind(&["s3: {bucket: b, secretName: s}", postgres, mysql]).unwrap();
        let mounted = ["m", "s"].map(|name| (name.to_owned(), Path::new("/conclave/secrets").join(name)));
        assert_eq!(Vec::from_iter(binder.secrets), mounted);
        assert!(binder.claims.is_empty() && binder.service_account.is_none());
    }

    #[test]
    fn a_source_that_is_unclear_or_unsafe_is_refused() {
        let identity = |name: &str| format!("s3: {{bucket: b, workloadIdentity: {{serviceAccountName: {name}}}}}");
        for (sources, words) in [
            (&[""][..], "exactly one of `volume`"),
            (&["s3: {bucket: b}"], "`secretName` and `workloadIdentity`"),
            (&["s3: {bucket: 's3://b', secretName: s}"], "bare name"),
            (&["s3: {bucket: b, secretName: ../s}"], "no Secret's name"),
            (&["s3: {bucket: b, secretName: s, endpoint: 'https://u:p@h'}"], "belong in a Secret"),
            (&["s3: {bucket: b, secretName: s, endpoint: 'h:9000'}"], "such as https://"),
            (&["s3: {bucket: b, secretName: s, endpoint: 'http://h', caBundle: c}"], "no TLS"),
            (&["mysql: {host: h, database: d, table: t, secretName: s, tls: false, caBundle: c}"], "`tls: false`"),
            (&["mysql: {host: h, database: d, table: t, secretName: s, verify: ca, caBundle: c}"], "only `postgres`"),
            (&["postgres: {host: h, database: d, table: t, secretName: s, verify: ca}"], "needs a `caBundle`"),
            (&["spark: {table: t}}, csv: {timeZone: UTC"], "`csv.timeZone` do not apply"),
            (&["s3: {bucket: b, secretName: s}}, csv: {header: false, headerLine: 2"], "`csv.headerLine`, but"),
            (&["s3: {bucket: b, secretName: s}}, csv: {timeZone: CEST"], "no IANA name"),
            (&["spark: {table: t}"], "`engine.spark`"),
            (&[&identity("one"), &identity("two")], "a pod has one"),
        ] {
            let error = bind(sources).err().unwrap().to_string();
            assert!(error.contains(words), "{error}");
        }
    }
}
