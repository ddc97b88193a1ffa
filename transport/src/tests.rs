//! Whole meshes, and callers that must be refused, over real TLS on loopback.

use std::net::TcpListener;
use std::sync::{Arc, Barrier};
use std::thread;
use std::time::Duration;

use bytes::Bytes;
use conclave_proto::node::Frame;
use conclave_proto::node::node_client::NodeClient;
use hyper_util::rt::{TokioExecutor, TokioIo};
use rustls::ClientConfig;
use rustls::client::ResolvesClientCert;
use rustls::sign::{CertifiedKey, SingleCertAndKey};

use crate::link::{WINDOW, root_cause};
use crate::{ConnectError, Fingerprint, Links, Mesh, NodeKey, Peer, dial, tls};

const PATIENCE: Duration = Duration::from_secs(120);

struct Node {
    key: NodeKey,
    listener: TcpListener,
    public: Peer,
    cores: usize,
}

impl Node {
    fn new(party: &str) -> Self {
        let (key, listener) = (NodeKey::generate().unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
        let public = Peer {
            party: party.to_owned(),
            address: listener.local_addr().unwrap().to_string(),
            server_name: format!("attempt.{party}.conclave.invalid"),
            fingerprint: key.fingerprint(),
        };
        Self { key, listener, public, cores: 1 }
    }

    fn connect(&self, all: &[Peer], patience: Duration) -> Result<(Mesh, Links), ConnectError> {
        let peers: Vec<_> = all.iter().filter(|peer| peer.party != self.public.party).cloned().collect();
        Mesh::connect(&self.public.party, &self.key, self.listener.try_clone().unwrap(), &peers, patience, self.cores)
    }
}

fn nodes(count: usize) -> (Vec<Node>, Vec<Peer>) {
    let nodes: Vec<_> = (0..count).map(|index| Node::new(&format!("p{index}"))).collect();
    let peers = nodes.iter().map(|node| node.public.clone()).collect();
    (nodes, peers)
}

/// Runs `part` as each of `count` linked parties, named p0, p1, …, twice: each has one core once, and once four.
fn play(count: usize, part: impl Fn(&str, Mesh, Links) + Sync) {
    for turn in 0..2 {
        let (mut nodes, peers) = nodes(count);
        nodes.iter_mut().skip(turn).step_by(2).for_each(|node| node.cores = 4);
        thread::scope(|scope| {
            for node in &nodes {
                scope.spawn(|| {
                    let (mesh, links) = node.connect(&peers, PATIENCE).unwrap();
                    part(&node.public.party, mesh, links);
                });
            }
        });
    }
}

fn read(links: &mut Links, peer: &str, length: usize) -> Result<Vec<u8>, String> {
    let mut bytes = vec![0; length];
    links.get_mut(peer).unwrap().receive(&mut bytes).map_err(|error| error.to_string())?;
    Ok(bytes)
}

fn write(links: &mut Links, peer: &str, bytes: impl Into<Bytes>) {
    links.get_mut(peer).unwrap().send(bytes.into()).unwrap();
}

#[test]
fn a_key_survives_pem_and_prints_no_secret() {
    let key = NodeKey::generate().unwrap();
    assert_eq!(NodeKey::from_pem(key.certificate_pem(), key.key_pem()).unwrap().fingerprint(), key.fingerprint());
    assert_eq!(key.fingerprint().to_string().parse::<Fingerprint>().unwrap(), key.fingerprint());
    assert_eq!(format!("{key:?}"), format!("NodeKey {{ fingerprint: {}, .. }}", key.fingerprint()));
    assert!(NodeKey::from_pem(key.certificate_pem(), NodeKey::generate().unwrap().key_pem()).is_err());
    assert!(NodeKey::from_pem("", "").is_err() && "abc".parse::<Fingerprint>().is_err());
}

#[test]
fn sixteen_parties_each_hear_every_other() {
    play(16, |party, mesh, mut links| {
        let peers: Vec<_> = links.keys().cloned().collect();
        assert_eq!(peers.len(), 15);
        for peer in &peers {
            write(&mut links, peer, format!("{party:>3}{peer:>3}"));
        }
        for peer in &peers {
            assert_eq!(read(&mut links, peer, 6).unwrap(), format!("{peer:>3}{party:>3}").as_bytes());
        }
        assert_eq!(mesh.bytes_sent(), 15 * 6);
        mesh.close().unwrap();
    });
}

#[test]
fn all_may_send_many_windows_before_any_reads() {
    let block = Bytes::from_iter((0..1_000_003_u32).map(|index| (index % 251) as u8));
    let blocks = 4 * WINDOW as usize / block.len();
    let all_sent = Barrier::new(3);
    play(3, |_, mesh, mut links| {
        for link in links.values_mut() {
            (0..blocks).for_each(|_| link.send(block.clone()).unwrap());
        }
        all_sent.wait();
        for peer in links.keys().cloned().collect::<Vec<_>>() {
            (0..blocks).for_each(|_| assert!(read(&mut links, &peer, block.len()).unwrap() == block));
        }
        mesh.close().unwrap();
    });
}

#[test]
fn messages_leave_while_their_sender_is_busy() {
    let heard = Barrier::new(2);
    play(2, |party, mesh, mut links| {
        for length in [1, WINDOW as usize] {
            if party == "p0" {
                write(&mut links, "p1", vec![7; length]);
            } else {
                assert!(read(&mut links, "p0", length).unwrap() == vec![7; length]);
            }
            heard.wait();
        }
        mesh.close().unwrap();
    });
}

#[test]
fn reads_ignore_how_messages_were_split_and_the_last_one_arrives() {
    for (sender, receiver) in [("p0", "p1"), ("p1", "p0")] {
        play(2, |party, mesh, mut links| {
            if party == sender {
                ["ab", "", "cde"].into_iter().for_each(|text| write(&mut links, receiver, text));
                write(&mut links, receiver, vec![7; 40 << 20]);
                drop(links);
            } else {
                for text in ["", "a", "bcd", "e"] {
                    assert_eq!(read(&mut links, sender, text.len()).unwrap(), text.as_bytes());
                }
                assert!(read(&mut links, sender, 40 << 20).unwrap() == vec![7; 40 << 20]);
            }
            mesh.close().unwrap();
        });
    }
}

#[test]
fn a_peer_that_dies_is_an_error_at_both_ends_of_a_call() {
    let linked = Barrier::new(3);
    play(3, |party, mesh, mut links| {
        linked.wait();
        if party != "p1" {
            assert!(read(&mut links, "p1", 1).unwrap_err().starts_with("the link to p1 was lost"));
            assert!(mesh.close().is_err());
        }
    });
}

#[test]
fn a_peer_that_fails_is_heard_out_first() {
    for (failing, other) in [("p0", "p1"), ("p1", "p0")] {
        play(2, |party, mesh, mut links| {
            if party == failing {
                write(&mut links, other, "flag");
            } else {
                assert_eq!(read(&mut links, failing, 4).unwrap(), b"flag");
                assert!(read(&mut links, failing, 1).is_err());
            }
            mesh.abandon();
        });
    }
}

#[test]
fn parties_out_of_step_fail_and_do_not_hang() {
    play(2, |party, mesh, mut links| {
        if party == "p0" {
            write(&mut links, "p1", "abc");
            assert!(mesh.close().is_err());
        } else {
            assert!(read(&mut links, "p0", 4).unwrap_err().contains("sent less"));
        }
    });
    play(2, |party, mesh, mut links| {
        if party == "p0" {
            write(&mut links, "p1", "abc");
            assert!(read(&mut links, "p1", 1).is_err());
            mesh.abandon();
        } else {
            assert!(mesh.close().unwrap_err().cause.contains("sent more"));
        }
    });
}

#[test]
fn a_caller_tries_again_until_its_peer_is_up() {
    let (nodes, peers) = nodes(2);
    thread::scope(|scope| {
        scope.spawn(|| nodes[0].connect(&peers, PATIENCE).unwrap().0.close().unwrap());
        // A gateway with no node behind it yet hangs up.
        (0..3).for_each(|_| drop(nodes[1].listener.accept().unwrap()));
        nodes[1].connect(&peers, PATIENCE).unwrap().0.close().unwrap();
    });
}

#[test]
fn an_absent_peer_is_named_and_a_shared_key_is_refused() {
    let (nodes, mut peers) = nodes(2);
    let error = nodes[1].connect(&peers, Duration::ZERO).err().unwrap();
    assert_eq!(error.to_string(), "no link to p0 could be made: it never called");
    peers[0].fingerprint = peers[1].fingerprint;
    assert!(matches!(nodes[1].connect(&peers, PATIENCE), Err(ConnectError::Ambiguous(_))));
}

#[derive(Debug)]
struct NoCertificate;

impl ResolvesClientCert for NoCertificate {
    fn resolve(&self, _: &[&[u8]], _: &[rustls::SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        None
    }

    fn has_certs(&self) -> bool {
        false
    }
}

#[test]
fn only_the_pinned_key_speaks_for_a_party() {
    let (nodes, peers) = nodes(3);
    let stranger = NodeKey::generate().unwrap();
    let holding = |key: &NodeKey| tls::client(key, peers[2].fingerprint).unwrap();
    let presenting = |certificate: Arc<dyn ResolvesClientCert>| {
        let mut config = holding(&stranger);
        config.client_auth_cert_resolver = certificate;
        config
    };
    let refusal = |party: &str, config: ClientConfig| {
        let call = tokio::runtime::Runtime::new().unwrap().block_on(dial::call(party, &peers[2], Arc::new(config)));
        call.err().map(|error| root_cause(&*error))
    };
    let copied = CertifiedKey::new(nodes[0].key.certified().cert.clone(), stranger.certified().key.clone());

    thread::scope(|scope| {
        let join = |index: usize| {
            let (node, peers) = (&nodes[index], &peers);
            scope.spawn(move || node.connect(peers, PATIENCE).unwrap().0.close().unwrap())
        };
        join(2);
        let refusals = [
            refusal("p0", presenting(Arc::new(NoCertificate))),
            refusal("p0", holding(&stranger)),
            refusal("p0", presenting(Arc::new(SingleCertAndKey::from(copied)))),
            refusal("p0", holding(&nodes[1].key)),
            refusal("p0", tls::client(&nodes[0].key, stranger.fingerprint()).unwrap()),
        ];
        // None of them has taken a party's place.
        join(0);
        join(1);
        assert!(refusals.iter().all(Option::is_some), "{refusals:?}");
        assert!(refusals[3].as_ref().unwrap().contains("PermissionDenied"), "{refusals:?}");
        assert!(refusals[4].as_ref().unwrap().contains("UnknownIssuer"), "{refusals:?}");
    });
}

/// The links write their own gRPC messages, so they are held against the client that is generated from `node.proto`.
#[test]
fn a_stock_grpc_client_can_be_a_peer() {
    let ((nodes, peers), runtime) = (nodes(2), tokio::runtime::Runtime::new().unwrap());
    let client = async {
        let tcp = tokio::net::TcpStream::connect(&peers[1].address).await.unwrap();
        let tls = tokio_rustls::TlsConnector::from(Arc::new(tls::client(&nodes[0].key, peers[1].fingerprint).unwrap()));
        let stream = TokioIo::new(tls.connect(peers[1].server_name.clone().try_into().unwrap(), tcp).await.unwrap());
        let (mut sender, connection) =
            hyper::client::conn::http2::handshake(TokioExecutor::new(), stream).await.unwrap();
        tokio::spawn(connection);
        let service = tower::service_fn(move |request: http::Request<tonic::body::Body>| sender.send_request(request));
        let sent =
            [Frame { data: vec![7; 300_000].into(), finished: false }, Frame { data: Bytes::new(), finished: true }];
        let (queue, queued) = tokio::sync::mpsc::unbounded_channel();
        assert!(sent.into_iter().all(|frame| queue.send(frame).is_ok()));
        let mut request = tonic::Request::new(tokio_stream::wrappers::UnboundedReceiverStream::new(queued));
        request.metadata_mut().insert("conclave-party", "p0".parse().unwrap());
        let mut client = NodeClient::with_origin(service, "https://node".parse().unwrap());
        let mut frames = client.exchange(request).await.unwrap().into_inner();
        let mut heard = Vec::new();
        while let Some(frame) = frames.message().await.unwrap() {
            heard.push((frame.data, frame.finished));
        }
        heard
    };
    thread::scope(|scope| {
        scope.spawn(|| {
            let (mesh, mut links) = nodes[1].connect(&peers, PATIENCE).unwrap();
            assert!(read(&mut links, "p0", 300_000).unwrap() == [7; 300_000]);
            write(&mut links, "p0", "back");
            mesh.close().unwrap();
        });
        assert_eq!(runtime.block_on(client), [(Bytes::from("back"), false), (Bytes::new(), true)]);
    });
}
