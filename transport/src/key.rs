//! A node's self-signed key, made for one attempt, and the fingerprint by which its peers know it.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use sha2::{Digest, Sha256};

use crate::tls;

/// A private key with its self-signed certificate. It names no party: only its announced fingerprint gives it meaning.
#[derive(Clone)]
pub struct NodeKey {
    certificate_pem: String,
    key_pem: String,
    fingerprint: Fingerprint,
    certified: Arc<CertifiedKey>,
}

/// SHA-256 of a certificate. As text, it is 64 hexadecimal digits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Fingerprint([u8; 32]);

/// A key or a fingerprint could not be made or read.
#[derive(Debug, thiserror::Error)]
pub enum KeyError {
    #[error("cannot make a node key: {0}")]
    Generate(#[from] rcgen::Error),
    #[error("a node key must be a PEM certificate and its PEM private key")]
    Malformed,
    #[error("a fingerprint must be 64 hexadecimal digits")]
    Fingerprint,
}

impl NodeKey {
    /// Makes a fresh key from the operating system's randomness.
    pub fn generate() -> Result<Self, KeyError> {
        let made = rcgen::generate_simple_self_signed(["node.conclave.invalid".to_owned()])?;
        Self::from_pem(&made.cert.pem(), &made.signing_key.serialize_pem())
    }

    /// Reads what [`Self::certificate_pem`] and [`Self::key_pem`] gave.
    pub fn from_pem(certificate_pem: &str, key_pem: &str) -> Result<Self, KeyError> {
        // A parser's own message may quote the key.
        let certificate =
            CertificateDer::from_pem_slice(certificate_pem.as_bytes()).map_err(|_| KeyError::Malformed)?;
        let key = PrivateKeyDer::from_pem_slice(key_pem.as_bytes()).map_err(|_| KeyError::Malformed)?;
        let fingerprint = Fingerprint::of(&certificate);
        let certified = CertifiedKey::from_der(vec![certificate], key, &tls::provider());
        let certified = Arc::new(certified.map_err(|_| KeyError::Malformed)?);
        Ok(Self { certificate_pem: certificate_pem.to_owned(), key_pem: key_pem.to_owned(), fingerprint, certified })
    }

    /// The self-signed certificate.
    pub fn certificate_pem(&self) -> &str {
        &self.certificate_pem
    }

    /// The private key. It is a secret.
    pub fn key_pem(&self) -> &str {
        &self.key_pem
    }

    /// What to announce to the other parties.
    pub fn fingerprint(&self) -> Fingerprint {
        self.fingerprint
    }

    pub(crate) fn certified(&self) -> Arc<CertifiedKey> {
        self.certified.clone()
    }
}

impl fmt::Debug for NodeKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NodeKey").field("fingerprint", &self.fingerprint).finish_non_exhaustive()
    }
}

impl Fingerprint {
    pub(crate) fn of(certificate: &CertificateDer<'_>) -> Self {
        Self(Sha256::digest(certificate).into())
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl fmt::Debug for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Fingerprint {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let mut bytes = [0; 32];
        hex::decode_to_slice(text, &mut bytes).map_err(|_| KeyError::Fingerprint)?;
        Ok(Self(bytes))
    }
}
