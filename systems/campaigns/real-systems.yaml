# What the shipped systems must show, and must not. The etcd pair under partitions
# is among the tests.
format: 1
name: real-systems
budget: 30m
shrink: 0s
matrix:
  - systems: [etcd]
    faults: ["partition,kill,power,delay"]
    duration: 40s
  - systems: [etcd-no-fsync]
    faults: [kill]
    duration: 25s
  - systems: [redis-sentinel]
    faults: [none]
    duration: 25s

  - &caught
    systems: [etcd-no-fsync]
    faults: [power]
    duration: 25s
    runs: 3
    expect: violation
    check: linearizable
  - <<: *caught
    systems: [redis-sentinel]
    faults: [partition]
  - <<: *caught
    systems: [nats-kv]
    faults: [delay, partition]
