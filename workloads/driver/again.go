package driver

import (
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/workloads"
)

// mostRereads bounds the last reads that are kept to be made again.
const mostRereads = 20_000

// rereads holds one of the last reads for each key.
type rereads struct {
	calls []workloads.Call
	keys  map[int64]bool
	// tooMany says that some keys are left out.
	tooMany bool
}

// keep notes those of a sweep's calls that ReadAgain is to make.
func (d *Driver) keep(calls []workloads.Call) {
	r := &d.rereads
	if r.keys == nil {
		r.keys = map[int64]bool{}
	}
	for _, call := range calls {
		switch {
		case r.keys[call.Key] || !d.generator.Rereads(call):
		case len(r.calls) == mostRereads:
			r.tooMany = true
		default:
			r.keys[call.Key], r.calls = true, append(r.calls, call)
		}
	}
}

// CanReadAgain reports whether Finish has made any read that ReadAgain can repeat.
func (d *Driver) CanReadAgain() bool { return len(d.rereads.calls) > 0 }

// ReadAgain reads each key that Finish has read once more, at a node that has come to lead or, if that takes no calls,
// through any. It starts no call after the limit, and returns how many keys were read and whether those were all.
// Where replicas may lag, it gives this one the plan's time to catch up, as Finish does.
func (d *Driver) ReadAgain(ctx context.Context, node int, limit time.Duration) (read int, whole bool) {
	if d.router.clients[node] == nil {
		node = theLeader
	}
	patience := d.plan.Workload.Recovery.Std()
	for wait := firstWaitForLag; ; wait *= 2 {
		read = d.readEach(ctx, node, time.Now().Add(limit))
		if d.fallsShort == nil || patience <= 0 || !d.fallsShort() || !idle.For(ctx, min(wait, patience)) {
			return read, read == len(d.rereads.calls) && !d.rereads.tooMany
		}
		patience -= wait
	}
}

// readEach makes one read alone first, so that a leader which does not serve yet leaves few failures in the history.
func (d *Driver) readEach(ctx context.Context, node int, deadline time.Time) int {
	var read atomic.Int64
	answered := func(call workloads.Call) bool {
		for wait := restAfterRefusal; ctx.Err() == nil && time.Now().Before(deadline); wait = min(2*wait, time.Second) {
			if d.call(ctx, call, node, d.plan.Workload.Timeout.Std()) == history.OK {
				read.Add(1)
				return true
			}
			idle.For(ctx, wait)
		}
		return false
	}
	if !d.CanReadAgain() || !answered(d.rereads.calls[0]) {
		return 0
	}
	var group errgroup.Group
	group.SetLimit(d.atOnce(lastCallsAtOnce))
	for _, call := range d.rereads.calls[1:] {
		group.Go(func() error {
			answered(call)
			return nil
		})
	}
	_ = group.Wait() // no member fails
	return int(read.Load())
}

// Nudger returns a function that asks for one change each time, on the warm-up's keys and outside any history.
// That moves on a follower which learns of one change only with the next. Use it once nothing more is to be read.
func Nudger(config Config) func(context.Context) {
	nudging := *config.Plan
	nudging.Workload.Clients = 1
	config.Plan = &nudging
	d := New(config, func(history.Event) {})
	d.generator.Rehearse()
	return func(ctx context.Context) {
		for _, call := range d.generator.Change() {
			d.call(ctx, call, theLeader, nudging.Workload.Timeout.Std())
		}
	}
}
