# The keys that format 2 adds, but for those in the files beside it. Files like these must load in every later release.
format: 2
roles:
  - name: store
    nodes: 2
    binary: ./server.sh
    pack: [certs, "!*.log"]
    user: app
    workdir: "{{.Data}}"
    data: [/data, /journal]
    port: 7000
    ports: {admin: 7001}
    args: ["--admin={{.Ports.admin}}", "{{if .First}}--join{{end}}"]
    files:
      /etc/key: {text: "key of {{.Name}}", mode: "0600", owner: app}
      /etc/certs: {from: certs}
    ready: {log: serving}
    restart: on-failure
    start:
      order: one-by-one
      prepare: [[./server.sh, format]]
      ready: {command: [./server.sh, status], expect: joined}
      limit: 2m
  - name: gateway
    nodes: 1
    image: gateway:1
    entrypoint: /gateway --quiet
    command: [--to, '{{(node "n1").Address}}']
    port: 80
    ports: {admin: 81}
    start: {after: [store]}
    wrapper: [/init, --]
    faults: [kill, upgrade]
    upgrade: {image: "gateway:2", back: true}
members:
  list: [./server.sh, members]
  remove: [./server.sh, remove, "{{.Name}}"]
  add: [./server.sh, add, "{{.Name}}", "--at={{.Via.Address}}"]
setup:
  - [./server.sh, create]
  - {run: [tool, "{{.Host}}"], on: gateway, image: "tool:1", retry: true}
client:
  http:
    port: admin
    headers: {Accept: application/json}
    replies: [{status: 307, means: redirect, to_header: Location}]
    read: {path: "/kv/{{.Key}}", result: value, decode: base64, replies: [{status: 404, means: absent}]}
    write: {method: PUT, path: "/kv/{{.Key}}", body: "{{.Value}}"}
consistency: serializable
settle: 3s
leader_only: true
one_key: true
strict_disk: true
damage: [flip, rollback]
