//! Hands `tracing` spans to OpenTelemetry. Only a span's own fields go into it, never a log line.
//!
//! These fields are special: `otel.name` is the span's name, `otel.parent` its parent as a W3C `traceparent`, `otel.id`
//! its own id in that form, and `otel.start` its start in seconds since 1970. A span in no trace is dropped.

use std::cell::Cell;
use std::collections::HashMap;
use std::fmt::{self, Display};
use std::time::{Duration, UNIX_EPOCH};

use conclave_job::TRACE;
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::{
    Link, SpanBuilder, SpanContext, SpanId, SpanKind, TraceContextExt, TraceFlags, TraceId, TraceState, Tracer,
    TracerProvider,
};
use opentelemetry::{Context, KeyValue};
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::{
    Config, IdGenerator, RandomIdGenerator, SamplingResult, SdkTracer, SdkTracerProvider, ShouldSample, Span,
    TracerProviderBuilder,
};
use tracing::Subscriber;
use tracing_opentelemetry::OpenTelemetrySpanExt;
use tracing_subscriber::Layer;
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::registry::LookupSpan;

use crate::names;

/// A span that others may hang under.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Parent {
    trace: TraceId,
    span: SpanId,
}

impl Parent {
    /// The span of `party`'s whole part in `run`.
    pub fn of(run: &str, party: &str) -> Self {
        let span = SpanId::from_hex(&names::hash([run, party])[..16]).unwrap_or(SpanId::INVALID);
        Self { trace: TraceId::from_hex(run).unwrap_or(TraceId::INVALID), span }
    }

    pub(super) fn random() -> Self {
        let ids = RandomIdGenerator::default();
        Self { trace: ids.new_trace_id(), span: ids.new_span_id() }
    }

    pub(super) fn current() -> Option<Self> {
        Self::within(&tracing::Span::current().context())
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        let headers = HashMap::from([("traceparent".to_owned(), text.to_owned())]);
        Self::within(&TraceContextPropagator::new().extract_with_context(&Context::new(), &headers))
    }

    fn within(context: &Context) -> Option<Self> {
        let span = context.span();
        let ids = span.span_context();
        ids.is_valid().then(|| Self { trace: ids.trace_id(), span: ids.span_id() })
    }

    fn context(self) -> Context {
        let ids = SpanContext::new(self.trace, self.span, TraceFlags::SAMPLED, true, TraceState::NONE);
        Context::new().with_remote_span_context(ids)
    }
}

impl Display for Parent {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "00-{}-{}-01", self.trace, self.span)
    }
}

/// What [`layer`] needs of a provider.
pub(super) fn provider() -> TracerProviderBuilder {
    let sampler: Box<dyn ShouldSample> = Box::new(WholeTraces(Config::default().sampler));
    SdkTracerProvider::builder().with_id_generator(Ids).with_sampler(sampler)
}

/// `root` is the parent of the spans that have no other.
pub(super) fn layer<S>(provider: &SdkTracerProvider, root: Option<Parent>) -> impl Layer<S> + use<S>
where
    S: Subscriber + for<'a> LookupSpan<'a>,
{
    tracing_opentelemetry::layer()
        .with_tracer(Placing { tracer: provider.tracer("conclave"), root })
        // A span then starts only when it ends or has a child, so its parent may be recorded late.
        .with_context_activation(false)
        .with_location(false)
        .with_target(false)
        .with_threads(false)
        .with_tracked_inactivity(false)
        // The layer would copy each log line into its span, and a log line may name a file or a value.
        .with_filter(filter_fn(|what| what.is_span() && what.target() == TRACE))
}

/// Gives each span the place in its trace that its special fields ask for.
struct Placing {
    tracer: SdkTracer,
    root: Option<Parent>,
}

impl Tracer for Placing {
    type Span = Span;

    fn build_with_context(&self, mut builder: SpanBuilder, enclosing: &Context) -> Span {
        let mut take = |field: &str| {
            let found = builder.attributes.as_mut()?.extract_if(.., |pair| pair.key.as_str() == field).last()?;
            Some(found.value.to_string())
        };
        let own = take("otel.id").and_then(|text| Parent::parse(&text));
        let named = take("otel.parent").and_then(|text| Parent::parse(&text));
        let start = take("otel.start").and_then(|text| UNIX_EPOCH.checked_add(Duration::from_secs(text.parse().ok()?)));
        builder.start_time = start.or(builder.start_time);

        let context = match (named, own) {
            (Some(parent), _) => parent.context(),
            (None, Some(_)) => Context::new(),
            (None, None) if Parent::within(enclosing).is_some() => enclosing.clone(),
            (None, None) => self.root.map_or_else(|| Context::new().with_telemetry_suppressed(), Parent::context),
        };
        CHOSEN.set(own);
        let span = self.tracer.build_with_context(builder, &context);
        CHOSEN.set(None);
        span
    }
}

