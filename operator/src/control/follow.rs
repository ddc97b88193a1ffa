//! The calling end: keeps up with each peer's state of the queries that are under way here.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use conclave_proto::control::FollowRequest;
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

use super::{CurrentTrust, Trust};
use crate::notice::Notice;

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(3);
/// Each notice may cost a status write, so a peer that floods is read slowly.
const BETWEEN_NOTICES: Duration = Duration::from_millis(50);

type Wake = Arc<dyn Fn(&str) + Send + Sync>;

/// A task for each query and peer.
pub struct Followers {
    trust: CurrentTrust,
    wake: Wake,
    queries: Mutex<HashMap<String, BTreeMap<String, Follower>>>,
}

struct Follower {
    heard: watch::Receiver<Option<Notice>>,
    _task: AbortOnDropHandle<()>,
}

impl Followers {
    /// `wake` is called with a query's name when there is news of it.
    pub fn new(trust: CurrentTrust, wake: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { trust, wake: Arc::new(wake), queries: Mutex::default() }
    }

    /// Follows `query` at exactly these peers.
    pub fn set(&self, query: &str, peers: &[String]) {
        let mut queries = self.queries.lock().unwrap_or_else(PoisonError::into_inner);
        let mut old = queries.remove(query).unwrap_or_default();
        if !peers.is_empty() {
            let follower = |peer: &String| (peer.clone(), old.remove(peer).unwrap_or_else(|| self.start(query, peer)));
            queries.insert(query.to_owned(), peers.iter().map(follower).collect());
        }
    }

    /// Stops following the queries that no longer exist.
    pub fn retain(&self, exists: impl Fn(&str) -> bool) {
        self.queries.lock().unwrap_or_else(PoisonError::into_inner).retain(|query, _| exists(query));
    }

    /// What each peer says of `query` now. A peer to which the link is down is left out: nothing stale is kept.
    pub fn heard(&self, query: &str) -> BTreeMap<String, Notice> {
        let queries = self.queries.lock().unwrap_or_else(PoisonError::into_inner);
        let followers = queries.get(query).into_iter().flatten();
        followers.filter_map(|(peer, follower)| Some((peer.clone(), follower.heard.borrow().clone()?))).collect()
    }

    fn start(&self, query: &str, peer: &str) -> Follower {
        let (sender, heard) = watch::channel(None);
        let line = Line { query: query.to_owned(), peer: peer.to_owned(), heard: sender, wake: self.wake.clone() };
        Follower { heard, _task: AbortOnDropHandle::new(tokio::spawn(line.keep_up(self.trust.clone()))) }
    }
}

struct Line {
    query: String,
    peer: String,
    heard: watch::Sender<Option<Notice>>,
    wake: Wake,
}

impl Line {
    async fn keep_up(self, mut trust: CurrentTrust) {
        let mut pause = FIRST_PAUSE;
        loop {
            let current = trust.borrow_and_update().clone();
            tokio::select! {
                Err(error) = self.listen(current) => {
                    tracing::debug!(query = self.query, peer = self.peer, "cannot follow: {error:#}");
                }
                Ok(()) = trust.changed() => {}
            }
            pause = if self.heard.borrow().is_some() { FIRST_PAUSE } else { LONGEST_PAUSE.min(pause * 2) };
            self.publish(None);
            tokio::time::sleep(pause).await;
        }
    }

    /// Never ends well.
    async fn listen(&self, trust: Option<Arc<Trust>>) -> Result<()> {
        let trust = trust.context("this party has no identity")?;
        let request = FollowRequest { party: trust.party.clone(), query: self.query.clone() };
        let mut notices = trust.client(&self.peer)?.follow(request).await?.into_inner();
        while let Some(notice) = notices.message().await? {
            self.publish(Some(notice.try_into()?));
            tokio::time::sleep(BETWEEN_NOTICES).await;
        }
        bail!("the peer hung up")
    }

    fn publish(&self, notice: Option<Notice>) {
        if self.heard.send_replace(notice.clone()) != notice {
            (self.wake)(&self.query);
        }
    }
}
