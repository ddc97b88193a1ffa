//! The gRPC services between parties, generated from the `.proto` files beside this crate's manifest.
//!
//! [`node`] is the link between MPC nodes, and [`control`] the one between operators. [`spark`] is what a stage uses
//! of Spark Connect, and [`otlp`] is how spans reach a party's own collector.

/// The link between two parties' operators.
pub mod control {
    tonic::include_proto!("conclave.control.v1");
}

/// OpenTelemetry's trace service, from its own crate.
pub mod otlp {
    pub use opentelemetry_proto::tonic::collector::trace::v1::*;
    pub use opentelemetry_proto::tonic::common::v1::{AnyValue, KeyValue, any_value};
    pub use opentelemetry_proto::tonic::resource::v1::Resource;
    pub use opentelemetry_proto::tonic::trace::v1::{ResourceSpans, ScopeSpans, Span};
}

/// The link from a stage to its own party's Spark.
pub mod spark {
    tonic::include_proto!("spark.connect");
}

/// The link between two parties' MPC nodes.
pub mod node {
    tonic::include_proto!("conclave.node.v1");

    /// Shows no data, as frames carry shares and keys.
    impl std::fmt::Debug for Frame {
        fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.debug_struct("Frame").field("finished", &self.finished).finish_non_exhaustive()
        }
    }
}
