# One image per service, chosen by target. From the top of the repository:
#
#   docker build -f deploy/Dockerfile --target gateway -t quoin-gateway .

FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH
ARG VERSION=dev
RUN --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath \
    -ldflags "-s -w -X github.com/quoin-cms/quoin/internal/version.release=$VERSION" \
    -o /out/ ./services/*/cmd/*
RUN mkdir /empty

FROM scratch AS base
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
USER 65532:65532
ENV QUOIN_ADMIN_LISTEN=:9090 QUOIN_LOG_FORMAT=json
EXPOSE 9090

FROM base AS keys
COPY --from=build /out/quoin-keys /
ENTRYPOINT ["/quoin-keys"]

FROM base AS content
COPY --from=build /out/quoin-content /
ENTRYPOINT ["/quoin-content"]

FROM base AS webhook-dispatcher
COPY --from=build /out/quoin-webhook-dispatcher /
ENTRYPOINT ["/quoin-webhook-dispatcher"]

FROM base AS gateway
# A volume mounted on the blob directory takes its owner from the image.
COPY --from=build --chown=65532:65532 /empty /var/lib/quoin/blobs
COPY --from=build --chown=65532:65532 /empty /tmp
COPY --from=build /out/quoin-gateway /
ENV QUOIN_LISTEN=:8080
EXPOSE 8080
ENTRYPOINT ["/quoin-gateway"]
