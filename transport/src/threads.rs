//! Who does the links' work: threads of their own, or on a single core the engine's thread.
//!
//! On one core a second thread would overlap nothing, and each message would have to wake it at both ends.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Weak};
use std::thread;
use std::time::Duration;

use tokio::runtime::{Builder, Runtime, RuntimeFlavor};
use tokio::task::yield_now;

/// The engine's thread writes what it has queued when it waits for a message, or has queued this many bytes.
const MOST_UNWRITTEN: usize = 256 << 10;
/// While the engine computes for longer than this, another thread writes, reads and answers pings this often.
const NEGLECT: Duration = Duration::from_millis(5);

pub(crate) struct Threads {
    runtime: Option<Runtime>,
    /// The bytes queued since the engine's thread last wrote.
    unwritten: AtomicUsize,
    /// Whether the engine's thread has served the links lately.
    served: AtomicBool,
}

impl Threads {
    /// One for each peer, on up to half of the `cores`.
    pub fn start(peers: usize, cores: usize) -> io::Result<Arc<Self>> {
        let runtime = match peers.min(cores / 2) {
            0 => Builder::new_current_thread().enable_all().build()?,
            workers => Builder::new_multi_thread().worker_threads(workers).thread_name("link").enable_all().build()?,
        };
        let threads = Arc::new(Self { runtime: Some(runtime), unwritten: 0.into(), served: false.into() });
        if threads.is_the_engines() {
            let threads = Arc::downgrade(&threads);
            thread::Builder::new().name("link".to_owned()).spawn(move || stand_in(&threads))?;
        }
        Ok(threads)
    }

    fn runtime(&self) -> &Runtime {
        self.runtime.as_ref().expect("only `drop` takes the runtime")
    }

    fn is_the_engines(&self) -> bool {
        self.runtime().handle().runtime_flavor() == RuntimeFlavor::CurrentThread
    }

    /// Writes what is queued on any link, which a peer may be waiting for, and then waits for `future`.
    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        self.runtime().block_on(async {
            if self.unwritten.swap(0, Ordering::Relaxed) > 0 {
                self.served.store(true, Ordering::Relaxed);
                yield_now().await;
            }
            future.await
        })
    }

    /// Notes that a link has this many more bytes to write.
    pub fn queued(&self, bytes: usize) {
        if self.is_the_engines() && self.unwritten.fetch_add(bytes, Ordering::Relaxed) + bytes >= MOST_UNWRITTEN {
            self.block_on(async {});
        }
    }
}

/// Serves the links whenever the engine has not, for as long as there are any.
fn stand_in(threads: &Weak<Threads>) {
    while let Some(threads) = threads.upgrade() {
        if !threads.served.swap(false, Ordering::Relaxed) {
            // The first turn finds which sockets are ready, and the second serves them.
            threads.runtime().block_on(async {
                yield_now().await;
                yield_now().await;
            });
        }
        drop(threads);
        thread::sleep(NEGLECT);
    }
}

impl Drop for Threads {
    /// Does not wait, as a name lookup that hangs cannot be cancelled.
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
