package nemesis

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/nodes/agent/stall"
	"github.com/faultline-harness/faultline/plan"
)

func TestEveryShapeOfStallIsDrawnBesideOtherFaults(t *testing.T) {
	seen := map[string]bool{}
	for seed := range int64(20) {
		options := Options{Seed: seed, Nodes: 1 + int(seed%5), Faults: append(Builtin().Fair(), plan.Stall), Duration: time.Minute}
		for _, step := range drawValid(t, Builtin(), options) {
			seen[step.Label] = seen[step.Label] || step.Stops != nil
		}
	}
	for _, shape := range stallThreads.Shapes {
		if !seen[shape.Name] {
			t.Errorf("no stall is %s", shape.Name)
		}
	}
}

func TestMistakesInAStallAreRefused(t *testing.T) {
	for want, stops := range map[string]*plan.Stops{
		`needs "stops"`:     nil,
		"for all threads":   {Threads: -1, Length: leastStop, Gap: leastStop},
		"must be a pattern": {Named: "[", Length: leastStop, Gap: leastStop},
		"at least 1ms":      {Gap: leastStop},
		"must be at least":  {Length: leastStop},
	} {
		if err := checkStops(plan.Step{Stops: stops}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// A fakeStaller has the same tally for every stall.
type fakeStaller struct {
	Cluster
	tally stall.Tally
	err   error
	open  []stall.Stall
}

func (*fakeStaller) TryStall() error { return nil }

func (f *fakeStaller) SetStalls(_ int, open []stall.Stall) (stall.Tallies, error) {
	f.open = open
	return stall.Tallies{1: f.tally, 2: f.tally}, f.err
}

func TestAStallCountsOnlyIfTheKernelShowedAStop(t *testing.T) {
	if _, err := injectStall(struct{ Cluster }{}); err == nil {
		t.Error("a cluster without the ability is not refused")
	}
	for says, c := range map[string]struct {
		fakeStaller
		missed, fails bool
	}{
		"3 stops of 2 threads": {fakeStaller: fakeStaller{tally: stall.Tally{Stops: 3, Threads: 2}}},
		"no thread":            {missed: true},
		"not permitted":        {fakeStaller{tally: stall.Tally{Refusal: "not permitted"}}, true, true},
		"still stopped":        {fakeStaller{err: errors.New("still stopped")}, true, true},
	} {
		hooks, _ := injectStall(&c.fakeStaller)
		strike := func(seed int64) Strike {
			return Strike{Step: plan.Step{Stops: new(plan.Stops)}, Nodes: []int{0}, Seed: seed, Findings: new(Findings)}
		}
		first := strike(1)
		_, _ = hooks.Apply(t.Context(), first)
		_, _ = hooks.Apply(t.Context(), strike(2))
		seen, err := hooks.Heal(t.Context(), first)
		if err != nil {
			seen = err.Error()
		}
		if !strings.Contains(seen, says) || first.Findings.Missed != c.missed || (err != nil) != c.fails {
			t.Errorf("%s: saw %q, and missed is %v", says, seen, first.Findings.Missed)
		}
		if len(c.open) != 1 || c.open[0].ID != 2 {
			t.Errorf("the end of one stall leaves %+v open", c.open)
		}
	}
}
