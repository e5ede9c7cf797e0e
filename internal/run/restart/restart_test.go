package restart

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/nodes"
)

const traceback = "Traceback (most recent call last):\n  File \"node.py\", line 7\nValueError: torn record at offset 4096"

// A fakeNode is n1. Each start ends as death says, unless it comes after works.
type fakeNode struct {
	death nodes.Death
	works time.Time
	// neverReady makes a node that runs stay silent.
	neverReady bool

	started time.Time
	record  *nodes.Record
}

func (n *fakeNode) Restart(int) error {
	if n.started.IsZero() {
		n.started = time.Now()
	}
	return nil
}

func (n *fakeNode) State(int) (nodes.State, error) {
	doomed := n.works.IsZero() || n.started.Before(n.works)
	if !n.started.IsZero() && doomed && time.Since(n.started) >= n.death.Lived {
		n.started = time.Time{}
		n.record.AddDeath(n.death)
	}
	return nodes.State{Running: !n.started.IsZero()}, nil
}

func (n *fakeNode) ready(context.Context, int) error {
	if n.neverReady {
		return errors.New("connection refused")
	}
	return nil
}

func TestATrialBlamesOnlyANodeThatKeepsDyingByItself(t *testing.T) {
	torn := nodes.Death{Node: "n1", Status: 1, LogTail: traceback}
	with := func(change func(*nodes.Death)) nodes.Death {
		death := torn
		change(&death)
		return death
	}
	for name, c := range map[string]struct {
		node       fakeNode
		worksAfter time.Duration
		fails      bool
	}{
		"dies at once":                    {node: fakeNode{death: torn}, fails: true},
		"opens its port, and dies later":  {node: fakeNode{death: with(func(d *nodes.Death) { d.Lived = 8 * time.Second })}, fails: true},
		"starts at the next try":          {node: fakeNode{death: torn}, worksAfter: -1},
		"starts once a lease has run out": {node: fakeNode{death: torn}, worksAfter: 20 * time.Second},
		"is slow":                         {node: fakeNode{death: torn, neverReady: true}, worksAfter: -1},
		"is out of memory":                {node: fakeNode{death: with(func(d *nodes.Death) { d.OutOfMemory = true })}},
		"is killed by somebody else":      {node: fakeNode{death: with(func(d *nodes.Death) { d.Status = nodes.KilledStatus })}},
		"finds the machine's disk full":   {node: fakeNode{death: with(func(d *nodes.Death) { d.LogTail = "No space left on device" })}},
		"is told to join a second time":   {node: fakeNode{death: with(func(d *nodes.Death) { d.LogTail = "node has already joined" })}},
		"skips its first start, and dies": {
			node: fakeNode{death: with(func(d *nodes.Death) { d.LogTail = "already initialized\nopening\nreading\n" + traceback })}, fails: true,
		},
		"finds its port still being closed": {node: fakeNode{death: with(func(d *nodes.Death) { d.LogTail = "bind: Address already in use" })}},
	} {
		synctest.Test(t, func(t *testing.T) {
			if c.worksAfter != 0 {
				c.node.works = time.Now().Add(c.worksAfter)
			}
			c.node.record = new(nodes.Record)
			c.node.record.AddDeath(c.node.death)
			failure, err := Trial{Nodes: &c.node, Record: c.node.record, Ready: c.node.ready, Recovery: 30 * time.Second}.Run(t.Context(), 0)
			if err != nil || (failure != nil) != c.fails {
				t.Errorf("a node that %s: got %+v, %v", name, failure, err)
			}
			if failure != nil && (failure.Starts < leastStarts || failure.Took < 30*time.Second) {
				t.Errorf("a node that %s was given only %d starts in %v", name, failure.Starts, failure.Took)
			}
		})
	}
}
