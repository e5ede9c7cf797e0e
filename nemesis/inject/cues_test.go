package inject

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

func (h eventHost) Leads(ctx context.Context, node int) bool {
	return h.Leader(ctx) == plan.NodeName(node)
}

func (h eventHost) Ambush(nodes []string, _ bool) func() {
	h.Record(history.Event{F: "ambush", Value: nemesis.Words(nodes)})
	return func() { h.Record(history.Event{F: "ambush-over", Value: nemesis.Words(nodes)}) }
}

func awaiting(from, until plan.Duration, await plan.Await) plan.Step {
	await.Within = 4 * second
	return plan.Step{At: from * second, For: (until - from) * second, Await: &await}
}

func oneEpisode(steps ...plan.Step) []plan.Step {
	for i := range steps {
		steps[i].Episode = 1
	}
	return steps
}

// deposing kills the leader until another leads, and then pauses that one under an ambush.
func deposing() []plan.Step {
	return oneEpisode(
		awaiting(1, 2, plan.Await{Event: plan.Leads, As: "n1"}),
		onNodes(plan.Kill, 2, 4, "n1"),
		awaiting(2, 4, plan.Await{Event: plan.Leads, Nodes: []string{"n2", "n3"}, As: "n2"}),
		onNodes(plan.Pause, 4, 5, "n2"),
		plan.Step{At: 4 * second, For: 2 * second, Ambush: []string{"n2"}},
	)
}

func withoutWaits(story string) string {
	return strings.Join(slices.DeleteFunc(strings.Split(story, "; "), func(line string) bool { return strings.Contains(line, "event") }), "; ")
}

func TestAnEpisodeGoesByItsEventsAndKeepsItsCast(t *testing.T) {
	for elected, want := range map[time.Duration]string{
		1500 * time.Millisecond: "1s kill n3; 1.5s ambush n1; 1.5s restart n3; 1.5s pause n1; 2.5s resume n1; 3.5s ambush-over n1",
		4500 * time.Millisecond: "1s kill n3; 4.5s ambush n1; 4.5s restart n3; 4.5s pause n1; 5.5s resume n1; 6.5s ambush-over n1",
	} {
		for _, p := range []plan.Plan{tenSeconds(deposing()...), paced(10, 0, deposing()...)} {
			n, story := scene{plan: p, host: eventHost{&world{leader: "n3"}, "n1", elected}}.play(t)
			if got := withoutWaits(story); got != want || len(n.Unmet()) > 0 {
				t.Errorf("with a patience of %v:\n got %s\nwant %s\n%v", p.Patience, got, want, n.Unmet())
			}
			if cast := n.Evidence()[1].Cast; !slices.Equal(cast, []string{"n3", "n1", "n2"}) {
				t.Errorf("the cast is %v", cast)
			}
		}
	}
}

func TestAnAwaitThatIsMissedRulesOutAPassOnlyWithoutPatience(t *testing.T) {
	for _, p := range []plan.Plan{tenSeconds(deposing()...), paced(10, 0, deposing()...)} {
		n, story := scene{plan: p, host: eventHost{world: &world{leader: "n3"}}}.play(t)
		if !strings.Contains(story, "5s event-missed") || !strings.Contains(story, "5s pause n2") || (len(n.Unmet()) == 0) != (p.Patience > 0) {
			t.Errorf("with a patience of %v: %s\n%v", p.Patience, story, n.Unmet())
		}
	}
}

func TestAChangeStandsInWhereNoNodeTellsTheLeader(t *testing.T) {
	half := func(kind history.Type) func(*Events) {
		return func(e *Events) { e.Observe(&history.Event{Type: kind, F: "write", Node: "n1", Process: 7}) }
	}
	_, story := scene{
		plan: tenSeconds(deposing()[:2]...),
		// Neither a write that was asked for before the wait counts, nor a read.
		happens: map[int]func(*Events){900: half(history.Invoke), 1100: half(history.OK), 1200: answers("n3", "read"), 1300: answers("n2", "write")},
	}.play(t)
	if got := withoutWaits(story); got != "1.3s kill n2; 3.3s restart n2" {
		t.Error(got)
	}
}
