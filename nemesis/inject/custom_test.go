package inject

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// runFlood runs steps with the custom kind flood, and returns the evidence of the first flood.
func runFlood(t *testing.T, w *world, apply, heal nemesis.Act, steps ...plan.Step) (flood nemesis.Evidence) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		var err error
		kind := &nemesis.Kind{Name: "flood", Args: map[string][]string{"size": {"1k"}}, Inject: nemesis.OnEachNode(apply, heal)}
		if w.kinds, err = nemesis.Builtin().With(kind); err != nil {
			t.Fatal(err)
		}
		evidence, err := w.run(t.Context(), t, tenSeconds(steps...))
		if err != nil {
			t.Fatal(err)
		}
		flood = evidence[slices.IndexFunc(evidence, func(e nemesis.Evidence) bool { return e.Fault == "flood" })]
	})
	return flood
}

// says returns an Act that tells what it did, to whom and when.
func (w *world) says(what string) nemesis.Act {
	return func(_ context.Context, victim nemesis.Victim) (string, error) {
		return fmt.Sprintf("%s as %s%s at %v", what, victim.Name, victim.Args["size"], w.Now()), nil
	}
}

func TestACustomFaultIsAimedProvedAndRecorded(t *testing.T) {
	w, step := &world{leader: "n3"}, onNodes("flood", 1, 2, "n1")
	step.Leader, step.Args = "n1", map[string]string{"size": "1k"}
	e := runFlood(t, w, w.says("floods"), w.says("dries"), step)
	const measured = "the engine says: n3 running; n3 floods as n31k at 1s; n3 dries as n31k at 2s"
	if !e.Proved || e.Asked != "flood on n3: size=1k" || e.Measured != measured {
		t.Errorf("%+v", e)
	}
	if want := "0s custom-faults flood; 1s flood n3; 2s heal n3"; w.history() != want {
		t.Errorf("got %s, want %s", w.history(), want)
	}
}

func TestACustomFaultThatFailsIsNotProved(t *testing.T) {
	works := func(context.Context, nemesis.Victim) (string, error) { return "", nil }
	fails := func(context.Context, nemesis.Victim) (string, error) { return "", errors.New("no water") }
	panics := func(context.Context, nemesis.Victim) (string, error) { panic("no pipe") }
	hangs := func(ctx context.Context, _ nemesis.Victim) (string, error) { <-ctx.Done(); return "", ctx.Err() }
	for _, c := range []struct {
		apply, heal nemesis.Act
		want        string
		unhealed    bool
	}{
		{fails, nil, "n1: no water", false},
		{works, fails, "n1: no water", true},
		{panics, works, "panicked: no pipe", false},
		{works, hangs, "deadline", true},
	} {
		w := new(world)
		e := runFlood(t, w, c.apply, c.heal, onNodes("flood", 1, 2, "n1"))
		if e.Proved || !strings.Contains(e.Measured, c.want) || (w.unhealed != "") != c.unhealed {
			t.Errorf("got %+v and %q, want %s", e, w.unhealed, c.want)
		}
	}
}

func TestACustomFaultOnANodeThatIsDownIsMissed(t *testing.T) {
	w := new(world)
	e := runFlood(t, w, w.says("floods"), w.says("dries"), onNodes(plan.Kill, 1, 4, "n1"), onNodes("flood", 2, 3, "n1"))
	if e.Proved || !e.Missed || strings.Contains(e.Measured, " as n1") {
		t.Errorf("%+v", e)
	}
}

func TestANodeThatIsDownAtACustomFaultsEndIsHealedLater(t *testing.T) {
	w := new(world)
	e := runFlood(t, w, w.says("floods"), w.says("dries"), onNodes("flood", 1, 3, "n1", "n2"), onNodes(plan.Kill, 2, 4, "n1"))
	if !e.Proved || !strings.HasSuffix(e.Measured, "; n2 dries as n2 at 3s; n1 dries as n1 at 10s") {
		t.Errorf("%+v", e)
	}
}

func TestACustomFaultWaitsALittleForANodeThatHasRestarted(t *testing.T) {
	w := &world{neverReady: true}
	e := runFlood(t, w, w.says("floods"), nil, onNodes(plan.Kill, 1, 2, "n1"), onNodes("flood", 3, 9, "n1", "n2"))
	if !strings.HasSuffix(e.Measured, "n1 floods as n1 at 8s; n2 floods as n2 at 3s") {
		t.Errorf("%+v", e)
	}
}
