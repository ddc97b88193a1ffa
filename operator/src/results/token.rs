//! The store's tokens. The operator and the store share a key, and a Deliver pod gets the HMAC of its query and digest.
//!
//! RBAC cannot tell a port-forward that reads from one that deletes, so deleting takes a token too. That one is in a
//! ConfigMap, since no person's role reads Secrets, and is of no use without the port-forward.

use anyhow::{Result, ensure};
use aws_lc_rs::{hmac, rand};
use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use kube::Api;
use kube::api::{ObjectMeta, PostParams};

use crate::names;

const KEY_BYTES: usize = 32;
/// What the token for deleting signs. With no slash, it is no upload's.
const DELETE: &str = "delete";

/// What the seed of the store's TLS key signs. It has no slash, so no token gives it away.
const TLS_SEED: &str = "tls key";

/// What the token in a Job's receipt signs. It has no slash either.
fn receipt(query: &str, job: &str) -> String {
    format!("receipt {query} {job}")
}

#[derive(Clone)]
pub struct UploadKey(hmac::Key);

impl UploadKey {
    pub fn new(bytes: &[u8]) -> Result<Self> {
        ensure!(bytes.len() >= KEY_BYTES, "the key in the Secret {} is too short; delete it", names::UPLOAD_KEY.0);
        Ok(Self(hmac::Key::new(hmac::HMAC_SHA256, bytes)))
    }

    /// Reads the key's Secret, which it makes if it is missing.
    pub async fn load(secrets: &Api<Secret>) -> Result<Self> {
        let (name, key) = names::UPLOAD_KEY;
        if let Some(secret) = secrets.get_opt(name).await? {
            return Self::new(&secret.data.unwrap_or_default().remove(key).unwrap_or_default().0);
        }
        let mut bytes = [0; KEY_BYTES];
        rand::fill(&mut bytes)?;
        let secret = Secret {
            metadata: ObjectMeta { name: Some(name.to_owned()), ..Default::default() },
            data: Some([(key.to_owned(), ByteString(bytes.to_vec()))].into()),
            ..Default::default()
        };
        secrets.create(&PostParams::default(), &secret).await?;
        Self::new(&bytes)
    }

    pub fn token(&self, query: &str, digest: &str) -> String {
        self.sign(&format!("{query}/{digest}"))
    }

    pub fn accepts(&self, token: &[u8], query: &str, digest: &str) -> bool {
        self.verifies(token, &format!("{query}/{digest}"))
    }

    pub fn delete_token(&self) -> String {
        self.sign(DELETE)
    }

    pub fn accepts_delete(&self, token: &[u8]) -> bool {
        self.verifies(token, DELETE)
    }

    pub fn receipt_token(&self, query: &str, job: &str) -> String {
        self.sign(&receipt(query, job))
    }

    pub fn accepts_receipt(&self, token: &[u8], query: &str, job: &str) -> bool {
        self.verifies(token, &receipt(query, job))
    }

    pub(super) fn tls_seed(&self) -> hmac::Tag {
        hmac::sign(&self.0, TLS_SEED.as_bytes())
    }

    fn sign(&self, right: &str) -> String {
        hex::encode(hmac::sign(&self.0, right.as_bytes()))
    }

    fn verifies(&self, token: &[u8], right: &str) -> bool {
        hex::decode(token).is_ok_and(|tag| hmac::verify(&self.0, right.as_bytes(), &tag).is_ok())
    }
}
