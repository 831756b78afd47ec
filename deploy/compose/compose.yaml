# Procura, PostgreSQL, RabbitMQ and a collector on one machine. Run ./make-env.sh once, then: docker compose up --detach
name: procura

x-procura: &procura
  build:
    context: ../..
    dockerfile: deploy/Dockerfile
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  procura:
    <<: *procura
    restart: unless-stopped
    stop_grace_period: 35s
    environment:
      PROCURA_PUBLIC_URL: ${PROCURA_PUBLIC_URL:-http://localhost:7700}
      PROCURA_CONFIG: /etc/procura/procura.toml
      PROCURA_MASTER_KEY: ${PROCURA_MASTER_KEY:?run ./make-env.sh}
      PROCURA_DATABASE_URL: postgres://procura_server:${POSTGRES_SERVER_PASSWORD:?run ./make-env.sh}@postgres/procura
      PROCURA_AMQP_URL: amqp://procura:${RABBITMQ_PASSWORD:?run ./make-env.sh}@rabbitmq:5672/%2f
      PROCURA_OTLP_ENDPOINT: http://collector:4318
    volumes: ["./procura.toml:/etc/procura/procura.toml:ro"]
    ports: ["127.0.0.1:7700:7700"]
    depends_on:
      migrate: { condition: service_completed_successfully }
      rabbitmq: { condition: service_started }
      collector: { condition: service_started }

  migrate:
    <<: *procura
    command: [migrate, --server-role, procura_server]
    environment:
      PROCURA_DATABASE_URL: postgres://procura_owner:${POSTGRES_OWNER_PASSWORD:?run ./make-env.sh}@postgres/procura
    healthcheck: { disable: true }
    depends_on:
      postgres: { condition: service_healthy }

  postgres:
    image: postgres:15-bookworm
    restart: unless-stopped
    shm_size: 256m
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run ./make-env.sh}
      POSTGRES_OWNER_PASSWORD: ${POSTGRES_OWNER_PASSWORD:?run ./make-env.sh}
      POSTGRES_SERVER_PASSWORD: ${POSTGRES_SERVER_PASSWORD:?run ./make-env.sh}
      POSTGRES_BACKUP_PASSWORD: ${POSTGRES_BACKUP_PASSWORD:?run ./make-env.sh}
      POSTGRES_INITDB_ARGS: --data-checksums
    volumes:
      - postgres:/var/lib/postgresql/data
      - ../postgres/roles.sql:/docker-entrypoint-initdb.d/roles.sql:ro
    healthcheck:
      # Over TCP, because the server that runs roles.sql listens only on its socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, postgres]
      interval: 2s
      retries: 60

  rabbitmq:
    image: rabbitmq:3.13
    restart: unless-stopped
    # A node finds its data by its host's name.
    hostname: rabbitmq
    environment:
      RABBITMQ_DEFAULT_USER: procura
      RABBITMQ_DEFAULT_PASS: ${RABBITMQ_PASSWORD:?run ./make-env.sh}
    volumes: ["rabbitmq:/var/lib/rabbitmq"]
    ports: ["127.0.0.1:5672:5672"]

  collector:
    image: otel/opentelemetry-collector:0.111.0
    restart: unless-stopped
    command: [--config=/etc/collector.yaml]
    volumes: ["../monitoring/collector.yaml:/etc/collector.yaml:ro"]

volumes:
  postgres:
  rabbitmq:
