// Package restart tries whether a node that was killed can start again on the data that it wrote.
package restart

import (
	"context"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

const (
	// leastStarts is how often a node must fail in a trial, however long each start takes.
	leastStarts = 3
	// defaultStay is how long a node must stay up to have started. One may open its port, and then die of its log.
	defaultStay = 3 * time.Second

	terminatedStatus = 128 + 15
)

// Nodes is what a trial needs of a cluster.
type Nodes interface {
	Restart(node int) error
	State(node int) (nodes.State, error)
}

// A Trial starts a node over and over, once every fault is healed.
type Trial struct {
	Nodes  Nodes
	Record *nodes.Record
	// Ready asks a node once whether it serves.
	Ready func(ctx context.Context, node int) error
	// Recovery is how long a node may keep failing. It may be waiting for its peers, or for a lease to run out.
	Recovery time.Duration
	// Stay is defaultStay if it is zero.
	Stay time.Duration
}

// A Failure is a node that ended every time that a trial started it.
type Failure struct {
	Starts int
	Took   time.Duration
	Last   nodes.Death
}

// Run returns nil unless the node cannot start, and the node itself is to blame. The node must have died before.
func (t Trial) Run(ctx context.Context, node int) (*Failure, error) {
	began, earlier := time.Now(), len(t.deathsOf(node))
	for {
		deaths := t.deathsOf(node)
		last, failed := deaths[len(deaths)-1], deaths[earlier:]
		if slices.ContainsFunc(failed, isBlameless) {
			return nil, nil
		}
		if took := time.Since(began); len(failed) >= leastStarts && took >= t.Recovery {
			return &Failure{Starts: len(failed), Took: took, Last: last}, nil
		}
		if err := t.Nodes.Restart(node); err != nil {
			return nil, err
		}
		if ended, err := t.watch(ctx, node, len(deaths), last.Lived); !ended {
			return nil, err
		}
	}
}

// watch reports whether a node that has died so many times, last after so long a life, dies again.
func (t Trial) watch(ctx context.Context, node, deaths int, lived time.Duration) (ended bool, err error) {
	stay := t.Stay
	if stay == 0 {
		stay = defaultStay
	}
	// A long life ended of something else than its start.
	if lived < t.Recovery {
		stay = max(stay, 2*lived)
	}
	for began := time.Now(); ; {
		if !idle.For(ctx, min(stay/6, 500*time.Millisecond)) {
			return false, nil
		}
		ready := t.Ready(ctx, node) == nil
		if _, err := t.Nodes.State(node); err != nil { // which notes a death
			return false, err
		}
		up := time.Since(began)
		switch {
		case len(t.deathsOf(node)) > deaths:
			return true, nil
		case ready && up >= stay, up >= max(stay, t.Recovery): // the second is a node that is merely slow
			return false, nil
		}
	}
}

func (t Trial) deathsOf(node int) []nodes.Death { return t.Record.DeathsOf(plan.NodeName(node)) }

// isBlameless reports whether a node has died of the machine or of its arguments, and not of its data.
func isBlameless(d nodes.Death) bool {
	signalled := d.Status == nodes.KilledStatus || d.Status == terminatedStatus
	return d.OutOfMemory || signalled || checker.BlamesMachine(d.LogTail) || checker.BlamesArguments(d.LogTail)
}
