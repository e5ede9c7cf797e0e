// Package service tells from a run's calls when the system served.
//
// A system serves when it takes changes. A read, or a proposal for a key that is
// long decided, may be answered by one node alone while the rest of it is out.
package service

import (
	"sync"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

// leastGap is the shortest silence that counts as time without service.
const leastGap = 500 * time.Millisecond

// A Meter follows a history as it is recorded. The system has answered a call just
// before that begins, so the zero Meter has seen service at time zero.
type Meter struct {
	mutex sync.Mutex
	last  time.Duration
	// byNode holds when each node last served.
	byNode map[string]time.Duration
	// changing says that a call that changes state has been made. Until then reads count too.
	changing bool
	changes  history.Changes

	out, longestGap, longestGapStart time.Duration
}

// Observe takes in an event that happens now.
func (m *Meter) Observe(now time.Duration, event *history.Event) {
	if event.Type != history.OK && event.Type != history.Invoke {
		return
	}
	m.mutex.Lock()
	defer m.mutex.Unlock()
	asks := m.changes.Asks(event, event)
	if m.changing = m.changing || asks; event.Type == history.Invoke || m.changing && !asks {
		return
	}
	if m.byNode == nil {
		m.byNode = map[string]time.Duration{}
	}
	m.reach(now)
	m.byNode[event.Node] = now
}

// reach ends the silence that has lasted until now.
func (m *Meter) reach(now time.Duration) {
	if gap := now - m.last; gap >= leastGap {
		m.out += gap
		if gap > m.longestGap {
			m.longestGap, m.longestGapStart = gap, m.last
		}
	}
	m.last = max(m.last, now)
}

// Last returns when the system last served.
func (m *Meter) Last() time.Duration {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return m.last
}

// LastAt returns when a node last served, or zero if it never has.
func (m *Meter) LastAt(node string) time.Duration {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return m.byNode[node]
}

// Conclude sums up the time until end. Call it once, when the workload stops.
func (m *Meter) Conclude(end time.Duration) *store.Service {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.reach(end)
	rounded := func(d time.Duration) plan.Duration { return plan.Duration(d.Round(time.Millisecond)) }
	return &store.Service{
		Of: rounded(m.last), Served: rounded(m.last - m.out),
		LongestGap: rounded(m.longestGap), LongestGapStart: rounded(m.longestGapStart),
	}
}
