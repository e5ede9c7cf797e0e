# Every operation of an HTTP client, and every condition on a reply.
format: 2
image: store:1
port: 80
client:
  workloads: [bank, consensus, list-append, queue, read-write, register, set]
  http:
    replies: [{status: 421, means: redirect, to: leader}, {contains: overloaded, means: definite}]
    read: {path: "/{{.Key}}", result: value, replies: [{lacks: value, means: absent}]}
    write: {method: PUT, path: "/{{.Key}}", body: "{{.Value}}"}
    cas:
      method: PUT
      path: "/{{.Key}}?old={{.Old}}"
      body: "{{.Value}}"
      replies: [{has: swapped, equals: "false", means: mismatch}]
    propose: {method: POST, path: "/{{.Key}}/propose", body: "{{.Value}}"}
    add: {method: POST, path: "/{{.Key}}/add", body: "{{.Value}}"}
    enqueue: {method: POST, path: "/{{.Key}}/enqueue", body: "{{.Value}}"}
    dequeue: {method: POST, path: "/{{.Key}}/dequeue"}
    init: {method: POST, path: "/{{.Key}}/init", body: "{{.Value}}"}
    transfer: {method: POST, path: "/{{.Key}}/transfer", body: "{{.Value}}"}
    txn: {method: POST, path: /txn, body: "{{.Value}}"}
