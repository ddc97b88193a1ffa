//! Sends spans to a collector over OTLP/gRPC, from a thread of its own: a stage has no runtime to lend.

use std::sync::mpsc as sync;
use std::time::Duration;

use anyhow::{Result, ensure};
use conclave_proto::otlp::any_value::Value;
use conclave_proto::otlp::trace_service_client::TraceServiceClient;
use conclave_proto::otlp::{AnyValue, ExportTraceServiceRequest, KeyValue, Resource, ResourceSpans, ScopeSpans, Span};
use tokio::sync::mpsc;
use tonic::transport::Endpoint;

const MOST_WAITING: usize = 4096;
const LARGEST_BATCH: usize = 512;
/// For each export, and for the last ones when the process ends.
const PATIENCE: Duration = Duration::from_secs(10);

/// Takes each finished span, and then None.
pub(super) type Outbox = mpsc::Sender<Option<Span>>;

/// The thread that exports. Dropping this waits for it, briefly.
pub struct Exporter {
    outbox: Outbox,
    ended: sync::Receiver<()>,
}

impl Exporter {
    /// `attributes` describe the process, as `key=value,…`.
    pub(super) fn start(endpoint: String, attributes: &str) -> Result<Self> {
        ensure!(endpoint.starts_with("http://"), "it must be an http:// URL of a collector's gRPC port");
        let endpoint = Endpoint::from_shared(endpoint)?.connect_timeout(PATIENCE).timeout(PATIENCE);
        let pairs = attributes.split(',').filter_map(|pair| pair.split_once('=')).chain([("service.name", "conclave")]);
        let resource = Resource { attributes: pairs.map(|(key, value)| attribute(key, value)).collect() };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let ((outbox, spans), (end, ended)) = (mpsc::channel(MOST_WAITING), sync::channel());
        std::thread::Builder::new().spawn(move || {
            runtime.block_on(export(endpoint, resource, spans));
            end.send(()).ok();
        })?;
        Ok(Self { outbox, ended })
    }

    pub(super) fn outbox(&self) -> Outbox {
        self.outbox.clone()
    }
}

impl Drop for Exporter {
    fn drop(&mut self) {
        if self.outbox.try_send(None).is_ok() {
            self.ended.recv_timeout(PATIENCE).ok();
        }
    }
}

async fn export(endpoint: Endpoint, resource: Resource, mut waiting: mpsc::Receiver<Option<Span>>) {
    let mut client = TraceServiceClient::new(endpoint.connect_lazy());
    let (mut batch, mut is_last) = (Vec::new(), false);
    while !is_last && waiting.recv_many(&mut batch, LARGEST_BATCH).await > 0 {
        is_last = batch.contains(&None);
        let spans: Vec<_> = batch.drain(..).flatten().collect();
        if spans.is_empty() {
            continue;
        }
        let all = ResourceSpans { resource: Some(resource.clone()), scope_spans: vec![ScopeSpans { spans }] };
        if let Err(status) = client.export(ExportTraceServiceRequest { resource_spans: vec![all] }).await {
            tracing::warn!(cause = status.message(), "cannot export spans");
        }
    }
}

pub(super) fn attribute(key: &str, value: &str) -> KeyValue {
    KeyValue { key: key.to_owned(), value: Some(AnyValue { value: Some(Value::StringValue(value.to_owned())) }) }
}
