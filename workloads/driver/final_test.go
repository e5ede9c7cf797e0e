package driver

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

// busyFor is how long the workload of a test runs before the last calls.
const busyFor = 3 * time.Second

// terminates runs a workload for a while and to its end, and judges termination.
func terminates(t *testing.T, p *plan.Plan, clients ...workloads.Client) checker.Check {
	t.Helper()
	d, events := recorded(t, p, clients...)
	return runToTheEnd(t, d, events)
}

func runToTheEnd(t *testing.T, d *Driver, events *[]history.Event) checker.Check {
	t.Helper()
	d.Start(t.Context())
	time.Sleep(busyFor)
	d.Stop()
	d.record(history.Healed.Event(history.Int(int64(d.plan.Workload.Recovery))))
	var leftOut history.Value
	if !finish(t, d) {
		leftOut = history.Text("the last calls were given up")
	}
	d.record(history.End.Event(leftOut))

	termination, open := checker.Termination(), map[history.Process]*history.Event{}
	for i := range *events {
		event := &(*events)[i]
		event.Line = i + 1
		if event.Type == history.Invoke {
			termination.Observe(event, nil)
			open[event.Process] = event
		} else {
			termination.Observe(event, open[event.Process])
		}
	}
	check, _ := termination.Conclude()
	return check
}

// servesThen is a node that answers while the workload runs, and then does as the given client.
func servesThen(then workloads.Client) opFunc {
	until := time.Now().Add(busyFor)
	return func(ctx context.Context, op workloads.Op) (history.Value, error) {
		if time.Now().Before(until) {
			return answers(ctx)
		}
		return then.Invoke(ctx, op)
	}
}

func expectCheck(t *testing.T, what string, check checker.Check, verdict checker.Verdict, says string) {
	t.Helper()
	if check.Verdict != verdict || !strings.Contains(check.Detail, says) {
		t.Errorf("%s: %s (%s), want %s and %q", what, check.Verdict, check.Detail, verdict, says)
	}
}

func TestFollowersOweNoAnswerButNodesThatHaveServedDo(t *testing.T) {
	notLeader := errors.New("not leader")
	const another = "n1, n2 refused calls, which another node answered"
	for name, c := range map[string]struct {
		follower clientFunc
		verdict  checker.Verdict
		says     string
	}{
		"redirects":      {failing(workloads.Redirect("")), checker.Pass, another},
		"refuses":        {failing(workloads.Definite(notLeader)), checker.Pass, another},
		"leaves it open": {failing(notLeader), checker.Pass, another},
		"hangs":          {hangs, checker.Inconclusive, "leader_only"},
	} {
		synctest.Test(t, func(t *testing.T) {
			plain, declared := planOf("consensus", 4), planOf("consensus", 4)
			declared.Workload.LeaderOnly = true
			expectCheck(t, name, terminates(t, plain, c.follower, c.follower, answers), c.verdict, c.says)
			expectCheck(t, name+", as declared", terminates(t, declared, c.follower, c.follower, answers), checker.Pass, "")
			for _, p := range []*plan.Plan{plain, declared} {
				expectCheck(t, name+", with no leader", terminates(t, p, servesThen(c.follower), c.follower), checker.Violation, "no node gave an answer")
			}
			if name != "redirects" {
				stuck := terminates(t, plain, servesThen(c.follower), answers, answers)
				expectCheck(t, name+", having served", stuck, checker.Violation, "n1 gave no answer")
			}
		})
	}
}

// readsOnly answers reads, and does with changes as the given client.
func readsOnly(changes clientFunc) opFunc {
	return func(ctx context.Context, op workloads.Op) (history.Value, error) {
		if op.F == workloads.Read {
			return answers(ctx)
		}
		return changes(ctx)
	}
}

func TestAHealedSystemMustTakeANewChangeAtSomeNode(t *testing.T) {
	for name, changes := range map[string]clientFunc{
		"refuses": failing(workloads.Definite(errors.New("read only"))), "redirects": failing(workloads.Redirect("")), "hangs": hangs,
	} {
		for _, workload := range []string{"register", "set", "counter"} {
			synctest.Test(t, func(t *testing.T) {
				p, standby := planOf(workload, 4), readsOnly(changes)
				expectCheck(t, name, terminates(t, p, servesThen(standby), standby), checker.Violation, "took no new change")
				expectCheck(t, name, terminates(t, p, standby, standby, standby, standby, answers), checker.Pass, "")
			})
		}
	}
}

func TestLastReadsThatFallShortAreRepeatedWithinTheBound(t *testing.T) {
	for lag, want := range map[time.Duration]bool{3 * time.Second: true, time.Hour: false} {
		synctest.Test(t, func(t *testing.T) {
			d, events := recorded(t, planOf("set", 1), answers)
			d.Start(t.Context())
			time.Sleep(time.Second)
			d.Stop()
			began := time.Now()
			var lastRead atomic.Int64
			d.router.clients[0] = opFunc(func(ctx context.Context, _ workloads.Op) (history.Value, error) {
				lastRead.Store(int64(time.Since(began)))
				return answers(ctx)
			})
			d.fallsShort = func() bool { return time.Duration(lastRead.Load()) < lag }
			finished, took := finish(t, d), time.Since(began)
			changed := slices.ContainsFunc(*events, func(e history.Event) bool { return e.Is(history.Changing) })
			if finished != want || changed != want || took < min(lag, 10*time.Second) || took > 11*time.Second {
				t.Errorf("with a lag of %v: finished %v and changed %v, in %v", lag, finished, changed, took)
			}
		})
	}
}
