package systems

import (
	"slices"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/exit"
)

const (
	beforeClient = "image: x\nport: 1\nclient:\n"
	readAndWrite = "  http:\n    read: {path: /}\n    write: {method: PUT, path: /}\n"
)

func TestTheRequestsImplyTheWorkloads(t *testing.T) {
	const cas = "    cas: {method: PUT, path: /, replies: [{has: a, equals: '', means: mismatch}]}"
	for client, want := range map[string][]string{readAndWrite: {"read-write"}, readAndWrite + cas: {"register", "read-write"}} {
		s, err := resolveText(t, beforeClient+client)
		if err != nil {
			t.Fatal(err)
		}
		if s.Open == nil || !slices.Equal(s.Defaults.Workloads, want) {
			t.Errorf("%s: the workloads are %v, want %v", client, s.Defaults.Workloads, want)
		}
	}
}

func TestMistakesInAClient(t *testing.T) {
	for client, want := range map[string]string{
		readAndWrite + "  builtin: etcd":                   `:4: give "http", or else "builtin" or "program"`,
		readAndWrite + "  workloads: [register]":           `:7: register needs a request for cas`,
		readAndWrite + "    add: {method: PUT, path: /}":   `:7: say what this adds to`,
		readAndWrite + "    replies:\n    - {means: okay}": `:8: unknown meaning "okay" (did you mean "ok"?)`,
		"  http: {read: {path: /}}":                        `:4: these requests make up no workload`,
		"  builtin: nats-kv\n  workloads: [bank]":          `:5: the nats-kv client cannot do bank`,
		readAndWrite + "    port: admin":                   `:7: "port" must be one of the names`,
	} {
		if _, err := resolveText(t, beforeClient+client); exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), want) {
			t.Errorf("%q:\ngot  %v\nwant %s", client, err, want)
		}
	}
}
