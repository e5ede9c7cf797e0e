package run

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/run/starvation"
	"github.com/faultline-harness/faultline/internal/text/progress"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/workloads"
)

func TestBytesThatAClientSentOverItsOwnConnectionCount(t *testing.T) {
	result := &store.Result{
		ByNode:  []checker.Count{{Name: "n2", OK: 7}},
		Traffic: []store.Traffic{{Node: "n1", FromPeers: 5}, {Node: "n2", FromClients: 1, SelfDialed: 900}},
	}
	want := []checker.CalledNode{{Name: "n1", FromPeers: 5}, {Name: "n2", Answers: 7, FromClients: 901}}
	if got := calledNodes(result); !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestAStandInIsANodeThatWorks(t *testing.T) {
	var terminal strings.Builder
	a := &aimer{
		plan:   &plan.Plan{System: plan.System{Nodes: 4}, Patience: 1},
		spared: map[plan.Fault][]string{plan.Kill: {"n1"}}, meter: new(workloads.Meter), display: progress.New(&terminal),
	}
	for i, node := range []string{"n3", "n2", "n1"} {
		a.meter.Observe(time.Duration(i+1)*time.Millisecond, &history.Event{Type: history.OK, F: "write", Node: node})
	}
	// n4 is a helper, which has never served. The aimer remembers, so the order matters.
	for _, c := range []struct{ drawn, leader, want string }{
		{"n4", "", "n2"}, {"n3", "", "n3"}, {"n4", "n1", "n2"}, {"n2", "n3", "n3"}, {"n2", "", "n3"},
	} {
		if got := a.Aim(plan.Step{Fault: plan.Kill, Leader: c.drawn}, c.leader); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
	if !strings.Contains(terminal.String(), "no leader is known, so n2 stands in") {
		t.Errorf("the terminal shows %q", terminal.String())
	}
}

func TestANodeMustCatchUpOnlyIfEveryMemberIsBack(t *testing.T) {
	over := []nemesis.Evidence{{Fault: plan.Member, Proved: true}, {Fault: plan.Member, Missed: true}, {Fault: plan.Delay}}
	if kinds := nemesis.Builtin(); !allRejoined(kinds, over) || allRejoined(kinds, append(over, nemesis.Evidence{Fault: plan.Member})) {
		t.Error("a node that stays behind must be excused by a change of members that was not completed, and by nothing else")
	}
}

func TestOnlyAFairSilenceShowsAStuckSystem(t *testing.T) {
	const bound = 10 * time.Second
	for name, c := range map[string]struct {
		fairShare float64
		answering bool
		decided   bool
		waits     time.Duration
		excuse    string
	}{
		"stuck":                   {fairShare: 1, waits: bound},
		"stuck on a busy machine": {fairShare: 0.5, waits: 2 * bound},
		"starved":                 {fairShare: 0.1, waits: starvation.OvertimeFactor * bound, excuse: "starved for 36s of the last 40s: capped"},
		"failed already":          {decided: true, waits: bound + starvation.Lag, excuse: "another check"},
		"still advancing":         {fairShare: 1, answering: true, waits: starvation.OvertimeFactor * bound, excuse: "still answering"},
	} {
		synctest.Test(t, func(t *testing.T) {
			o := &overtime{bound: bound, decided: func() bool { return c.decided }, since: func(moment time.Time) starvation.Report {
				fair := time.Duration(c.fairShare * float64(time.Since(moment)))
				return starvation.Report{Fair: fair, Starved: time.Since(moment) - fair, Why: "capped"}
			}}
			began := time.Now()
			for time.Sleep(bound); ; time.Sleep(time.Second) {
				if c.answering {
					o.observe(&history.Event{Type: history.OK})
				}
				if !o.allows(began) {
					break
				}
			}
			if got := o.excused(); time.Since(began) != c.waits || !strings.Contains(got, c.excuse) || c.excuse == "" && got != "" {
				t.Errorf("%s: waited %v, and excused with %q", name, time.Since(began), got)
			}
		})
	}
}
