# The keys that format 3 adds.
format: 3
image: broker:1
port: 6379
client: {builtin: redis}
delivery: at-least-once
restart: always
planned_exits: [3, 75]
fatal: [INVARIANT, data loss]
not_fatal: [no data loss]
survives: [corrupt, clock]
knobs:
  snapshot: [10000, 5]
events:
  elected: entering leader state
actions:
  compact: {http: "/compact?keep={{.Knobs.snapshot}}", at: leader, min_nodes: 2}
  drain: {command: [ctl, drain], undo: [ctl, resume], at: one}
digest: {http: /digest, port: 8080}
