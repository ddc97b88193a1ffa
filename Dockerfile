# Builds conclave from source, which needs an image registry and crates.io:
#
#   docker build -t conclave:0.1.0 .
#
# Or packs a binary that was built on the host, which needs no network:
#
#   cargo build --release && docker build --build-arg BINARY=target/release/conclave -t conclave:0.1.0 .
ARG BASE=debian:bookworm-slim
# Its C library must be no newer than the base's.
ARG RUST=rust:1.95-bookworm
ARG BINARY
# The classic builder runs every stage, and cannot skip one. So with BINARY this one starts from the base, and only
# tries the binary there.
ARG PACKER=${BINARY:+${BASE}}

FROM ${PACKER:-${RUST}} AS build
LABEL dev.conclave.stage=build
ARG BINARY
WORKDIR /build
COPY ${BINARY:-.} ./${BINARY:+conclave}
RUN if [ -z "$BINARY" ]; then \
      cargo build --locked --release --package conclave && mv target/release/conclave . && rm -rf target; \
    elif ! ./conclave --version; then \
      echo "$BINARY does not run on this base, whose C library is $(getconf GNU_LIBC_VERSION)." \
        "If the host's is newer, build from source by leaving out BINARY," \
        "or pass the host's own distribution as BASE, such as ubuntu:24.04." >&2; \
      exit 1; \
    fi

FROM ${BASE}
COPY --from=build /build/conclave /usr/local/bin/conclave
USER 65532:65532
# A binary that cannot run on this base fails here, and not in a pod.
RUN ["conclave", "--version"]
ENTRYPOINT ["conclave"]
