# The keys that format 3 adds.
format: 3
image: broker:1
port: 6379
client: {builtin: redis}
delivery: at-least-once
restart: always
planned_exits: [3, 75]
