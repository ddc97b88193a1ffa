//! The environment variables that set up logs and traces, and how a work pod inherits them.
//!
//! OpenTelemetry's crates read most of the `OTEL_*` variables themselves. Those that they leave out are read here.

use std::collections::BTreeMap;
use std::{env, fs};

use serde_json::{Value, json};

use super::Parent;

pub const LOG_FORMAT: &str = "CONCLAVE_LOG_FORMAT";
/// PEM text, where OpenTelemetry's own variable names a file.
pub const CA_BUNDLE: &str = "CONCLAVE_OTLP_CA_BUNDLE";
pub const PARENT: &str = "TRACEPARENT";

/// How the variables start that a work pod inherits. A Service named `otel-…` makes others that start with `OTEL_`.
const INHERITED: [&str; 9] = [
    LOG_FORMAT,
    CA_BUNDLE,
    "OTEL_BSP_",
    "OTEL_EXPORTER_OTLP_",
    "OTEL_RESOURCE_ATTRIBUTES",
    "OTEL_SDK_DISABLED",
    "OTEL_SERVICE_NAME",
    "OTEL_SPAN_",
    "OTEL_TRACES_",
];

/// The variables that hold a credential.
const SECRET: [&str; 2] = ["OTEL_EXPORTER_OTLP_HEADERS", "OTEL_EXPORTER_OTLP_TRACES_HEADERS"];

/// Those that name a file.
const FILES: [&str; 6] = [
    "OTEL_EXPORTER_OTLP_CERTIFICATE",
    "OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE",
    "OTEL_EXPORTER_OTLP_CLIENT_KEY",
    "OTEL_EXPORTER_OTLP_TRACES_CERTIFICATE",
    "OTEL_EXPORTER_OTLP_TRACES_CLIENT_CERTIFICATE",
    "OTEL_EXPORTER_OTLP_TRACES_CLIENT_KEY",
];

/// Those that bear on telemetry. One that is empty is not set.
pub struct Variables(BTreeMap<String, String>);

impl Variables {
    pub fn of_process() -> Self {
        Self::of(env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok())))
    }

    pub fn of(all: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>) -> Self {
        let is_ours = |name: &str| name == PARENT || INHERITED.iter().any(|start| name.starts_with(start));
        let all = all.into_iter().map(|(name, value)| (name.into(), value.into()));
        Self(all.filter(|(name, value): &(String, String)| is_ours(name) && !value.is_empty()).collect())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// A setting of the exporter, such as `ENDPOINT`. That for traces outranks that for all signals.
    pub fn otlp(&self, setting: &str) -> Option<&str> {
        let for_traces = self.get(&format!("OTEL_EXPORTER_OTLP_TRACES_{setting}"));
        for_traces.or_else(|| self.get(&format!("OTEL_EXPORTER_OTLP_{setting}")))
    }

    /// The collector, if traces are on. There is no default one.
    pub fn endpoint(&self) -> Option<&str> {
        let is = |name, word| self.get(name).is_some_and(|value| value.eq_ignore_ascii_case(word));
        self.otlp("ENDPOINT").filter(|_| !is("OTEL_SDK_DISABLED", "true") && !is("OTEL_TRACES_EXPORTER", "none"))
    }

    pub fn parent(&self) -> Option<Parent> {
        self.get(PARENT).and_then(Parent::parse)
    }
}

/// What a work pod needs to log and trace as this process does.
#[derive(Default)]
pub struct Inheritance {
    /// Its container's `env`, which anybody who may list pods can read.
    pub env: Vec<Value>,
    /// The keys to add to its Secret.
    pub secrets: Vec<(&'static str, String)>,
}

impl Inheritance {
    /// For a pod whose spans hang under `parent`, and that mounts its `secret` at `folder`.
    pub fn new(parent: &Parent, secret: &str, folder: &str) -> Self {
        Self::of(&Variables::of_process(), parent, secret, folder)
    }

    fn of(variables: &Variables, parent: &Parent, secret: &str, folder: &str) -> Self {
        let mut all = Self::default();
        for (name, value) in variables.0.iter().filter(|(name, _)| *name != PARENT) {
            if let Some(key) = SECRET.into_iter().find(|key| key == name) {
                all.secrets.push((key, value.clone()));
                all.env.push(json!({"name": name, "valueFrom": {"secretKeyRef": {"name": secret, "key": key}}}));
            } else if let Some(key) = FILES.into_iter().find(|key| key == name) {
                // If it cannot be read, the pod finds none, and says that its traces are off.
                all.secrets.extend(fs::read_to_string(value).ok().map(|content| (key, content)));
                all.env.push(json!({"name": name, "value": format!("{folder}/{key}")}));
            } else if !name.ends_with("_HEADERS") {
                all.env.push(json!({"name": name, "value": value}));
            }
        }
        all.env.push(json!({"name": PARENT, "value": parent.to_string()}));
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pod_inherits_the_variables_and_its_spec_shows_no_credential() {
        let (key, parent) = (tempfile::NamedTempFile::new().unwrap(), Parent::random());
        fs::write(&key, "private key").unwrap();
        let variables = Variables::of([
            ("OTEL_EXPORTER_OTLP_CLIENT_KEY", key.path().to_str().unwrap()),
            ("OTEL_EXPORTER_OTLP_HEADERS", "authorization=private"),
            ("OTEL_EXPORTER_OTLP_METRICS_HEADERS", "authorization=private"),
            ("OTEL_TRACES_SAMPLER", "traceidratio"),
            ("OTEL_COLLECTOR_SERVICE_HOST", "10.0.0.1"),
            ("AWS_SECRET_ACCESS_KEY", "private"),
        ]);
        let Inheritance { env, secrets } = Inheritance::of(&variables, &parent, "job", "/job");
        let expected = json!([
            {"name": FILES[2], "value": "/job/OTEL_EXPORTER_OTLP_CLIENT_KEY"},
            {"name": SECRET[0], "valueFrom": {"secretKeyRef": {"name": "job", "key": SECRET[0]}}},
            {"name": "OTEL_TRACES_SAMPLER", "value": "traceidratio"},
            {"name": "TRACEPARENT", "value": parent.to_string()},
        ]);
        assert_eq!(Value::from(env), expected);
        assert_eq!(secrets, [(FILES[2], "private key".into()), (SECRET[0], "authorization=private".into())]);
    }

    #[test]
    fn traces_need_an_endpoint_and_can_be_turned_off() {
        let all = ("OTEL_EXPORTER_OTLP_ENDPOINT", "http://all");
        let with = |other| Variables::of([all, other]).endpoint().map(str::to_owned);
        assert_eq!(with(("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "http://traces")).unwrap(), "http://traces");
        assert_eq!(with(("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "")).unwrap(), "http://all");
        assert_eq!(with(("OTEL_SDK_DISABLED", "TRUE")), None);
        assert_eq!(with(("OTEL_TRACES_EXPORTER", "none")), None);
        assert_eq!(Variables::of([("OTEL_SERVICE_NAME", "a")]).endpoint(), None);
    }
}
