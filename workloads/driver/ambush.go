package driver

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/workloads"
)

const (
	// An ambush has at most ambushReads open at a node, and starts them ambushPace apart.
	ambushReads = 24
	ambushPace  = 5 * time.Millisecond
)

// A post is what the driver knows of one node, for an ambush.
type post struct {
	// ambushes counts those that the node is in, and open the workload's calls that went to it first.
	ambushes, open atomic.Int64
	// changed passes on a look at a key that another node has just changed, while the node is in an ambush.
	changed chan workloads.Op
	// told is when it last did. The driver's mutex guards it.
	told time.Time
}

func newPosts(nodes int) []post {
	posts := make([]post, nodes)
	for i := range posts {
		posts[i].changed = make(chan workloads.Op)
	}
	return posts
}

// Ambush keeps the workload's calls from some nodes, and returns when those that are open there have ended.
// Their connections are then idle, and no write blocks a session. Until end is called, these nodes are asked for
// the keys whose changes other nodes acknowledge, which a stale node gets wrong. A silent ambush asks nothing.
func (d *Driver) Ambush(ctx context.Context, nodes []int, silent bool) (end func()) {
	nodes = slices.DeleteFunc(slices.Clone(nodes), func(node int) bool { return !slices.Contains(d.callable, node) })
	lasting, cancel := context.WithCancel(ctx)
	for _, node := range nodes {
		if d.posts[node].ambushes.Add(1); silent {
			continue
		}
		for range min(ambushReads, d.plan.Workload.Clients) {
			d.running.Go(func() { d.lieInWait(ctx, lasting.Done(), node) })
		}
	}
	busy := func(node int) bool { return d.posts[node].open.Load() > 0 }
	for waited := time.Duration(0); waited < d.plan.Workload.Timeout.Std()/2 && slices.ContainsFunc(nodes, busy); waited += ambushPace {
		idle.For(ctx, ambushPace)
	}
	return sync.OnceFunc(func() {
		cancel()
		for _, node := range nodes {
			d.posts[node].ambushes.Add(-1)
		}
	})
}

// lieInWait makes one read at a time. A read that is open outlasts the ambush.
func (d *Driver) lieInWait(ctx context.Context, over <-chan struct{}, node int) {
	for {
		select {
		case <-over:
			return
		case look := <-d.posts[node].changed:
			call := workloads.Call{Op: look, Node: node}
			if d.generator.Rereads(call) {
				d.call(ctx, call, node, d.plan.Workload.Timeout.Std())
			}
		}
	}
}

// tellAmbushes passes on a look at the key of a change that a node has acknowledged. The mutex must be held.
func (d *Driver) tellAmbushes(call workloads.Call, at int) {
	if call.F == workloads.Propose && d.ambushed(at) {
		return // it is a look, and two nodes would hand it back and forth
	}
	for node := range d.posts {
		if node == at || !d.ambushed(node) || time.Since(d.posts[node].told) < ambushPace || !d.generator.Changes(call) {
			continue
		}
		select {
		case d.posts[node].changed <- d.generator.LookAfter(call):
			d.posts[node].told = time.Now()
		default:
		}
	}
}

func (d *Driver) ambushed(node int) bool { return d.posts[node].ambushes.Load() > 0 }

// callAround makes one of the workload's calls, unless its node is in an ambush. To the workload it is then refused.
func (d *Driver) callAround(ctx context.Context, call workloads.Call) history.Type {
	for _, node := range [...]int{d.router.aim(call.Node), call.Node} {
		if !d.ambushed(node) {
			d.posts[node].open.Add(1)
			defer d.posts[node].open.Add(-1)
			return d.call(ctx, call, node, d.plan.Workload.Timeout.Std())
		}
	}
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.generator.Ended(call, history.Fail, history.Value{})
	return history.Fail
}
