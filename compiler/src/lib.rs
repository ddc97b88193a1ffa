//! A ConclaveQuery's spec in, a checked plan out. Pure and deterministic: every party gets the same digest.
//!
//! [`compile`] goes through these in order:
//!
//! - `spec`: validates the spec, into the tables of `schema`.
//! - `sql`: parses each output's SQL, resolves its names and types it, into the operators of [`plan`].
//! - `lower`: what every plan needs: filters placed, joins ordered, a method for each join. It and `sql` have
//!   `band` build joins on time.
//! - `rules`: the rewrites that move work out of MPC, each of which can be turned off.
//! - `check`: after every rule, works out from the spec alone who learns what, and whether they may.
//! - `stages`, `explain`: the `outline` of the result, and its text.
//!
//! The same passes make every plan version. `version` has all that differs between them.

mod band;
mod check;
mod error;
mod explain;
pub mod literal;
mod lower;
mod outline;
pub mod plan;
mod rules;
mod schema;
mod spec;
mod sql;
mod stages;
mod version;

use conclave_crds::QuerySpec;

pub use conclave_crds::{Cause, DAY, DAYS, MAX_LENGTH, MAX_PRECISION, MICROSECONDS, Type};
pub use error::CompileError;
pub use outline::{
    Backend, Disclosure, DisclosureKind, ExpectedError, Guarantee, Outline, Role, Stage, StageKind, Warning,
    WarningKind,
};
pub use plan::Plan;
pub use rules::Options;
pub use schema::{Column, Table};
pub use version::{Change, PLAN_VERSIONS};

/// Makes the plans of one version.
pub type Compiler = fn(&QuerySpec, &Options) -> Result<Plan, CompileError>;

/// One for each of [`PLAN_VERSIONS`].
pub const COMPILERS: &[Compiler] =
    &[|spec, options| compile_as(spec, options, 2), |spec, options| compile_as(spec, options, 1)];

/// Enough stack for the deepest SQL that the limits let through. Only what is used is ever mapped.
pub const STACK_BYTES: usize = 256 << 20;

/// Compiles a spec to a plan of the newest version. It reads no data.
pub fn compile(spec: &QuerySpec, options: &Options) -> Result<Plan, CompileError> {
    compile_as(spec, options, PLAN_VERSIONS[0])
}

/// The same, to a plan of this version.
pub fn compile_as(spec: &QuerySpec, options: &Options, version: u32) -> Result<Plan, CompileError> {
    on_a_large_stack(|| run_passes(spec::Spec::validate(spec, version::Version::new(version)?)?, options))
}

/// Runs one compilation on a thread of its own.
fn on_a_large_stack(work: impl FnOnce() -> Result<Plan, CompileError> + Send) -> Result<Plan, CompileError> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        let thread = thread.map_err(|error| CompileError::internal(format!("no thread could be started: {error}")))?;
        thread.join().unwrap_or_else(|_| Err(CompileError::internal("the compiler stopped")))
    })
}

fn run_passes(spec: spec::Spec, options: &Options) -> Result<Plan, CompileError> {
    plan::Dialect::of(&spec).adopt();
    let mut ids = plan::Ids::default();
    let (written, released) = sql::bind(&spec, &mut ids)?;
    check::refuse_other_ways_out(&spec, &released)?;
    let pooled = lower::simplify(written, &spec, &mut ids);
    let program = rules::apply(lower::share_inputs(&pooled), &spec, options, &mut ids)?;
    lower::refuse_what_has_no_circuit(&program, &spec)?;
    stages::assemble(spec, options.clone(), ids, program, lower::prune(&pooled), &released)
}
