//! The API types of Conclave's custom resources.
