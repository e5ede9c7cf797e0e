package nemesis

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

func TestStrikesOnConnectionsTakeEveryShapeAndSpareWhomTheyMust(t *testing.T) {
	for _, kind := range []*Kind{&late, &reset, &client} {
		seen := map[string]bool{}
		for seed := range int64(20) {
			spared := map[plan.Fault][]string{kind.Name: {"n1"}}
			options := Options{Seed: seed, Nodes: 3 + int(seed%3), Faults: []plan.Fault{kind.Name}, Spared: spared, Duration: 20 * time.Second}
			for _, step := range drawValid(t, Builtin(), options) {
				seen[step.Label] = true
				if slices.Contains(slices.Concat(step.Nodes, step.Peers), "n1") || kind.Details(step) == "" {
					t.Errorf("seed %d: %+v", seed, step)
				}
			}
		}
		if len(seen) != len(kind.Shapes) {
			t.Errorf("%s has only %v", kind.Name, seen)
		}
	}
}

func TestLateTrafficIsHeldAtItsReceivers(t *testing.T) {
	for way, want := range map[plan.Way]map[int][]int{plan.Received: {1: {0}}, plan.Sent: {0: {1}}, "": {0: {1}, 1: {0}}} {
		step := plan.Step{Leader: "n1", Nodes: []string{"n1"}, Peers: []string{"n2"}, Stream: &plan.Stream{On: way}}.WithLeader("n2")
		got := map[int][]int{}
		for node, request := range holdAtReceivers(Strike{Step: step, Nodes: []int{1}}, 3) {
			got[node] = request.Peers
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %v, want %v", way, got, want)
		}
	}
}

func TestADatabaseHasTheNodesOfOtherRolesForClients(t *testing.T) {
	all := []nodes.Node{{Role: "db"}, {Role: "db"}, {Role: "app"}, {Role: "app"}}
	for _, c := range []struct {
		node  int
		peers []string
		want  []int
	}{{0, nil, []int{2, 3}}, {2, nil, nil}, {2, []string{"n4"}, []int{3}}} {
		if got := applicationsOf(c.node, plan.Step{Peers: c.peers}, all, []int{2, 3}); !slices.Equal(got, c.want) {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestMistakesInAStreamAreRefused(t *testing.T) {
	for want, step := range map[string]plan.Step{
		`did you mean "half-open"`:      {Fault: plan.Reset, Stream: &plan.Stream{Do: "halfopen"}},
		`unknown act "reset"`:           {Fault: plan.Late, Stream: &plan.Stream{Do: plan.Abort}},
		`unknown way "sent"`:            {Fault: plan.Client, Stream: &plan.Stream{On: plan.Sent}},
		"must be 1 or more":             {Fault: plan.Client, Stream: &plan.Stream{Every: -1}},
		`goes only with "do": "delay"`:  {Fault: plan.Client, Stream: &plan.Stream{Delay: 1}},
		"not its own peer":              {Fault: plan.Late, Peers: []string{"n1"}},
		`unknown node "n9"`:             {Fault: plan.Late, Peers: []string{"n9"}},
		"only late or reset or client ": {Fault: plan.Kill, Peers: []string{"n2"}},
	} {
		step.For, step.Nodes = 1, []string{"n1"}
		p := plan.Plan{
			Format: plan.Format, System: plan.System{Name: "s", Nodes: 2}, Duration: 1,
			Workload: plan.Workload{Name: "register", Timeout: 1, Recovery: 1}, Steps: []plan.Step{step},
		}
		mustSay(t, p.Validate(Builtin().Check), want)
	}
}
