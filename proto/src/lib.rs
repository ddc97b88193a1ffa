//! The gRPC services between parties.
