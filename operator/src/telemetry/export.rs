//! Sets up OpenTelemetry's exporter, which sends spans to a collector over OTLP/gRPC.

use std::fs;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use opentelemetry_otlp::{WithExportConfig, WithTonicConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::resource::{EnvResourceDetector, TelemetryResourceDetector};
use opentelemetry_sdk::trace::{SdkTracerProvider, SpanData, SpanExporter};
use rustls::RootCertStore;
use tokio::runtime::{Builder, Runtime};
use tonic::transport::{ClientTlsConfig, Identity};

use super::spans;
use super::variables::{CA_BUNDLE, Variables};
use crate::identity::certificates;

/// For the last spans, when the process ends.
const PATIENCE: Duration = Duration::from_secs(10);

/// Exports in batches, from a thread of its own. Dropping this waits for the last, briefly.
pub struct Exporter {
    pub(super) provider: SdkTracerProvider,
}

impl Exporter {
    pub(super) fn start(url: &str, variables: &Variables) -> Result<Self> {
        if let Some(protocol) = variables.otlp("PROTOCOL").filter(|protocol| *protocol != "grpc") {
            bail!("spans are sent by `grpc`, not `{protocol}`; name the collector's gRPC port");
        }
        let runtime = Builder::new_multi_thread().worker_threads(1).thread_name("traces").enable_all().build()?;
        let otlp = {
            let _inside = runtime.enter();
            let builder = opentelemetry_otlp::SpanExporter::builder().with_tonic().with_endpoint(url);
            builder.with_tls_config(tls(url, variables)?).build()?
        };
        let provider =
            spans::provider().with_resource(resource(variables)).with_batch_exporter(Sending { otlp, runtime });
        Ok(Self { provider: provider.build() })
    }
}

impl Drop for Exporter {
    fn drop(&mut self) {
        // A failed export has been logged.
        let _ = self.provider.shutdown_with_timeout(PATIENCE);
    }
}

/// What describes this process. The SDK's own default would call it `unknown_service`.
fn resource(variables: &Variables) -> Resource {
    let mut resource = Resource::builder_empty()
        .with_service_name("conclave")
        .with_detector(Box::new(TelemetryResourceDetector))
        .with_detector(Box::new(EnvResourceDetector::new()));
    if let Some(name) = variables.get("OTEL_SERVICE_NAME") {
        resource = resource.with_service_name(name.to_owned());
    }
    resource.build()
}

/// An https:// collector's certificate must come from an authority that is given or, if none is, from a public one.
fn tls(url: &str, variables: &Variables) -> Result<ClientTlsConfig> {
    let read = |path: &str| fs::read_to_string(path).with_context(|| format!("cannot read {path}"));
    let file = |setting| variables.otlp(setting).map(read).transpose();
    let bundle = file("CERTIFICATE")?.or_else(|| variables.get(CA_BUNDLE).map(str::to_owned));
    ensure!(bundle.is_none() || !url.starts_with("http://"), "there is a CA bundle, but the URL is not https://");
    let own = bundle.as_deref().map(certificates).transpose().context("the CA bundle")?;
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(own.unwrap_or_else(|| webpki_root_certs::TLS_SERVER_ROOT_CERTS.to_vec()));
    let tls = ClientTlsConfig::new().trust_anchors(roots.roots);
    match (file("CLIENT_CERTIFICATE")?, file("CLIENT_KEY")?) {
        (Some(certificate), Some(key)) => Ok(tls.identity(Identity::from_pem(certificate, key))),
        (None, None) => Ok(tls),
        _ => bail!("set both OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and OTEL_EXPORTER_OTLP_CLIENT_KEY, or neither"),
    }
}

/// The exporter, with the runtime that gRPC needs: neither a stage nor the SDK's thread has one to lend.
#[derive(Debug)]
struct Sending {
    otlp: opentelemetry_otlp::SpanExporter,
    runtime: Runtime,
}

impl SpanExporter for Sending {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        let sent = self.runtime.block_on(self.otlp.export(batch));
        sent.inspect_err(|error| tracing::warn!(cause = error.to_string(), "cannot export spans"))
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.otlp.set_resource(resource);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc as sync;

    use conclave_proto::otlp::trace_service_server::{TraceService, TraceServiceServer};
    use conclave_proto::otlp::{ExportTraceServiceRequest, ExportTraceServiceResponse};
    use opentelemetry::trace::{Tracer, TracerProvider};
    use tonic::transport::server::TcpIncoming;
    use tonic::transport::{Server, ServerTlsConfig};
    use tonic::{Request, Response, Status};

    use super::*;

    struct Collector(sync::Sender<()>);

    #[tonic::async_trait]
    impl TraceService for Collector {
        async fn export(
            &self,
            _: Request<ExportTraceServiceRequest>,
        ) -> Result<Response<ExportTraceServiceResponse>, Status> {
            self.0.send(()).unwrap();
            Ok(Response::new(ExportTraceServiceResponse::default()))
        }
    }

    fn arrives(scheme: &str, identity: Option<&Identity>, ca_bundle: Option<&str>) -> bool {
        let (runtime, (sender, arrivals)) = (tokio::runtime::Runtime::new().unwrap(), sync::channel());
        let _inside = runtime.enter();
        let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap();
        let url = format!("{scheme}://{}", incoming.local_addr().unwrap());
        let mut server = Server::builder();
        if let Some(identity) = identity {
            server = server.tls_config(ServerTlsConfig::new().identity(identity.clone())).unwrap();
        }
        runtime.spawn(server.serve_with_incoming(TraceServiceServer::new(Collector(sender)), incoming));
        let exporter = Exporter::start(&url, &Variables::of(ca_bundle.map(|bundle| (CA_BUNDLE, bundle)))).unwrap();
        drop(exporter.provider.tracer("test").start("span"));
        drop(exporter);
        arrivals.try_recv().is_ok()
    }

    #[test]
    fn spans_go_over_tls_only_to_a_collector_that_the_bundle_vouches_for() {
        let [own, other] = [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap());
        let identity = Identity::from_pem(own.cert.pem(), own.signing_key.serialize_pem());
        assert!(arrives("http", None, None));
        assert!(arrives("https", Some(&identity), Some(&own.cert.pem())));
        assert!(!arrives("https", Some(&identity), Some(&other.cert.pem())));
        assert!(!arrives("https", Some(&identity), None));
        assert!(!arrives("https", None, Some(&own.cert.pem())));
    }
}
