package antithesis

import (
	"maps"
	"slices"
	"sync"
	"time"
)

// mostTallied bounds the assertions that do not fail, since a program may make up their names as it goes.
const mostTallied = 100_000

// A Tally sums up the output of all processes of a run. The zero Tally is ready for use, and is safe for concurrent use.
type Tally struct {
	mutex sync.Mutex
	// best holds, by ID, a line that met the assertion, or else one that awaits it.
	best       map[string]Assertion
	failed     map[[2]string]bool
	failures   []Failure
	unreadable int
}

// A Failure is the first time that an assertion failed in one node or client.
type Failure struct {
	Assertion
	Who string
	// Seen is when it was read. The SDKs write no times.
	Seen time.Time
}

// A Summary is what a Tally has taken.
type Summary struct {
	// Failures are in order, and Unmet in that of their IDs.
	Failures []Failure
	Unmet    []Assertion
	// Met counts the assertions that the programs got to, and Unreadable is as in Output.
	Met, Unreadable int
}

// Add takes the output of a node or a client.
func (t *Tally) Add(who string, output Output) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if t.best == nil {
		t.best, t.failed = map[string]Assertion{}, map[[2]string]bool{}
	}
	t.unreadable += output.Unreadable
	for _, a := range output.Assertions {
		if key := [2]string{who, a.ID}; a.Outcome == Failed && !t.failed[key] {
			t.failed[key] = true
			t.failures = append(t.failures, Failure{Assertion: a, Who: who, Seen: time.Now()})
		}
		if best, known := t.best[a.ID]; known && best.Outcome == Awaited || !known && len(t.best) < mostTallied {
			t.best[a.ID] = a
		}
	}
}

// Summary returns what has been added so far.
func (t *Tally) Summary() Summary {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	summary := Summary{Failures: slices.Clone(t.failures), Unreadable: t.unreadable}
	for _, id := range slices.Sorted(maps.Keys(t.best)) {
		if a := t.best[id]; a.Outcome == Awaited {
			summary.Unmet = append(summary.Unmet, a)
		} else {
			summary.Met++
		}
	}
	return summary
}
