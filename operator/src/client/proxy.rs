//! Takes `HTTPS_PROXY` as kubectl does, where kube takes it otherwise.

use std::env;
use std::net::IpAddr;

use http::Uri;
use kube::Config;

/// A cluster on this machine is called directly, and a proxy with no scheme speaks HTTP. A kubeconfig's own `proxy-url`
/// stays as it is.
pub fn follow_kubectl(config: &mut Config) {
    let set = |name| env::var(name).ok().filter(|value| !value.is_empty());
    let Some(text) = set("HTTPS_PROXY").or_else(|| set("https_proxy")) else { return };
    let Some(proxy) = config.proxy_url.take_if(|chosen| text.parse::<Uri>().is_ok_and(|given| given == *chosen)) else {
        return;
    };
    let host = config.cluster_url.host().unwrap_or_default().trim_matches(['[', ']']);
    if host != "localhost" && !host.parse().is_ok_and(|address: IpAddr| address.is_loopback()) {
        let with_scheme = format!("http://{text}").parse().ok().filter(|_| proxy.scheme().is_none());
        config.proxy_url = with_scheme.or(Some(proxy));
    }
}
