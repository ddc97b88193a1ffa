//! The settings that decide how an expression is built.
//!
//! They must act as each operation is made, since the next one is folded by what is known of it: `a + b` is never NULL
//! unless an overflow makes it so. Operations are made in many places that need no other context, and each compilation
//! has a thread of its own, so the settings are that thread's.

use std::cell::Cell;

use crate::Change;
use crate::spec::Spec;
use crate::version::Version;

#[derive(Clone, Copy)]
pub(crate) struct Dialect {
    /// Whether what would fail the run is NULL instead.
    pub null_on_error: bool,
    pub version: Version,
}

thread_local! {
    static CURRENT: Cell<Dialect> = const { Cell::new(Dialect { null_on_error: false, version: Version::NEWEST }) };
    static HAS_A_WIDER_TWIN: Cell<bool> = const { Cell::new(false) };
}

impl Dialect {
    pub fn of(spec: &Spec) -> Self {
        Self { null_on_error: spec.null_on_error, version: spec.version }
    }

    /// Makes it that of the compilation on this thread.
    pub fn adopt(self) {
        CURRENT.set(self);
    }

    pub fn current() -> Self {
        CURRENT.get()
    }

    /// Whether the plan that is being made has this change.
    pub fn has(change: Change) -> bool {
        Self::current().version.has(change)
    }

    /// Notes that some expression of a version 1 plan may have been given a wider value than it was built for.
    pub fn note_a_wider_twin() {
        HAS_A_WIDER_TWIN.set(true);
    }

    pub fn has_a_wider_twin() -> bool {
        HAS_A_WIDER_TWIN.get()
    }
}
