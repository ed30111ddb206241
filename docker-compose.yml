# docs/deployment.md explains the .env file that this needs, and the profiles.

x-chargedeck: &chargedeck
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Time to switch every output off and have that confirmed.
  stop_grace_period: 60s
  logging: &logging
    driver: local

x-server: &server
  <<: *chargedeck
  command: [chargedeck, serve, --host, 0.0.0.0, --port, "8000"]
  environment:
    CHARGEDECK_DATABASE_URL: postgresql://chargedeck@db:5432/chargedeck
    # Apart from the URL, so that it needs no escaping.
    PGPASSWORD: ${POSTGRES_PASSWORD:?put a random one into .env}
    CHARGEDECK_ADMIN_TOKEN: ${CHARGEDECK_ADMIN_TOKEN:-}
    CHARGEDECK_ALLOWED_HOSTS: ${CHARGEDECK_ALLOWED_HOSTS:-}
    CHARGEDECK_NATS_URL: ${CHARGEDECK_NATS_URL:-}
    CHARGEDECK_RETENTION_DAYS: ${CHARGEDECK_RETENTION_DAYS:-}
    FORWARDED_ALLOW_IPS: ${FORWARDED_ALLOW_IPS:-127.0.0.1}
    TZ: ${TZ:-UTC}
  networks: [default, private]
  depends_on:
    db: {condition: service_healthy}
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - from urllib.request import urlopen; urlopen("http://localhost:8000/api/v1/health")
    interval: 10s
    timeout: 10s
    start_period: 60s

x-bridge: &bridge
  <<: *chargedeck
  depends_on:
    backend: {condition: service_healthy}
  healthcheck:
    # A running bridge spools every poll, with or without its server.
    test: [CMD-SHELL, find /data/spool -type f -mmin -2 | grep -q .]
    interval: 30s
    start_period: 30s

services:
  db:
    image: postgres:15-bookworm
    user: postgres
    restart: unless-stopped
    logging: *logging
    environment:
      POSTGRES_USER: chargedeck
      POSTGRES_DB: chargedeck
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put a random one into .env}
    networks: [private]
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, which stays closed while the image sets up a new database.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, chargedeck]
      interval: 5s
      start_period: 60s

  backend:
    <<: *server
    ports: ["${CHARGEDECK_LISTEN:-127.0.0.1}:8000:8000"]
    volumes: ["backend:/data"]

  bridge:
    <<: *bridge
    command: [chargedeck, bridge, /data/bridge.toml]
    environment:
      CHARGEDECK_SERVER: ${CHARGEDECK_SERVER:-ws://backend:8000}
    # Under the same name as on the host, so that the file from `chargedeck probe` fits.
    devices: ["${CHARGEDECK_SERIAL_PORT:-/dev/ttyUSB0}:${CHARGEDECK_SERIAL_PORT:-/dev/ttyUSB0}"]
    group_add: ["${CHARGEDECK_SERIAL_GROUP:-20}"]
    volumes:
      - spool:/data
      - {type: bind, source: ./bridge.toml, target: /data/bridge.toml, read_only: true}

  simulator:
    <<: *bridge
    profiles: [simulator]
    command: [bash, /opt/chargedeck/bin/simulated-bench.sh, "${CHARGEDECK_SCENARIO:-demo}"]
    environment:
      CHARGEDECK_SERVER: ${CHARGEDECK_SERVER:-ws://backend:8000}
      CHARGEDECK_TOKEN: ${CHARGEDECK_ADMIN_TOKEN:-}

  nats:
    image: nats:2.10-alpine
    profiles: [replicas]
    user: "1000"
    restart: unless-stopped
    logging: *logging
    command: [nats-server, --addr, 0.0.0.0, --port, "4222", --http_port, "8222"]
    networks: [private]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]
      interval: 5s

  replica:
    <<: *server
    profiles: [replicas]
    # Without NATS, each server would believe itself alone and take the other's stations.
    command:
      - sh
      - -c
      - >-
        : "$${CHARGEDECK_NATS_URL:?replicas need it in .env}";
        exec chargedeck serve --host 0.0.0.0 --port 8000
    depends_on:
      backend: {condition: service_healthy}
      nats: {condition: service_healthy}

  proxy:
    image: nginxinc/nginx-unprivileged:1.28-alpine
    profiles: [replicas]
    user: "101"
    restart: unless-stopped
    logging: *logging
    ports: ["${CHARGEDECK_LISTEN:-127.0.0.1}:8080:8080"]
    volumes: ["./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro"]
    depends_on:
      backend: {condition: service_healthy}
      replica: {condition: service_healthy}
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8080/api/v1/health"]
      interval: 10s

networks:
  # Only the servers reach the database and NATS.
  private:
    internal: true

volumes:
  backend:
  database:
  spool:
