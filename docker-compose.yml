# PostgreSQL, and two servers behind a proxy. docs/deploy.md has the steps.
x-server: &server
  build: .
  restart: unless-stopped
  environment:
    ASKTELL_DATABASE: postgresql://asktell@database/asktell
    # Apart from the URL, so that it may hold any character.
    PGPASSWORD: ${POSTGRES_PASSWORD:?Put a password of your own in the file .env}
  depends_on:
    database:
      condition: service_healthy
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: asktell
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Put a password of your own in the file .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: while it sets itself up, PostgreSQL answers on its socket only.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=asktell]
      interval: 5s
      retries: 12

  server-1: *server
  server-2: *server

  proxy:
    image: caddy:2
    restart: unless-stopped
    environment:
      SERVERS: server-1:8000 server-2:8000
      TLS: ${TLS:-}
      # Docker may set HTTP_PROXY in every container, and Caddy would send the servers' requests there.
      NO_PROXY: server-1,server-2
    ports:
      - ${ASKTELL_PORT:-8000}:8000
    volumes:
      - ./deploy:/etc/caddy:ro
    depends_on:
      server-1:
        condition: service_healthy
      server-2:
        condition: service_healthy
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, "8000"]
      interval: 10s

volumes:
  database:
