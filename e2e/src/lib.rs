//! End-to-end tests on kind clusters.
