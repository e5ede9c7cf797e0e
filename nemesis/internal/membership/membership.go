// Package membership takes one node out of a running system, and adds it again with empty data.
//
// A node that loses its data while it is still a member breaks any system. So each stage goes on only
// when the system's own lists of members show that the one before it is over.
package membership

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

// A Cluster is the nodes of a run, and the system's way to change its members.
type Cluster interface {
	nodes.Replacer
	System
}

// A System can change its members. Nodes go by index.
type System interface {
	// Askable lists the nodes that take requests about members.
	Askable() []int
	// Members names the members as one node lists them.
	Members(ctx context.Context, via int) ([]string, error)
	// RemoveMember and AddMember ask one node to make the change. Either may be repeated.
	RemoveMember(ctx context.Context, via, node int) error
	AddMember(ctx context.Context, via, node int) error

	// Limit is how long a node may take to start.
	Limit(node int) time.Duration

	// Background starts work, and ends its context and waits for it before the cluster stops.
	Background(work func(context.Context))
}

const (
	askPatience = 5 * time.Second
	retryPause  = 200 * time.Millisecond
)

// A Change is under way in the background.
type Change struct {
	cluster Cluster
	node    int
	giveUp  context.CancelFunc

	removed, returning, over chan struct{}

	// The rest belongs to the background until over is closed.
	seen []string
	err  error
}

// Begin starts to remove a node. Return and Outcome must follow.
func Begin(cluster Cluster, node int) *Change {
	givenUp, giveUp := context.WithCancel(context.Background())
	c := &Change{
		cluster: cluster, node: node, giveUp: giveUp,
		removed: make(chan struct{}), returning: make(chan struct{}), over: make(chan struct{}),
	}
	cluster.Background(func(ctx context.Context) {
		defer close(c.over)
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		defer context.AfterFunc(givenUp, stop)()
		c.err = c.run(ctx)
	})
	return c
}

// AwaitRemoval returns when the node is out, or after the limit.
func (c *Change) AwaitRemoval(limit time.Duration) {
	select {
	case <-c.removed:
	case <-c.over:
	case <-time.After(limit):
	}
}

// Return lets the node come back, as soon as it is out.
func (c *Change) Return() { close(c.returning) }

// IsOver reports whether the change has ended, well or not.
func (c *Change) IsOver() bool {
	select {
	case <-c.over:
		return true
	default:
		return false
	}
}

// Outcome gives the change a last while to end, and says what the system listed at each stage.
func (c *Change) Outcome(ctx context.Context) (string, error) {
	select {
	case <-c.over:
	case <-ctx.Done():
	case <-time.After(c.cluster.Limit(c.node)):
	}
	c.giveUp()
	<-c.over
	return strings.Join(c.seen, "; "), c.err
}

func (c *Change) run(ctx context.Context) error {
	name := plan.NodeName(c.node)
	before, err := c.until(ctx, true, nil)
	if err != nil {
		return fmt.Errorf("%s was never listed as a member: %w", name, err)
	}
	if len(before) < 3 {
		return fmt.Errorf("the only members were %s, so %s was not removed", strings.Join(before, ", "), name)
	}
	c.cluster.Dismiss(c.node)
	without, err := c.until(ctx, false, c.cluster.RemoveMember)
	if err != nil {
		return fmt.Errorf("%s could not be removed: %w", name, err)
	}
	c.seen = append(c.seen, "without it the members were "+strings.Join(without, ", "))
	close(c.removed)

	// It runs on meanwhile, if it likes. What a removed node still answers is part of the test.
	select {
	case <-c.returning:
	case <-ctx.Done():
		return fmt.Errorf("%s was not added again: %w", name, ctx.Err())
	}
	if err := c.cluster.Empty(ctx, c.node); err != nil {
		return fmt.Errorf("%s could not be emptied: %w", name, err)
	}
	if err := c.add(ctx); err != nil {
		return fmt.Errorf("%s could not be added again: %w", name, err)
	}
	if err := c.cluster.Readmit(c.node); err != nil {
		return err
	}
	with, err := c.until(ctx, true, nil)
	if err != nil {
		return fmt.Errorf("%s was not listed again: %w", name, err)
	}
	c.seen = append(c.seen, "after its return they were "+strings.Join(with, ", "))
	return nil
}

// others lists the nodes to ask. The one that leaves may know nothing, or only what is out of date.
func (c *Change) others() []int {
	return slices.DeleteFunc(slices.Clone(c.cluster.Askable()), func(via int) bool { return via == c.node })
}

// add ends when a request has succeeded, or when one with an unknown outcome shows in the lists.
// Some systems list a node only once it runs.
func (c *Change) add(ctx context.Context) error {
	others := c.others()
	for try := 0; ; try++ {
		err := c.request(ctx, others[try%len(others)], c.cluster.AddMember)
		if err == nil {
			return nil
		}
		if _, listErr := c.agreed(ctx, true); listErr == nil {
			return nil
		}
		if !idle.For(ctx, retryPause) {
			return err
		}
	}
}

type request func(ctx context.Context, via, node int) error

func (c *Change) request(ctx context.Context, via int, ask request) error {
	ctx, cancel := context.WithTimeout(ctx, askPatience)
	defer cancel()
	if err := ask(ctx, via, c.node); err != nil {
		return fmt.Errorf("%s answered: %w", plan.NodeName(via), err)
	}
	return nil
}

// until asks each node in turn to make a change, if there is one, until the lists show the node or do not.
func (c *Change) until(ctx context.Context, listed bool, change request) (members []string, err error) {
	others := c.others()
	if len(others) == 0 {
		return nil, errors.New("no other node takes requests")
	}
	var why error
	for try := 0; ; try++ {
		var refusal error
		if change != nil {
			refusal = c.request(ctx, others[try%len(others)], change)
		}
		if change != nil && refusal == nil {
			change = nil // a second one might arrive after the node's return
		}
		if members, err = c.agreed(ctx, listed); err == nil {
			return members, nil
		}
		if why == nil || ctx.Err() == nil {
			why = errors.Join(refusal, err)
		}
		if !idle.For(ctx, retryPause) {
			return nil, why
		}
	}
}

// agreed returns a list of members if some node gives one, and all that do so show the node or do not.
func (c *Change) agreed(ctx context.Context, listed bool) (members []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, askPatience)
	defer cancel()
	others := c.others()
	lists, failures := make([][]string, len(others)), make([]error, len(others))
	var asking sync.WaitGroup
	for i, via := range others {
		asking.Go(func() { lists[i], failures[i] = c.cluster.Members(ctx, via) })
	}
	asking.Wait()
	for i, list := range lists {
		switch {
		case failures[i] != nil || len(list) == 0:
		case slices.Contains(list, plan.NodeName(c.node)) != listed:
			return nil, fmt.Errorf("%s lists %s", plan.NodeName(others[i]), strings.Join(list, ", "))
		default:
			members = list
		}
	}
	if members == nil {
		return nil, errors.Join(errors.New("no node lists any member"), failures[0])
	}
	return members, nil
}
