package nemesis

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/plan"
)

const (
	// actionGrace is how long the end of a step waits for its action, which may need a quorum that only
	// a later step gives back.
	actionGrace = time.Second
	// undoPause lies between the tries of an undo, and undoPatience bounds them while the plan runs.
	undoPause    = 100 * time.Millisecond
	undoPatience = 10 * time.Minute
)

// A performer carries out one action's steps.
type performer struct {
	Action
	cluster Cluster
	// tries holds those of each strike, by its seed, and latest the last one that began on each node.
	tries  map[int64][]*try
	latest map[int]*try
}

// A try is an action on one node.
type try struct {
	node int
	// done is closed when Do has returned. The fields below may be read from then on.
	done chan struct{}
	seen string
	took time.Duration
	err  error
	// asked says that the node may have heard of it.
	asked bool

	// over is closed when nothing more goes on in the background. undoErr may be read from then on.
	over        chan struct{}
	undoErr     error
	stopUndoing context.CancelFunc
}

func (a Action) inject(cluster Cluster) (Hooks, error) {
	if a.Needs != nil {
		if err := a.Needs(cluster); err != nil {
			return Hooks{}, err
		}
	}
	p := &performer{Action: a, cluster: cluster, tries: map[int64][]*try{}, latest: map[int]*try{}}
	return Hooks{Apply: p.begin, Heal: p.end, Settle: p.settle}, nil
}

func (p *performer) begin(ctx context.Context, strike Strike) (string, error) {
	strike.Findings.Missed = true // until settle has seen a success
	for _, node := range strike.Nodes {
		t := &try{node: node, done: make(chan struct{}), over: make(chan struct{})}
		p.tries[strike.Seed] = append(p.tries[strike.Seed], t)
		if last := p.latest[node]; p.Undo != nil && last != nil && !isClosed(last.over) {
			t.err = errors.New("it was left out, since the one before it was not yet undone")
			close(t.done)
			continue
		}
		p.latest[node] = t
		go p.do(context.WithoutCancel(ctx), strike, t)
	}
	if strike.Step.Wait {
		for _, t := range p.tries[strike.Seed] {
			await(ctx, t.done)
		}
	}
	return "", nil
}

func (p *performer) do(ctx context.Context, strike Strike, t *try) {
	defer close(t.done)
	if t.err = p.working(t.node); t.err != nil {
		return
	}
	strike.AwaitReady(ctx, t.node)
	began := time.Now()
	t.seen, t.err = p.act(ctx, p.Do, strike, t.node)
	t.asked, t.took = true, time.Since(began)
}

func (p *performer) end(ctx context.Context, strike Strike) (string, error) {
	for _, t := range p.tries[strike.Seed] {
		undoing, stop := context.WithTimeout(ctx, undoPatience)
		t.stopUndoing = stop
		go func() {
			defer close(t.over)
			defer stop()
			if <-t.done; t.asked && p.Undo != nil {
				t.undoErr = p.undo(undoing, strike, t.node)
			}
		}()
	}
	grace := actionGrace
	if strike.Step.Wait {
		grace = p.Timeout
	}
	ctx, cancel := context.WithTimeout(ctx, grace)
	defer cancel()
	for _, t := range p.tries[strike.Seed] {
		if p.working(t.node) == nil {
			await(ctx, t.over)
		}
	}
	return "", nil
}

// undo tries until it succeeds or ctx ends. It returns what the node last said, and not that time ran out.
func (p *performer) undo(ctx context.Context, strike Strike, node int) (last error) {
	for {
		err := p.working(node)
		if err == nil {
			if _, err = p.act(ctx, p.Undo, strike, node); err == nil {
				return nil
			}
		}
		if last == nil || ctx.Err() == nil {
			last = err
		}
		if !idle.For(ctx, undoPause) {
			return last
		}
	}
}

// settle tells how a step went. One that succeeded on no node is missed: with other faults about, that is no flaw
// of the run, unless all of the action's steps go so.
func (p *performer) settle(ctx context.Context, strike Strike) (string, error) {
	var told []string
	var failures []error
	for _, t := range p.tries[strike.Seed] {
		name := plan.NodeName(t.node)
		if err := p.finish(ctx, strike, t); err != nil {
			failures = append(failures, fmt.Errorf("%s: it could not be undone: %w", name, err))
		}
		if t.err != nil {
			told = append(told, fmt.Sprintf("it failed on %s: %v", name, t.err))
			continue
		}
		strike.Findings.Missed = false
		words := fmt.Sprintf("it succeeded on %s in %v", name, t.took.Round(time.Millisecond))
		if t.seen != "" {
			words += ": " + t.seen
		}
		told = append(told, words)
	}
	return strings.Join(told, "; "), errors.Join(failures...)
}

// finish waits for a try, and gives an undo that is still due its last chance, now that all else is healed.
func (p *performer) finish(ctx context.Context, strike Strike, t *try) error {
	<-t.done
	if t.stopUndoing == nil { // the run broke off before the step's end
		return nil
	}
	lastChance, cancel := context.WithTimeout(ctx, p.Timeout)
	defer cancel()
	await(lastChance, t.over)
	t.stopUndoing()
	if <-t.over; t.undoErr == nil {
		return nil
	}
	strike.AwaitReady(ctx, t.node)
	lastChance, cancel = context.WithTimeout(ctx, p.Timeout)
	defer cancel()
	return p.undo(lastChance, strike, t.node)
}

func (p *performer) act(ctx context.Context, act Act, strike Strike, node int) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, p.Timeout)
	defer cancel()
	return act.on(ctx, p.cluster, strike, node)
}

// working returns nil if a node runs and is not frozen.
func (p *performer) working(node int) error {
	state, err := p.cluster.State(node)
	if err == nil && !state.Works() {
		return errors.New("the node was down or frozen")
	}
	return err
}

func await(ctx context.Context, closed <-chan struct{}) {
	select {
	case <-closed:
	case <-ctx.Done():
	}
}

func isClosed(channel <-chan struct{}) bool {
	select {
	case <-channel:
		return true
	default:
		return false
	}
}
