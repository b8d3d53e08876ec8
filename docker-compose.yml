# PostgreSQL, NATS and the four services. See docs/deploying.md.
#
#   deploy/make-env.sh
#   docker compose up --build --detach
#   docker compose run --rm keys bootstrap

name: quoin

x-service: &service
  restart: unless-stopped
  command: [serve]
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 45s

x-environment: &environment
  QUOIN_ADMIN_LISTEN: ":9090"
  OTEL_EXPORTER_OTLP_ENDPOINT: ${OTEL_EXPORTER_OTLP_ENDPOINT:-}

services:
  gateway:
    <<: *service
    build: { context: ., dockerfile: deploy/Dockerfile, target: gateway }
    depends_on: [nats]
    ports: ["${QUOIN_PUBLISH:-127.0.0.1:8080}:8080"]
    volumes: ["blobs:/var/lib/quoin/blobs"]
    tmpfs: [/tmp]
    environment:
      <<: *environment
      QUOIN_LISTEN: ":8080"
      QUOIN_PUBLIC_URL: ${QUOIN_PUBLIC_URL:-http://127.0.0.1:8080}
      QUOIN_BLOB_URL: ${QUOIN_BLOB_URL:-/var/lib/quoin/blobs}
      QUOIN_NATS_URL: nats://gateway:${NATS_GATEWAY_PASSWORD:?run deploy/make-env.sh}@nats:4222

  keys:
    <<: *service
    build: { context: ., dockerfile: deploy/Dockerfile, target: keys }
    depends_on: &stores
      nats: { condition: service_started }
      postgres: { condition: service_healthy }
    environment:
      <<: *environment
      QUOIN_NATS_URL: nats://keys:${NATS_KEYS_PASSWORD:?run deploy/make-env.sh}@nats:4222
      QUOIN_DATABASE_URL: postgres://quoin_keys:${POSTGRES_KEYS_PASSWORD:?run deploy/make-env.sh}@postgres:5432/quoin_keys

  content:
    <<: *service
    build: { context: ., dockerfile: deploy/Dockerfile, target: content }
    depends_on: *stores
    environment:
      <<: *environment
      QUOIN_NATS_URL: nats://content:${NATS_CONTENT_PASSWORD:?run deploy/make-env.sh}@nats:4222
      QUOIN_DATABASE_URL: postgres://quoin_content:${POSTGRES_CONTENT_PASSWORD:?run deploy/make-env.sh}@postgres:5432/quoin_content
      QUOIN_ENCRYPTION_KEY: ${QUOIN_ENCRYPTION_KEY:?run deploy/make-env.sh}

  webhook-dispatcher:
    <<: *service
    build: { context: ., dockerfile: deploy/Dockerfile, target: webhook-dispatcher }
    depends_on: *stores
    environment:
      <<: *environment
      QUOIN_NATS_URL: nats://webhook-dispatcher:${NATS_DISPATCHER_PASSWORD:?run deploy/make-env.sh}@nats:4222
      QUOIN_DATABASE_URL: postgres://quoin_dispatcher:${POSTGRES_DISPATCHER_PASSWORD:?run deploy/make-env.sh}@postgres:5432/quoin_dispatcher
      QUOIN_ENCRYPTION_KEY: ${QUOIN_ENCRYPTION_KEY:?run deploy/make-env.sh}
      QUOIN_ALLOW_PRIVATE_WEBHOOKS: ${QUOIN_ALLOW_PRIVATE_WEBHOOKS:-false}

  postgres:
    image: postgres:17
    restart: unless-stopped
    command: [postgres, -c, max_connections=200]
    shm_size: 256mb
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./deploy/postgres/init.sql:/docker-entrypoint-initdb.d/quoin.sql:ro
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run deploy/make-env.sh}
      POSTGRES_KEYS_PASSWORD: ${POSTGRES_KEYS_PASSWORD:?run deploy/make-env.sh}
      POSTGRES_CONTENT_PASSWORD: ${POSTGRES_CONTENT_PASSWORD:?run deploy/make-env.sh}
      POSTGRES_DISPATCHER_PASSWORD: ${POSTGRES_DISPATCHER_PASSWORD:?run deploy/make-env.sh}
    healthcheck:
      # Over TCP, which is off until init.sql has run.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, postgres]
      interval: 2s
      retries: 60

  nats:
    image: nats:2
    restart: unless-stopped
    command: [--config, /etc/quoin-nats/nats.conf, --store_dir, /data]
    volumes:
      - nats:/data
      - ./deploy/nats:/etc/quoin-nats:ro
    environment:
      NATS_GATEWAY_PASSWORD: ${NATS_GATEWAY_PASSWORD:?run deploy/make-env.sh}
      NATS_KEYS_PASSWORD: ${NATS_KEYS_PASSWORD:?run deploy/make-env.sh}
      NATS_CONTENT_PASSWORD: ${NATS_CONTENT_PASSWORD:?run deploy/make-env.sh}
      NATS_DISPATCHER_PASSWORD: ${NATS_DISPATCHER_PASSWORD:?run deploy/make-env.sh}

  # Traces and dashboards:
  #
  #   OTEL_EXPORTER_OTLP_ENDPOINT=http://collector:4318 docker compose --profile observability up --detach

  collector:
    profiles: [observability]
    image: otel/opentelemetry-collector:0.128.0
    command: [--config, /etc/collector.yaml]
    volumes: ["./deploy/observability/collector.yaml:/etc/collector.yaml:ro"]

  jaeger:
    profiles: [observability]
    image: jaegertracing/jaeger:2.7.0
    ports: ["127.0.0.1:16686:16686"]

  prometheus:
    profiles: [observability]
    image: prom/prometheus:v3.4.1
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/observability/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/observability/alerts.yaml:/etc/prometheus/alerts.yaml:ro

  grafana:
    profiles: [observability]
    image: grafana/grafana:12.0.2
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/observability/grafana-datasources.yaml:/etc/grafana/provisioning/datasources/quoin.yaml:ro
      - ./deploy/observability/grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/quoin.yaml:ro
      - ./deploy/observability/dashboard.json:/etc/quoin-dashboards/quoin.json:ro
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run deploy/make-env.sh}

volumes:
  blobs:
  nats:
  postgres:
