package docker

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/internal/self"
	"github.com/faultline-harness/faultline/nodes/agent/stall"
	"github.com/faultline-harness/faultline/plan"
)

// A stallHelper stops the threads of a replica.
type stallHelper = tracer[stall.Request, stall.Reply]

func (c *cluster) startStallHelper(name, target string) (*stallHelper, error) {
	return startTracer[stall.Request, stall.Reply](c, tracerJob{name: "stall", role: self.StallEnv}, name, target)
}

// TryStall stops an agent for a moment, and so shows that the engine allows that.
func (c *cluster) TryStall() error {
	n := c.nodes[0]
	helper, err := c.startStallHelper(n.Name, n.agentID)
	if err != nil {
		return err
	}
	defer helper.remove(c.engine)
	once := plan.Stops{Length: plan.Duration(time.Millisecond), Gap: plan.Duration(time.Hour)}
	reply, err := helper.ask(stall.Request{Open: []stall.Stall{{Stops: once}}})
	if tally := reply.Tallies[0]; err == nil && tally.Stops == 0 {
		return fmt.Errorf("no thread could be stopped (%s); the engine must let one container trace another's processes",
			cmp.Or(tally.Refusal, "none came to rest"))
	}
	return err
}

func (c *cluster) SetStalls(i int, open []stall.Stall) (stall.Tallies, error) {
	n := c.nodes[i]
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.stalls = slices.Clone(open)
	tallies, err := c.askStalls(n, n.stalls)
	if err != nil {
		n.stallHelper.remove(c.engine) // whatever it still holds goes on
		n.stallHelper = nil
	}
	return tallies, err
}

// askStalls starts a node's helper if it has none. The node must be locked.
func (c *cluster) askStalls(n *node, open []stall.Stall) (tallies stall.Tallies, err error) {
	if !n.up {
		return tallies, nil
	}
	if n.stallHelper == nil {
		n.stallHelper, err = c.startStallHelper(n.Name, n.replicaID)
	}
	var reply stall.Reply
	if err == nil {
		reply, err = n.stallHelper.ask(stall.Request{Open: open})
	}
	switch {
	case err != nil && c.endsSoon(n):
		return tallies, nil
	case reply.Error != "":
		err = errors.New(reply.Error)
	}
	return reply.Tallies, err
}

// keepStalls gives a replica that has just started the stalls that its node is to have. The node must be locked.
func (c *cluster) keepStalls(n *node) {
	if len(n.stalls) > 0 {
		_, _ = c.askStalls(n, n.stalls) // a failure shows when they are next set
	}
}

// liftStalls lets a node's threads go until resume is called, since a thread can have only one tracer. The node must be locked.
func (c *cluster) liftStalls(n *node) (resume func()) {
	if len(n.stalls) == 0 || n.stallHelper == nil {
		return func() {}
	}
	_, _ = c.askStalls(n, nil) // as in keepStalls
	return func() { c.keepStalls(n) }
}

// dropStallHelper forgets the helper of a life that is over. The node must be locked.
func (c *cluster) dropStallHelper(n *node) {
	go n.stallHelper.remove(c.engine)
	n.stallHelper = nil
}
