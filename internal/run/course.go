package run

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/workloads"
)

const (
	// A node is asked who leads after a pause of leaderPause, or of leaderPausePerNode for each node if that is longer.
	leaderPause        = 250 * time.Millisecond
	leaderPausePerNode = 40 * time.Millisecond
	// eventPause is how long an event is not looked for at a node that has just logged it.
	eventPause = 100 * time.Millisecond
)

// A chronicle takes down the course of a run. It is safe for concurrent use.
type chronicle struct {
	mutex sync.Mutex
	// began is when the history did. Nothing is noted before.
	began  time.Time
	course store.Course
}

func (c *chronicle) begin(at time.Time) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.began = at
}

func (c *chronicle) note(node string, kind store.ChangeKind, detail string) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if !c.began.IsZero() {
		at := plan.Duration(time.Since(c.began).Round(time.Microsecond))
		c.course.Add(store.Change{At: at, Node: node, Kind: kind, Detail: detail})
	}
}

// watchProcess notes the start of a node's process, and returns what looks for the system's events in its lines.
func (r *session) watchProcess(log string) func(line []byte) {
	if plan.NodeIndex(log) < 0 {
		return nil
	}
	r.chronicle.note(log, store.Starts, "")
	events := slices.Sorted(maps.Keys(r.subject.Events))
	last := make([]time.Time, len(events))
	return func(line []byte) {
		for i, event := range events {
			if r.subject.Events[event].Match(line) && time.Since(last[i]) >= eventPause {
				last[i] = time.Now()
				r.chronicle.note(log, store.Logs, event)
			}
		}
	}
}

// followLeaders asks each node that can tell who leads, for as long as the history is recorded. Each is asked by itself,
// so that a silent one holds up no other, and one that is cut off shows what it still believes.
func (r *session) followLeaders() {
	pause := max(leaderPause, time.Duration(len(r.callers.targets))*leaderPausePerNode)
	for node, client := range r.callers.scouts {
		if _, finds := client.(workloads.LeaderFinder); !finds && r.subject.Leader == nil {
			continue
		}
		r.inBackground(func(ctx context.Context) {
			for known, more := "", true; more; more = idle.For(ctx, pause) {
				if leader, _ := r.callers.leaderFor(ctx, node); leader != known && ctx.Err() == nil {
					known = leader
					r.chronicle.note(plan.NodeName(node), store.Follows, leader)
				}
			}
		})
	}
}

// course returns what has become of the nodes, once they are gone.
func (r *session) course() *store.Course {
	r.chronicle.mutex.Lock()
	course := r.chronicle.course
	course.Changes = slices.Clone(course.Changes)
	r.chronicle.mutex.Unlock()
	course.Roles = map[string]string{}
	for node, spec := range r.subject.Nodes {
		if spec.Role != "" {
			course.Roles[plan.NodeName(node)] = spec.Role
		}
	}
	for _, kind := range r.plan.Faults() {
		if r.subject.Kinds.Of(kind).Action != nil {
			course.Actions = append(course.Actions, string(kind))
		}
	}
	for _, death := range r.record.Deaths() {
		how := fmt.Sprintf("exit status %d", death.Status)
		if death.OutOfMemory {
			how += ", out of memory"
		}
		if at := death.At.Sub(r.setting.Started); at >= 0 {
			course.Add(store.Change{At: plan.Duration(at), Node: death.Node, Kind: store.Dies, Detail: how})
		}
	}
	alarms := checker.Alarms(r.lives(), r.inside())
	for _, alarm := range alarms[:min(len(alarms), mostAlarms)] {
		if plan.NodeIndex(alarm.Who) >= 0 && !alarm.Untimed {
			course.Add(store.Change{At: plan.Duration(alarm.At), Node: alarm.Who, Kind: store.Alarms, Detail: r.subject.Withheld.Excerpt(alarm.What)})
		}
	}
	for _, ousting := range r.comparison.oustings {
		course.Add(store.Change{At: plan.Duration(ousting.Start), Node: ousting.Nodes[0], Kind: store.Ousted, Detail: ousting.Kind})
		course.Add(store.Change{At: plan.Duration(ousting.End), Node: ousting.Nodes[0], Kind: store.Released})
	}
	course.Sort()
	return &course
}
