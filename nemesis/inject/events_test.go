package inject

import (
	"context"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// A slowWorld has an engine that takes a second to kill, and signals that take no time.
type slowWorld struct{ *world }

func (w slowWorld) PrepareSignals()     {}
func (w slowWorld) SignalKill(int) bool { return true }
func (w slowWorld) SignalStop(int) bool { return true }

func (w slowWorld) Kill(node int) error {
	time.Sleep(time.Second)
	return w.world.Kill(node)
}

// An eventHost has a leader that changes, and records calls.
type eventHost struct {
	*world
	// successor leads from elected on.
	successor string
	elected   time.Duration
}

func (h eventHost) Leader(context.Context) string {
	if h.successor != "" && h.Now() >= h.elected {
		return h.successor
	}
	return h.leader
}

func (h eventHost) Call(call *plan.Call) {
	h.Record(history.Event{F: "call", Value: nemesis.Words([]string{call.Node})})
}

// A scene is a plan, and what happens during it at so many milliseconds.
type scene struct {
	plan    plan.Plan
	host    eventHost
	slow    bool
	happens map[int]func(*Events)
}

func (s scene) play(t *testing.T) (n *Nemesis, story string) {
	t.Helper()
	if s.host.world == nil {
		s.host.world = new(world)
	}
	w := s.host.world
	s.plan.System.Nodes, s.plan.Workload.Clients = len(w.states), 1
	synctest.Test(t, func(t *testing.T) {
		w.began = time.Now()
		for node := range w.states {
			w.states[node].Running = true
		}
		var cluster nemesis.Cluster = w
		if s.slow {
			cluster = slowWorld{w}
		}
		var err error
		if n, err = New(&s.plan, w.kinds, cluster, w); err != nil {
			t.Fatal(err)
		}
		for at, happen := range s.happens {
			time.AfterFunc(time.Duration(at)*time.Millisecond, func() { happen(n.Events()) })
		}
		if err := n.Run(t.Context(), s.host); err != nil {
			t.Error(err)
		}
	})
	return n, regexp.MustCompile(`steps\d\.`).ReplaceAllString(w.history(), "")
}

func logs(node, line string) func(*Events) {
	return func(e *Events) {
		e.Line(node, []byte(line), map[string]*regexp.Regexp{"elected": regexp.MustCompile("became leader")})
	}
}

func answers(node, f string) func(*Events) {
	return func(e *Events) {
		e.Observe(&history.Event{Type: history.Invoke, F: f, Node: node})
		e.Observe(&history.Event{Type: history.OK, F: f, Node: node})
	}
}

func when(step plan.Step, await plan.Await) plan.Step {
	await.Within, step.When = 4*second, &await
	return step
}

func until(step plan.Step, event string) plan.Step {
	step.Until = &plan.Await{Event: event}
	return step
}

func TestStepsFollowTheirEvents(t *testing.T) {
	type happenings = map[int]func(*Events)
	waiting := when(onNodes(plan.Pause, 1, 2, "n1"), plan.Await{Event: "elected"})
	waiting.Wait = true
	for want, s := range map[string]scene{
		"1s await-event when,elected; 3s event-came when,elected,n3; 3s kill n3; 4s restart n3": {
			plan: tenSeconds(when(onNodes(plan.Kill, 1, 2, "n1"), plan.Await{Event: "elected", As: "n1", Count: 2, Nodes: []string{"n2", "n3"}})),
			happens: happenings{
				500: logs("n2", "became leader"), 1500: logs("n1", "became leader"), 2000: logs("n2", "became leader"),
				2500: logs("n2", "voted"), 3000: logs("n3", "became leader"),
			},
		},
		"1s await-event when,leader; 2s event-came when,leader,n3; 2s partition n2,n3; 3s heal n2,n3": {
			plan: tenSeconds(when(cutLink(1, 2), plan.Await{Event: plan.NewLeader, As: "n1"})),
			host: eventHost{&world{leader: "n1"}, "n3", 2 * time.Second},
		},
		"1s partition n1,n2; 1s await-event until,write; 5s event-came until,write,n2; 5s heal n1,n2": {
			plan:    tenSeconds(until(cutLink(1, 9), plan.FirstWrite)),
			host:    eventHost{&world{leader: "n1"}, "n2", 2 * time.Second},
			happens: happenings{1500: answers("n2", "write"), 3000: answers("n1", "write"), 4000: answers("n2", "read"), 5000: answers("n3", "write")},
		},
		"1s await-event when,answer; 1s kill n2; 2s restart n2; 3s event-came when,answer,n2; 3s call n2": {
			plan: tenSeconds(onNodes(plan.Kill, 1, 2, "n2"),
				when(plan.Step{At: second, Call: &plan.Call{Node: "n1"}}, plan.Await{Event: plan.FirstAnswer, As: "n1"})),
			happens: happenings{100: answers("n1", "read"), 200: answers("n2", "read"), 2500: answers("n1", "read"), 3000: answers("n2", "read")},
		},
		"1s await-event when,pause; 2s pause n3; 2s event-came when,pause,n3; 4s partition n1,n2; 5s heal n1,n2; 8s resume n3": {
			plan: tenSeconds(when(cutLink(1, 2), plan.Await{Event: "pause", After: 2 * second}), onNodes(plan.Pause, 2, 8, "n3")),
		},
		"1s await-event when,elected; 4s event-came when,elected,n2; 4s pause n1; 5s resume n1; 6s partition n1,n2; 7s heal n1,n2": {
			plan: tenSeconds(waiting, cutLink(3, 4)), happens: happenings{4000: logs("n2", "became leader")},
		},
	} {
		for _, patience := range []plan.Duration{0, 3 * second} {
			if s.plan.Patience = patience; s.host.world != nil {
				s.host.world = &world{leader: s.host.leader}
			}
			n, got := s.play(t)
			if got != want || n.Unmet() != nil || !n.Evidence()[0].Proved {
				t.Errorf("with a patience of %v, want %s\ngot %s\n%+v", patience, want, got, n.Evidence())
			}
		}
	}
}

func TestAStepWhoseEventDoesNotComeTestsNothing(t *testing.T) {
	s := scene{plan: tenSeconds(
		when(onNodes(plan.Kill, 1, 2, "n1"), plan.Await{Event: "elected"}),
		when(plan.Step{At: 2 * second, Call: &plan.Call{Node: "n1"}}, plan.Await{Event: "elected"}),
		until(cutLink(7, 8), "elected"),
	)}
	for patience, unmet := range map[plan.Duration]int{0: 3, second: 1} {
		s.plan.Patience = patience
		n, story := s.play(t)
		if strings.Contains(story, "kill") || strings.Contains(story, "call") || !strings.HasSuffix(story, "8s event-missed until,elected; 8s heal n1,n2") {
			t.Error(story)
		}
		if len(n.Unmet()) != unmet || len(n.Evidence()) != 2 {
			t.Errorf("%q, %+v", n.Unmet(), n.Evidence())
		}
		for _, e := range n.Evidence() {
			if e.Proved || !e.Missed || !strings.Contains(e.Measured, "did not come within") {
				t.Errorf("%+v", e)
			}
		}
	}
}

func TestASignalStrikesAheadOfTheEngineAndCutsAnActionShort(t *testing.T) {
	kinds, err := nemesis.Builtin().With(&nemesis.Kind{Name: "defrag", Inject: func(nemesis.Cluster) (nemesis.Hooks, error) {
		return nemesis.Hooks{Apply: func(ctx context.Context, _ nemesis.Strike) (string, error) {
			<-ctx.Done()
			return "", ctx.Err()
		}}, nil
	}})
	if err != nil {
		t.Fatal(err)
	}
	kill := when(onNodes(plan.Kill, 1, 4, "n1"), plan.Await{Event: "before-defrag", As: "n1", After: second})
	n, _ := scene{plan: tenSeconds(kill, onNodes("defrag", 2, 9, "n2")), host: eventHost{world: &world{kinds: kinds}}, slow: true}.play(t)
	action, killed := n.Evidence()[0], n.Evidence()[1]
	if !action.Missed || !killed.Proved || killed.Nodes[0] != "n2" || killed.Start != 3*second || killed.When.Reaction.Std() > time.Microsecond {
		t.Errorf("%+v\n%+v, %+v", action, killed, killed.When)
	}
}
