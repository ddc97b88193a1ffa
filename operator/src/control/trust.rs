//! Who is who: this party's identity and each peer's pinned authorities, as TLS settings.
//!
//! A peer's certificate must chain to the authority pinned for that party, and carry that party's name, because one
//! authority may serve a whole company.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use conclave_crds::Remote;
use conclave_proto::control::control_client::ControlClient;
use conclave_proto::control::{HelloReply, HelloRequest};
use hyper_util::rt::TokioIo;
use rustls::client::{Resumption, verify_server_name};
use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::ClientCertVerifier;
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::TLS13;
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::{TlsAcceptor, TlsConnector};
use tonic::transport::{Channel, Endpoint};

use super::{HANDSHAKE_TIMEOUT, LARGEST_MESSAGE, PING_INTERVAL, PING_TIMEOUT};
use crate::identity::{Identity, certificates};
use crate::names;

/// One state of the party's identity and its peers' bindings. A change of either makes a new one.
pub struct Trust {
    pub party: String,
    /// When this party's certificate expires, in seconds since 1970.
    pub expires: i64,
    /// An error is why that peer's binding cannot be used.
    peers: BTreeMap<String, Result<Peer, String>>,
    /// None while there is no peer to accept.
    pub(super) acceptor: Option<TlsAcceptor>,
}

struct Peer {
    roots: Arc<RootCertStore>,
    verifier: Arc<dyn ClientCertVerifier>,
    channel: Channel,
}

impl Trust {
    pub fn new(party: &str, identity: &Identity, remotes: &BTreeMap<String, Remote>) -> Result<Self> {
        let key = CertifiedKey::from_der(identity.chain()?, identity.key()?, &provider()).context("tls.key")?;
        check_name(&key.cert[0], party).with_context(|| format!("tls.crt must name {}", names::control_name(party)))?;
        let key = Arc::new(SingleCertAndKey::from(key));
        let peer = |name, remote| Peer::new(name, remote, key.clone()).map_err(|error| format!("{error:#}"));
        let peers: BTreeMap<_, _> = remotes.iter().map(|(name, remote)| (name.clone(), peer(name, remote))).collect();

        // The handshake lets in whoever some peer's authority vouches for. Each call then proves which peer it is.
        let everyone: RootCertStore = peers.values().flatten().flat_map(|peer| peer.roots.roots.clone()).collect();
        let mut acceptor = None;
        if !everyone.is_empty() {
            let mut config = ServerConfig::builder_with_provider(provider())
                .with_protocol_versions(&[&TLS13])?
                .with_client_cert_verifier(verifier(Arc::new(everyone))?)
                .with_cert_resolver(key);
            config.alpn_protocols = vec![b"h2".to_vec()];
            config.send_tls13_tickets = 0;
            acceptor = Some(Arc::new(config).into());
        }
        Ok(Self { party: party.to_owned(), expires: identity.expires()?, peers, acceptor })
    }

    /// Checks that a caller who proved that it holds the key of `chain` is `party`.
    pub(super) fn verify(&self, party: &str, chain: &[CertificateDer]) -> Result<()> {
        let (leaf, intermediates) = chain.split_first().context("no certificate")?;
        self.peer(party)?.verifier.verify_client_cert(leaf, intermediates, UnixTime::now())?;
        check_name(leaf, party)
    }

    /// A client of `party`'s operator. All share one connection, which is made when it is needed.
    pub(super) fn client(&self, party: &str) -> Result<ControlClient<Channel>> {
        Ok(ControlClient::new(self.peer(party)?.channel.clone()).max_decoding_message_size(LARGEST_MESSAGE))
    }

    /// Finds out whether `party` and this party accept each other.
    pub async fn hello(&self, party: &str) -> Result<HelloReply> {
        let mut client = self.client(party)?;
        let call = client.hello(HelloRequest { party: self.party.clone() });
        Ok(timeout(HANDSHAKE_TIMEOUT, call).await.context("no answer")??.into_inner())
    }

    fn peer(&self, party: &str) -> Result<&Peer> {
        self.peers.get(party).context("no such peer")?.as_ref().map_err(|why| anyhow!("{why}"))
    }
}

impl Peer {
    fn new(party: &str, remote: &Remote, key: Arc<SingleCertAndKey>) -> Result<Self> {
        let roots = Arc::new(roots(&remote.ca_bundle).map_err(|error| anyhow!("caBundle is unusable: {error}"))?);
        let mut config = ClientConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])?
            .with_root_certificates(roots.clone())
            .with_client_cert_resolver(key);
        config.resumption = Resumption::disabled();
        Ok(Self { verifier: verifier(roots.clone())?, roots, channel: channel(party, &remote.endpoint, config)? })
    }
}

/// A lazy connection to the operator of `party`, behind the gateway at `endpoint`.
pub(super) fn channel(party: &str, endpoint: &str, mut config: ClientConfig) -> Result<Channel> {
    config.alpn_protocols = vec![b"h2".to_vec()];
    let host = names::control_name(party);
    let (tls, name) = (TlsConnector::from(Arc::new(config)), ServerName::try_from(host.clone())?);
    let endpoint = endpoint.to_owned();
    let connect = tower::service_fn(move |_| {
        let (tls, name, endpoint) = (tls.clone(), name.clone(), endpoint.clone());
        async move {
            let tcp = TcpStream::connect(endpoint).await?;
            tcp.set_nodelay(true)?;
            tls.connect(name, tcp).await.map(TokioIo::new)
        }
    });
    // With `https`, tonic would add a second layer of TLS to the connector's.
    Ok(Endpoint::from_shared(format!("http://{host}"))?
        .connect_timeout(HANDSHAKE_TIMEOUT)
        .http2_keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(PING_TIMEOUT)
        .keep_alive_while_idle(true)
        .connect_with_connector_lazy(connect))
}

pub(super) fn roots(bundle: &str) -> Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    certificates(bundle)?.into_iter().try_for_each(|certificate| roots.add(certificate))?;
    Ok(roots)
}

pub(super) fn provider() -> Arc<CryptoProvider> {
    Arc::new(aws_lc_rs::default_provider())
}

fn verifier(roots: Arc<RootCertStore>) -> Result<Arc<dyn ClientCertVerifier>> {
    // The hints would tell any caller who this party's peers are.
    Ok(WebPkiClientVerifier::builder_with_provider(roots, provider()).clear_root_hint_subjects().build()?)
}

fn check_name(leaf: &CertificateDer, party: &str) -> Result<()> {
    Ok(verify_server_name(&ParsedCertificate::try_from(leaf)?, &ServerName::try_from(names::control_name(party))?)?)
}
