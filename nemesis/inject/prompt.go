package inject

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

// beginAtOnce makes a waiter's fault, and returns when that took hold. A fault that only stops nodes does so by a
// signal, ahead of the nodes' lane, and the engine then completes and confirms it. Meanwhile is called once,
// as soon as that cannot delay the fault.
func (n *Nemesis) beginAtOnce(ctx context.Context, w *waiter, step plan.Step, meanwhile func()) (held time.Time, err error) {
	begin := func() []*attempt {
		w.attempt = n.begin(ctx, w.index, step)
		return []*attempt{w.attempt}
	}
	kind := n.kinds.Of(step.Fault)
	switch {
	case step.OnLinks():
		_, err = n.changeLinks(ctx, begin(), step.Wait, meanwhile)
	case kind.Holds == nemesis.State{} || n.hooks[step.Fault].Before != nil:
		meanwhile()
		n.nodesMutex.Lock()
		defer n.nodesMutex.Unlock()
		_, err = n.changeNodes(ctx, begin(), step.Wait)
	default:
		changed := begin()
		held = n.signal(w.attempt)
		meanwhile()
		n.nodesMutex.Lock()
		defer n.nodesMutex.Unlock()
		_, err = n.changeNodes(ctx, changed, step.Wait)
	}
	if held.IsZero() {
		held = n.timeOf(w.attempt.start)
	}
	return held, err
}

// signal stops the nodes of a fault. It returns when it did, or zero if it could not reach them all.
func (n *Nemesis) signal(a *attempt) time.Time {
	signaller, reached := n.nodes.(nodes.Signaller)
	for _, name := range a.step.Nodes {
		node := plan.NodeIndex(name)
		n.interrupt(name)
		// A change that is under way may be starting or thawing the node.
		n.changing[node].Lock()
		if reached && a.kind.Holds.Down {
			reached = signaller.SignalKill(node)
		} else if reached {
			reached = signaller.SignalStop(node)
		}
		n.changing[node].Unlock()
	}
	if !reached {
		return time.Time{}
	}
	n.mutex.Lock()
	defer n.mutex.Unlock()
	a.start, a.signalled = n.host.Now(), true
	return time.Now()
}

// errStopped is why work on a node is given up.
var errStopped = errors.New("a step that waited for an event stopped the node meanwhile")

// nodeWork is what the nodes' lane is doing on running nodes.
type nodeWork struct {
	nodes  []string
	cancel context.CancelCauseFunc
}

// whileRunning returns a context that ends with errStopped once a waiter's fault stops one of the nodes. That fault
// needs the lane, which would otherwise wait for a node that cannot answer.
func (n *Nemesis) whileRunning(ctx context.Context, nodes ...string) (_ context.Context, done func()) {
	if !n.events.wanted {
		return ctx, func() {}
	}
	ctx, cancel := context.WithCancelCause(ctx)
	work := &nodeWork{nodes, cancel}
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.work = append(n.work, work)
	for _, a := range n.attempts {
		ahead := a.open && !a.announced && a.step.Awaits() && a.kind.Holds != nemesis.State{}
		if ahead && slices.ContainsFunc(nodes, func(node string) bool { return slices.Contains(a.step.Nodes, node) }) {
			cancel(errStopped)
		}
	}
	return ctx, func() {
		cancel(nil)
		n.mutex.Lock()
		defer n.mutex.Unlock()
		n.work = slices.DeleteFunc(n.work, func(other *nodeWork) bool { return other == work })
	}
}

func (n *Nemesis) interrupt(node string) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	for _, work := range n.work {
		if slices.Contains(work.nodes, node) {
			work.cancel(errStopped)
		}
	}
}

// applyHook runs a fault's Apply. One that acts on running nodes may be cut short by a waiter, which is then the
// plan's own doing: the fault is missed, and no flaw of the run.
func (n *Nemesis) applyHook(ctx context.Context, a *attempt) {
	hook := a.hooks.Apply
	if hook != nil && a.kind.Holds == (nemesis.State{}) {
		hook = func(ctx context.Context, strike nemesis.Strike) (string, error) {
			ctx, done := n.whileRunning(ctx, a.step.Nodes...)
			defer done()
			seen, err := a.hooks.Apply(ctx, strike)
			if err != nil && errors.Is(context.Cause(ctx), errStopped) {
				strike.Findings.Missed = true
				return errStopped.Error(), nil
			}
			return seen, err
		}
	}
	n.runHook(ctx, a, hook, a.step.Nodes)
}
