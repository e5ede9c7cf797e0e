package shaper

import (
	"context"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/nodes/agent"
)

const (
	watchPeriod  = 2 * time.Millisecond
	longestWatch = 5 * time.Second
)

// A watch notices when the whole machine stands still, as a starved virtual
// machine does, by how late its own timer fires. Netem cannot say how late it was.
type watch struct {
	mutex  sync.Mutex
	end    time.Time
	stalls stallLog
	// next is when the timer should fire, or zero if none runs.
	next time.Time
}

// extend keeps the watch running until the given time.
func (w *watch) extend(end time.Time) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	now := time.Now()
	w.end = later(w.end, now.Add(min(end.Sub(now), longestWatch)))
	if w.next.IsZero() {
		w.next = now
		go func() {
			for w.beat() {
				time.Sleep(watchPeriod)
			}
		}()
	}
}

func (w *watch) beat() (again bool) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	now := time.Now()
	w.noteIfOverdue(now)
	w.next = now.Add(watchPeriod)
	if now.After(w.end) {
		w.next = time.Time{}
	}
	return !w.next.IsZero()
}

// noteIfOverdue records a stall if the timer is overdue. It may have begun right after the last beat.
func (w *watch) noteIfOverdue(now time.Time) {
	if !w.next.IsZero() && now.Sub(w.next) > watchPeriod {
		w.stalls.note(w.next.Add(-watchPeriod), now)
	}
}

func (w *watch) await(ctx context.Context, since, due time.Time) ([]agent.Stall, error) {
	if !idle.For(ctx, time.Until(due)+watchPeriod) {
		return nil, ctx.Err()
	}
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.noteIfOverdue(time.Now())
	return w.stalls.since(since), nil
}
