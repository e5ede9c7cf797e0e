package nemesis

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

func TestNamedEventsAddStepsToSomeEpisodes(t *testing.T) {
	for seed := range int64(50) {
		options := Options{
			Seed: seed, Nodes: 3, Faults: Builtin().Fair(), Duration: time.Duration(5+seed) * time.Second,
			Spared: map[plan.Fault][]string{plan.Kill: {"n1"}},
		}
		plain := Draw(options)
		steps := DrawOnEvents(plain, []string{"elected"}, options)
		p := plan.Plan{
			Format: plan.Format, System: plan.System{Name: "s", Nodes: 3}, Duration: plan.Duration(options.Duration), Steps: steps,
			Workload: plan.Workload{Name: "register", Timeout: 1, Recovery: 1},
		}
		if err := p.Validate(Builtin().Check); err != nil {
			t.Fatal(seed, err)
		}
		others := slices.DeleteFunc(slices.Clone(steps), plan.Step.Awaits)
		if len(steps) == len(plain) || !reflect.DeepEqual(others, plain) || !slices.Equal(episodeStarts(steps), episodeStarts(plain)) {
			t.Errorf("seed %d: %+v", seed, steps)
		}
		if slices.ContainsFunc(steps, func(s plan.Step) bool { return s.When != nil && s.Fault == plan.Kill && Counts(s.When, "n1") }) {
			t.Errorf("seed %d may kill a node that is spared", seed)
		}
	}
}
