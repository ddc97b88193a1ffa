//! Reads a custom resource from a YAML file, as strictly as `kubectl apply` would.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::ObjectMeta;
use kube::Resource;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

/// Why a text is not the resource that was asked for.
#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error("{0}")]
    Yaml(String),
    #[error("expected `apiVersion: {api_version}` and `kind: {kind}`")]
    OtherKind { api_version: String, kind: String },
    #[error("`metadata.name` is missing")]
    Unnamed,
}

/// The top level of any resource. The generated root types would let unknown fields pass.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Envelope {
    api_version: String,
    kind: String,
    metadata: ObjectMeta,
    #[serde(rename = "spec")]
    _spec: IgnoredAny,
    #[serde(rename = "status")]
    _status: Option<IgnoredAny>,
}

/// Parses a named `ConclaveQuery` or `PartyBinding`. An unknown field is an error.
pub fn from_yaml<R: Resource<DynamicType = ()> + DeserializeOwned>(text: &str) -> Result<R, FileError> {
    let yaml = |error: serde_saphyr::Error| FileError::Yaml(error.to_string());
    let envelope: Envelope = serde_saphyr::from_str(text).map_err(yaml)?;
    let (api_version, kind) = (R::api_version(&()).into_owned(), R::kind(&()).into_owned());
    if envelope.api_version != api_version || envelope.kind != kind {
        return Err(FileError::OtherKind { api_version, kind });
    }
    if envelope.metadata.name.is_none_or(|name| name.is_empty()) {
        return Err(FileError::Unnamed);
    }
    serde_saphyr::from_str(text).map_err(yaml)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{ConclaveQuery, PartyBinding};

    const QUERY: &str = "
apiVersion: conclave.dev/v1alpha1
kind: ConclaveQuery
metadata: {name: q}
spec:
  parties: [a, b]
  tables: [{name: t, owners: [a], columns: [{name: x, type: integer, unique: true}]}]
  outputs: [{name: o, to: [b], sql: SELECT x FROM t}]
";

    fn error(text: &str) -> String {
        from_yaml::<ConclaveQuery>(text).unwrap_err().to_string()
    }

    #[test]
    fn a_column_is_private_and_nullable_unless_it_says_otherwise() {
        let column = from_yaml::<ConclaveQuery>(QUERY).unwrap().spec.tables.remove(0).columns.remove(0);
        assert!(column.nullable && column.unique && !column.public && column.trust.is_empty());
    }

    #[test]
    fn a_misspelt_or_misplaced_field_is_named() {
        assert!(error(&QUERY.replace("unique", "uniqe")).contains("unknown field `uniqe`"));
        assert!(error(&format!("{QUERY}revealSizes: [a]")).contains("unknown field `revealSizes`"));
    }

    #[test]
    fn the_kind_and_the_name_are_checked() {
        assert!(matches!(from_yaml::<PartyBinding>(QUERY), Err(FileError::OtherKind { .. })));
        assert!(error(&QUERY.replace("{name: q}", "{}")).contains("metadata.name"));
    }
}
