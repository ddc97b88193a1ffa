//! Creates an object that may be there already.

use anyhow::{Context, Result};
use kube::api::PostParams;
use kube::{Api, ResourceExt};
use serde::Serialize;

use crate::cache::Kind;

/// A quota's usage is itself written by compare-and-swap, and a request that loses that race is refused as a conflict.
const TRIES: u32 = 3;

/// False if it was there already. That is the only 409 which means that the object exists.
pub async fn create<K: Kind + Serialize>(api: &Api<K>, object: &K) -> Result<bool> {
    let mut tries = 1;
    loop {
        let error = match api.create(&PostParams::default(), object).await {
            Ok(_) => return Ok(true),
            Err(kube::Error::Api(status)) if status.is_already_exists() => return Ok(false),
            Err(kube::Error::Api(status)) if status.is_conflict() && tries < TRIES => {
                tries += 1;
                continue;
            }
            Err(kube::Error::Api(status)) => anyhow::anyhow!(status.message),
            Err(error) => error.into(),
        };
        return Err(error).with_context(|| format!("cannot create the {} {}", K::kind(&()), object.name_any()));
    }
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use k8s_openapi::api::core::v1::Service;
    use kube::Client;
    use kube::client::Body;
    use serde_json::json;

    use super::*;

    /// Against an API server that answers 409 for each of `reasons` in turn, and then creates the object.
    async fn create_after(reasons: &'static [&str]) -> Result<bool> {
        let mut reasons = reasons.iter();
        let server = tower::service_fn(move |_: http::Request<Body>| {
            let (code, body) = match reasons.next() {
                Some(reason) => (409, json!({"status": "Failure", "code": 409, "reason": reason, "message": reason})),
                None => (201, json!({"metadata": {}})),
            };
            let response = http::Response::builder().status(code).body(Body::from(body.to_string().into_bytes()));
            std::future::ready(Ok::<_, Infallible>(response.unwrap()))
        });
        create(&Api::default_namespaced(Client::new(server, "party")), &Service::default()).await
    }

    #[tokio::test]
    async fn a_conflict_is_not_taken_for_an_object_that_exists() {
        assert!(!create_after(&["AlreadyExists"]).await.unwrap());
        assert!(create_after(&["Conflict", "Conflict"]).await.unwrap());
        let error = create_after(&["Conflict"; 3]).await.unwrap_err();
        assert_eq!(format!("{error:#}"), "cannot create the Service : Conflict");
    }
}
