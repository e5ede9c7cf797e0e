format: 3
nodes: 1
binary: ./v1
port: 8080
args: ["--flaw={{.Knobs.flaw}}"]
knobs:
  flaw: [none, compact]
actions:
  compact: {http: /compact}
  absent: {http: /no/such/path}
  mark: {command: [./v1, "--ask=http://{{.Address}}/status"], expect: primary, undo: {http: /status, method: GET}}
client:
  http:
    read: {method: POST, path: /read, body: '{"key": {{.Key}}}'}
    write: {method: POST, path: /write, body: '{"key": {{.Key}}, "value": {{.Value}}}'}
