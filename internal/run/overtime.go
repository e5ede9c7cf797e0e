package run

import (
	"fmt"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/run/starvation"
	"github.com/faultline-harness/faultline/nodes"
)

// overtime decides how long a last call is tried once it has had the plan's bound.
// The system is stuck only if it has answered nothing for that bound, counting just
// the time in which nobody was starved.
type overtime struct {
	bound time.Duration
	// since reports on starvation, as starvation.Monitor does.
	since func(time.Time) starvation.Report
	// decided, if set, reports whether the run has failed another check already. More time could not change its verdict then.
	decided func() bool

	mutex      sync.Mutex
	lastAnswer time.Time
	stuck      bool
	// excuse says why a call that was given up shows no stuck system.
	excuse string
}

func (o *overtime) observe(event *history.Event) {
	if event.Type == history.OK || event.Cause() == history.Mismatch {
		o.mutex.Lock()
		defer o.mutex.Unlock()
		o.lastAnswer = time.Now()
	}
}

// allows reports whether a call that began at some time is to be tried again.
func (o *overtime) allows(began time.Time) bool {
	decided := o.decided != nil && o.decided()
	o.mutex.Lock()
	defer o.mutex.Unlock()
	silentSince := began
	if o.lastAnswer.After(began) {
		silentSince = o.lastAnswer
	}
	if o.since(silentSince).Fair >= o.bound {
		o.stuck = true
		return false
	}
	// A short bound must leave the monitor time to measure it.
	waited := time.Since(began)
	if decided && waited >= o.bound+starvation.Lag {
		o.excuse = "the run had failed another check, and so did not wait longer"
		return false
	}
	if waited < max(starvation.OvertimeFactor*o.bound, 10*time.Second) {
		return true
	}
	o.excuse = "the system was still answering other calls"
	if report := o.since(began); report.Starved > 0 && (report.Starved > waited/4 || silentSince.Equal(began)) {
		o.excuse = fmt.Sprintf("the run was starved for %v of the last %v: %s",
			report.Starved.Round(time.Second), waited.Round(time.Second), report.Why)
	} else if silentSince.Equal(began) {
		o.excuse = "the engine was too slow to say whether the nodes were starved"
	}
	return false
}

// excused returns why the calls that were given up show no stuck system, or "".
func (o *overtime) excused() string {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if o.stuck {
		return ""
	}
	return o.excuse
}

// lostTime reads how long the nodes, their agents and the harness have been kept from running.
func (r *session) lostTime() starvation.Counters {
	meter, able := r.cluster.(nodes.CPUMeter)
	if !able {
		return starvation.Counters{} // in virtual time, nobody waits for a processor
	}
	counters := starvation.OwnCounters()
	for _, use := range meter.CPUUse() {
		counters[starvation.Counter{Who: use.Name, Cause: starvation.Throttled}] = use.Throttled
		if use.Pid != 0 {
			queued, ran := starvation.Under(use.Pid)
			counters[starvation.Counter{Who: use.Name, Cause: starvation.Queued}] = queued
			counters[starvation.Counter{Who: use.Node, Cause: starvation.Ran}] += ran // an agent works for its node
		}
	}
	return counters
}
