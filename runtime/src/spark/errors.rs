//! What a failed call to Spark is told as, and whether it is an outage.

use std::error::Error;
use std::io;

use conclave_sources::outage::{is_disagreement, outage};
use tonic::{Code, Status};

use crate::network::with_causes;

/// What Spark says once it has lost a session or its rows, as when it restarts or an executor goes.
const LOST: [&str; 5] = [
    "INVALID_HANDLE.SESSION_",
    "INVALID_HANDLE.OPERATION_ABANDONED",
    "INVALID_CURSOR.DISCONNECTED",
    "CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND",
    "SparkContext was shut down",
];

pub fn unreachable(error: tonic::transport::Error) -> io::Error {
    let told = format!("no connection to Spark Connect could be made: {}", with_causes(&error));
    if is_disagreement(&error) { io::Error::other(told) } else { outage(told) }
}

pub fn explain(status: Status) -> io::Error {
    // Spark follows its first line with the plan and a stack trace.
    let line = status.message().lines().next().unwrap_or(status.code().description());
    match (status.source(), status.code()) {
        (Some(cause), _) => outage(format_args!("the connection to Spark was lost: {}", with_causes(cause))),
        (None, Code::Unauthenticated) => io::Error::other("Spark refused the Secret's `token`, or needs one"),
        // A proxy's answer, or the end of a stream that a proxy has cut.
        (None, code) if code == Code::Unavailable || line.contains("missing grpc-status") => {
            outage(format_args!("the connection to Spark was lost: {line}"))
        }
        _ if LOST.iter().any(|words| line.contains(words)) => outage(format_args!("Spark lost the session: {line}")),
        _ if line.contains("spark.driver.maxResultSize") => {
            io::Error::other(format!("Spark answered: {line}; raise that setting on the Spark Connect server"))
        }
        _ => io::Error::other(format!("Spark answered: {line}")),
    }
}
