//! The receipts by which work pods say that they have succeeded, which the kubelet would report a second or two later.
//!
//! A receipt is a datagram that the operator wrote itself, so it carries nothing of the pod's. One that is lost, or that
//! a restart has forgotten, only costs that wait.

use std::collections::BTreeSet;
use std::io;
use std::net::SocketAddr;
use std::sync::{Mutex, MutexGuard, PoisonError};

use conclave_job::Receipt;
use tokio::net::UdpSocket;

use crate::results::UploadKey;

/// Room for the names of a query and a Job, and a token.
const LONGEST: usize = 512;

pub struct Receipts {
    socket: UdpSocket,
    address: SocketAddr,
    key: UploadKey,
    /// Queries, each with one of its Jobs.
    received: Mutex<BTreeSet<(String, String)>>,
}

impl Receipts {
    /// Takes receipts at an address of this very pod, since the Service leads to standby operators too.
    pub async fn bind(address: impl Into<SocketAddr>, key: UploadKey) -> io::Result<Self> {
        let socket = UdpSocket::bind(address.into()).await?;
        Ok(Self { address: socket.local_addr()?, socket, key, received: Mutex::default() })
    }

    /// Whether the cluster's pods are known by IPv6 addresses, as this one is.
    pub fn is_ipv6(&self) -> bool {
        self.address.is_ipv6()
    }

    /// What the pod of `job` is to send.
    pub fn issue(&self, query: &str, job: &str) -> Receipt {
        Receipt { address: self.address, text: format!("{query} {job} {}", self.key.receipt_token(query, job)) }
    }

    pub fn has(&self, query: &str, job: &str) -> bool {
        self.received().contains(&(query.to_owned(), job.to_owned()))
    }

    /// Forgets those of the queries that no longer exist.
    pub fn retain(&self, exists: impl Fn(&str) -> bool) {
        self.received().retain(|(query, _)| exists(query));
    }

    /// Waits for a true receipt that has not come before, and gives its query's name.
    pub async fn next(&self) -> String {
        let mut buffer = [0; LONGEST];
        loop {
            let length = self.socket.recv(&mut buffer).await.unwrap_or(0);
            let words = Vec::from_iter(str::from_utf8(&buffer[..length]).unwrap_or_default().split(' '));
            if let [query, job, token] = words[..]
                && self.key.accepts_receipt(token.as_bytes(), query, job)
                && self.received().insert((query.to_owned(), job.to_owned()))
            {
                tracing::info!(query, job, "a pod has sent its receipt");
                return query.to_owned();
            }
        }
    }

    fn received(&self) -> MutexGuard<'_, BTreeSet<(String, String)>> {
        self.received.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;

    async fn receipts(key: u8) -> Receipts {
        Receipts::bind((Ipv4Addr::LOCALHOST, 0), UploadKey::new(&[key; 32]).unwrap()).await.unwrap()
    }

    #[tokio::test]
    async fn only_a_jobs_own_receipt_counts_and_only_once() {
        let (ours, theirs) = (receipts(1).await, receipts(2).await);
        let long = "q".repeat(253);
        let [first, last] = [("q", "q-prepare-1"), (&long, &long[..63])].map(|(query, job)| ours.issue(query, job));
        let send = |text: String| Receipt { text, ..first.clone() }.send().unwrap();
        send(first.text.clone());
        assert_eq!(ours.next().await, "q");

        send(first.text.clone());
        send(first.text.replace("prepare", "deliver"));
        send(theirs.issue("q", "q-deliver-1").text);
        send(format!("q q-deliver-1 {}", ours.key.token("q", "q-deliver-1")));
        [String::new(), "  ".into(), "é".repeat(3000)].into_iter().for_each(send);
        send(last.text);
        assert_eq!(ours.next().await, long);
        assert!(ours.has("q", "q-prepare-1") && !ours.has("q", "q-deliver-1"));

        ours.retain(|query| query == long);
        assert!(!ours.has("q", "q-prepare-1"));
    }
}