thread_local! {
    /// The ids of the span that is being built. The SDK takes them from its generator alone.
    static CHOSEN: Cell<Option<Parent>> = const { Cell::new(None) };
}

#[derive(Debug)]
struct Ids;

impl IdGenerator for Ids {
    fn new_trace_id(&self) -> TraceId {
        CHOSEN.get().unwrap_or_else(Parent::random).trace
    }

    fn new_span_id(&self) -> SpanId {
        CHOSEN.get().unwrap_or_else(Parent::random).span
    }
}

/// Asks the sampler of `OTEL_TRACES_SAMPLER` about each span as if it were its trace's root. The real root is made
/// last, so its children cannot follow its decision.
#[derive(Debug, Clone)]
struct WholeTraces(Box<dyn ShouldSample>);

impl ShouldSample for WholeTraces {
    fn should_sample(
        &self,
        _: Option<&Context>,
        trace: TraceId,
        name: &str,
        kind: &SpanKind,
        attributes: &[KeyValue],
        links: &[Link],
    ) -> SamplingResult {
        self.0.should_sample(None, trace, name, kind, attributes, links)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use opentelemetry::trace::Status;
    use opentelemetry_sdk::error::OTelSdkResult;
    use opentelemetry_sdk::trace::{SpanData, SpanExporter};
    use tracing::{field, info_span};
    use tracing_subscriber::layer::SubscriberExt;

    use super::*;

    #[derive(Debug)]
    struct Kept(mpsc::Sender<SpanData>);

    impl SpanExporter for Kept {
        async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
            batch.into_iter().for_each(|span| self.0.send(span).unwrap());
            Ok(())
        }
    }

    fn exported<const N: usize>(root: Option<Parent>, work: impl FnOnce()) -> [SpanData; N] {
        let (sender, spans) = mpsc::channel();
        let provider = provider().with_simple_exporter(Kept(sender)).build();
        tracing::subscriber::with_default(tracing_subscriber::registry().with(layer(&provider, root)), work);
        Vec::from_iter(spans.try_iter()).try_into().unwrap()
    }

    fn ids(span: &SpanData) -> Parent {
        Parent { trace: span.span_context.trace_id(), span: span.span_context.span_id() }
    }

    fn parent(span: &SpanData) -> Parent {
        Parent { span: span.parent_span_id, ..ids(span) }
    }

    #[test]
    fn spans_nest_under_the_root_and_carry_no_log_line() {
        let root = Parent::of(&names::hash(["run"]), "a");
        let [inner, outer] = exported(Parent::parse(&root.to_string()), || {
            let _stage = info_span!(target: TRACE, "stage", otel.name = "compute").entered();
            let _foreign = info_span!("a library's", file = "a secret").entered();
            info_span!(target: TRACE, "operator").in_scope(|| tracing::error!(target: TRACE, "a secret"));
        });
        assert_eq!((&*outer.name, parent(&outer), parent(&inner)), ("compute", root, ids(&outer)));
        for span in [inner, outer] {
            assert!(span.events.is_empty() && span.attributes.is_empty() && span.status == Status::Unset, "{span:?}");
        }
    }

    #[test]
    fn an_operators_spans_join_the_run_whose_id_they_learn() {
        let run = names::hash(["run"]);
        let [a, b] = ["a", "b"].map(|party| Parent::of(&run, party));
        let [reconcile, query_of_b, query_of_a] = exported(None, || {
            drop(info_span!(target: TRACE, "before agreement", otel.parent = field::Empty));
            let reconcile = info_span!(target: TRACE, "reconcile", otel.parent = field::Empty);
            reconcile.in_scope(|| tracing::Span::current().record("otel.parent", b.to_string()).id());
            drop(reconcile);
            drop(
                info_span!(target: TRACE, "query", otel.id = %b, otel.parent = %a, otel.start = 7_i64, reason = "Done"),
            );
            drop(info_span!(target: TRACE, "query", otel.id = %a));
        });
        assert_eq!([parent(&reconcile), ids(&query_of_b), parent(&query_of_b), ids(&query_of_a)], [b, b, a, a]);
        assert_eq!((a.trace.to_string(), query_of_a.parent_span_id), (run, SpanId::INVALID));
        assert_eq!(query_of_b.start_time, UNIX_EPOCH + Duration::from_secs(7));
        assert_eq!(query_of_b.attributes, [KeyValue::new("reason", "Done")]);
    }
}
