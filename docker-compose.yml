# docs/operations.md lists what to set first. Secrets come from the environment or from .env.
x-gleaner: &gleaner
  build:
    context: .
    args:
      TORCH_INDEX: ${TORCH_INDEX:-}
  init: true
  restart: unless-stopped
  stop_grace_period: 25s
  depends_on:
    db:
      condition: service_healthy
  env_file:
    - path: .env
      required: false
  environment:
    GLEANER_DATABASE_URL: postgresql://gleaner@db/gleaner
    # Apart from the URL, where some characters would need escaping.
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    GLEANER_ADMIN_KEY: ${GLEANER_ADMIN_KEY:?set GLEANER_ADMIN_KEY}
    GLEANER_WEBHOOK_SECRET: ${GLEANER_WEBHOOK_SECRET:-}
    GLEANER_TIMEZONE: ${GLEANER_TIMEZONE:-}
    GLEANER_MAX_PER_DAY: ${GLEANER_MAX_PER_DAY:-}
    GLEANER_MODE: ${GLEANER_MODE:-}

services:
  api:
    <<: *gleaner
    command: ["serve", "--host", "0.0.0.0", "--no-jobs"]
    ports:
      # To scale, give a range such as 8000-8003: each replica takes one port of it.
      - "127.0.0.1:${API_PORTS:-8000}:8000"

  worker:
    <<: *gleaner
    command: ["worker"]
    healthcheck:
      disable: true  # it has no port; watch gleaner_worker_silence_seconds instead

  db:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: gleaner
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "gleaner"]
      interval: 5s
      retries: 12

volumes:
  database:
