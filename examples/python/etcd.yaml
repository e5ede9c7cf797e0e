# yaml-language-server: $schema=../../systems/schema.json
# etcd, set up through its environment and called by a Python program:
#     harness run --system examples/python/etcd.yaml
format: 1
name: etcd-python
binary: etcd
install: on Debian, apt-get install etcd-server
version: [--version]
port: 2379
env:
  ETCD_NAME: "{{.Name}}"
  ETCD_DATA_DIR: "{{.Data}}/etcd"
  ETCD_LISTEN_CLIENT_URLS: http://{{.Address}}
  ETCD_ADVERTISE_CLIENT_URLS: http://{{.Address}}
  ETCD_LISTEN_PEER_URLS: http://{{.Host}}:2380
  ETCD_INITIAL_ADVERTISE_PEER_URLS: http://{{.Host}}:2380
  ETCD_INITIAL_CLUSTER: '{{join "," .Nodes "{{.Name}}=http://{{.Host}}:2380"}}'
client:
  program: [python3, etcd_client.py]
  workloads: [register, consensus]
  leader: true
  options: {reads: linearizable}  # try serializable
