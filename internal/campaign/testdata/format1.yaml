format: 1
name: sample
seed: 7
budget: 1h
shrink: 2m
keep: 1.5MB
matrix:
  - systems: [paxos]
    sizes: [{e: 1, f: 1}, {nodes: 7}]
    workloads: [consensus]
    faults: ["kill, delay", none]
    duration: 10s
    runs: 2
  - systems: [paxos]
    sizes: [{nodes: 7}]
    faults: [none]
    duration: 1m
  - systems: [twostep-object]
    defects: [amnesia]
    engine: simulator
    clients: 4
    runs: 3
    expect: violation
    check: linearizable
