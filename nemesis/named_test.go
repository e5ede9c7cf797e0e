package nemesis

import (
	"slices"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// drawNamed returns the steps of one kind, from a valid plan that has every kind.
func drawNamed(t *testing.T, kind plan.Fault, options Options) []plan.Step {
	t.Helper()
	options.Faults = append(Builtin().Fair(), plan.Clock, plan.Corrupt, plan.Disk, plan.Member, plan.Upgrade)
	options.Duration = []time.Duration{time.Second, 20 * time.Second, 3 * time.Minute}[options.Seed%3]
	p := plan.Plan{
		Format: plan.Format, System: plan.System{Name: "s", Nodes: options.Nodes}, Duration: plan.Duration(options.Duration),
		Workload: plan.Workload{Name: "register", Timeout: 1, Recovery: 1}, Steps: Draw(options),
	}
	if err := p.Validate(Builtin().Check); err != nil {
		t.Fatalf("seed %d: %v", options.Seed, err)
	}
	return slices.DeleteFunc(p.Steps, func(step plan.Step) bool { return step.Fault != kind })
}

func TestDamageStaysWithinAMinorityAndToWhatWasAsked(t *testing.T) {
	for seed := range int64(90) {
		options, allowed := Options{Seed: seed, Nodes: 1 + int(seed%7)}, []plan.DamageKind{plan.Flip, plan.Zero}
		if seed%2 == 0 {
			allowed = []plan.DamageKind{plan.Truncate, plan.Rollback}
			options.Damage = allowed
		}
		damaged := map[string]bool{}
		for _, step := range drawNamed(t, plan.Corrupt, options) {
			for _, node := range step.Nodes {
				damaged[node] = true
			}
			if !slices.Contains(allowed, step.Damage.Kind) {
				t.Errorf("seed %d drew %s", seed, step.Damage.Kind)
			}
		}
		if len(damaged) == 0 || len(damaged) > max((options.Nodes-1)/2, 1) {
			t.Errorf("seed %d damages %v of %d nodes", seed, damaged, options.Nodes)
		}
	}
}

func TestAnUpgradeTakesEveryNodeOneAtATime(t *testing.T) {
	for seed := range int64(90) {
		options := Options{Seed: seed, Nodes: 1 + int(seed%7), UpgradeBack: seed%2 == 0}
		steps := drawNamed(t, plan.Upgrade, options)
		upgraded, ups, backs, lastEnd := map[string]bool{}, 0, 0, plan.Duration(0)
		for _, step := range steps {
			if len(step.Nodes) != 1 || upgraded[step.Nodes[0]] != step.Back || step.At < lastEnd {
				t.Fatalf("seed %d: %+v is out of turn", seed, step)
			}
			upgraded[step.Nodes[0]], lastEnd = !step.Back, step.At+step.For
			if step.Back {
				backs++
			} else {
				ups++
			}
		}
		if ups < options.Nodes || options.UpgradeBack && backs < options.Nodes || !options.UpgradeBack && backs > 0 {
			t.Errorf("seed %d: %d steps up and %d back, on %d nodes", seed, ups, backs, options.Nodes)
		}
	}
}
