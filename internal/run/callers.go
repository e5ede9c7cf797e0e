package run

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/internal/parallel"
	"github.com/faultline-harness/faultline/internal/text/progress"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/systems"
	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/clients/clientkit"
	"github.com/faultline-harness/faultline/workloads/driver"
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
	// scouts answer those questions. One that is asked again and again, for the leader or a digest, is a client of its own.
	// It then takes no turn from the workload, and its bytes cannot pass for those of calls.
	scouts []workloads.Client
	// parts has a node's client for each part of the workload, and mixed joins those into one.
	parts [][]workloads.Client
	mixed []workloads.Client
	// all lists each client once.
	all []workloads.Client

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
	ctx context.Context, s *systems.Subject, workload *workloads.Workload, c nodes.Cluster, display *progress.Display,
) (*callers, error) {
	meter, err := startTrafficMeter(ctx, c)
	if err != nil {
		return nil, err
	}
	all, parts := c.Nodes(), workload.Parts()
	opened := &callers{
		subject: s, troubles: map[string]bool{},
		scouts: make([]workloads.Client, len(all)), parts: make([][]workloads.Client, len(all)), mixed: make([]workloads.Client, len(all)),
	}
	for _, node := range all {
		opened.targets = append(opened.targets, workloads.Target{Node: node, Nodes: all, Workload: parts[0].Name, Dial: c.Dial})
	}
	for _, node := range s.Callable {
		target := opened.targets[node]
		if meter != nil {
			target.Dial = meter.cluster.DialAsClient
		}
		for _, part := range parts {
			target.Workload = part.Name
			client, err := s.Open(target)
			if err != nil {
				opened.close()
				return nil, fmt.Errorf("the client of %s: %w", all[node].Name, err)
			}
			opened.parts[node], opened.all = append(opened.parts[node], client), append(opened.all, client)
			if client, ok := client.(troubled); ok {
				client.OnTrouble(func(err error) { opened.warn(display, err) })
			}
			if client, ok := client.(wary); ok {
				client.WatchSelfDialing(meter.maySelfDial)
			}
		}
		opened.mixed[node] = driver.Mix(opened.parts[node])
		if err := opened.addScout(node); err != nil {
			opened.close()
			return nil, fmt.Errorf("the client of %s: %w", all[node].Name, err)
		}
	}
	return opened, nil
}

// A program is a client that runs in processes of its own. Whether it names the leader is not a matter of its type.
type program interface{ NamesLeader() bool }

func (c *callers) addScout(node int) (err error) {
	first := c.parts[node][0]
	_, finds := first.(workloads.LeaderFinder)
	_, digests := first.(workloads.Digester)
	if client, ok := first.(program); ok {
		finds = client.NamesLeader()
	}
	if polled := finds && c.subject.Leader == nil || digests && c.subject.Digest == nil; !polled {
		c.scouts[node] = first
		return nil
	}
	scout, err := c.subject.Open(c.targets[node])
	if err == nil {
		c.scouts[node], c.all = scout, append(c.all, scout)
	}
	return err
}

// ready asks a node once whether it serves. Each of its clients may have something to prepare.
func (c *callers) ready(ctx context.Context, node int) error {
	var first workloads.Client
	if len(c.parts[node]) > 0 {
		first = c.parts[node][0]
	}
	err := c.subject.Ready(ctx, c.targets[node], first)
	for i := 1; err == nil && i < len(c.parts[node]); i++ {
		if preparer, ok := c.parts[node][i].(clientkit.Preparer); ok {
			err = preparer.Prepare(ctx)
		}
	}
	return err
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
	_ = parallel.Each(c.all, func(_ int, client workloads.Client) error {
		return client.Close() // whatever it fails at, its node is about to go
	})
}

// leaderFor names the node that one node takes for the leader, or "". It reports whether that node can be asked.
func (c *callers) leaderFor(ctx context.Context, node int) (name string, asked bool) {
	ctx, cancel := context.WithTimeout(ctx, leaderPatience)
	defer cancel()
	finder, finds := c.scouts[node].(workloads.LeaderFinder)
	switch {
	case c.subject.Leader != nil:
		name, _ = c.subject.Leader(ctx, c.targets[node:node+1]) // a node that is down has no opinion
	case finds:
		name, _ = finder.Leader(ctx)
	default:
		return "", false
	}
	if !slices.ContainsFunc(c.targets, func(target workloads.Target) bool { return target.Node.Name == name }) {
		return "", true
	}
	return name, true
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
	answers, asked := make(chan string, len(c.scouts)), 0
	for _, client := range c.scouts {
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
