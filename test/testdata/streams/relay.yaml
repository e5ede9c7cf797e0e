nodes: 2
binary: python3
pack: [relay.py]
args: [relay.py]
env: {FLAW: none}
port: 7000
client:
  http:
    read: {method: POST, path: "/{{.Key}}/"}
    write: {method: POST, path: "/{{.Key}}/{{.Value}}"}
    replies: [{status: 403, means: definite}]
