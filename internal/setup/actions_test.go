package setup

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
	"github.com/faultline-harness/faultline/workloads"
)

const tunable = `
image: x
port: 1
args: ["{{.Knobs.snapshot}}"]
client: {builtin: etcd}
knobs: {snapshot: [10000, 100, 5]}
actions: {compact: {http: /compact}, hand-over: {http: /over, at: leader, min_nodes: 2}}
`

// commandOf returns all the words that start a system's first node.
func commandOf(t *testing.T, s *systems.Subject) string {
	t.Helper()
	all := make([]workloads.Node, len(s.Nodes))
	process, err := s.Nodes[0].Render(all[0], all, nodes.Life{})
	if err != nil {
		t.Fatal(err)
	}
	return strings.Join(slices.Concat(process.Entrypoint, process.Command), " ")
}

func TestWhichListsOfFaultsHoldTheActions(t *testing.T) {
	file := writeSystem(t, tunable)
	for faults, want := range map[string][]plan.Fault{
		"": {"compact", "hand-over"}, "all": nil, "all,actions": {"compact", "hand-over"}, "compact,kill": {"compact"},
	} {
		p, s, err := Prepare(Request{System: file, Faults: faults})
		if err != nil || !slices.Equal(p.CustomFaults, want) {
			t.Fatalf("%q: got %+v, %v", faults, p, err)
		}
		if noted := strings.Contains(fmt.Sprint(s.Notes), "add actions to --faults"); noted != (want == nil) {
			t.Errorf("%q: the notes are %q", faults, s.Notes)
		}
	}
	if p := mustPrepare(t, Request{System: file, Nodes: 1}); !slices.Equal(p.CustomFaults, []plan.Fault{"compact"}) {
		t.Errorf("one node gets %v", p.CustomFaults)
	}
	mustRefuse(t, Request{System: file, Nodes: 1, Faults: "hand-over"}, "hand-over needs 2 nodes")
	mustRefuse(t, Request{System: file, Faults: "compcat"}, `did you mean "compact"`)
	mustRefuse(t, Request{Faults: "actions"}, "has no actions")
}

func TestTheSeedDrawsTheKnobsAndThePlanKeepsThem(t *testing.T) {
	file, drawn := writeSystem(t, tunable), map[string]bool{}
	for seed := int64(1); seed <= 20; seed++ {
		p, s, err := Prepare(Request{System: file, Seed: seed})
		if err != nil {
			t.Fatal(err)
		}
		_, loaded, err := Load(save(t, p))
		if err != nil {
			t.Fatal(err)
		}
		value := p.Knobs["snapshot"]
		if drawn[value] = true; commandOf(t, s) != value || commandOf(t, loaded) != value {
			t.Errorf("the plan has %v, the run %s and the replay %s", p.Knobs, commandOf(t, s), commandOf(t, loaded))
		}
	}
	if len(drawn) != 3 {
		t.Errorf("only %v were drawn", drawn)
	}
}

func TestAPlanGetsTheUsualValueOfAKnobThatItLeavesOut(t *testing.T) {
	p := mustPrepare(t, Request{System: writeSystem(t, tunable)})
	p.Knobs, p.CustomFaults = nil, nil
	_, s, err := Load(save(t, p))
	if err != nil || commandOf(t, s) != "10000" {
		t.Fatal(err)
	}
	if tuned, err := s.Tuned(plan.Knobs{"snapshot": "3"}); err != nil || commandOf(t, tuned) != "3" || commandOf(t, s) != "10000" {
		t.Errorf("tuned anew: %v", err)
	}
	p.Knobs = plan.Knobs{"snapshots": "5"}
	mustRefuse(t, Request{Plan: save(t, p)}, `plan.json:6: knobs: unknown knob "snapshots"`)
	p.Knobs, p.Steps[0].Fault = nil, "compcat"
	mustRefuse(t, Request{Plan: save(t, p)}, `did you mean "compact"`)
}

func TestASystemInGoHasKnobs(t *testing.T) {
	system := &systems.System{
		Name: "mine", Image: "x", Port: 1, Knobs: map[string][]string{"batch": {"1", "2"}},
		Client: func(workloads.Target) (workloads.Client, error) { return nil, nil },
	}
	mustRefuse(t, Request{CustomSystem: system}, "give it KnobArgs")
	system.KnobArgs = func(knobs map[string]string) []string { return []string{"--batch=" + knobs["batch"]} }
	p, s, err := Prepare(Request{CustomSystem: system})
	if err != nil || commandOf(t, s) != "--"+p.Knobs.String() {
		t.Errorf("%+v, %v", p, err)
	}
}

func TestAShapeCanBePicked(t *testing.T) {
	for faults, want := range map[string][]string{
		"partition:leader-isolated":            {"leader isolated"},
		"partition:bridge, partition: one-way": {"bridge", "one-way"},
		"all,partition:halves":                 {"halves"},
	} {
		shapes := map[string]bool{}
		for _, step := range mustPrepare(t, Request{Faults: faults, Duration: time.Minute}).Steps {
			if step.Fault == plan.Partition {
				shapes[step.Label] = true
			}
		}
		if got := slices.Sorted(maps.Keys(shapes)); !slices.Equal(got, want) {
			t.Errorf("%s: got %v", faults, got)
		}
	}
	for faults, want := range map[string]string{
		"partition:leader": "valid: leader-isolated, one-isolated, halves, bridge, ring, one-way",
		"kill:":            "valid: all, leader",
		"all:leader":       "takes no shape",
		"partition:ring":   "needs 4 nodes",
		"partion:bridge":   `did you mean "partition"`,
	} {
		mustRefuse(t, Request{System: writeSystem(t, tunable), Faults: faults}, want)
	}
}
