package inject

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// An Ambusher is a Host that can lay an ambush.
type Ambusher interface {
	// Ambush returns once the clients' calls at some nodes have ended. Until end is called, those nodes get only
	// reads of the keys that other nodes change.
	Ambush(nodes []string, silent bool) (end func())
}

// A cue is an await or an ambush that has begun. Only the plan's clock uses it.
type cue struct {
	index int
	// wait is nil for an ambush.
	wait *wait
	end  func()
}

// castOf returns the nodes that play n1, n2 and so on in an episode, or nil while each plays itself.
func (n *Nemesis) castOf(episode int) []string {
	n.castMutex.Lock()
	defer n.castMutex.Unlock()
	return n.casts[episode]
}

// stepAt returns a step of the plan with the nodes that play its names by now.
func (n *Nemesis) stepAt(index int) plan.Step {
	step := n.plan.Steps[index]
	return step.Cast(n.castOf(step.Episode))
}

// recast makes two nodes trade their parts in an episode.
func (n *Nemesis) recast(episode int, one, other string) {
	cast := slices.Clone(n.castOf(episode))
	if cast == nil {
		cast = plan.NodeNames(n.plan.System.Nodes)
	}
	i, j := slices.Index(cast, one), slices.Index(cast, other)
	cast[i], cast[j] = other, one
	n.castMutex.Lock()
	defer n.castMutex.Unlock()
	n.casts[episode] = cast
}

// beginCues comes before the faults of a moment, which may take long. It ends the moment's ambushes, and starts those
// and the awaits that begin. An await that cannot listen ends the run.
func (n *Nemesis) beginCues(ctx context.Context, moment []nemesis.Edge) {
	n.dropCues(func(c *cue) bool { return c.wait == nil && c.endsAt(moment) })
	for _, e := range moment {
		if e.Ends {
			continue
		}
		step := n.stepAt(e.Step)
		if ambusher, able := n.host.(Ambusher); able && len(step.Ambush) > 0 {
			n.cues = append(n.cues, &cue{index: e.Step, end: ambusher.Ambush(step.Ambush, step.Silent)})
		}
		if wait, err := n.listen(ctx, e.Step, "await", step.Await); err != nil {
			n.cueErr = errors.Join(n.cueErr, err)
			n.stop()
		} else if wait != nil {
			n.cues = append(n.cues, &cue{index: e.Step, wait: wait, end: wait.stop})
		}
	}
}

func (c *cue) endsAt(moment []nemesis.Edge) bool {
	return slices.Contains(moment, nemesis.Edge{At: moment[0].At, Step: c.index, Ends: true})
}

// awaitCues waits for the events of the awaits that end at a moment, each for as long as limit says.
// It reports whether there are any. The plan's clock has then reached that moment, however long it took.
func (n *Nemesis) awaitCues(ctx context.Context, moment []nemesis.Edge, limit func(plan.Step, *wait) plan.Duration) (waited bool) {
	for _, c := range n.cues {
		if c.wait == nil || !c.endsAt(moment) {
			continue
		}
		step, await := n.plan.Steps[c.index], c.wait.await
		came, outcome := c.wait.finish(ctx, limit(step, c.wait))
		switch waited = true; {
		case outcome.Missed():
			n.missedCues = append(n.missedCues, fmt.Sprintf("steps[%d]: the event %s did not come within %v, so the plan went on without it",
				c.index, nemesis.DescribeAwait(await), await.Within))
		case await.As != "":
			n.recast(step.Episode, await.As, came.node)
		}
	}
	return waited
}

func wholeLimit(step plan.Step, _ *wait) plan.Duration { return step.Await.Within }

// endCues comes after the faults of a moment, so that a file operation that was awaited is held until they have struck.
func (n *Nemesis) endCues(moment []nemesis.Edge) {
	n.dropCues(func(c *cue) bool { return c.endsAt(moment) })
}

// finishCues ends those that an interruption has left open.
func (n *Nemesis) finishCues() error {
	n.dropCues(func(*cue) bool { return true })
	return n.cueErr
}

func (n *Nemesis) dropCues(over func(*cue) bool) {
	n.cues = slices.DeleteFunc(n.cues, func(c *cue) bool {
		if !over(c) {
			return false
		}
		c.end()
		return true
	})
}
