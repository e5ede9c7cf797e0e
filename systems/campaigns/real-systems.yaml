# What the shipped systems must show, and must not. The etcd pair under partitions
# is among the tests.
format: 2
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
    systems: [redis-sentinel]
    faults: [partition]
    duration: 25s
    runs: 3
    expect: violation
    check: linearizable
  - <<: *caught
    systems: [etcd-no-fsync]
    faults: [power]
    # Without fsync a power cut can also tear the database, so that the member crashes, at each start or later.
    # Or it leaves a member that has committed more than the new leader holds. That member runs, but never serves.
    may_fail: restart,assertions,termination
  - <<: *caught
    systems: [nats-kv]
    faults: [delay, partition]
