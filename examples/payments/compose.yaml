# A small application on PostgreSQL, whose retry pays twice. To see that:
#
#     harness run --system compose.yaml --faults client
#
# With RETRY=keyed in the environment it passes.
services:
  db:
    image: postgres:15
    environment: {POSTGRES_HOST_AUTH_METHOD: trust}
    # These lines put Debian's PostgreSQL in the image's place, so that nothing is pulled.
    x-faultline:
      binary: /usr/lib/postgresql/*/bin/postgres
      pack: [sh, rm, /usr/lib/postgresql/*/bin/postgres, /usr/lib/postgresql/*/bin/initdb, /usr/lib/postgresql/*/lib/plpgsql.so,
             /usr/lib/postgresql/*/lib/dict_snowball.so, /usr/share/postgresql, /usr/share/zoneinfo/UTC, "!man"]
      user: postgres
      port: 5432
      start: {prepare: [[initdb, --pgdata=/data/pg, --locale=C, --auth=trust]]}
      wrapper: [sh, -c, 'rm -f /data/pg/postmaster.pid; exec "$$@"', sh]
      args: [-D, /data/pg, --listen_addresses=*, --hba_file=/etc/pg_hba.conf, --unix_socket_directories=]
      files: {/etc/pg_hba.conf: host all all all trust}
  app:
    image: python:3
    command: [python3, /srv/app.py]
    environment: {RETRY: "${RETRY:-blind}"}
    volumes: ["./app.py:/srv/app.py:ro"]
    ports: ["8080"]
    depends_on: [db]
    x-faultline: {binary: python3}
x-faultline:
  public: [RETRY]
  client:
    role: app
    workloads: [set]
    http:
      add: {method: POST, path: "/accounts/{{.Key}}/invoices/{{.Value}}/pay"}
      read: {path: "/accounts/{{.Key}}/paid"}
