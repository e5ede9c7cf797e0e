package shrink

import (
	"path/filepath"
	"testing"

	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/sim"
)

func stored(t *testing.T, name string) *plan.Plan {
	t.Helper()
	p, err := plan.Read(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// missesAt counts, in proofDraws, the runs in which a plan does not fail at just one level of noise.
func missesAt(t *testing.T, p *plan.Plan, level float64) (misses int) {
	s := simulated{check: "linearizable"}
	for seed := range uint64(proofDraws) {
		if !s.fails(t.Context(), p, sim.Noise{Level: level, Seed: seed}) {
			misses++
		}
	}
	return misses
}

func TestAPlanThatNeedsNoiseToFailIsNotCalledSteady(t *testing.T) {
	p, s := stored(t, "needs-noise.json"), simulated{check: "linearizable"}
	loud, calm := missesAt(t, p, enoughNoise), missesAt(t, p, 0.5)
	if loud > proofDraws/100 || calm < proofDraws/20 {
		t.Fatalf("the plan no longer needs noise: it misses %d times with much, and %d times with little", loud, calm)
	}
	if misses := s.allMisses(t.Context(), p, sim.Noise{Level: enoughNoise}); misses <= proofDraws/50 {
		t.Errorf("it misses only %d of %d draws", misses, proofDraws)
	}
}

func TestClimbsThatFallShortAreComparedByTheirMisses(t *testing.T) {
	for name, c := range map[string]struct{ better, worse climber }{
		"both stand a busy machine": {climber{level: 2}, climber{level: 1}},
		"one does":                  {climber{level: 1}, climber{level: 0.5}},
		"neither does":              {climber{level: 0.1, misses: 3}, climber{level: 0.5, misses: 40}},
		"neither reached a rung":    {climber{misses: 100}, climber{misses: 190}},
	} {
		if !c.better.steadierThan(&c.worse) || c.worse.steadierThan(&c.better) {
			t.Errorf("%s: the wrong climb is preferred", name)
		}
	}
}

func TestSlowAShortAndNarrowFindBecomesSteadyWithoutGrowing(t *testing.T) {
	testenv.Slow(t)
	found := stored(t, "short-and-narrow.json")
	if misses := missesAt(t, found, 1); misses < proofDraws/2 {
		t.Fatalf("the find is no longer narrow: it misses %d of %d draws", misses, proofDraws)
	}
	small, err := shrunk(t, found)
	if err != nil {
		t.Fatal(err)
	}
	if Size(small.After) > Size(found) {
		t.Errorf("%s grew to %s", Describe(found), Describe(small.After))
	}
	for _, level := range []float64{0.1, 0.25, 0.5, 1} {
		if misses := missesAt(t, small.After, level); misses > proofDraws/50 {
			t.Errorf("at noise %v it misses %d of %d draws", level, misses, proofDraws)
		}
	}
}
