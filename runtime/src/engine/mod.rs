//! What each stage of a plan computes.
//!
//! - `clear`: operators and expressions in the clear, on DataFusion and Arrow.
//! - `secure`: the same under MPC.
//! - `coding`: values as the fixed-width numbers that MPC holds and a recipient is sent.
//! - `noise`: draws for differential privacy, which both of those add.
//! - `folder`: the files by which a party's stages hand over. `encoded` and `padded` are two of them: an owner's rows
//!   of a share, and a result that it sends.
//! - `local`, `node`: the stages themselves. `peers` and `slices` serve the joint one.

mod clear;
mod coding;
mod encoded;
mod folder;
mod local;
mod node;
mod noise;
mod padded;
mod peers;
mod secure;
mod slices;

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use arrow::array::RecordBatch;
use conclave_compiler::plan::Rel;
use conclave_compiler::{Disclosure, DisclosureKind, Plan, STACK_BYTES};
use conclave_job::FailureKind;
use datafusion::catalog::TableProvider;
use tokio::runtime::{Builder, Runtime};

pub use self::clear::memory::{MEMORY_LIMIT, memory_limit};
pub use self::local::{deliver, pooled, prepare};
pub use self::node::{Cost, compute, compute_and_record};
pub use self::noise::Laplace;
pub use self::peers::Sight;
use crate::Fault;

/// A party's tables by name, each with the columns that [`conclave_compiler::Plan::reads`] gives.
pub type Tables = BTreeMap<String, Arc<dyn TableProvider>>;

/// One result.
pub struct Output {
    pub name: String,
    pub rows: RecordBatch,
}

type Result<T> = std::result::Result<T, Fault>;

/// Threads for the cleartext engine. A plan is walked recursively, so their stacks are as large as the compiler's.
pub fn threads() -> io::Result<Runtime> {
    Builder::new_multi_thread().thread_stack_size(STACK_BYTES).enable_all().build()
}

fn check_failed(message: impl Into<String>) -> Fault {
    Fault::new(FailureKind::CheckFailed, message)
}

/// The checked disclosure under which an operator opens something. Without one, nothing is opened.
fn permitted<'a>(plan: &'a Plan, rel: &Rel, kind: DisclosureKind) -> Result<(usize, &'a Disclosure)> {
    plan.permit(rel, kind).ok_or_else(|| Fault::internal("an operator would open what the plan does not disclose"))
}

/// An owner's fault as the others hear it: a check that failed is not told apart from the stage's other checks.
fn as_told_by(plan: &Plan, party: &str, fault: Fault) -> Fault {
    match plan.local_failure(party, fault.message()) {
        Some(message) => fault.told_as(message),
        None => fault,
    }
}
