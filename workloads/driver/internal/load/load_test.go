package load

import (
	"slices"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// system answers each client 100 times a second, up to its best rate.
func system(best float64) func(int) Sample {
	return func(clients int) Sample {
		rate := min(100*float64(clients), best)
		return Sample{Calls: rate, Answers: rate}
	}
}

func TestFind(t *testing.T) {
	const plenty = 1e9
	lateAbove := func(most int) func(int) Sample {
		return func(clients int) Sample {
			sample := system(plenty)(clients)
			if clients > most {
				sample.Late = 0.5
			}
			return sample
		}
	}
	lagging := func(clients int) Sample {
		return Sample{Calls: 100, Answers: 100, Lag: time.Duration(clients) * time.Millisecond}
	}
	calls := 0
	electing := func(clients int) Sample {
		calls++
		if calls == 2 {
			return Sample{}
		}
		return system(6000)(clients)
	}
	for name, c := range map[string]struct {
		limits  Limits
		measure func(int) Sample
		want    int
	}{
		"more clients gain nothing":       {Limits{6, 1024, plenty}, system(6000), 96},
		"there is no end to the gain":     {Limits{6, 1024, plenty}, system(plenty), 1024},
		"one moment is bad":               {Limits{6, 1024, plenty}, electing, 96},
		"calls near their timeout":        {Limits{6, 1024, plenty}, lateAbove(50), 24},
		"the machine is slow":             {Limits{1024, 1024, plenty}, lagging, 16},
		"the history would grow too long": {Limits{6, 1024, 5000}, system(plenty), 50},
		"it would from the start":         {Limits{1024, 1024, 5000}, system(plenty), 50},
		"nothing answers":                 {Limits{6, 1024, plenty}, system(0), 6},
	} {
		if got, _ := Find(c.limits, c.measure); got != c.want {
			t.Errorf("%s: %d clients, want %d", name, got, c.want)
		}
	}
}

func TestEverySeedHasItsOwnPhasesWithABurstAndALull(t *testing.T) {
	for seed := range int64(50) {
		for _, duration := range []time.Duration{8 * time.Second, 30 * time.Second, time.Hour} {
			phases := Draw(seed, duration)
			if !slices.ContainsFunc(phases, func(p plan.Phase) bool { return p.Share == 1 }) ||
				!slices.ContainsFunc(phases, func(p plan.Phase) bool { return p.Share <= 0.1 }) ||
				!slices.Equal(phases, Draw(seed, duration)) || slices.Equal(phases, Draw(seed+1, duration)) || len(phases) > 60 {
				t.Fatalf("seed %d for %v: %v", seed, duration, phases)
			}
		}
	}
}

func TestThePacerBacksOffWhileTimersAreLate(t *testing.T) {
	second := plan.Duration(time.Second)
	pacer := NewPacer(&plan.Plan{
		Workload: plan.Workload{Clients: 100},
		Load:     []plan.Phase{{For: second, Share: 1}, {For: second, Share: 0.5}},
	})
	after := func(ticks int, lag time.Duration) (clients int) {
		for range ticks {
			clients = pacer.Clients(3500*time.Millisecond, lag)
		}
		return clients
	}
	if calm, slow, again := after(1, 0), after(20, time.Second), after(100, 0); calm != 50 || slow > 5 || again != 50 {
		t.Errorf("%d clients at first, %d on a slow machine, and %d afterwards", calm, slow, again)
	}
}
