//! The cluster commands take `HTTPS_PROXY` as kubectl does.

use std::net::SocketAddr;

use serde_json::{Value, json};

use crate::case::Case;
use crate::{api, proxy};

/// A case with a cluster on loopback, and that cluster's address.
fn cluster() -> (Case, SocketAddr) {
    let case = Case::empty();
    api::serve(&case, "bank-a", |_, _| json!({"metadata": {}, "data": {"ca.crt": "its authority"}}));
    let config: Value = serde_json::from_str(&case.read("kubeconfig")).unwrap();
    let server = config["clusters"][0]["cluster"]["server"].as_str().unwrap();
    let address = server.trim_start_matches("http://").parse().unwrap();
    (case, address)
}

#[track_caller]
fn exports(case: &Case, proxy: &str) {
    let mut command = case.command("party export");
    let ended = command.env("HTTPS_PROXY", proxy).env_remove("NO_PROXY").env_remove("no_proxy").output().unwrap();
    assert!(String::from_utf8_lossy(&ended.stdout).contains("its authority"), "{ended:?}");
}

#[test]
fn a_cluster_is_reached_through_the_proxy_with_or_without_its_scheme() {
    let (case, address) = cluster();
    let (proxy, requests) = proxy::start(address).unwrap();
    case.edit("kubeconfig", &address.to_string(), "cluster.invalid:6443");
    for spelling in [format!("http://{proxy}"), proxy.to_string()] {
        exports(&case, &spelling);
        assert_eq!(requests.try_iter().last().as_deref(), Some("CONNECT cluster.invalid:6443 HTTP/1.1"));
    }
}

#[test]
fn a_cluster_on_this_machine_is_called_directly_unless_its_kubeconfig_names_a_proxy() {
    let (case, address) = cluster();
    let [(general, general_requests), (own, own_requests)] = [address; 2].map(|to| proxy::start(to).unwrap());
    exports(&case, &format!("http://{general}"));
    case.edit("kubeconfig", r#""server""#, &format!(r#""proxy-url":"http://{own}","server""#));
    exports(&case, &format!("http://{general}"));
    assert!(general_requests.try_recv().is_err() && own_requests.try_recv().is_ok());
}
