# yaml-language-server: $schema=schema.json
format: 3
description: a NATS JetStream stream that syncs each write, on NATS 2.10 or later; expected to pass
nodes: 3
binary: nats-server
install: go install github.com/nats-io/nats-server/v2@latest; Debian 12's is too old
version: [--version]
port: 4222
args: [--config, /etc/nats/nats.conf]
ready: {expect: INFO}
files:
  # A server that has lost its data must come back under a new name.
  /etc/nats/nats.conf: |
    server_name: {{.Name}}{{if .Rejoined}}-{{.Rejoins}}{{end}}
    listen: {{.Address}}
    ping_interval: "{{.Knobs.ping}}"
    jetstream {
      store_dir: "{{.Data}}"
      max_file_store: 1GB
      sync_interval: always
      max_outstanding_catchup: {{.Knobs.catchup}}
    }
    accounts { $SYS { users: [{user: system, password: faultline}] } }
    cluster {
      name: faultline
      listen: {{.Host}}:6222
      routes: [{{join ", " .Peers "nats://{{.Host}}:6222"}}]
    }
client:
  builtin: nats-stream
  options: {system_user: system, system_password: faultline}
# An election takes four to nine seconds.
hold: 6s
recovery: 60s
survives: [corrupt, member]
knobs:
  # With frequent pings, a cut closes the routes between servers, and what they hold is lost.
  ping: [2m, 1s]
  catchup: [64MB, 16KB]
actions:
  step-down:
    send: "CONNECT {\"verbose\": false}\r\nSUB _INBOX.step-down 1\r\n\
      PUB $JS.API.STREAM.LEADER.STEPDOWN.sets _INBOX.step-down 0\r\n\r\n"
    expect: '"success":true'
    min_nodes: 2
    timeout: 5s
  # The servers also elect a leader for the list of streams. A new one takes a snapshot of that list.
  meta-step-down:
    send: "CONNECT {\"verbose\": false, \"user\": \"system\", \"pass\": \"faultline\"}\r\nSUB _INBOX.meta-step-down 1\r\n\
      PUB $JS.API.META.LEADER.STEPDOWN _INBOX.meta-step-down 0\r\n\r\n"
    expect: '"success":true'
    min_nodes: 2
    timeout: 5s
events:
  elected: new stream leader
  meta-elected: Self is new JetStream cluster metadata leader
  restored: Restored .* messages for stream
