//! What an owner should know of how its source was read. A warning may name a file, so it goes to the owner's own log
//! and never to a peer. It changes nothing of how a run ends.

use std::fmt::Display;
use std::sync::{Mutex, PoisonError};

use conclave_crds::escape_controls;

static GIVEN: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Warns once, however often a source is opened. The text is escaped, as a file's name is not always its owner's choice.
pub fn warn(warning: impl Display) {
    let warning = escape_controls(&warning.to_string());
    let mut given = GIVEN.lock().unwrap_or_else(PoisonError::into_inner);
    if !given.contains(&warning) {
        tracing::warn!("{warning}");
        given.push(warning);
    }
}

/// All that this process has warned of, in order.
pub fn given() -> Vec<String> {
    GIVEN.lock().unwrap_or_else(PoisonError::into_inner).clone()
}
