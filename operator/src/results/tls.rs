//! The store's TLS identity. Its key is derived from the one that the store and the operator share already, so the
//! operator can tell a Deliver pod which certificate to trust, and no Secret has to be made, mounted or renewed.

use std::sync::Arc;

use anyhow::Result;
use aws_lc_rs::signature::Ed25519KeyPair;
use conclave_job::store::SERVER_NAME;
use rcgen::{Certificate, CertificateParams, KeyPair};
use rustls::ServerConfig;
use rustls::pki_types::PrivatePkcs8KeyDer;
use tokio_rustls::TlsAcceptor;

use super::UploadKey;

impl UploadKey {
    /// The store's self-signed certificate, in PEM.
    pub fn certificate(&self) -> Result<String> {
        Ok(self.identity()?.0.pem())
    }

    pub(super) fn acceptor(&self) -> Result<TlsAcceptor> {
        let (certificate, key) = self.identity()?;
        let config = ServerConfig::builder_with_provider(Arc::new(rustls::crypto::aws_lc_rs::default_provider()))
            .with_protocol_versions(&[&rustls::version::TLS13])?
            .with_no_client_auth()
            .with_single_cert(vec![certificate.der().clone()], key.into())?;
        Ok(Arc::new(config).into())
    }

    fn identity(&self) -> Result<(Certificate, PrivatePkcs8KeyDer<'static>)> {
        let key = Ed25519KeyPair::from_seed_unchecked(self.tls_seed().as_ref())?.to_pkcs8v1()?;
        let key = PrivatePkcs8KeyDer::from(key.as_ref().to_vec());
        let certificate = CertificateParams::new([SERVER_NAME.to_owned()])?.self_signed(&KeyPair::try_from(&key)?)?;
        Ok((certificate, key))
    }
}
