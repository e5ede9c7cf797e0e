// Package starvation measures whether the nodes and the harness got the processor
// time that they asked for. A system that did not is slow, which is not stuck.
package starvation

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/faultline-harness/faultline/internal/self/idle"
)

const (
	// window is how often the counters are read.
	window = time.Second
	// tick is the period of the timer whose lateness shows a harness that was held up.
	tick = 20 * time.Millisecond
	// leastShare of a processor is what a node must have had in a window, for that to count at all where some waited for one.
	leastShare = 0.25
)

const (
	// OvertimeFactor is how many times a bound one may wait in all, for that much fair time to pass.
	OvertimeFactor = 4
	// Lag is how far a Report can be behind the present.
	Lag = 3 * window
)

// A Cause is a way of being kept from running.
type Cause struct {
	text string
	// tolerated is the share of a window that may be lost in this way.
	tolerated float64
}

// The causes. A CPU limit stops a process for tens of milliseconds at a stretch, which
// upsets timers far more than the same time lost in the scheduler's short waits.
var (
	Throttled = Cause{"was held back by a CPU limit", 0.1}
	Queued    = Cause{"waited for a processor", 0.5}
	stalled   = Cause{"stood still for disk or memory", 0.5}
	late      = Cause{"was late for its timers", 0.5}
)

// Ran is no loss: its counter holds the processor time that a node has had.
var Ran = Cause{"ran", math.Inf(1)}

// A Counter names some time that is lost: by whom, such as "n1", and how.
type Counter struct {
	Who string
	Cause
}

// Counters holds how much time each counter has come to.
type Counters map[Counter]time.Duration

// A Monitor divides time into windows, and tells the fair ones from the starved.
type Monitor struct {
	mutex   sync.Mutex
	windows []span
}

type span struct {
	from, until time.Time
	// why is empty if nobody was starved. Fair is the share of it that counts.
	why  string
	fair float64
}

// Watch starts a Monitor that runs until ctx ends. It times the harness itself, and gets
// all other counters from read. That is first called after one window, so a short watch costs nothing.
func Watch(ctx context.Context, read func() Counters) *Monitor {
	m := new(Monitor)
	var lateness atomic.Int64
	go func() {
		for began := time.Now(); idle.For(ctx, tick); began = time.Now() {
			lateness.Add(int64(time.Since(began) - tick))
		}
	}()
	go m.watch(ctx, time.Now(), func() Counters {
		counters := read()
		counters[Counter{"the harness", late}] = time.Duration(lateness.Load())
		return counters
	})
	return m
}

func (m *Monitor) watch(ctx context.Context, from time.Time, read func() Counters) {
	var before Counters
	var readAt time.Time
	for idle.For(ctx, window) {
		counters, now := read(), time.Now()
		if before != nil {
			// The first span reaches back over the time before the first reading.
			why, fair := weigh(before, counters, now.Sub(readAt))
			m.mutex.Lock()
			m.windows = append(m.windows, span{from, now, why, fair})
			m.mutex.Unlock()
			from = now
		}
		before, readAt = counters, now
	}
}

// weigh tells of the counter that went the furthest beyond what is tolerated, if any did, and which share of the window counts.
//
// Nodes that spin keep one another waiting. So where waits for a processor are all that is amiss, the window counts for
// as much processor time as the busiest node had. The scheduler would have given any other node as much.
func weigh(before, after Counters, length time.Duration) (why string, fair float64) {
	most, busiest, onlyQueued := 1.0, 0.0, true
	for counter, total := range after {
		earlier, known := before[counter]
		share := float64(total-earlier) / float64(length)
		switch excess := share / counter.tolerated; {
		case !known:
		case counter.Cause == Ran:
			busiest = max(busiest, share)
		case excess > 1:
			onlyQueued = onlyQueued && counter.Cause == Queued
			if excess > most {
				why, most = fmt.Sprintf("%s %s %.0f%% of the time", counter.Who, counter.text, 100*min(share, 1)), excess
			}
		}
	}
	switch {
	case why == "":
		return "", 1
	case onlyQueued && busiest >= leastShare:
		return why, min(busiest, 1)
	}
	return why, 0
}

// A Report says how some time was spent. The latest moments, which are not yet
// measured, count as neither fair nor starved.
type Report struct {
	Fair, Starved time.Duration
	// Why tells who was starved, and how, the last time that anybody was.
	Why string
}

// Since reports on the time since a moment.
func (m *Monitor) Since(moment time.Time) Report {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	var report Report
	for _, w := range m.windows {
		length := w.until.Sub(slices.MaxFunc([]time.Time{w.from, moment}, time.Time.Compare))
		if length <= 0 {
			continue
		}
		fair := time.Duration(w.fair * float64(length))
		report.Fair, report.Starved = report.Fair+fair, report.Starved+length-fair
		report.Why = cmp.Or(w.why, report.Why)
	}
	return report
}
