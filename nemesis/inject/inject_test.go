package inject

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nemesis/internal/links"
	"github.com/faultline-harness/faultline/plan"
)

func unproved(e nemesis.Evidence) bool { return !e.Proved }

func TestANodeThatIsKilledWhileFrozenRestartsFrozen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := new(world)
		time.AfterFunc(3500*time.Millisecond, func() {
			if state, _ := w.State(0); !state.Running || !state.Paused {
				t.Errorf("between its restart and its thaw, n1 is %+v", state)
			}
		})
		evidence, err := w.run(t.Context(), t,
			tenSeconds(onNodes(plan.Pause, 1, 4, "n1"), onNodes(plan.Kill, 2, 3, "n1", "n2"), cutLink(5, 6)))
		if err != nil || len(evidence) != 3 || slices.ContainsFunc(evidence, unproved) {
			t.Errorf("%v: %+v", err, evidence)
		}
		want := "1s pause n1; 2s kill n1,n2; 3s restart n1,n2; 4s resume n1; 5s partition n1,n2; 6s heal n1,n2"
		if w.history() != want || w.Now() != 10*time.Second {
			t.Errorf("after %v: %s", w.Now(), w.history())
		}
	})
}

func TestWhatIsNotSeenIsNotProved(t *testing.T) {
	doubt := links.Proof{Unconfirmed: []string{"too slow"}}
	for want, c := range map[string]struct {
		world *world
		step  plan.Step
	}{
		"but the engine says that it is running": {&world{deaf: true}, onNodes(plan.Kill, 1, 2, "n1")},
		"a packet got through":                   {&world{proofs: []links.Proof{{Problems: []string{"a packet got through"}}}}, cutLink(1, 2)},
		"too slow":                               {&world{proofs: slices.Repeat([]links.Proof{doubt}, maxProbes)}, cutLink(1, 2)},
		"its end was not confirmed":              {&world{proofs: append([]links.Proof{{}}, slices.Repeat([]links.Proof{doubt}, maxProbes)...)}, cutLink(1, 2)},
	} {
		synctest.Test(t, func(t *testing.T) {
			evidence, err := c.world.run(t.Context(), t, tenSeconds(c.step))
			if err != nil || evidence[0].Proved || !strings.Contains(evidence[0].Measured, want) {
				t.Errorf("want %q, got %v, %+v", want, err, evidence)
			}
		})
	}
}

func TestAnInterruptionOrAFailureHealsEverything(t *testing.T) {
	for _, broken := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			w := &world{broken: broken}
			ctx, cancel := context.WithTimeout(t.Context(), 4*time.Second)
			defer cancel()
			_, err := w.run(ctx, t, tenSeconds(onNodes(plan.Kill, 1, 9, "n1"), cutLink(2, 9), onNodes(plan.Pause, 3, 9, "n2")))
			if (err != nil) != broken || w.Now() > 4*time.Second {
				t.Errorf("after %v: %v", w.Now(), err)
			}
			if !w.states[0].Running || w.states[1].Paused || w.matrix[0][1].Cut {
				t.Errorf("left behind: %+v, %+v", w.states, w.matrix)
			}
		})
	}
}

func TestAStepThatWaitsStopsTheClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := &world{restartTakes: 5 * time.Second, leader: "n3"}
		kill := onNodes(plan.Kill, 1, 2, "n1")
		kill.Wait, kill.Leader = true, "n1"
		if _, err := w.run(t.Context(), t, tenSeconds(kill, cutLink(3, 4))); err != nil {
			t.Fatal(err)
		}
		if want := "1s kill n3; 7s restart n3; 8s partition n1,n2; 9s heal n1,n2"; w.history() != want {
			t.Error(w.history())
		}
	})
}

func TestAKindThatCannotWorkIsRefused(t *testing.T) {
	for _, kind := range []plan.Fault{"flood", plan.Power} {
		w := new(world)
		if _, err := w.run(t.Context(), t, tenSeconds(onNodes(kind, 1, 2, "n1"))); err == nil || len(w.events) > 0 {
			t.Errorf("%s ran: %s", kind, w.history())
		}
	}
}

func TestHooksRunAroundTheChangesOfState(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := new(world)
		var calls []string
		hook := func(name string, problem error) nemesis.Hook {
			return func(_ context.Context, strike nemesis.Strike) (string, error) {
				state, _ := w.State(strike.Nodes[0])
				calls = append(calls, fmt.Sprint(w.Now(), " ", name, strike.Nodes, " ", describeState(state)))
				return name, problem
			}
		}
		w.kinds, _ = nemesis.Builtin().With(&nemesis.Kind{Name: "trial", Holds: nemesis.State{Frozen: true}, Inject: func(nemesis.Cluster) (nemesis.Hooks, error) {
			return nemesis.Hooks{
				Before: hook("before", nil), Apply: hook("apply", nil), Restarted: hook("restarted", nil),
				Heal: hook("heal", nil), Confirm: hook("confirm", errors.New("still there")),
			}, nil
		}})
		evidence, err := w.run(t.Context(), t, tenSeconds(onNodes("trial", 1, 4, "n1", "n2"), onNodes(plan.Kill, 2, 3, "n2", "n3")))
		if err != nil || evidence[0].Proved || evidence[0].Measured != "still there" {
			t.Errorf("%v: %+v", err, evidence)
		}
		want := []string{
			"1s before[0 1] running", "1s apply[0 1] frozen", "3s restarted[1] frozen",
			"4s heal[0 1] frozen", "4s confirm[0 1] running",
		}
		if diff := cmp.Diff(want, calls); diff != "" {
			t.Error(diff)
		}
	})
}
