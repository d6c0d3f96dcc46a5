# A simulated plant on the full stack. Run `deploy/make-secrets`, then `docker compose up --build`.
# Console: http://localhost:8000  Grafana: http://localhost:3000  Prometheus: http://localhost:9090
name: forespare

x-database: &database
  FORESPARE_DATABASE: postgresql://forespare:${DATABASE_PASSWORD:?run deploy/make-secrets}@postgres/forespare

x-forespare: &forespare
  build: {context: ., dockerfile: deploy/Dockerfile}
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment: *database
  volumes:
    # The folder and not the file, so that an editor's saved copy is seen too.
    - ./services/forespare_cli/demo:/plant:ro
  depends_on:
    api: {condition: service_healthy}

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_USER: forespare
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?run deploy/make-secrets}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: while the image sets a new database up, it listens on its socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, forespare]
      interval: 3s
      retries: 30

  kafka:
    image: apache/kafka:4.1.0
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports:
      - 127.0.0.1:9092:9092
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  api:
    <<: *forespare
    command: >-
      serve /plant/showroom.toml --host 0.0.0.0 --clock events
      --without relay --without policy --allowed-host api
    environment:
      <<: *database
      FORESPARE_TOKENS: |
        planner:planner:${PLANNER_TOKEN:?run deploy/make-secrets}
        prometheus:viewer:${VIEWER_TOKEN:?run deploy/make-secrets}
        simulated crew:planner:${SIMULATION_TOKEN:?run deploy/make-secrets}
    ports:
      - 127.0.0.1:8000:8000
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import http.client as h; c = h.HTTPConnection("127.0.0.1", 8000); c.request("GET", "/readyz"); assert c.getresponse().status == 200
      interval: 5s
      timeout: 10s
      start_period: 60s

  stream:
    <<: *forespare
    command: stream worker /plant/showroom.toml --kafka kafka:19092
    deploy:
      replicas: 2
    depends_on: &streaming
      api: {condition: service_healthy}
      kafka: {condition: service_healthy}

  relay:
    <<: *forespare
    command: relay run /plant/showroom.toml

  policy:
    <<: *forespare
    command: policy worker /plant/showroom.toml

  simulated-plant:
    <<: *forespare
    command: demo --url http://api:8000 --kafka kafka:19092
    environment:
      FORESPARE_TOKEN: ${SIMULATION_TOKEN:?run deploy/make-secrets}
    depends_on: *streaming

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    secrets:
      # Prometheus runs as nobody, and some versions of Compose give the file to root alone.
      - {source: viewer_token, mode: 0444}
    ports:
      - 127.0.0.1:9090:9090
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:12.3.1
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run deploy/make-secrets}
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/plant.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    ports:
      - 127.0.0.1:3000:3000
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on: [prometheus]

secrets:
  viewer_token:
    environment: VIEWER_TOKEN

volumes:
  postgres:
  kafka:
  prometheus:
  grafana:
