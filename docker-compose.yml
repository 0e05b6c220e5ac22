# One machine, one broker, no TLS: for trying Linepack with its monitoring. Run `make .env` first, for the passwords.
#
# With no credential, a published port gives only its probes and its page for signing in. Before Docker 28, the local
# network can reach a port that is published on 127.0.0.1, so Prometheus and the metrics, which have no login, are not
# published. Kafka and Postgres need their passwords on every port.
name: linepack

x-service: &service
  image: linepack
  pull_policy: never
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  stop_grace_period: 30s
  depends_on:
    provision: { condition: service_completed_successfully }

x-settings: &settings
  LINEPACK_KAFKA: kafka:19092
  LINEPACK_KAFKA_PROTOCOL: SASL_PLAINTEXT
  LINEPACK_KAFKA_MECHANISM: PLAIN
  LINEPACK_KAFKA_USER: linepack
  LINEPACK_KAFKA_PASSWORD: ${LINEPACK_PASSWORD_KAFKA:?run make .env}
  LINEPACK_POSTGRES_SSLMODE: disable
  LINEPACK_CREATE_TOPICS: "false"
  LINEPACK_METRICS_PORT: "9401"

services:
  kafka:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:SASL_PLAINTEXT,OUTSIDE:SASL_PLAINTEXT,CONTROLLER:SASL_PLAINTEXT
      KAFKA_SASL_ENABLED_MECHANISMS: PLAIN
      KAFKA_SASL_MECHANISM_CONTROLLER_PROTOCOL: PLAIN
      KAFKA_SASL_MECHANISM_INTER_BROKER_PROTOCOL: PLAIN
      KAFKA_LISTENER_NAME_INSIDE_PLAIN_SASL_JAAS_CONFIG: &login >-
        org.apache.kafka.common.security.plain.PlainLoginModule required username="linepack"
        password="${LINEPACK_PASSWORD_KAFKA:?run make .env}" user_linepack="${LINEPACK_PASSWORD_KAFKA:?run make .env}";
      KAFKA_LISTENER_NAME_OUTSIDE_PLAIN_SASL_JAAS_CONFIG: *login
      KAFKA_LISTENER_NAME_CONTROLLER_PLAIN_SASL_JAAS_CONFIG: *login
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
      KAFKA_OFFSETS_RETENTION_MINUTES: "2147483647"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"

  postgres:
    image: postgres:16
    shm_size: 1gb  # with Docker's 64 MB, a parallel query of a large book fails
    restart: unless-stopped
    volumes: ["postgres:/var/lib/postgresql/data"]
    environment:
      POSTGRES_PASSWORD: ${LINEPACK_PASSWORD_ADMIN:?run make .env}
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, postgres]
      interval: 2s
      retries: 30

  provision:
    image: linepack
    pull_policy: build
    build: { context: ., dockerfile: deploy/Dockerfile }
    command: [provision]
    depends_on:
      kafka: { condition: service_started }
      postgres: { condition: service_healthy }
    environment:
      <<: *settings
      LINEPACK_POSTGRES: postgresql://postgres:${LINEPACK_PASSWORD_ADMIN:?run make .env}@postgres/postgres
      # generated: passwords
      LINEPACK_PASSWORD_CONSOLE: ${LINEPACK_PASSWORD_CONSOLE:?run make .env}
      LINEPACK_PASSWORD_SEQUENCER: ${LINEPACK_PASSWORD_SEQUENCER:?run make .env}
      LINEPACK_PASSWORD_CAPACITY: ${LINEPACK_PASSWORD_CAPACITY:?run make .env}
      LINEPACK_PASSWORD_SURRENDER: ${LINEPACK_PASSWORD_SURRENDER:?run make .env}
      LINEPACK_PASSWORD_TRADE: ${LINEPACK_PASSWORD_TRADE:?run make .env}
      LINEPACK_PASSWORD_TOLERANCE: ${LINEPACK_PASSWORD_TOLERANCE:?run make .env}
      LINEPACK_PASSWORD_INCENTIVE: ${LINEPACK_PASSWORD_INCENTIVE:?run make .env}
      LINEPACK_PASSWORD_CREDIT: ${LINEPACK_PASSWORD_CREDIT:?run make .env}
      LINEPACK_PASSWORD_GATEWAY: ${LINEPACK_PASSWORD_GATEWAY:?run make .env}
      LINEPACK_PASSWORD_INTERCONNECTION: ${LINEPACK_PASSWORD_INTERCONNECTION:?run make .env}
      LINEPACK_PASSWORD_BILLING: ${LINEPACK_PASSWORD_BILLING:?run make .env}
      # end

  # generated: containers
  sequencer:
    <<: *service
    command: [serve, sequencer]
    environment:
      <<: *settings
      LINEPACK_POSTGRES: postgresql://linepack_sequencer:${LINEPACK_PASSWORD_SEQUENCER:?run make .env}@postgres/postgres

  capacity:
    <<: *service
    command: [serve, capacity]
    environment:
      <<: *settings
      LINEPACK_POSTGRES: postgresql://linepack_capacity:${LINEPACK_PASSWORD_CAPACITY:?run make .env}@postgres/postgres

  surrender:
    <<: *service
    command: [serve, surrender]
    environment:
      <<: *settings
      LINEPACK_POSTGRES: postgresql://linepack_surrender:${LINEPACK_PASSWORD_SURRENDER:?run make .env}@postgres/postgres

  trade:
    <<: *service
    command: [serve, trade]
    environment:
      <<: *settings
      LINEPACK_POSTGRES: postgresql://linepack_trade:${LINEPACK_PASSWORD_TRADE:?run make .env}@postgres/postgres

  tolerance:
    <<: *service
    command: [serve, tolerance]
    environment:
      <<: *settings
      LINEPACK_POSTGRES: postgresql://linepack_tolerance:${LINEPACK_PASSWORD_TOLERANCE:?run make .env}@postgres/postgres

  incentive:
    <<: *service
    command: [serve, incentive]
    environment:
      <<: *settings
      LINEPACK_POSTGRES: postgresql://linepack_incentive:${LINEPACK_PASSWORD_INCENTIVE:?run make .env}@postgres/postgres

  credit:
    <<: *service
    command: [serve, credit]
    environment:
      <<: *settings
      LINEPACK_POSTGRES: postgresql://linepack_credit:${LINEPACK_PASSWORD_CREDIT:?run make .env}@postgres/postgres

  interconnection:
    <<: *service
    command: [serve, interconnection]
    environment:
      <<: *settings
      LINEPACK_POSTGRES: postgresql://linepack_interconnection:${LINEPACK_PASSWORD_INTERCONNECTION:?run make .env}@postgres/postgres

  billing:
    <<: *service
    command: [serve, billing]
    environment:
      <<: *settings
      LINEPACK_POSTGRES: postgresql://linepack_billing:${LINEPACK_PASSWORD_BILLING:?run make .env}@postgres/postgres
  # end

  # To sign in: http://127.0.0.1:9400/sign-in?token=TOKEN, with LINEPACK_CONSOLE_TOKEN from .env
  console:
    <<: *service
    command: [serve, console]
    ports: ["127.0.0.1:9400:9400"]
    environment:
      <<: *settings
      LINEPACK_POSTGRES: postgresql://linepack_console:${LINEPACK_PASSWORD_CONSOLE:?run make .env}@postgres/postgres
      LINEPACK_CONSOLE_TOKEN: ${LINEPACK_CONSOLE_TOKEN:?run make .env}

  # For a key: docker compose exec gateway linepack key issue --user NAME
  gateway:
    <<: *service
    command: [serve, gateway]
    ports: ["127.0.0.1:9408:9400"]
    environment:
      <<: *settings
      LINEPACK_POSTGRES: postgresql://linepack_gateway:${LINEPACK_PASSWORD_GATEWAY:?run make .env}@postgres/postgres

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    volumes: ["./deploy/grafana/provisioning:/etc/grafana/provisioning:ro"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${LINEPACK_PASSWORD_GRAFANA:?run make .env}
      GF_METRICS_ENABLED: "false"  # its own metrics need no login

volumes:
  kafka:
  postgres:
  prometheus:
