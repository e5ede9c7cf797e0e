# yaml-language-server: $schema=../../systems/schema.json
# One Redis server that syncs each write. The test brings the client.
format: 1
nodes: 1
binary: redis-server
install: on Debian, apt-get install redis-server
version: [--version]
port: 6379
args: [--protected-mode, "no", --dir, "{{.Data}}", --appendonly, "yes", --appendfsync, always]
ready: {send: "PING\r\n", expect: PONG}
hold: 1s
