package driver

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/workloads/generator"
)

// A Standing is what the last calls may expect of a node.
type Standing int

// The standings, from best to worst.
const (
	// Whole must answer.
	Whole Standing = iota
	// Excused is asked until it leaves a call unanswered, and from then on counts as Down.
	Excused
	// Down is not asked. Its calls go to another node.
	Down
)

// Finish makes the last calls of a run, on a healed system: first those that were
// left without an answer, each at its own node, and only then calls at the other
// nodes. Asking all at once would hand the leader a value, and so hide a caller
// that is stuck.
func (d *Driver) Finish(ctx context.Context) {
	d.FinishAmong(ctx, make([]Standing, slices.Max(d.callable)+1))
}

// FinishAmong is Finish where not every node is whole. The standings go by node index.
func (d *Driver) FinishAmong(ctx context.Context, standings []Standing) {
	sleep(ctx, d.plan.Workload.Settle.Std())
	last := &lastCalls{Driver: d, standings: slices.Clone(standings)}
	if last.getAllAnswered(ctx, slices.Concat(d.postponed, d.generator.Unanswered())) {
		last.sweep(ctx, func(generator.Call) bool { return false })
	}
}

// Salvage stands in for Finish when only some nodes are up. No progress can be
// demanded then, but lost state may still show.
func (d *Driver) Salvage(ctx context.Context, up []bool) {
	sleep(ctx, d.plan.Workload.Settle.Std())
	last := &lastCalls{Driver: d, standings: make([]Standing, len(up))}
	last.sweep(ctx, func(call generator.Call) bool { return !up[call.Node] })
}

type lastCalls struct {
	*Driver
	standingsMutex sync.Mutex
	standings      []Standing
}

// sweep makes the workload's last calls, until there are no more or one is stuck.
func (l *lastCalls) sweep(ctx context.Context, skip func(generator.Call) bool) {
	for {
		calls := l.generator.Sweep()
		if len(calls) == 0 || !l.getAllAnswered(ctx, slices.DeleteFunc(calls, skip)) {
			return
		}
	}
}

// getAllAnswered reports whether every call was answered. It starts no more calls
// once one has not been.
func (l *lastCalls) getAllAnswered(ctx context.Context, calls []generator.Call) bool {
	var group errgroup.Group
	group.SetLimit(max(l.plan.Workload.Clients, 32))
	var stuck atomic.Bool
	for _, call := range calls {
		group.Go(func() error {
			if !stuck.Load() && !l.getAnswered(ctx, call) {
				stuck.Store(true)
			}
			return nil
		})
	}
	_ = group.Wait() // no member fails
	return !stuck.Load()
}

// getAnswered makes a call at its node or, where that is excused, at one after another.
func (l *lastCalls) getAnswered(ctx context.Context, call generator.Call) bool {
	for ctx.Err() == nil {
		var standing Standing
		if call.Node, standing = l.standIn(call.Node); standing == Down {
			return false
		}
		if answered := l.repeatUntilAnswered(ctx, call); answered || standing == Whole {
			return answered
		}
		l.standingsMutex.Lock()
		l.standings[call.Node] = Down
		l.standingsMutex.Unlock()
	}
	return false
}

// standIn returns the node itself unless it is down, and else the best of those that take calls.
func (l *lastCalls) standIn(node int) (int, Standing) {
	l.standingsMutex.Lock()
	defer l.standingsMutex.Unlock()
	if l.standings[node] == Down {
		node = slices.MinFunc(l.callable, func(a, b int) int { return cmp.Compare(l.standings[a], l.standings[b]) })
	}
	return node, l.standings[node]
}

// repeatUntilAnswered makes a call until it succeeds, or has had the whole recovery bound
// and any overtime.
func (d *Driver) repeatUntilAnswered(ctx context.Context, call generator.Call) bool {
	// An attempt uses up its timeout at most, so a machine that stalls for the
	// length of the bound costs one attempt and not the verdict.
	settings := d.plan.Workload
	left, timeout := settings.Recovery.Std(), min(settings.Timeout, settings.Recovery/2).Std()
	sleep(ctx, call.After)
	first, extra := time.Now(), timeout
	for ctx.Err() == nil {
		began := time.Now()
		if d.call(ctx, call, d.router.owing(call.Node), timeout) == history.OK {
			return true
		}
		took := min(time.Since(began), timeout)
		left -= took
		if left <= 0 {
			if d.overtime == nil || !d.overtime(first) {
				return false
			}
			extra = min(2*extra, settings.Recovery.Std())
			left, timeout = extra, extra
			continue
		}
		if took == timeout {
			timeout = min(2*timeout, max(left, settings.Timeout.Std()))
		} else if sleep(ctx, 2*restAfterRefusal) {
			left -= 2 * restAfterRefusal
		}
	}
	return false
}
