//! An OTLP receiver, to which every party exports over TLS.

use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;
use conclave_proto::otlp::any_value::Value;
use conclave_proto::otlp::trace_service_server::{TraceService, TraceServiceServer};
use conclave_proto::otlp::{ExportTraceServiceRequest, ExportTraceServiceResponse, Span};
use tokio::runtime::Runtime;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Identity, Server, ServerTlsConfig};
use tonic::{Request, Response, Status};

#[derive(Clone)]
pub struct Collector {
    pub address: SocketAddr,
    /// Self-signed, in PEM.
    pub certificate: String,
    spans: Arc<Mutex<Vec<(String, Span)>>>,
}

impl Collector {
    pub fn start(host: IpAddr, runtime: &Runtime) -> Result<Self> {
        let _inside = runtime.enter();
        let incoming = TcpIncoming::bind((host, 0).into())?;
        let own = rcgen::generate_simple_self_signed([host.to_string()])?;
        let collector = Self { address: incoming.local_addr()?, certificate: own.cert.pem(), spans: Arc::default() };
        let identity = Identity::from_pem(&collector.certificate, own.signing_key.serialize_pem());
        let server = Server::builder().tls_config(ServerTlsConfig::new().identity(identity))?;
        runtime.spawn(server.serve_with_incoming(TraceServiceServer::new(collector.clone()), incoming));
        Ok(collector)
    }

    /// All spans so far, each with the party that sent it.
    pub fn spans(&self) -> Vec<(String, Span)> {
        self.spans.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

#[tonic::async_trait]
impl TraceService for Collector {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        for batch in request.into_inner().resource_spans {
            let party = batch.resource.unwrap_or_default().attributes.into_iter().find(|a| a.key == "conclave.party");
            let Some(Value::StringValue(party)) = party.and_then(|party| party.value?.value) else {
                return Err(Status::invalid_argument("the resource names no party"));
            };
            let spans = batch.scope_spans.into_iter().flat_map(|scope| scope.spans).map(|span| (party.clone(), span));
            self.spans.lock().unwrap_or_else(PoisonError::into_inner).extend(spans);
        }
        Ok(Response::new(ExportTraceServiceResponse::default()))
    }
}
