# Run `make secrets` once, then `docker compose up`. docs/operations.md has the rest.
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
  volumes:
    # The working folder, where `gleaner backup` writes. A new volume takes its owner from the image.
    - backups:/data
  env_file:
    - path: .env
      required: false
  # These win over env_file.
  environment:
    # Fixed, so that a .env written for `gleaner serve` cannot give each container its own SQLite.
    GLEANER_DATABASE_URL: postgresql://gleaner@db/gleaner
    # Apart from the URL, where some characters would need escaping.
    PGPASSWORD: ${POSTGRES_PASSWORD:?run make secrets first}
    GLEANER_ADMIN_KEY: ${GLEANER_ADMIN_KEY:?run make secrets first}
    # All of .env arrives by itself, but Compose passes on an exported variable only by name.
    FORWARDED_ALLOW_IPS: ${FORWARDED_ALLOW_IPS:-127.0.0.1,::1}
    GLEANER_WEBHOOK_SECRET: ${GLEANER_WEBHOOK_SECRET:-}
    GLEANER_TIMEZONE: ${GLEANER_TIMEZONE:-}
    GLEANER_COUNTRY: ${GLEANER_COUNTRY:-}
    GLEANER_MODE: ${GLEANER_MODE:-}
    GLEANER_MAX_K: ${GLEANER_MAX_K:-}
    GLEANER_MAX_PER_DAY: ${GLEANER_MAX_PER_DAY:-}
    GLEANER_CHARITY_NAME: ${GLEANER_CHARITY_NAME:-}
    GLEANER_PUBLIC_URL: ${GLEANER_PUBLIC_URL:-}
    GLEANER_SMTP_URL: ${GLEANER_SMTP_URL:-}
    GLEANER_MAIL_FROM: ${GLEANER_MAIL_FROM:-}
    GLEANER_TWILIO_SID: ${GLEANER_TWILIO_SID:-}
    GLEANER_TWILIO_TOKEN: ${GLEANER_TWILIO_TOKEN:-}
    GLEANER_TWILIO_FROM: ${GLEANER_TWILIO_FROM:-}
    GLEANER_TWILIO_URL: ${GLEANER_TWILIO_URL:-}
    GLEANER_NOTIFY_URL: ${GLEANER_NOTIFY_URL:-}
    GLEANER_NOTIFY_SECRET: ${GLEANER_NOTIFY_SECRET:-}
    GLEANER_ALERT_TO: ${GLEANER_ALERT_TO:-}
    GLEANER_OWN_RULE: ${GLEANER_OWN_RULE:-}
    GLEANER_WEIGHT_UNIT: ${GLEANER_WEIGHT_UNIT:-}
    GLEANER_QUIET_HOURS: ${GLEANER_QUIET_HOURS:-}
    GLEANER_MAX_MESSAGES_PER_DAY: ${GLEANER_MAX_MESSAGES_PER_DAY:-}
    GLEANER_CLAIM_MODEL: ${GLEANER_CLAIM_MODEL:-}
    GLEANER_EXPLORATION_RADIUS: ${GLEANER_EXPLORATION_RADIUS:-}
    GLEANER_EXPLORATION_RESCUES: ${GLEANER_EXPLORATION_RESCUES:-}
    GLEANER_SOLVER_SECONDS: ${GLEANER_SOLVER_SECONDS:-}
    GLEANER_AT_RISK_ABOVE: ${GLEANER_AT_RISK_ABOVE:-}
    GLEANER_PRICE_MUTED: ${GLEANER_PRICE_MUTED:-}
    GLEANER_PRICE_COMPLAINED: ${GLEANER_PRICE_COMPLAINED:-}
    GLEANER_PRICE_OPTED_OUT: ${GLEANER_PRICE_OPTED_OUT:-}
    GLEANER_PRICE_UNINSTALLED: ${GLEANER_PRICE_UNINSTALLED:-}
    GLEANER_RETRAIN_AFTER: ${GLEANER_RETRAIN_AFTER:-}
    GLEANER_RETRAIN_SCHEDULE: ${GLEANER_RETRAIN_SCHEDULE:-}
    GLEANER_REQUESTS_PER_SECOND: ${GLEANER_REQUESTS_PER_SECOND:-}
    GLEANER_LOG_LEVEL: ${GLEANER_LOG_LEVEL:-}
    GLEANER_ROOT_PATH: ${GLEANER_ROOT_PATH:-}
    GLEANER_FORWARDED_ALLOW_IPS: ${GLEANER_FORWARDED_ALLOW_IPS:-}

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
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make secrets first}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "gleaner"]
      interval: 5s
      retries: 12

volumes:
  database:
  backups:
