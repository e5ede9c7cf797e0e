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
	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/workloads"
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

const (
	// lastCallsAtOnce is for a system that takes at least a few clients at each node.
	lastCallsAtOnce = 32
	// firstWaitForLag doubles each time that the last reads still fall short.
	firstWaitForLag = 250 * time.Millisecond
)

// Finish makes the last calls of a run, on a healed system, and reports whether it got through them.
// The standings go by node index.
//
// First come the calls that were left without an answer, each at its own node. Asking
// all nodes at once would hand the leader a value, and so hide a caller that is stuck.
// Then every key is read. Only then comes a new change, which could repair or cover a loss.
func (d *Driver) Finish(ctx context.Context, standings []Standing) bool {
	settings := d.plan.Workload
	idle.For(ctx, settings.Settle.Std())
	last := &lastCalls{Driver: d, standings: slices.Clone(standings), followers: map[int]bool{}}
	if !last.getAllAnswered(ctx, slices.Concat(d.postponed, d.generator.Unanswered())) ||
		!last.readAll(ctx, settings.Recovery.Std()) {
		return false
	}
	if !d.generator.BeginChange() {
		return last.finishSessions(ctx)
	}
	for more := true; more; more = d.generator.NextChange() {
		if !last.change(ctx) {
			return false
		}
	}
	return last.readAll(ctx, (settings.Settle+settings.Recovery).Std()) && last.finishSessions(ctx)
}

// Salvage stands in for Finish when only some nodes are up. No progress can be
// demanded then, but lost state may still show. The system has been healed for as long as waited.
func (d *Driver) Salvage(ctx context.Context, up []bool, waited time.Duration) {
	idle.For(ctx, d.plan.Workload.Settle.Std())
	last := &lastCalls{Driver: d, standings: make([]Standing, len(up)), salvaging: true, waited: waited, followers: map[int]bool{}}
	last.sweep(ctx, func(call workloads.Call) bool { return !up[call.Node] })
}

type lastCalls struct {
	*Driver
	// salvaging says that no answer is demanded of the system, and waited how much time it has had already.
	salvaging bool
	waited    time.Duration

	nodesMutex sync.Mutex
	standings  []Standing
	// followers holds the nodes whose calls go to whichever node serves.
	followers map[int]bool
}

// readAll reads every key, and again for as long as the reads fall short and a replica may yet catch up.
func (l *lastCalls) readAll(ctx context.Context, patience time.Duration) bool {
	var deadline time.Time
	for wait := firstWaitForLag; ; wait *= 2 {
		began := time.Now()
		if !l.sweep(ctx, func(workloads.Call) bool { return false }) {
			return false
		}
		if wait == firstWaitForLag {
			deadline = time.Now().Add(patience)
		}
		if l.fallsShort == nil || !l.fallsShort() {
			return true
		}
		// The reads that are held against the system all begin after the deadline.
		if !began.Before(deadline) || !idle.For(ctx, min(wait, time.Until(deadline))) {
			return false
		}
		l.generator.SweepAgain()
	}
}

// sweep makes the workload's last reads, until there are no more or one is stuck.
func (l *lastCalls) sweep(ctx context.Context, skip func(workloads.Call) bool) bool {
	for calls := l.generator.Sweep(); len(calls) > 0; calls = l.generator.Sweep() {
		l.keep(calls)
		if !l.getAllAnswered(ctx, slices.DeleteFunc(calls, skip)) {
			return false
		}
	}
	return true
}

// change asks every node for one new change after another, until some node takes one.
// None is repeated, since one with an unknown outcome may have taken effect.
func (l *lastCalls) change(ctx context.Context) bool {
	l.record(history.Changing.Event(history.Value{}))
	changed := l.persist(ctx, func(timeout time.Duration) bool {
		var open sync.WaitGroup
		var taken atomic.Bool
		for _, call := range l.generator.ChangeAtEach() {
			node, _ := l.standIn(call.Node)
			open.Go(func() { taken.CompareAndSwap(false, l.takesChange(ctx, call, node, timeout)) })
		}
		open.Wait()
		return taken.Load()
	})
	if changed {
		l.record(history.Changed.Event(history.Value{}))
	}
	return changed
}

// getAllAnswered reports whether every call was answered. It starts no more calls
// once one has not been.
func (l *lastCalls) getAllAnswered(ctx context.Context, calls []workloads.Call) bool {
	var group errgroup.Group
	group.SetLimit(l.atOnce(lastCallsAtOnce))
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

// atOnce returns how many calls to make together beside the rounds: as many as those have,
// or more up to wanted, but no more at each node than the whole system is known to take.
func (d *Driver) atOnce(wanted int) int {
	clients := d.plan.Workload.Clients
	if clients == 0 {
		return wanted
	}
	return max(clients, min(wanted, clients*len(d.callable)))
}

// getAnswered makes a call at its node or, where that is excused, at one after another.
func (l *lastCalls) getAnswered(ctx context.Context, call workloads.Call) bool {
	for first := time.Now(); ctx.Err() == nil; {
		var standing Standing
		if call.Node, standing = l.standIn(call.Node); standing == Down {
			return false
		}
		waited := l.waited
		if standing == Excused {
			waited += time.Since(first)
		}
		if answered := l.repeatUntilAnswered(ctx, call, standing, waited); answered || standing == Whole {
			return answered
		}
		l.nodesMutex.Lock()
		l.standings[call.Node] = Down
		l.nodesMutex.Unlock()
	}
	return false
}

// standIn returns the node itself unless it is down, and else the best of those that take calls.
func (l *lastCalls) standIn(node int) (int, Standing) {
	l.nodesMutex.Lock()
	defer l.nodesMutex.Unlock()
	if l.standings[node] == Down {
		node = slices.MinFunc(l.callable, func(a, b int) int { return cmp.Compare(l.standings[a], l.standings[b]) })
	}
	return node, l.standings[node]
}

// repeatUntilAnswered makes a call until it succeeds: at its node or, if that turns out to be a follower, at any.
func (l *lastCalls) repeatUntilAnswered(ctx context.Context, call workloads.Call, standing Standing, waited time.Duration) bool {
	idle.For(ctx, call.After)
	if standing == Whole && l.mayBeFollower(call.Node) {
		if answered, stuck := l.answersItself(ctx, call); answered || stuck {
			return answered
		}
	}
	return l.persistAt(ctx, standing, waited, func(timeout time.Duration) bool {
		return l.call(ctx, call, l.owing(call.Node), timeout) == history.OK
	})
}

// patienceAfter returns how long to try a call whose answer is not demanded, once the system has had some time.
func (d *Driver) patienceAfter(waited time.Duration) time.Duration {
	bound := d.plan.Workload.Recovery.Std()
	if waited < bound/4 {
		return bound
	}
	return max(bound-waited, bound/4, d.plan.Workload.Timeout.Std())
}

// persistAt is persist where an answer is demanded. Any other silence shows nothing, and so needs no overtime.
func (l *lastCalls) persistAt(ctx context.Context, standing Standing, waited time.Duration, attempt func(timeout time.Duration) bool) bool {
	if l.salvaging || standing != Whole {
		return l.tryFor(ctx, l.patienceAfter(waited), attempt)
	}
	return l.persist(ctx, attempt)
}

// persist makes attempts until one succeeds, or they have had the whole recovery bound and any overtime.
func (d *Driver) persist(ctx context.Context, attempt func(timeout time.Duration) bool) bool {
	first, bound := time.Now(), d.plan.Workload.Recovery.Std()
	if d.tryFor(ctx, bound, attempt) {
		return true
	}
	for extra := d.firstTimeout(); ctx.Err() == nil && d.overtime != nil && d.overtime(first); extra = min(2*extra, bound) {
		if d.tryFor(ctx, extra, func(time.Duration) bool { return attempt(extra) }) {
			return true
		}
	}
	return false
}

func (d *Driver) firstTimeout() time.Duration {
	return min(d.plan.Workload.Timeout, d.plan.Workload.Recovery/2).Std()
}

// tryFor makes attempts until one succeeds, or the time is used up. An attempt uses up its
// timeout at most, so a machine that stalls for all that time costs one attempt and not the verdict.
func (d *Driver) tryFor(ctx context.Context, left time.Duration, attempt func(timeout time.Duration) bool) bool {
	// Many calls that are refused at a high rate would themselves starve the nodes.
	rest, longestRest := 2*restAfterRefusal, max(min(left/16, time.Second), 2*restAfterRefusal)
	for timeout := d.firstTimeout(); ctx.Err() == nil; {
		began := time.Now()
		if attempt(timeout) {
			return true
		}
		took := min(time.Since(began), timeout)
		if left -= took; left <= 0 {
			break
		}
		if took == timeout {
			timeout = min(2*timeout, max(left, d.plan.Workload.Timeout.Std()))
		} else if idle.For(ctx, rest) {
			left, rest = left-rest, min(rest+rest/4, longestRest)
		}
	}
	return false
}
