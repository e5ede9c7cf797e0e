# yaml-language-server: $schema=schema.json
format: 3
description: etcd with linearizable reads; expected to pass
nodes: 3
binary: etcd
install: on Debian, apt-get install etcd-server
version: [--version]
port: 2379
args:
  - --name={{.Name}}
  - --data-dir={{.Data}}/etcd
  - --listen-client-urls=http://{{.Address}}
  - --advertise-client-urls=http://{{.Address}}
  - --listen-peer-urls=http://{{.Host}}:2380
  - --initial-advertise-peer-urls=http://{{.Host}}:2380
  - --initial-cluster={{join "," .Nodes "{{.Name}}=http://{{.Host}}:2380"}}
  - "{{if .Rejoined}}--initial-cluster-state=existing{{end}}"
  - --snapshot-count={{.Knobs.snapshot_count}}
# A release that has renamed this setting passes over the variable, where it would refuse the flag.
env:
  ETCD_EXPERIMENTAL_COMPACTION_BATCH_LIMIT: "{{.Knobs.compaction_batch}}"
client:
  builtin: etcd
knobs:
  snapshot_count: [100000, 1000, 50]
  compaction_batch: [1000, 10]
actions:
  compact: {builtin: compact}
  defragment: {builtin: defragment}
  move-leader: {builtin: move-leader, at: leader, min_nodes: 2}
