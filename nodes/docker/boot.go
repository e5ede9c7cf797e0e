package docker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/nodes"
)

// bootSurvey is how often replicas are looked at while the system starts.
const bootSurvey = 400 * time.Millisecond

// A boot is the state of one start of the whole system.
type boot struct {
	*cluster
	// reached holds a channel for each stage of each node and job, which is closed when that is reached.
	reached map[nodes.Wait]chan struct{}
	// advanced is when the last stage was reached, in nanoseconds of Unix time.
	advanced atomic.Int64
}

func (c *cluster) Boot(ctx context.Context) error {
	if err := errors.Join(c.createSharedVolumes(), c.each(c.prepareReplica)); err != nil {
		return err
	}
	b := &boot{cluster: c, reached: map[nodes.Wait]chan struct{}{}}
	for stage := range nodes.Done + 1 {
		for i := range c.nodes {
			b.reached[nodes.Wait{Index: i, Until: stage}] = make(chan struct{})
		}
		for i := range c.jobs {
			b.reached[nodes.Wait{Job: true, Index: i, Until: stage}] = make(chan struct{})
		}
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	starts, startCtx := errgroup.WithContext(ctx)
	for i := range c.nodes {
		starts.Go(func() error { return b.startNode(startCtx, i) })
	}
	for i := range c.jobs {
		starts.Go(func() error { return b.runJob(startCtx, i) })
	}
	surveyed := make(chan struct{})
	go func() {
		defer close(surveyed)
		for idle.For(ctx, bootSurvey) {
			if err := c.record.SurveyStart(c); err != nil {
				fail(err)
			}
		}
	}()
	err := starts.Wait()
	err = cmp.Or(context.Cause(ctx), err)
	fail(nil)
	<-surveyed
	if err != nil && exit.Code(err) != exit.BadInput {
		return cmp.Or(c.record.SurveyStart(c), err) // a death explains whatever else went wrong
	}
	return cmp.Or(err, c.each(c.endFirstStart))
}

// prepareReplica does what needs no other node to run.
func (c *cluster) prepareReplica(n *node) (err error) {
	if n.process, err = n.spec.Render(n.Node, c.Nodes(), nodes.Life{First: true}); err != nil {
		return err
	}
	if n.spec.ImageHealth && n.process.Healthy.IsZero() {
		n.process.Healthy = nodes.HealthProbe(n.image.HealthTest)
	}
	return c.seed(n)
}

// endFirstStart notes how a node starts from now on, if that differs.
func (c *cluster) endFirstStart(n *node) error {
	later, err := n.spec.Render(n.Node, c.Nodes(), nodes.Life{})
	if err != nil {
		return err
	}
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.process.Healthy, later.Healthy = nodes.Probe{}, nodes.Probe{}
	if !n.process.StartsLike(later) {
		n.next = &later
	}
	return nil
}

func (b *boot) reach(job bool, index int, stage nodes.Stage) {
	b.advanced.Store(time.Now().UnixNano())
	close(b.reached[nodes.Wait{Job: job, Index: index, Until: stage}])
}

func (b *boot) awaitAll(ctx context.Context, waits []nodes.Wait) error {
	for _, wait := range waits {
		select {
		case <-b.reached[wait]:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

func (b *boot) startNode(ctx context.Context, i int) error {
	n := b.nodes[i]
	process := n.process
	if err := b.awaitAll(ctx, n.spec.After); err != nil {
		return err
	}
	id, err := b.createReplica(ctx, n, b.lease.Name(n.Name))
	n.mutex.Lock()
	n.replicaID = id
	n.mutex.Unlock()
	if err != nil {
		return err
	}
	if err := b.Restart(i); err != nil {
		return withStartCure(n.Name, n.spec.Container, err)
	}
	b.reach(false, i, nodes.Running)
	if err := b.poll(ctx, n, process.Ready, n.spec.Origin.Ready); err != nil {
		return err
	}
	b.reach(false, i, nodes.Ready)
	if err := b.poll(ctx, n, process.Healthy, n.spec.Origin.Healthy); err != nil {
		return err
	}
	b.reach(false, i, nodes.Done)
	return nil
}

// createReplica creates a node's container with its files, and runs the commands that prepare its data.
func (c *cluster) createReplica(ctx context.Context, n *node, name string) (id string, err error) {
	if id, err = c.createOnNode(n, name, n.process, ""); err != nil {
		return "", err
	}
	if err := c.writeFiles(n.Name, id, n.process.Files, n.accounts); err != nil {
		return id, withStartCure(n.Name, n.spec.Container, err)
	}
	for _, command := range n.process.Prepare {
		if err := c.prepareData(ctx, n, id, command); err != nil {
			return id, err
		}
	}
	return id, nil
}

// poll asks a node until it says yes. Its limit runs from the last step that any node or job made, since it
// may be waiting for those.
func (b *boot) poll(ctx context.Context, n *node, probe nodes.Probe, origin string) error {
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, 200*time.Millisecond) {
		err := b.ask(ctx, n, probe)
		if err == nil || exit.Code(err) == exit.BadInput {
			return placed(origin, err)
		}
		if time.Since(time.Unix(0, b.advanced.Load())) > n.spec.Limit {
			return b.neverReady(n, err, origin, readyCure(n.spec.Container, probe))
		}
		if !idle.For(ctx, pause) {
			return ctx.Err()
		}
	}
}

func (b *boot) neverReady(n *node, err error, origin, cure string) error {
	deaths := b.record.DeathsOf(n.Name)
	if len(deaths) > 1 {
		return fmt.Errorf("%s was started %d times, and did not stay up. The last time: %w",
			n.Name, len(deaths), deaths[len(deaths)-1].StartError())
	}
	err = fmt.Errorf("%s was not ready within %v: %w", n.Name, n.spec.Limit, err)
	if origin == "" {
		return err
	}
	return fmt.Errorf("%w\n%s: %s; if it is only slow, raise \"limit\" under \"start\"", err, origin, cure)
}
