package inject

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

func paced(patience, recovery plan.Duration, steps ...plan.Step) plan.Plan {
	return plan.Plan{
		Duration: 30 * second, Patience: patience * second, Workload: plan.Workload{Recovery: recovery * second}, Steps: steps,
	}
}

func simulated(p plan.Plan) plan.Plan {
	p.Simulation = new(plan.Simulation)
	return p
}

func TestPacing(t *testing.T) {
	kill := func(from, until plan.Duration) plan.Step { return onNodes(plan.Kill, from, until, "n1") }
	for name, c := range map[string]struct {
		world *world
		plan  plan.Plan
		// history is what happens, lasts how long the run takes, and wasted the steps that strike no service.
		history string
		lasts   time.Duration
		wasted  []int
	}{
		"an episode waits for service, keeps its length, and the rests make up for it": {
			&world{outAfterRestart: 8 * time.Second}, paced(10, 30, kill(1, 2), cutLink(6, 9), cutLink(20, 21)),
			"1s kill n1; 2s restart n1; 11s partition n1,n2; 14s heal n1,n2; 20s partition n1,n2; 21s heal n1,n2",
			30 * time.Second, nil,
		},
		"a plan without patience goes by the clock": {
			&world{outAfterRestart: 8 * time.Second}, paced(0, 30, kill(1, 2), cutLink(6, 9)),
			"1s kill n1; 2s restart n1; 6s partition n1,n2; 9s heal n1,n2", 30 * time.Second, []int{1},
		},
		"an overlap does not wait, and keeps its place in a slow restart": {
			&world{restartTakes: 10 * time.Second}, paced(10, 30, kill(1, 4), cutLink(2, 6)),
			"1s kill n1; 2s partition n1,n2; 14s restart n1; 15s heal n1,n2", 30 * time.Second, []int{1},
		},
		"a kind's first strike waits beyond the patience, and a later one does not, and is cut short": {
			&world{outAfterRestart: 20 * time.Second}, paced(2, 30, kill(1, 2), cutLink(6, 7), kill(11, 12), cutLink(16, 17)),
			"1s kill n1; 2s restart n1; 23s partition n1,n2; 24s heal n1,n2; 25s kill n1; 25.5s restart n1; " +
				"29.5s partition n1,n2; 30s heal n1,n2",
			33250 * time.Millisecond, []int{3},
		},
		"a simulated plan strikes no system that has not recovered in time": {
			&world{outAfterRestart: time.Hour}, simulated(paced(5, 10, kill(1, 2), cutLink(6, 7))),
			"1s kill n1; 2s restart n1", 12 * time.Second, nil,
		},
		"a simulated plan goes on if it has": {
			&world{outAfterRestart: 8 * time.Second}, simulated(paced(5, 10, kill(1, 2), cutLink(6, 9))),
			"1s kill n1; 2s restart n1; 11s partition n1,n2; 14s heal n1,n2", 30 * time.Second, nil,
		},
		"a system that never serves again holds the run up only once": {
			&world{outAfterRestart: time.Hour}, paced(5, 10, kill(1, 2), cutLink(6, 7), cutLink(8, 9), cutLink(28, 29)),
			"1s kill n1; 2s restart n1; 21s partition n1,n2; 22s heal n1,n2; 23s partition n1,n2; 24s heal n1,n2; " +
				"43s partition n1,n2; 44s heal n1,n2",
			44250 * time.Millisecond, []int{1, 2, 3},
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				evidence, err := c.world.run(t.Context(), t, c.plan)
				if err != nil || slices.ContainsFunc(evidence, unproved) {
					t.Fatalf("%v: %+v", err, evidence)
				}
				if c.world.history() != c.history || c.world.Now() != c.lasts {
					t.Errorf("after %v: %s", c.world.Now(), c.world.history())
				}
				var wasted []int
				for _, e := range evidence {
					if e.NotServing {
						wasted = append(wasted, e.Step)
					}
				}
				if !slices.Equal(wasted, c.wasted) {
					t.Errorf("the steps that struck no service are %v", wasted)
				}
			})
		})
	}
}

func TestAnInterruptedPacedRunHeals(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := new(world)
		ctx, cancel := context.WithTimeout(t.Context(), 4*time.Second)
		defer cancel()
		_, err := w.run(ctx, t, paced(5, 5, onNodes(plan.Kill, 1, 9, "n1"), cutLink(2, 9), cutLink(12, 13)))
		if want := "1s kill n1; 2s partition n1,n2; 4s restart n1; 4s heal n1,n2"; err != nil || w.history() != want {
			t.Error(err, w.history())
		}
	})
}

func TestAStandInIsRecorded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		step := onNodes(plan.Pause, 1, 2, "n2")
		step.Leader, step.Label = "n2", "leader"
		evidence, err := new(world).run(t.Context(), t, paced(5, 5, step))
		if err != nil || evidence[0].StandIn != "n2" || evidence[0].Leader != "" {
			t.Fatalf("%v: %+v", err, evidence)
		}
		if shapes := (&store.Result{Evidence: evidence}).Shapes(); len(shapes[plan.Pause]) > 0 {
			t.Errorf("a stand-in counted as %v", shapes)
		}
	})
}
