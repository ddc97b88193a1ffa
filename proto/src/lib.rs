//! The gRPC services between parties, generated from the `.proto` files beside this crate's manifest.
//!
//! [`node`] is the link between MPC nodes, and [`control`] the one between operators. [`spark`] is what a stage uses
//! of Spark Connect, and [`otlp`] is how spans reach a party's own collector.

/// The link between two parties' operators.
pub mod control {
    tonic::include_proto!("conclave.control.v1");
}

/// The part of OpenTelemetry's trace service that Conclave uses.
pub mod otlp {
    tonic::include_proto!("opentelemetry.proto.collector.trace.v1");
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
