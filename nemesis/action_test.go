package nemesis

import (
	"context"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

func succeeds(context.Context, Victim) (string, error) { return "", nil }

func withActions(t *testing.T, actions ...Action) (kinds Kinds) {
	t.Helper()
	for _, action := range actions {
		var err error
		if kinds, err = kinds.With(action.Kind()); err != nil {
			t.Fatal(err)
		}
	}
	return kinds
}

func TestActionsAreLaidOverAScheduleAndComeBeforeEachKill(t *testing.T) {
	kinds := withActions(t, Action{Name: "compact", Do: succeeds}, Action{Name: "snapshot", At: follower, Do: succeeds})
	isAction := func(step plan.Step) bool { return kinds.Of(step.Fault).Action != nil }
	for seed := range int64(100) {
		options := Options{Seed: seed, Nodes: 3, Faults: Builtin().Defaults(), Duration: 30 * time.Second, Hold: 4 * time.Second}
		plain := Draw(options)
		options.Kinds, options.Faults = kinds, kinds.Defaults()
		steps := Draw(options)
		if !reflect.DeepEqual(plain, slices.DeleteFunc(slices.Clone(steps), isAction)) {
			t.Fatalf("seed %d: the actions have changed the other faults", seed)
		}
		if a, b := steps[0], steps[1]; !isAction(a) || !isAction(b) || a.Fault == b.Fault || a.At+a.For >= b.At || b.At+b.For >= steps[2].At {
			t.Errorf("seed %d: not each action comes alone at first: %+v", seed, steps[:3])
		}
		for _, step := range steps {
			leadsTo := func(a plan.Step) bool {
				hitsVictim := a.Fault != "compact" || slices.Contains(step.Nodes, a.Nodes[0]) || step.Label == all || step.Label == "all but one"
				return isAction(a) && a.At <= step.At && step.At-a.At <= plan.Duration(mostLead) && a.At+a.For > step.At && hitsVictim
			}
			if step.Fault == plan.Kill && !slices.ContainsFunc(steps, leadsTo) {
				t.Errorf("seed %d: no action comes before %+v", seed, step)
			}
			if step.Fault == "snapshot" && (step.Leader == "" || slices.Contains(step.Nodes, step.Leader)) {
				t.Errorf("seed %d: %+v does not aim at a follower", seed, step)
			}
		}
	}
}

func TestEveryScheduleWithActionsIsValidAndHasEachOfThem(t *testing.T) {
	kinds := withActions(t, Action{Name: "compact", At: all, Do: succeeds}, Action{Name: "drain", Do: succeeds, Undo: succeeds})
	for _, faults := range [][]plan.Fault{{"compact"}, {"drain"}, {"compact", "drain"}, append(kinds.Fair(), kinds.Actions()...)} {
		for _, duration := range []time.Duration{100 * time.Millisecond, 3 * time.Second, time.Minute} {
			for seed := range int64(20) {
				p := plan.Plan{
					Format: plan.Format, System: plan.System{Name: "s", Nodes: 3}, Duration: plan.Duration(duration),
					Workload: plan.Workload{Name: "w", Timeout: 1, Recovery: 1},
					Steps:    Draw(Options{Seed: seed, Nodes: 3, Kinds: kinds, Faults: faults, Duration: duration}),
				}
				if err := p.Validate(kinds.Check); err != nil || len(p.Faults()) != len(faults) {
					t.Fatalf("%v for %v, seed %d: %v, %v", faults, duration, seed, p.Faults(), err)
				}
			}
		}
	}
}

func TestMistakesInAnAction(t *testing.T) {
	for want, action := range map[string]Action{
		"give it Do":                  {Name: "compact"},
		`did you mean "leader"`:       {Name: "compact", At: "leeder", Do: succeeds},
		"another fault has that name": {Name: plan.Kill, Do: succeeds},
		"has its own use":             {Name: EveryAction, Do: succeeds},
	} {
		if _, err := Builtin().With(action.Kind()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
