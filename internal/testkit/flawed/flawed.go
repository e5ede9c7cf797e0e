// Package flawed builds the demo server, and describes it to the harness for each fault
// that is asked for by name: as it is, or with a bug that the fault shows.
package flawed

import (
	"maps"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/plan"
)

const client = `
client:
  http:
    read: {method: POST, path: /read, body: '{"key": {{.Key}}}'}
    write: {method: POST, path: /write, body: '{"key": {{.Key}}, "value": {{.Value}}}'}
    replies: [{status: 403, means: definite}]
hold: 400ms
timeout: 5s
clients: 4
`

const loneServer = "nodes: 1\nbinary: ./v1\nport: 8080\n"

// files holds, for each fault that is asked for by name, a system in which FLAW can be switched on.
var files = map[plan.Fault]string{
	plan.Clock:   loneServer + "args: [--flaw=FLAW]\nuser: nobody",
	plan.Corrupt: loneServer + "args: [--flaw=FLAW, --refuse-damage]",
	plan.Disk:    loneServer + "args: [--flaw=FLAW]",
	plan.Upgrade: loneServer + "args: [--flaw=FLAW]\nupgrade: {binary: ./v2}",
	plan.Member: `
roles:
  - {name: primary, nodes: 1, binary: ./v1, port: 8080, faults: [], args: ['--members={{join "," .Nodes "{{.Name}}"}}']}
  - name: follower
    nodes: 3
    binary: ./v1
    port: 8080
    args: [--flaw=FLAW, "--name={{.Name}}", '--primary={{(node "n1").Address}}', "{{if .Rejoined}}--must-be-empty{{end}}"]
members:
  list: [./v1, "--ask=http://{{.Address}}/members"]
  remove: [./v1, "--ask=http://{{.Via.Address}}/remove?name={{.Name}}"]
  add: [./v1, "--ask=http://{{.Via.Address}}/add?name={{.Name}}"]`,
}

// Faults lists the faults for which the server has a flaw.
func Faults() []plan.Fault { return slices.Sorted(maps.Keys(files)) }

// File returns the system file for a fault, with the matching flaw or without. It belongs in the folder given to Build.
func File(kind plan.Fault, flawed bool) string {
	flaw := "none"
	if flawed {
		flaw = string(kind)
	}
	return strings.ReplaceAll(files[kind], "FLAW", flaw) + client
}

// Build puts both versions of the server into a folder.
func Build(t *testing.T, dir string) {
	t.Helper()
	for _, version := range []string{"1", "2"} {
		build := exec.CommandContext(t.Context(), "go", "build", "-tags", "netgo", "-ldflags", "-s -X main.version="+version,
			"-o", filepath.Join(dir, "v"+version), "github.com/faultline-harness/faultline/internal/testkit/flawed/server")
		if output, err := build.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
	}
}
