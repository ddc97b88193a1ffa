//! Logs, metrics and traces.
//!
//! `spans` picks the `tracing` spans that belong in a query's trace, and `export` sends them over OTLP, as the
//! `variables` say. `metrics` is what Prometheus scrapes.
//!
//! A trace's id is the run's, which all parties have, so no trace context crosses between them. Under the first party's
//! `query` span hang the other parties', and under each of those, that party's reconciles and stages.

mod export;
pub(crate) mod metrics;
mod spans;
mod variables;

use std::io::{self, IsTerminal};

use conclave_job::TRACE;
use tracing::Span;
use tracing_subscriber::filter::EnvFilter;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{Layer, fmt};

pub use self::export::Exporter;
pub(crate) use self::spans::Parent;
pub(crate) use self::variables::Inheritance;
use self::variables::{LOG_FORMAT, PARENT, Variables};

/// Sets up this process's logs and, if it has a collector, its traces. Dropping the result sends the last spans.
pub fn init() -> Option<Exporter> {
    let variables = Variables::of_process();
    let logs = fmt::layer().with_writer(io::stderr);
    let logs = match variables.get(LOG_FORMAT) {
        Some("json") => logs.json().flatten_event(true).with_span_list(false).boxed(),
        _ => logs.with_ansi(io::stderr().is_terminal()).boxed(),
    };
    let level = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new("warn,conclave=info"));

    let started = variables.endpoint().map(|url| Exporter::start(url, &variables));
    let exporter = started.as_ref().and_then(|started| started.as_ref().ok());
    let spans = exporter.map(|exporter| spans::layer(&exporter.provider, variables.parent()));
    tracing_subscriber::registry().with(logs.with_filter(level)).with(spans).init();
    started?.inspect_err(|error| tracing::warn!("traces are off, as the collector cannot be used: {error:#}")).ok()
}

/// The span of a whole run on one machine. It starts a trace, unless this process was given one.
pub fn local_run() -> Span {
    let own = Variables::of_process().parent().is_none().then(|| Parent::random().to_string());
    tracing::info_span!(target: TRACE, "query", otel.id = own)
}

/// The variable by which a child process's spans hang under the current one, if there is one.
pub fn for_child() -> Option<(&'static str, String)> {
    Parent::current().map(|parent| (PARENT, parent.to_string()))
}
