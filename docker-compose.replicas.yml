# PostgreSQL, two replicas and the mock: `docker compose -f docker-compose.replicas.yml up --build`.
# Either replica answers any route, on ports 8080 and 8081. Jobs reach the mock at http://mock:9000/evaluate.
x-replica: &replica
  image: ${RIDGEFIT_IMAGE:-ridgefit}
  environment:
    RIDGEFIT_DATABASE: postgres://ridgefit@postgres/ridgefit
    # Apart from the URL, the password may hold any character.
    PGPASSWORD: ${POSTGRES_PASSWORD:-ridgefit}
    # The replicas share the key that encrypts evaluators' headers.
    RIDGEFIT_SECRET_KEY_FILE: /data/secret.key
    # The ports are published on loopback only. A token, once set, is required all the same.
    RIDGEFIT_NO_AUTH: "true"
    RIDGEFIT_TOKEN: ${RIDGEFIT_TOKEN:-}
  volumes:
    - key:/data
  depends_on:
    postgres:
      condition: service_healthy
  healthcheck:
    test: [CMD, /ridgefit, health, --ready]
    interval: 5s
    timeout: 5s
    start_period: 30s
  restart: unless-stopped
  # Longer than the 30 s for which a replica waits for calls in flight.
  stop_grace_period: 40s

services:
  postgres:
    image: ${RIDGEFIT_POSTGRES_IMAGE:-postgres:17}
    environment:
      POSTGRES_USER: ridgefit
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-ridgefit}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the server that sets up a new database listens on its socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, ridgefit]
      interval: 2s
      timeout: 5s
      start_period: 60s
    restart: unless-stopped

  replica-1:
    <<: *replica
    build:
      context: .
      dockerfile: docker/Dockerfile
      args:
        BUILDER: ${RIDGEFIT_BUILDER:-rust:1.95-bookworm}
    ports:
      - 127.0.0.1:${RIDGEFIT_PORT:-8080}:8080

  replica-2:
    <<: *replica
    pull_policy: never
    ports:
      - 127.0.0.1:${RIDGEFIT_SECOND_PORT:-8081}:8080

  mock:
    image: ${RIDGEFIT_IMAGE:-ridgefit}
    pull_policy: never
    command: [mock, --listen, "0.0.0.0:9000", --delay, "${RIDGEFIT_MOCK_DELAY:-0.05}"]
    ports:
      - 127.0.0.1:${RIDGEFIT_MOCK_PORT:-9000}:9000
    healthcheck:
      test: [CMD, /ridgefit, health, --listen, "127.0.0.1:9000"]
      interval: 5s
      timeout: 5s
    restart: unless-stopped

volumes:
  key:
  postgres:
