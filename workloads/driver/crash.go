package driver

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/self/idle"
)

const (
	// knockEvery is how often a crashed node is tried, until it is back.
	knockEvery = 25 * time.Millisecond
	// questionsAtOnce bounds the calls that a node gets together when it is back.
	questionsAtOnce = 12
)

// Crashed tells the workload that a node has just gone down. The moment that the
// node answers again, it is asked about the keys that were acknowledged last, before
// its peers can make up for what it lost. A plan without clients gets no such calls.
func (d *Driver) Crashed(ctx context.Context, node int) {
	if d.plan.Workload.Clients == 0 {
		return
	}
	d.mutex.Lock()
	calls := d.generator.Crashed(node)
	d.mutex.Unlock()
	if len(calls) == 0 {
		return
	}
	timeout := d.plan.Workload.Timeout.Std()
	d.running.Go(func() {
		for d.call(ctx, calls[0], node, timeout) != history.OK {
			if !idle.For(ctx, knockEvery) || d.gate.closed() {
				d.mutex.Lock()
				defer d.mutex.Unlock()
				d.postponed = append(d.postponed, calls...)
				return
			}
		}
		var group errgroup.Group
		group.SetLimit(min(questionsAtOnce, d.plan.Workload.Clients))
		for _, call := range calls[1:] {
			group.Go(func() error {
				d.call(ctx, call, node, timeout) // one with no answer is made again at the end
				return nil
			})
		}
		_ = group.Wait() // no member fails
	})
}
