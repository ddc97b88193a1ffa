//! The servers' Prometheus metrics, and the port that serves them and the probes. No label holds a user's free text.

use std::convert::Infallible;
use std::sync::LazyLock;
use std::sync::atomic::AtomicU64;

use anyhow::Result;
use conclave_crds::BindingStatus;
use conclave_job::store::whole_body;
use http::{Request, Response, StatusCode, header};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use crate::accept::{accept_each, listen_everywhere};
use crate::names;

/// A metric with one label.
pub type By<M> = Family<[(&'static str, String); 1], M>;

pub struct Operator {
    pub leader: Gauge,
    pub queries: By<Gauge>,
    pub finished: By<Counter>,
    pub retries: By<Counter>,
    pub reconciles: Histogram,
    pub reconcile_errors: Counter,
    pub party_ready: By<Gauge>,
    pub certificate_expiry: By<Gauge>,
    pub spending: Spending,
}

/// What the party's own binding shows of its ledger. The labels are names from that binding, never from a query.
#[derive(Default)]
pub struct Spending {
    unreadable: Gauge,
    spent: ByBudget,
    left: ByBudget,
    runs: By<Gauge>,
    runs_left: By<Gauge>,
}

/// By a budget's name, and `epsilon` or `delta`.
type ByBudget = Family<[(&'static str, String); 2], Gauge<f64, AtomicU64>>;

#[derive(Default)]
pub struct Gateway {
    pub open: Gauge,
    pub connections: By<Counter>,
}

pub static OPERATOR: LazyLock<Operator> = LazyLock::new(|| Operator {
    leader: Gauge::default(),
    queries: By::default(),
    finished: By::default(),
    retries: By::default(),
    reconciles: Histogram::new(exponential_buckets(0.01, 3.0, 8)),
    reconcile_errors: Counter::default(),
    party_ready: By::default(),
    certificate_expiry: By::default(),
    spending: Spending::default(),
});

pub static GATEWAY: LazyLock<Gateway> = LazyLock::new(Gateway::default);

impl Operator {
    pub fn registry(&self) -> Registry {
        let mut all = Registry::with_prefix("conclave");
        all.register("leader", "Whether this replica is the leader", self.leader.clone());
        all.register("queries", "Queries, by phase", self.queries.clone());
        all.register("queries_finished", "Queries that ended, by reason", self.finished.clone());
        all.register("stage_retries", "Retries of this party's stages, by reason", self.retries.clone());
        all.register("reconcile_seconds", "How long a query's reconcile takes", self.reconciles.clone());
        all.register("reconcile_errors", "Reconciles that failed", self.reconcile_errors.clone());
        all.register("party_ready", "Whether a party's binding is Ready", self.party_ready.clone());
        all.register("certificate_expiry_seconds", "When a certificate expires", self.certificate_expiry.clone());
        let Spending { unreadable, spent, left, runs, runs_left } = &self.spending;
        all.register("ledger_unreadable", "Whether the ledger is damaged, or too new", unreadable.clone());
        all.register("budget_spent", "What is spent of a budget", spent.clone());
        all.register("budget_left", "What is left of a budget", left.clone());
        all.register("table_runs", "Runs that have read a table with maxRuns", runs.clone());
        all.register("table_runs_left", "What is left of a table's maxRuns", runs_left.clone());
        all
    }
}

impl Spending {
    pub fn clear(&self) {
        [&self.spent, &self.left].into_iter().for_each(Family::clear);
        [&self.runs, &self.runs_left].into_iter().for_each(Family::clear);
    }

    pub fn show(&self, is_readable: bool, status: &BindingStatus) {
        self.clear();
        self.unreadable.set((!is_readable).into());
        for budget in &status.budgets {
            let epsilon = ("epsilon", &budget.epsilon, &budget.epsilon_left);
            for (parameter, spent, left) in [epsilon, ("delta", &budget.delta, &budget.delta_left)] {
                let labels = [("budget", label_value(&budget.name)), ("parameter", parameter.to_owned())];
                self.spent.get_or_create(&labels).set(spent.parse().unwrap_or(f64::NAN));
                self.left.get_or_create(&labels).set(left.parse().unwrap_or(f64::NAN));
            }
        }
        for table in &status.tables {
            let labels = [("table", label_value(&table.name))];
            self.runs.get_or_create(&labels).set(table.runs.try_into().unwrap_or(i64::MAX));
            self.runs_left.get_or_create(&labels).set(table.runs_left.try_into().unwrap_or(i64::MAX));
        }
    }
}

/// The encoder writes a value as it is given, so a quote in a name would end it.
fn label_value(name: &str) -> String {
    conclave_crds::printable(name).replace('\\', r"\\").replace('"', "\\\"")
}

impl Gateway {
    pub fn registry(&self) -> Registry {
        let mut all = Registry::with_prefix("conclave_gateway");
        all.register("open_connections", "Connections that are passed through now", self.open.clone());
        all.register("connections", "Connections, by outcome", self.connections.clone());
        all
    }
}

/// Serves `/metrics` and `/healthz` for ever.
pub async fn serve(registry: Registry) -> Result<()> {
    let listener = listen_everywhere(names::METRICS_PORT).await?;
    let registry = std::sync::Arc::new(registry);
    accept_each(listener, 64, |tcp| {
        let registry = registry.clone();
        let service = service_fn(move |request: Request<Incoming>| {
            let mut text = String::new();
            let status = match request.uri().path() {
                "/healthz" => StatusCode::OK,
                "/metrics" => {
                    encode(&mut text, &registry).map_or(StatusCode::INTERNAL_SERVER_ERROR, |()| StatusCode::OK)
                }
                _ => StatusCode::NOT_FOUND,
            };
            let mut response = Response::new(whole_body(text));
            *response.status_mut() = status;
            let format = header::HeaderValue::from_static("application/openmetrics-text; version=1.0.0; charset=utf-8");
            response.headers_mut().insert(header::CONTENT_TYPE, format);
            std::future::ready(Ok::<_, Infallible>(response))
        });
        let serving = http1::Builder::new().timer(TokioTimer::new()).serve_connection(TokioIo::new(tcp), service);
        async { Ok(serving.await?) }
    })
    .await;
    Ok(())
}
