# Every key of format 1. Files like this one must load in every later release.
format: 1
name: fixture
description: two stores and a gateway
roles:
  - name: store
    nodes: 2
    binary: ./server.sh
    install: make server
    version: [--version]
    port: 7000
    data: /var/store
    args:
      - --id={{.Number}}
      - "{{if .Index}}--follow{{end}}"
      - '{{each .Peers "--peer={{.Address}}"}}'
      - $HOME; `id` "two words"
      - ""
    env:
      WHO: "{{.Name}} {{.Role}} {{.Data}}"
    files:
      /etc/store.conf: |
        stores {{join "," (role "store") "{{.Host}}:{{.Port}}"}}
        first {{(node "n1").Host}}
    ready: {send: "PING\n", expect: PONG}
  - name: gateway
    nodes: 1
    image: gateway:1
    pull: true
    port: 80
    ready: {port: 81, http: /health}
client:
  program: [sh, client.sh]
  keep: [library]
  leader: true
  role: gateway
  workloads: [consensus, register]
  options: {level: quorum}
leader: {http: /status, expect: leading}
clients: 2
hold: 5s
timeout: 250ms
recovery: 1m
