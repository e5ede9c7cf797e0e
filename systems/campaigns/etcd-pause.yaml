# Half an hour of pauses, in search of the stale reads of etcd-io/etcd issue 20418.
# Exit code 1 means that something was found.
format: 1
name: etcd-pause
budget: 45m
shrink: 0s
matrix:
  - systems: [etcd]
    faults: [pause]
    clients: 12
    duration: 5m
    runs: 6
