//! DataFusion's fair sharing of memory, less one way to fail.
//!
//! A sort that has filled its share is refused more, and so spills. To do that it asks for a little more again, and a
//! second refusal would fail the query, however high the limit.

use std::collections::HashSet;
use std::fmt;
use std::sync::{Mutex, PoisonError};

use datafusion::error::Result;
use datafusion::execution::memory_pool::{FairSpillPool, MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation};

#[derive(Debug)]
pub(super) struct Pool {
    fair: FairSpillPool,
    /// The sorts that have been refused, and have not yet started again from nothing.
    spilling: Mutex<HashSet<usize>>,
}

impl Pool {
    pub fn new(bytes: usize) -> Self {
        Self { fair: FairSpillPool::new(bytes), spilling: Mutex::default() }
    }
}

impl MemoryPool for Pool {
    fn try_grow(&self, reservation: &MemoryReservation, additional: usize) -> Result<()> {
        let (asked, consumer) = (self.fair.try_grow(reservation, additional), reservation.consumer());
        if !consumer.name().starts_with("ExternalSorter[") {
            return asked;
        }
        let mut spilling = self.spilling.lock().unwrap_or_else(PoisonError::into_inner);
        if reservation.size() == 0 {
            spilling.remove(&consumer.id());
        } else if asked.is_err() && spilling.insert(consumer.id()) {
            return asked;
        }
        if asked.is_err() {
            self.fair.grow(reservation, additional);
        }
        Ok(())
    }

    fn name(&self) -> &str {
        self.fair.name()
    }

    fn register(&self, consumer: &MemoryConsumer) {
        self.fair.register(consumer);
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        self.fair.unregister(consumer);
    }

    fn grow(&self, reservation: &MemoryReservation, additional: usize) {
        self.fair.grow(reservation, additional);
    }

    fn shrink(&self, reservation: &MemoryReservation, bytes: usize) {
        self.fair.shrink(reservation, bytes);
    }

    fn reserved(&self) -> usize {
        self.fair.reserved()
    }

    fn memory_limit(&self) -> MemoryLimit {
        self.fair.memory_limit()
    }
}

impl fmt::Display for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.fair, f)
    }
}
