//! The names, labels and ports that the operator, the gateway, the chart and other parties must spell alike.

use sha2::{Digest, Sha256};

/// The chart's ConfigMap, and the key of the settings in it.
pub const SETTINGS: (&str, &str) = ("conclave-settings", "settings.json");
/// The ConfigMap in which the operator publishes the party's CA, and its key there.
pub const PUBLIC_CA: (&str, &str) = ("conclave-ca", "ca.crt");
/// The Secret from which upload tokens are derived, and its key there.
pub const UPLOAD_KEY: (&str, &str) = ("conclave-upload-key", "key");
/// The ConfigMap in which the operator leaves the token that deletes results, and its key there.
pub const DELETE_TOKEN: (&str, &str) = ("conclave-delete-token", "token");
/// The ConfigMap with the party's ledger, and its key there.
pub const LEDGER: (&str, &str) = ("conclave-ledger", "ledger.json");
/// The variable in which the chart gives the operator its pod's address.
pub const POD_IP: &str = "CONCLAVE_POD_IP";
pub const IDENTITY_SECRET: &str = "conclave-identity";
pub const OPERATOR_SERVICE: &str = "conclave-operator";
pub const RESULTS_SERVICE: &str = "conclave-results";
pub const RESULTS_POD: &str = "conclave-results-0";

/// The container of a work pod that is Conclave's own, whatever others are put beside it.
pub const CONTAINER: &str = "stage";

/// Where the gateway, the operator and an MPC node each listen.
pub const TLS_PORT: u16 = 7443;
pub const UPLOAD_PORT: u16 = 7480;
pub const READ_PORT: u16 = 7481;
/// Where the operator takes its work pods' receipts, over UDP.
pub const RECEIPT_PORT: u16 = 7482;
pub const METRICS_PORT: u16 = 9090;

/// The labels and annotations of what the operator makes.
pub mod label {
    pub const QUERY: &str = "conclave.dev/query";
    pub const QUERY_UID: &str = "conclave.dev/query-uid";
    pub const JOB: &str = "conclave.dev/job";
    pub const ROLE: &str = "conclave.dev/role";
    pub const RECORD: &str = "conclave.dev/record";
    pub const LEDGER: &str = "conclave.dev/ledger";
    pub const STAGE: &str = "conclave.dev/stage";
    pub const ATTEMPT: &str = "conclave.dev/attempt";
    pub const NEEDS: &str = "conclave.dev/needs";
    pub const FINGERPRINT: &str = "conclave.dev/fingerprint";
}

const CONTROL: &str = "control";
const RUN_ID_DIGITS: usize = 32;

/// 128 bits, in hex, that stand for a list of strings.
pub fn hash<'a>(parts: impl IntoIterator<Item = &'a str>) -> String {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update((part.len() as u64).to_be_bytes());
        hasher.update(part);
    }
    hex::encode(&hasher.finalize()[..RUN_ID_DIGITS / 2])
}

/// What all parties call one attempt at a run's MPC stage.
pub fn attempt_id(run: &str, attempt: u32) -> String {
    format!("{run}-{attempt}")
}

/// The name in a party's certificate, and the TLS server name of its operator.
pub fn control_name(party: &str) -> String {
    server_name(CONTROL, party)
}

/// The TLS server name of a party's MPC node in the attempt `id`.
pub fn server_name(id: &str, party: &str) -> String {
    format!("{id}.{party}.conclave.invalid")
}

/// The Service of this party's MPC node in the attempt `id`.
pub fn node_service(id: &str) -> String {
    format!("conclave-node-{id}")
}

/// The Service that a TLS server name stands for at `party`, if it is one of that party's names.
pub fn service_for(name: &str, party: &str) -> Option<String> {
    let id = name.strip_suffix(&server_name("", party))?;
    if id == CONTROL {
        return Some(OPERATOR_SERVICE.to_owned());
    }
    let (run, attempt) = id.split_once('-')?;
    let is_run = run.len() == RUN_ID_DIGITS && run.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_run.then_some(node_service(&attempt_id(run, attempt.parse().ok()?)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn routes_only_this_partys_operator_and_nodes() {
        let id = attempt_id(&hash(["run"]), 2);
        assert_eq!(service_for("control.a.conclave.invalid", "a").as_deref(), Some("conclave-operator"));
        assert_eq!(service_for(&server_name(&id, "a"), "a"), Some(format!("conclave-node-{id}")));
        for name in [
            "control.b.conclave.invalid".to_owned(),
            "control.a.conclave.invalid.example".to_owned(),
            "a.conclave.invalid".to_owned(),
            server_name("conclave-results", "a"),
            server_name(&format!("{id}.other"), "a"),
            server_name(&id, "b"),
        ] {
            assert_eq!(service_for(&name, "a"), None, "{name}");
        }
    }
}
