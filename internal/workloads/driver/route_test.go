package driver

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

func TestARedirectIsFollowedAndRecorded(t *testing.T) {
	for _, to := range []string{"n3", "192.0.2.3", "192.0.2.3:6379", "http://192.0.2.3:80/key/1", ""} {
		_, events := called(t, failing(workloads.Redirect(to)), failing(workloads.Redirect("n3")), answers)
		invocation, end := (*events)[0], (*events)[1]
		if len(*events) != 2 || invocation.Node != "n1" || end.Type != history.OK || end.Node != "n3" ||
			!strings.HasPrefix(end.Error, "redirected by n1") {
			t.Errorf("a redirect to %q gave %+v", to, *events)
		}
	}
}

func TestARedirectNeitherLoopsNorLeavesTheRun(t *testing.T) {
	for to, cause := range map[string]history.Cause{"n1": "", "n2": "", "192.0.2.99:80": history.ClientTrouble} {
		_, events := called(t, failing(workloads.Redirect("n2")), failing(workloads.Redirect(to)), answers)
		if end := (*events)[1]; end.Type != history.Fail || end.Cause() != cause || !strings.Contains(end.Error, to) {
			t.Errorf("a redirect to %s gave %+v", to, end)
		}
	}
}

func TestACallThatMayHaveTakenEffectGoesNoFurther(t *testing.T) {
	for _, err := range []error{errors.New("reset"), workloads.Mismatch(errors.New("it is 3"))} {
		config := configOf(t, planOf("register", 1), failing(err), answers)
		config.Plan.Workload.LeaderOnly = true
		got := newRouter(config).send(t.Context(), 0, workloads.Op{F: workloads.CAS}, time.Minute)
		if got.node != 0 || !errors.Is(got.err, err) {
			t.Errorf("%v gave %+v", err, got)
		}
	}
}

// terminates runs the consensus workload for a while and to its end, and judges termination.
func terminates(t *testing.T, leaderOnly bool, clients ...workloads.Client) checker.Check {
	t.Helper()
	p := planOf("consensus", 2)
	p.Workload.LeaderOnly = leaderOnly
	d, events := recorded(t, p, clients...)
	d.Start(t.Context())
	time.Sleep(3 * time.Second)
	d.Stop()
	d.record(history.Healed.Event(history.Int(int64(p.Workload.Recovery))))
	d.Finish(t.Context())
	d.record(history.End.Event(history.Value{}))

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

func TestFollowersOweNoAnswerWhereOnlyTheLeaderServes(t *testing.T) {
	notLeader := errors.New("not leader")
	for name, follower := range map[string]clientFunc{
		"refuses": failing(workloads.Definite(notLeader)), "leaves it open": failing(notLeader), "hangs": hangs,
	} {
		synctest.Test(t, func(t *testing.T) {
			if check := terminates(t, true, follower, follower, answers); check.Verdict != checker.Pass {
				t.Errorf("a follower that %s: %+v", name, check)
			}
			if check := terminates(t, false, follower, follower, answers); check.Verdict != checker.Violation {
				t.Errorf("a follower that %s, where all should serve: %+v", name, check)
			}
			if check := terminates(t, true, answersOnce(follower), follower); check.Verdict != checker.Violation {
				t.Errorf("a follower that %s, and no leader: %+v", name, check)
			}
		})
	}
}

func answersOnce(then clientFunc) clientFunc {
	var answered atomic.Bool
	return func(ctx context.Context) (history.Value, error) {
		if answered.Swap(true) {
			return then(ctx)
		}
		return answers(ctx)
	}
}
