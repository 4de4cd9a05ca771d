FROM node:22-bookworm-slim AS node

FROM rust:1-bookworm AS build
COPY --from=node /usr/local /usr/local
WORKDIR /coxml
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/* \
    && install -d -o nobody /data
COPY --from=build /coxml/target/release/coxml /usr/local/bin/
USER nobody
ENV COXML_LISTEN=0.0.0.0:8080 COXML_DATA=/data
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["coxml"]
