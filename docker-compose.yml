# The service, with its data on a volume, and the mock: `docker compose up --build`.
# Jobs reach the mock at http://mock:9000/evaluate.
services:
  ridgefit:
    image: ${RIDGEFIT_IMAGE:-ridgefit}
    build:
      context: .
      dockerfile: docker/Dockerfile
      args:
        BUILDER: ${RIDGEFIT_BUILDER:-rust:1.95-bookworm}
    environment:
      # The port is published on loopback only. A token, once set, is required all the same.
      RIDGEFIT_NO_AUTH: "true"
      RIDGEFIT_TOKEN: ${RIDGEFIT_TOKEN:-}
    ports:
      - 127.0.0.1:${RIDGEFIT_PORT:-8080}:8080
    volumes:
      - data:/data
    healthcheck:
      test: [CMD, /ridgefit, health, --ready]
      interval: 5s
      timeout: 5s
      start_period: 30s
    restart: unless-stopped
    # Longer than the 30 s for which the service waits for calls in flight.
    stop_grace_period: 40s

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
  data:
