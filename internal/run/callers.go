package run

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/internal/parallel"
	"github.com/faultline-harness/faultline/internal/text/progress"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/systems"
	"github.com/faultline-harness/faultline/workloads"
)

const (
	// leaderPatience is short, since a fault waits for the answer.
	leaderPatience = 500 * time.Millisecond
	maxTroubles    = 5
)

// callers holds a run's clients, by node index. A node that takes no calls has none.
type callers struct {
	subject *systems.Subject
	// targets are for the harness's own questions, whose bytes are not the clients'.
	targets []workloads.Target
	clients []workloads.Client

	mutex    sync.Mutex
	troubles map[string]bool
}

// A troubled client can misbehave by itself, as a program can.
type troubled interface{ OnTrouble(func(error)) }

// A wary client needs to know whether what it runs may have reached a node by itself.
type wary interface {
	WatchSelfDialing(maySelfDial func(context.Context) bool)
}

func openCallers(
	ctx context.Context, s *systems.Subject, workload string, c nodes.Cluster, display *progress.Display,
) (*callers, error) {
	meter, err := startTrafficMeter(ctx, c)
	if err != nil {
		return nil, err
	}
	all := c.Nodes()
	opened := &callers{subject: s, clients: make([]workloads.Client, len(all)), troubles: map[string]bool{}}
	for _, node := range all {
		opened.targets = append(opened.targets, workloads.Target{Node: node, Nodes: all, Workload: workload, Dial: c.Dial})
	}
	for _, node := range s.Callable {
		target := opened.targets[node]
		if meter != nil {
			target.Dial = meter.cluster.DialAsClient
		}
		client, err := s.Open(target)
		if err != nil {
			opened.close()
			return nil, fmt.Errorf("the client of %s: %w", all[node].Name, err)
		}
		opened.clients[node] = client
		if client, ok := client.(troubled); ok {
			client.OnTrouble(func(err error) { opened.warn(display, err) })
		}
		if client, ok := client.(wary); ok {
			client.WatchSelfDialing(meter.maySelfDial)
		}
	}
	return opened, nil
}

// warn shows the first few distinct troubles. The history has them all.
func (c *callers) warn(display *progress.Display, err error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if text := c.subject.Withheld.Excerpt(err.Error()); !c.troubles[text] && len(c.troubles) < maxTroubles {
		c.troubles[text] = true
		display.Say("warning: " + text)
	}
}

func (c *callers) close() {
	_ = parallel.Each(c.clients, func(_ int, client workloads.Client) error {
		if client == nil {
			return nil
		}
		return client.Close() // whatever it fails at, its node is about to go
	})
}

// leader names the node that the most nodes take for the leader, or "".
func (c *callers) leader(ctx context.Context) string {
	ctx, cancel := context.WithTimeout(ctx, leaderPatience)
	defer cancel()
	valid := map[string]bool{}
	for _, target := range c.targets {
		valid[target.Node.Name] = true
	}
	if c.subject.Leader != nil {
		if name, err := c.subject.Leader(ctx, c.targets); err == nil && valid[name] {
			return name
		}
		return ""
	}
	answers, asked := make(chan string, len(c.clients)), 0
	for _, client := range c.clients {
		if finder, ok := client.(workloads.LeaderFinder); ok {
			asked++
			go func() {
				name, _ := finder.Leader(ctx) // a node that is down has no opinion
				answers <- name
			}()
		}
	}
	votes, best := map[string]int{}, ""
	for range asked {
		if name := <-answers; valid[name] {
			if votes[name]++; votes[name] > votes[best] {
				best = name
			}
		}
		if votes[best] > asked/2 {
			break
		}
	}
	return best
}
