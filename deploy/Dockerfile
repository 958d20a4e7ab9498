# From the repository's root: docker build -f deploy/Dockerfile -t abider .
FROM rust:1.95.0-bookworm AS build
WORKDIR /source
COPY Cargo.toml Cargo.lock build.rs README.md ./
COPY benches/inner.rs benches/
COPY clients/python/Cargo.toml clients/python/native.rs clients/python/
COPY proto proto
COPY src src
# --build-arg FEATURES=kafka adds `abider worker`.
ARG FEATURES=""
RUN cargo install --locked --path . --root /usr/local --features "$FEATURES"

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates libcurl4 libssl3 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 abider \
    && install -d -o abider /var/lib/abider
COPY --from=build /usr/local/bin/abider /usr/local/bin/
USER 10001
# On these addresses it starts only with tokens, mutual TLS or --allow-unauthenticated.
ENV ABIDER_GRPC=0.0.0.0:50051 ABIDER_HTTP=0.0.0.0:9464 ABIDER_DATA_DIR=/var/lib/abider
# Where --embed keeps its model.
ENV HF_HOME=/var/lib/abider/huggingface
VOLUME /var/lib/abider
EXPOSE 50051 9464
ENTRYPOINT ["abider"]
CMD ["serve"]
