//! Runs one stage of a plan.
