package driver

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

// theLeader stands in for a node's index, where any node that serves will do.
const theLeader = -1

// A router takes a call to the node that serves it. It moves a call on only after
// a definite refusal, so no write takes effect twice, and only among the run's nodes.
type router struct {
	nodes      []workloads.Node
	clients    []workloads.Client
	callable   []int
	leaderOnly bool
	// serving is the node that answered last, or theLeader once that has stopped answering.
	serving atomic.Int64
	// turns counts, by node index, the answers that came right after one of another node.
	turns []atomic.Int64
}

// A reply is how a call ended, and where.
type reply struct {
	result history.Value
	err    error
	node   int
	// redirectedBy names the nodes that passed the call on.
	redirectedBy string
}

func newRouter(config Config) *router {
	r := &router{
		nodes: config.Nodes, clients: config.Clients, callable: config.callable(),
		leaderOnly: config.Plan.Workload.LeaderOnly, turns: make([]atomic.Int64, len(config.Clients)),
	}
	r.serving.Store(theLeader)
	return r
}

func (r *router) name(node int) string {
	if node == theLeader {
		return "leader"
	}
	return r.nodes[node].Name
}

// aim returns the node that gets a call which was drawn for the given one. Where only
// the leader serves, it gets most. The rest find a new leader, and an old one that
// has not stepped down.
func (r *router) aim(drawn int) int {
	if r.leaderOnly && rand.IntN(4) > 0 {
		if serving := int(r.serving.Load()); serving != theLeader {
			return serving
		}
	}
	return drawn
}

// send asks each node once at most, all within the one timeout.
func (r *router) send(ctx context.Context, node int, op workloads.Op, timeout time.Duration) reply {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	anyNode := r.leaderOnly || node == theLeader
	if node == theLeader {
		node = r.untried(nil)
	}
	first := r.ask(ctx, node, op)
	last := first
	var tried []int
	for ctx.Err() == nil {
		to, redirected := workloads.RedirectTarget(last.err)
		refused := workloads.IsDefinite(last.err) && !workloads.IsMismatch(last.err)
		if mayGoOn := redirected || refused && anyNode; !mayGoOn {
			break
		}
		tried = append(tried, last.node)
		next := r.untried(tried)
		if to != "" {
			if next = r.find(to); next == theLeader {
				stray := fmt.Errorf("redirected to %q, which is no node of this run that takes calls", to)
				last.err = workloads.Definite(workloads.ClientTrouble(stray))
				break
			}
		}
		if next == theLeader || slices.Contains(tried, next) {
			if _, firstRedirected := workloads.RedirectTarget(first.err); !firstRedirected {
				return first // all refused, and the likeliest leader's reason says most
			}
			break
		}
		passedOn := strings.TrimPrefix(last.redirectedBy+", "+r.name(last.node), ", ")
		last = r.ask(ctx, next, op)
		last.redirectedBy = passedOn
	}
	return last
}

func (r *router) ask(ctx context.Context, node int, op workloads.Op) reply {
	result, err := invoke(ctx, r.clients[node], op)
	switch {
	case err == nil && r.serving.Load() != int64(node):
		if before := r.serving.Swap(int64(node)); before != theLeader && before != int64(node) {
			r.turns[node].Add(1)
		}
	case err != nil && !workloads.IsMismatch(err):
		r.serving.CompareAndSwap(int64(node), theLeader)
	}
	return reply{result: result, err: err, node: node}
}

// untried returns the likeliest leader among the other nodes, or theLeader if there are none.
func (r *router) untried(tried []int) int {
	if serving := int(r.serving.Load()); serving != theLeader && !slices.Contains(tried, serving) {
		return serving
	}
	offset := rand.IntN(len(r.callable))
	for i := range r.callable {
		if node := r.callable[(offset+i)%len(r.callable)]; !slices.Contains(tried, node) {
			return node
		}
	}
	return theLeader
}

// find returns the node that a redirect names, or theLeader if it names none that takes calls.
func (r *router) find(to string) int {
	to = strings.TrimSpace(to)
	if !strings.Contains(to, "://") {
		to = "//" + to
	}
	address, err := url.Parse(to)
	if err != nil {
		return theLeader
	}
	for _, node := range r.callable {
		if host := address.Hostname(); host != "" && r.nodes[node].IsCalled(host) {
			return node
		}
	}
	return theLeader
}
