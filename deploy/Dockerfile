# From the repository's root: docker build --file deploy/Dockerfile --tag procura .
FROM rust:1.95-slim-bookworm AS build
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libssl-dev pkg-config \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry --mount=type=cache,target=/source/target \
    cargo build --release --locked --bin procura && cp target/release/procura /procura

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates libssl3 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin procura
COPY --from=build /procura /usr/local/bin/procura
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
# The image has no PostgreSQL and writes no file. Give it PROCURA_DATABASE_URL, PROCURA_MASTER_KEY and
# PROCURA_PUBLIC_URL.
ENV PROCURA_MODE=authenticated \
    PROCURA_LISTEN=0.0.0.0:7700 \
    PROCURA_LOG_FORMAT=json
EXPOSE 7700
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/${PROCURA_LISTEN##*:} && printf 'GET /readyz HTTP/1.0\\r\\nHost: localhost\\r\\n\\r\\n' >&3 && grep -q '^HTTP/1.. 200' <&3"]
ENTRYPOINT ["procura"]
CMD ["serve"]
