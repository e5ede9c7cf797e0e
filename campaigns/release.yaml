# The evidence for a release: every cell once, so that the bundle can hold every history.
format: 1
name: release
budget: 3h
keep: 2GB
matrix:
  - systems: &protocols [twostep-object, twostep-task, fast-paxos, paxos]
    sizes: &sizes [{e: 1, f: 1}, {e: 2, f: 2}, {e: 2, f: 3}, {e: 3, f: 3}]
    faults: [all, links, "kill,power"]
    duration: 30s
    runs: 1

  - systems: *protocols
    sizes: *sizes
    engine: simulator
    faults: [all]
    duration: 1m

  # The paper's claim, which Paxos must fail.
  - systems: [twostep-object, twostep-task, fast-paxos]
    workloads: [two-step]
  - systems: [paxos]
    workloads: [two-step]
    runs: 2
    expect: violation
    check: two-step

  # Canaries on containers: kills, power cuts and the check of progress all bite.
  - &canary
    systems: [twostep-object]
    defects: [amnesia]
    faults: [kill]
    duration: 20s
    runs: 3
    expect: violation
    check: linearizable
  - <<: *canary
    defects: [no-fsync]
    faults: [power]
  - systems: [twostep-object]
    defects: [as-printed]
    duration: 10s
    runs: 3
    expect: violation
    check: termination

  # Canaries in the simulator: all ten planted bugs.
  - &search
    systems: [twostep-object]
    defects: [amnesia, as-printed, no-fsync, count-all-votes, vote-against-own, stale-ballot]
    engine: simulator
    faults: [all]
    duration: 2m
    runs: 3
    expect: violation
  - <<: *search
    systems: [twostep-task]
    defects: [least-tie, no-order]
  - <<: *search
    systems: [twostep-task]
    defects: [none]
    sizes: [{nodes: 5, e: 2, f: 2}]
    allow_unsafe: true
  - <<: *search
    defects: [none]
    sizes: [{nodes: 7, e: 3, f: 3}]
    allow_unsafe: true
