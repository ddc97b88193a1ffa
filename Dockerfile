# Packs a binary built on the host, so that the build needs no network:
#
#   cargo build --release && docker build -t conclave:0.1.0 .
#
# The base's C library must be no older than the host's. If it is, pass the host's own distribution as BASE.
ARG BASE=debian:bookworm-slim
FROM ${BASE}
ARG BINARY=target/release/conclave
COPY ${BINARY} /usr/local/bin/conclave
USER 65532:65532
# A binary that cannot run on this base fails here, and not in a pod.
RUN ["conclave", "--version"]
ENTRYPOINT ["conclave"]
