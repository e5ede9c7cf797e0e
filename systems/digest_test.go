package systems

import (
	"context"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

func TestTheFormsOfADigest(t *testing.T) {
	for _, text := range []string{
		"42 9f\n", "42\r\n9f\r\n", "\ufeff 42\t9f", "42,9f", `"42 9f"`, `[42, "9f"]`, `{"position": 42, "hash": "9f"}`,
		`{"node": "n1", "appliedIndex": "42", "SHA256": "9f"}`, `{"index": 7, "position": 42, "digest": "9f"}`,
		"index=42 term=3 hash=9f", "hash: 9f\nposition: 42\n",
	} {
		if got, err := parseDigest(text); err != nil || got != (workloads.Digest{Position: "42", Hash: "9f"}) {
			t.Errorf("%q: got %+v, %v", text, got, err)
		}
	}
	if got, _ := parseDigest(`{"rev": 9007199254740993, "crc": 18446744073709551615}`); got.Position+" "+got.Hash != "9007199254740993 18446744073709551615" {
		t.Errorf("long numbers have lost digits: %+v", got)
	}
	for text, want := range map[string]string{
		"": "has 0", "9f": "has 1", "1 2 3": "has 3", "not ready": "no digit", `{"term": 3, "hash": "9f"}`: `no "position"`,
		`{"position": 1, "hash": null}`: "empty", `{"index": 1, "rev": 2, "hash": "9f"}`: `either of "index" and "rev"`,
		`{"position": 1,`: "unexpected end", `[1, 2`: "not JSON", "1 " + strings.Repeat("f", 300): "over 256 bytes",
	} {
		if _, err := parseDigest(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestMistakesInADigestHaveTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"digest: {}":                          `s.yaml:3: say how a node gives`,
		"digest: {http: digest}":              `s.yaml:3: http must be a path`,
		"digest: {http: /d, command: [d]}":    `s.yaml:3: "command" goes with neither`,
		"digest: {http: /d, role: db}":        `s.yaml:3: unknown role "db"`,
		"digest: {http: /d, port: 70000}":     `s.yaml:3: port must be from 1`,
		"digest: {command: [d, '{{.Hots}}']}": `s.yaml:3: in a template: unknown field ".Hots"`,
	} {
		if _, err := resolveAs(t, "image: db\nport: 1\n"+text, plan.System{}); exit.Code(err) != exit.BadInput ||
			!strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestADigestsCommandRunsOnTheNodesOfItsRole(t *testing.T) {
	s, err := resolveAs(t, "roles: [{name: app, nodes: 1, image: app, port: 1}, {name: db, image: db, port: 2}]\n"+
		"digest: {command: [echo, '7', '{{.Name}}'], role: db}", plan.System{})
	if err != nil {
		t.Fatal(err)
	}
	all := madeUpNodes(s)
	echo := func(_ context.Context, command []string) (string, error) { return strings.Join(command[1:], " "), nil }
	if s.Digest.Of(workloads.Target{Node: all[0], Nodes: all}, echo) != nil {
		t.Error("the application is asked too")
	}
	got, err := s.Digest.Of(workloads.Target{Node: all[2], Nodes: all}, echo).Digest(t.Context())
	if err != nil || got != (workloads.Digest{Position: "7", Hash: "n3"}) {
		t.Errorf("got %+v, %v", got, err)
	}
}
