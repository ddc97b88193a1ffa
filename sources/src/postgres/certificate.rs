//! Which certificates a PostgreSQL server may show.

use std::io;
use std::sync::Arc;

use conclave_crds::{PostgresSource, Verify};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::{self, WebPkiSupportedAlgorithms, aws_lc_rs};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use x509_parser::certificate::X509Certificate;

use crate::network::authorities;

pub fn tls(source: &PostgresSource) -> io::Result<ClientConfig> {
    let (bundle, mut roots) = (authorities(source.ca_bundle.as_deref())?, RootCertStore::empty());
    roots.add_parsable_certificates(bundle.iter().cloned());
    let provider = aws_lc_rs::default_provider();
    let algorithms = provider.signature_verification_algorithms;
    let tls = ClientConfig::builder_with_provider(Arc::new(provider));
    let tls = tls.with_safe_default_protocol_versions().map_err(io::Error::other)?;
    let tls = match (source.verify.unwrap_or_default(), &source.ca_bundle) {
        (Verify::Full, _) => tls.with_root_certificates(roots),
        (Verify::Ca, Some(_)) => {
            tls.dangerous().with_custom_certificate_verifier(Arc::new(AnyName { bundle, roots, algorithms }))
        }
        // Anybody can get a certificate for some name from a public authority.
        (Verify::Ca, None) => return Err(io::Error::other("`verify: ca` needs a `caBundle`")),
    };
    Ok(tls.with_no_client_auth())
}

/// The way out, if `error` refuses a certificate that a server's owner may well have meant it to show.
pub fn advice(error: &Error) -> Option<&'static str> {
    match error {
        Error::InvalidCertificate(CertificateError::NotValidForNameContext { .. }) => {
            Some("correct `host`, or set `verify: ca` if the authority in `caBundle` signs for this server alone")
        }
        // It is its own authority, or is of X.509's first version.
        Error::InvalidCertificate(CertificateError::Other(_)) => {
            Some("put the server's own certificate in `caBundle`, and set `verify: ca`")
        }
        _ => None,
    }
}

/// Takes a certificate that is in the bundle, or that an authority in it has signed, whichever server it names.
#[derive(Debug)]
struct AnyName {
    bundle: Vec<CertificateDer<'static>>,
    roots: RootCertStore,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for AnyName {
    fn verify_server_cert(
        &self,
        shown: &CertificateDer,
        intermediates: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if self.bundle.iter().any(|pinned| pinned[..] == shown[..]) {
            is_current(&parse(shown)?, now)?;
        } else {
            let shown = ParsedCertificate::try_from(shown)?;
            verify_server_cert_signed_by_trust_anchor(&shown, &self.roots, intermediates, now, self.algorithms.all)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        shown: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls12_signature(message, shown, signed, &self.algorithms)
    }

    /// By the bare key, as rustls cannot read a certificate of X.509's first version, which `openssl x509 -req` makes.
    fn verify_tls13_signature(
        &self,
        message: &[u8],
        shown: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = parse(shown)?.tbs_certificate.subject_pki.raw.into();
        crypto::verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

fn parse<'a>(certificate: &'a CertificateDer) -> Result<X509Certificate<'a>, CertificateError> {
    let parsed = x509_parser::parse_x509_certificate(certificate);
    parsed.map(|(_, certificate)| certificate).map_err(|_| CertificateError::BadEncoding)
}

fn is_current(certificate: &X509Certificate, now: UnixTime) -> Result<(), CertificateError> {
    let validity = certificate.validity();
    match now.as_secs().cast_signed() {
        now if now < validity.not_before.timestamp() => Err(CertificateError::NotValidYet),
        now if now > validity.not_after.timestamp() => Err(CertificateError::Expired),
        _ => Ok(()),
    }
}
