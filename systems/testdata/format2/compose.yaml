# The keys that only the x-faultline of a Compose file has.
services:
  cache:
    image: redis:7
    x-faultline: {role: store, nodes: 2}
  fill:
    image: tool:1
    x-faultline: {once: true}
  dashboard:
    image: dashboard:1
    x-faultline: {skip: true}
x-faultline:
  format: 2
  ignore: [privileged]
  client: {builtin: redis}
