package inject

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// runAction runs a plan with an action that is called compact, and returns the evidence.
func runAction(t *testing.T, w *world, action nemesis.Action, p plan.Plan) (evidence []nemesis.Evidence) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		var err error
		action.Name = "compact"
		if w.kinds, err = nemesis.Builtin().With(action.Kind()); err != nil {
			t.Fatal(err)
		}
		if evidence, err = w.run(t.Context(), t, p); err != nil {
			t.Fatal(err)
		}
	})
	return evidence
}

// takes returns an Act that needs its node to work for so long.
func (w *world) takes(long time.Duration) nemesis.Act {
	return func(_ context.Context, victim nemesis.Victim) (string, error) {
		time.Sleep(long)
		if state, _ := w.State(victim.Index); !state.Works() {
			return "", errors.New("connection reset")
		}
		return "", nil
	}
}

func TestAnActionIsProvedByItsSuccess(t *testing.T) {
	w, step := &world{leader: "n2"}, onNodes("compact", 1, 2, "n2")
	step.Leader = "n1" // so that it aims at a follower
	e := runAction(t, w, nemesis.Action{Do: w.takes(3 * time.Second)}, tenSeconds(step))[0]
	if !e.Proved || !strings.HasSuffix(e.Measured, "it succeeded on n1 in 3s") {
		t.Errorf("%+v", e)
	}
}

func TestEachPassOfAPlanHasItsOwnAction(t *testing.T) {
	w, p, done := &world{}, tenSeconds(onNodes("compact", 1, 2, "n1")), 0
	p.Repeat = 3
	failsOnce := func(context.Context, nemesis.Victim) (string, error) {
		if done++; done == 2 {
			return "", errors.New("busy")
		}
		return "", nil
	}
	if e := runAction(t, w, nemesis.Action{Do: failsOnce}, p); len(e) != 3 || !e[0].Proved || !e[1].Missed || !e[2].Proved {
		t.Errorf("%+v", e)
	}
}

func TestAKillStrikesInTheMiddleOfAnActionWhichIsThenOnlyMissed(t *testing.T) {
	w := &world{}
	steps := []plan.Step{onNodes("compact", 1, 3, "n1"), onNodes(plan.Kill, 2, 6, "n1"), onNodes("compact", 4, 5, "n1")}
	evidence := runAction(t, w, nemesis.Action{Do: w.takes(1500 * time.Millisecond)}, tenSeconds(steps...))
	for i, want := range map[int]string{0: "connection reset", 2: "down or frozen"} {
		if e := evidence[i]; e.Proved || !e.Missed || !strings.Contains(e.Measured, want) {
			t.Errorf("%+v", e)
		}
	}
	if kill := evidence[1]; kill.Start != 2*second || !kill.Proved {
		t.Errorf("the kill waited for the action: %+v", kill)
	}
}

func TestAStepThatWaitsHoldsThePlanUntilItsActionIsDone(t *testing.T) {
	w, step := &world{}, onNodes("compact", 1, 3, "n1")
	step.Wait = true
	evidence := runAction(t, w, nemesis.Action{Do: w.takes(4 * time.Second)}, tenSeconds(step, onNodes(plan.Kill, 2, 4, "n1")))
	if !evidence[0].Proved || evidence[1].Start != 6*second {
		t.Errorf("%+v", evidence)
	}
}

func TestAnActionIsUndoneAsSoonAsItsNodeIsBack(t *testing.T) {
	w := &world{}
	var undone []time.Duration
	undo := func(context.Context, nemesis.Victim) (string, error) {
		undone = append(undone, w.Now())
		return "", nil
	}
	p := tenSeconds(onNodes("compact", 1, 3, "n1"), onNodes(plan.Pause, 2, 5, "n1"))
	e := runAction(t, w, nemesis.Action{Do: w.takes(0), Undo: undo}, p)[0]
	if !e.Proved || w.unhealed != "" || len(undone) != 1 || undone[0].Truncate(time.Second) != 5*time.Second {
		t.Errorf("undone at %v: %+v", undone, e)
	}
}

func TestAnActionThatCannotBeUndoneIsNeitherProvedNorExcused(t *testing.T) {
	w := &world{}
	refuses := func(context.Context, nemesis.Victim) (string, error) { return "", errors.New("stuck") }
	e := runAction(t, w, nemesis.Action{Do: w.takes(0), Undo: refuses}, tenSeconds(onNodes("compact", 1, 2, "n1")))[0]
	if e.Proved || e.Missed || w.unhealed == "" || !strings.Contains(e.Measured, "could not be undone: stuck") {
		t.Errorf("%+v", e)
	}
}

func TestAFaultThatFollowsAnActionKeepsItsPatience(t *testing.T) {
	w := &world{outAfterRestart: 20 * time.Second}
	p := tenSeconds(onNodes("compact", 0, 1, "n1"), onNodes(plan.Kill, 2, 3, "n1"), onNodes("compact", 4, 6, "n1"), onNodes(plan.Pause, 5, 7, "n2"))
	p.Patience, p.Workload.Recovery = second, 30*second
	evidence := runAction(t, w, nemesis.Action{Do: w.takes(0)}, p)
	if slices.ContainsFunc(evidence, func(e nemesis.Evidence) bool { return e.NotServing }) {
		t.Errorf("%+v", evidence)
	}
}

func TestAnActionDoesNotHoldThePlanForANodeThatCannotServe(t *testing.T) {
	w, step := &world{neverReady: true}, onNodes("compact", 1, 2, "n1")
	step.Wait = true
	evidence := runAction(t, w, nemesis.Action{Do: w.takes(0)}, tenSeconds(step, onNodes(plan.Pause, 3, 4, "n2")))
	if evidence[1].Start != 3*second {
		t.Errorf("%+v", evidence)
	}
}
