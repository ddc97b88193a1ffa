//! The Kubernetes controllers, the peer service and the gateway.
