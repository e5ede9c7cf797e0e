# The key "protocol", which rules out a client of the file's own choice.
format: 2
image: node:1
protocol: maelstrom
client: {workloads: [g-set]}
