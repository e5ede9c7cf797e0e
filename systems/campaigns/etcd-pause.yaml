# Half an hour of pauses, in search of a rare stale read of etcd; see docs/real-systems.md.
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
