//! Mutual TLS, and the gRPC links between MPC nodes.
