//! Turns `tracing` spans into OTLP's. Only a span's own fields go into it, never a log line.
//!
//! These fields are special: `otel.name` is the span's name, `otel.parent` its parent as a W3C `traceparent`, `otel.id`
//! its own id in that form, and `otel.start` its start in seconds since 1970. A span in no trace is dropped.

use std::fmt::{self, Debug, Display};
use std::time::{SystemTime, UNIX_EPOCH};

use conclave_proto::otlp;
use tracing::Subscriber;
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::registry::LookupSpan;

use super::export::{Outbox, attribute};
use crate::names;

/// A span that others may hang under.
#[derive(Debug, Clone, PartialEq)]
pub struct Parent {
    trace: Vec<u8>,
    span: Vec<u8>,
}

impl Parent {
    /// The span of `party`'s whole part in `run`.
    pub fn of(run: &str, party: &str) -> Self {
        let bytes = |hex: &str| hex::decode(hex).unwrap_or_default();
        Self { trace: bytes(run), span: bytes(&names::hash([run, party])[..16]) }
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        let mut parts = text.strip_prefix("00-")?.split('-');
        let mut next = |length| hex::decode(parts.next()?).ok().filter(|bytes| bytes.len() == length);
        Some(Self { trace: next(16)?, span: next(8)? })
    }
}

impl Display for Parent {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "00-{}-{}-01", hex::encode(&self.trace), hex::encode(&self.span))
    }
}

pub(super) struct Spans {
    pub outbox: Outbox,
    /// The parent of the spans that have no other.
    pub root: Option<Parent>,
}

struct Open(otlp::Span);

impl Visit for Open {
    fn record_str(&mut self, field: &Field, value: &str) {
        let span = &mut self.0;
        match (field.name(), Parent::parse(value)) {
            ("otel.name", _) => value.clone_into(&mut span.name),
            ("otel.parent", Some(parent)) => (span.trace_id, span.parent_span_id) = (parent.trace, parent.span),
            ("otel.id", Some(own)) => (span.trace_id, span.span_id) = (own.trace, own.span),
            ("otel.start", _) => {
                span.start_time_unix_nano = value.parse::<u64>().unwrap_or(0).saturating_mul(1_000_000_000)
            }
            (key, _) => span.attributes.push(attribute(key, value)),
        }
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.record_str(field, &format!("{value:?}"));
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Spans {
    fn on_new_span(&self, fields: &Attributes, id: &Id, context: Context<S>) {
        let Some(span) = context.span(id) else { return };
        let enclosing = span.parent().and_then(|parent| {
            let extensions = parent.extensions();
            let Open(parent) = extensions.get()?;
            Some(Parent { trace: parent.trace_id.clone(), span: parent.span_id.clone() })
        });
        let parent = enclosing.or_else(|| self.root.clone());
        let (trace_id, parent_span_id) = parent.map(|parent| (parent.trace, parent.span)).unwrap_or_default();
        let mut open = Open(otlp::Span {
            trace_id,
            parent_span_id,
            span_id: rand::random::<[u8; 8]>().into(),
            name: span.name().to_owned(),
            start_time_unix_nano: nanoseconds(),
            ..Default::default()
        });
        fields.record(&mut open);
        span.extensions_mut().insert(open);
    }

    fn on_record(&self, id: &Id, fields: &Record, context: Context<S>) {
        if let Some(span) = context.span(id)
            && let Some(open) = span.extensions_mut().get_mut::<Open>()
        {
            fields.record(open);
        }
    }

    fn on_close(&self, id: Id, context: Context<S>) {
        let open = context.span(&id).and_then(|span| span.extensions_mut().remove::<Open>());
        if let Some(Open(span)) = open.filter(|open| !open.0.trace_id.is_empty()) {
            // With the collector down, spans are lost and nothing waits.
            self.outbox.try_send(Some(otlp::Span { end_time_unix_nano: nanoseconds(), ..span })).ok();
        }
    }
}

fn nanoseconds() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_nanos() as u64)
}

#[cfg(test)]
mod tests {
    use tracing_subscriber::layer::SubscriberExt;

    use super::*;

    #[test]
    fn spans_nest_under_the_root_and_carry_no_log_line() {
        let (outbox, mut sent) = tokio::sync::mpsc::channel(8);
        let root = Parent::of(&names::hash(["run"]), "a");
        let layer = Spans { outbox, root: Parent::parse(&root.to_string()) };
        tracing::subscriber::with_default(tracing_subscriber::registry().with(layer), || {
            let _stage = tracing::info_span!("stage", otel.name = "compute").entered();
            tracing::info_span!("operator").in_scope(|| tracing::error!("a secret"));
        });
        let [inner, outer] = [(); 2].map(|()| sent.try_recv().unwrap().unwrap());
        assert_eq!((outer.name.as_str(), &outer.parent_span_id), ("compute", &root.span));
        assert_eq!((&inner.trace_id, &inner.parent_span_id), (&root.trace, &outer.span_id));
        assert!(!format!("{inner:?}").contains("secret"));
    }
}
