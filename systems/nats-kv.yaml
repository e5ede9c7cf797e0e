# yaml-language-server: $schema=schema.json
format: 3
description: a NATS JetStream key-value bucket with three replicas, whose direct gets can be stale
nodes: 3
binary: nats-server
install: on Debian, apt-get install nats-server
version: [--version]
port: 4222
args: [--config, /etc/nats/nats.conf]
ready: {expect: INFO}
files:
  /etc/nats/nats.conf: |
    server_name: {{.Name}}
    listen: {{.Address}}
    jetstream { store_dir: "{{.Data}}", max_file_store: 1GB }
    cluster {
      name: faultline
      listen: {{.Host}}:6222
      routes: [{{join ", " .Peers "nats://{{.Host}}:6222"}}]
    }
client:
  builtin: nats-kv
# A message comes again if its acknowledgement is lost.
delivery: at-least-once
# An election takes four to nine seconds.
hold: 6s
recovery: 60s
