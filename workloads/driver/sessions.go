package driver

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

// mostUnknownLastCalls ends a key's last phase, since the check may have to try such calls in every order.
const mostUnknownLastCalls = 3

// takesChange makes a call that Generator.Change drew, and reports whether the node took a change.
// A session may ask for something else first, so calls go on for as long as they succeed and change nothing.
func (l *lastCalls) takesChange(ctx context.Context, call workloads.Call, node int, timeout time.Duration) bool {
	for made, more := 1, true; more; made++ {
		if l.call(ctx, call, node, timeout) != history.OK {
			return false
		}
		if l.generator.Changes(call) {
			return true
		}
		if made == workloads.MostRoundsForAChange {
			break
		}
		l.mutex.Lock()
		call, more = l.generator.ChangeAt(call.Node)
		l.mutex.Unlock()
	}
	return false
}

// finishSessions runs the last phase of a workload that has one, and reads what that has left.
// It reports whether it got through all of that.
func (l *lastCalls) finishSessions(ctx context.Context) bool {
	phases := l.generator.LastPhases()
	if len(phases) == 0 {
		return true
	}
	group, failed := errgroup.WithContext(ctx)
	group.SetLimit(l.atOnce(lastCallsAtOnce))
	for _, phase := range phases {
		group.Go(func() error {
			if failed.Err() != nil || !l.finishKey(ctx, phase) {
				return context.Canceled
			}
			return nil
		})
	}
	finished := group.Wait() == nil
	l.generator.SweepAgain()
	return l.readAll(ctx, l.plan.Workload.Recovery.Std()) && finished
}

// finishKey makes each of a key's last calls once, since only its session knows whether it is safe to repeat.
// A look follows at the same node, and must be answered. That settles the call, and holds the node to termination.
func (l *lastCalls) finishKey(ctx context.Context, phase *workloads.LastPhase) bool {
	for unknown := 0; unknown < mostUnknownLastCalls; {
		l.mutex.Lock()
		call, more := phase.Next()
		l.mutex.Unlock()
		if !more {
			return phase.Done()
		}
		call.Node, _ = l.standIn(call.Node)
		if l.call(ctx, call, l.owing(call.Node), l.plan.Workload.Timeout.Std()) == history.Info {
			unknown++
		}
		if !l.getAnswered(ctx, workloads.Call{Op: l.generator.Workload().Look(call.Key), Node: call.Node}) {
			return false
		}
	}
	return false
}
