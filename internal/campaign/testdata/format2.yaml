format: 2
extends: ./format1.yaml
at_most: {runs: 1, search: 5s}
budget: 30m
matrix:
  - systems: [fast-paxos]
    engine: simulator
    runs: 4
  - systems: [etcd]
    workloads: [list-append]
    consistency: serializable
    faults: [power]
    duration: 20s
    runs: 2
    expect: violation
    check: list-append
    may_fail: restart
