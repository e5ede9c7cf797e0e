package setup

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// withHelper writes a system of three servers and a helper, n4, and gives each role the text of its faults.
func withHelper(t *testing.T, servers, helper string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "s.yaml")
	text := fmt.Sprintf("roles:\n- {name: server, image: x, port: 1, %s}\n- {name: helper, nodes: 1, image: x, port: 1, %s}\n"+
		"client: {builtin: etcd, role: server}\n", servers, helper)
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestARoleIsStruckOnlyByItsOwnFaults(t *testing.T) {
	p, _, err := Prepare(Request{System: withHelper(t, "", "faults: [pause]"), Seed: 1, Duration: 10 * time.Minute})
	if err != nil {
		t.Fatal(err)
	}
	struck := map[plan.Fault]bool{}
	for _, step := range p.Steps {
		if slices.Contains(nemesis.Targets(step), "n4") {
			struck[step.Fault] = true
		}
	}
	if len(struck) != 1 || !struck[plan.Pause] || len(p.Faults()) != 6 || p.Patience == 0 {
		t.Errorf("of %v, the helper is struck by %v; the patience is %v", p.Faults(), struck, p.Patience)
	}
}

func TestMistakesInTheFaultsOfRoles(t *testing.T) {
	for _, c := range []struct{ servers, helper, faults, want string }{
		{"", "faults: [kil]", "", `s.yaml:3: unknown fault "kil"`},
		{"faults: [kill]", "", "partition", "partition needs 2 nodes to strike"},
		{"faults: []", "faults: []", "all", "spared every fault"},
	} {
		_, _, err := Prepare(Request{System: withHelper(t, c.servers, c.helper), Faults: c.faults})
		if !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}

func TestACustomFaultStrikesTheRolesThatNameItAndComesBackWithItsCode(t *testing.T) {
	custom := []*nemesis.Kind{{Name: "freeze", Holds: nemesis.State{Frozen: true}}}
	p, _, err := Prepare(Request{System: withHelper(t, "faults: [all]", "faults: [freeze]"), CustomFaults: custom, Seed: 1})
	if err != nil || !slices.Equal(p.CustomFaults, []plan.Fault{"freeze"}) {
		t.Fatalf("%+v, %v", p, err)
	}
	for _, step := range p.Steps {
		if (step.Fault == "freeze") != slices.Contains(nemesis.Targets(step), "n4") {
			t.Errorf("%+v strikes the wrong role", step)
		}
	}
	dir := save(t, p)
	if _, s, err := Prepare(Request{Plan: dir, CustomFaults: custom}); err != nil || !s.Kinds.Of("freeze").Holds.Frozen {
		t.Errorf("with its code: %v", err)
	}
	if _, _, err := Prepare(Request{Plan: dir}); !strings.Contains(fmt.Sprint(err), `"freeze" is a custom fault`) {
		t.Errorf("without its code: %v", err)
	}
}

func TestMistakesAroundACustomFault(t *testing.T) {
	astray := func(*nemesis.Drawer, string, time.Duration) []plan.Step {
		return []plan.Step{{For: 1, Nodes: []string{"n9"}}}
	}
	custom := []*nemesis.Kind{{Name: "freeze", Holds: nemesis.State{Frozen: true}, Draw: astray}}
	for faults, want := range map[string]string{"freze": `did you mean "freeze"`, "freeze": `unknown node "n9"`} {
		if _, _, err := Prepare(Request{CustomFaults: custom, Faults: faults}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v", faults, err)
		}
	}
}
