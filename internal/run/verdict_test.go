package run

import (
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
	"github.com/faultline-harness/faultline/workloads"
)

func TestAKindThatNeverStruckAServingSystemIsInconclusive(t *testing.T) {
	p := &plan.Plan{Workload: plan.Workload{Clients: 1}, Steps: []plan.Step{{Fault: plan.Kill}, {Fault: plan.Delay}, {Fault: plan.Delay}}}
	evidence := []nemesis.Evidence{
		{Fault: plan.Kill, Proved: true, StandIn: "n2"},
		{Fault: plan.Delay, Proved: true, NotServing: true},
		{Fault: plan.Delay, Proved: true, NotServing: true},
	}
	if check := checkFaults(p, evidence); check.Verdict != checker.Inconclusive || !strings.Contains(check.Detail, "whenever delay struck") {
		t.Errorf("%+v", check)
	}
	evidence[2].NotServing = false
	const want = "2 struck while the system served; 1 fault hit a stand-in"
	if check := checkFaults(p, evidence); check.Verdict != checker.Pass || !strings.Contains(check.Detail, want) {
		t.Errorf("%+v", check)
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

func TestOnlyAFairSilenceShowsAStuckSystem(t *testing.T) {
	const bound = 10 * time.Second
	for name, c := range map[string]struct {
		fairShare float64
		answering bool
		waits     time.Duration
		excuse    string
	}{
		"stuck":                   {fairShare: 1, waits: bound},
		"stuck on a busy machine": {fairShare: 0.5, waits: 2 * bound},
		"starved":                 {fairShare: 0.1, waits: overtimeFactor * bound, excuse: "starved for 36s of the last 40s: capped"},
		"still advancing":         {fairShare: 1, answering: true, waits: overtimeFactor * bound, excuse: "still answering"},
	} {
		synctest.Test(t, func(t *testing.T) {
			o := &overtime{bound: bound, since: func(moment time.Time) starvation.Report {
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
