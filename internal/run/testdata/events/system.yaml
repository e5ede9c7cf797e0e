nodes: 1
binary: ./server
port: 8080
args: [--flaw=FLAW, "--data={{.Data}}"]
one_key: true
events:
  second-save: ^saving 2$
client:
  http:
    read: {method: POST, path: /read}
    write: {method: POST, path: /write, body: '{{.Value}}'}
