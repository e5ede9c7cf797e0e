binary: ./replicated
port: 8080
args: ["--self={{.Address}}", '--all={{join "," .Nodes "{{.Address}}"}}', --diverge=FLAW]
leader: {http: /leader, expect: "true"}
client:
  http:
    read: {method: POST, path: "/read?key={{.Key}}"}
    write: {method: POST, path: "/write?key={{.Key}}&value={{.Value}}"}
