package inject

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/internal/parallel"
	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// servicePoll is how often a wait for service looks.
const servicePoll = 10 * time.Millisecond

// A pacer runs a plan that has patience. It makes one change at a time, so steps
// keep their order however slow the engine is, and it lets the system recover
// between episodes. It makes up for lost time in the rests.
// All its times are on the history's clock.
type pacer struct {
	*Nemesis
	// zero is when the plan's clock read zero.
	zero time.Duration
	// The last change was at lastAt in the plan. It began at began, and took hold at held.
	lastAt, began, held time.Duration
	// unready holds the nodes that faults have struck since the last calm.
	unready []string
	// reserve is the wait that is left, beyond the plan's patience, for kinds that
	// have yet to strike a system that serves.
	reserve time.Duration
	// debut says that the present episode began with such a kind.
	debut bool
	// waiting counts the steps with events whose time in the plan is not over. They keep an episode going.
	waiting int
	// episode is the number of the last one that began.
	episode int
	// stuck says that the rest of the plan is left out, since the healed system does not serve.
	stuck bool
}

func (n *Nemesis) runPaced(ctx context.Context) error {
	now := n.host.Now()
	p := &pacer{Nemesis: n, zero: now - n.from, lastAt: n.from, began: now, held: now, reserve: n.plan.Workload.Recovery.Std()}
	err := p.run(ctx)
	if err != nil {
		n.stop()
	}
	for l := range laneCount {
		err = cmp.Or(err, n.healAll(ctx, l))
	}
	return err
}

func (p *pacer) run(ctx context.Context) error {
	for moment := range nemesis.Moments(p.plan.Steps) {
		at := moment[0].At
		if at < p.from {
			continue
		}
		faults := slices.DeleteFunc(slices.Clone(moment), func(e nemesis.Edge) bool { return p.plan.Steps[e.Step].Fault == "" })
		episode := p.episodeAt(moment)
		switch {
		case p.awaitCues(ctx, moment, p.cueLimit):
		case len(p.Open()) > 0 || p.waiting > 0 || episode != 0 && episode == p.episode:
			p.sleepUntil(ctx, p.holdsUntil(at))
		case episode != 0:
			p.awaitCalm(ctx, at, append(faults, p.faultsOf(episode)...))
		case len(faults) > 0:
			p.awaitCalm(ctx, at, faults)
		default:
			p.sleepUntil(ctx, p.restsUntil(at, p.held))
		}
		if ctx.Err() != nil || p.stuck {
			return nil // an interruption is no failure of the cluster
		}
		p.endWaits(moment)
		p.beginWaits(ctx, moment)
		if episode != 0 || len(p.cues) > 0 {
			p.episode, p.lastAt, p.began, p.held = cmp.Or(episode, p.episode), at, p.host.Now(), p.host.Now()
		}
		if err := p.change(ctx, faults); err != nil {
			return err
		}
		p.endCues(moment)
		if began := p.host.Now(); p.awaitBeginnings(moment) {
			p.began, p.held = p.host.Now(), p.host.Now()
			p.zero += p.began - began
		}
		p.callAndMark(moment)
		if p.holdsAfter(moment) {
			return nil
		}
	}
	p.sleepUntil(ctx, p.restsUntil(p.plan.Duration.Std(), p.held))
	return nil
}

func (p *pacer) beginWaits(ctx context.Context, moment []nemesis.Edge) {
	before := len(p.waiters)
	p.startWaiters(ctx, moment)
	p.waiting += len(p.waiters) - before
	p.beginCues(ctx, moment)
}

// episodeAt returns the number of the episode that has a step at a moment, or 0.
func (p *pacer) episodeAt(moment []nemesis.Edge) (episode int) {
	for _, e := range moment {
		episode = cmp.Or(episode, p.plan.Steps[e.Step].Episode)
	}
	return episode
}

// faultsOf returns the starts of an episode's faults.
func (p *pacer) faultsOf(episode int) (starts []nemesis.Edge) {
	for i := range p.plan.Steps {
		if step := &p.plan.Steps[i]; step.Episode == episode && step.Fault != "" {
			starts = append(starts, nemesis.Edge{At: step.At.Std(), Step: i})
		}
	}
	return starts
}

// cueLimit returns how long an await may take. A run that is out of patience gives it only its time in the plan,
// unless it may be a kind's only chance.
func (p *pacer) cueLimit(step plan.Step, w *wait) plan.Duration {
	if p.debut {
		return step.Await.Within
	}
	left := plan.Duration(p.zero-w.from) + step.End() + p.plan.Patience
	return min(step.Await.Within, max(step.For, left))
}

func (p *pacer) endWaits(moment []nemesis.Edge) {
	for _, w := range p.joinWaiters(moment, plan.Step.Awaits) {
		p.waiting--
		if w.attempt != nil {
			p.noteUnready(w.attempt)
		}
	}
}

func (p *pacer) noteUnready(a *attempt) {
	p.unready = append(p.unready, slices.DeleteFunc(slices.Clone(a.step.Nodes), func(name string) bool {
		return slices.Contains(p.unready, name)
	})...)
}

// holdsUntil returns when a state that the plan ends at some time is over. A run that is
// out of patience cuts it short, unless it may be a kind's only chance. However long it
// took to bring the state about, that holds for half of its time.
func (p *pacer) holdsUntil(at time.Duration) time.Duration {
	planned := at - p.lastAt
	due := p.began + planned
	if !p.debut {
		due = min(due, p.zero+at+p.plan.Patience.Std())
	}
	return max(due, p.held+planned/2)
}

// restsUntil returns when a rest that the plan ends at some time is over: then, if the
// run is not behind, but at the earliest a quarter of its planned length after since.
func (p *pacer) restsUntil(at, since time.Duration) time.Duration {
	return max(p.zero+at, since+(at-p.lastAt)/4)
}

// awaitCalm waits until an episode may begin: until the struck nodes are ready,
// the system has served for a while, and still does.
func (p *pacer) awaitCalm(ctx context.Context, at time.Duration, faults []nemesis.Edge) {
	deadline := max(p.zero+at+p.plan.Patience.Std(), p.held+at-p.lastAt)
	p.awaitReady(ctx, deadline)
	limit := deadline
	p.debut = slices.ContainsFunc(faults, p.untried) || slices.ContainsFunc(faults, p.precedesUntried)
	if p.debut {
		limit += p.reserve
	}
	// One more fault might cure a system that is stuck, and so hide that. A search has other runs for its faults.
	if recovered := p.held + p.plan.Workload.Recovery.Std(); p.plan.Simulation != nil && recovered <= limit {
		p.awaitService(ctx, p.held, recovered)
		if p.stuck = p.host.LastServed() < p.held; p.stuck {
			return
		}
	}
	p.awaitService(ctx, p.held, limit)
	p.sleepUntil(ctx, min(p.restsUntil(at, p.host.Now()), limit))
	p.awaitService(ctx, p.host.Now()-servicePoll, limit)
	if limit > deadline {
		p.reserve -= min(max(p.host.Now()-deadline, 0), p.reserve)
	}
}

// untried reports whether the edge's kind has yet to strike a system that serves.
// The short faults of episodes do not count for a fault that stands alone.
func (p *pacer) untried(e nemesis.Edge) bool {
	step := &p.plan.Steps[e.Step]
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return !slices.ContainsFunc(p.attempts, func(a *attempt) bool {
		return a.step.Fault == step.Fault && !a.notServing && (a.step.Episode == 0 || step.Episode != 0)
	})
}

func (p *pacer) awaitReady(ctx context.Context, deadline time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, deadline-p.host.Now())
	defer cancel()
	// A node that stays unready is found again, and reported, when the run ends.
	_ = parallel.Each(p.unready, func(_ int, name string) error { return p.host.AwaitReady(ctx, plan.NodeIndex(name)) })
	p.unready = nil
}

func (p *pacer) awaitService(ctx context.Context, since, deadline time.Duration) {
	for p.host.LastServed() < since && p.host.Now() < deadline && ctx.Err() == nil {
		p.sleepUntil(ctx, min(p.host.Now()+servicePoll, deadline))
	}
}

// change crosses the edges of one moment, on nodes and links at once.
func (p *pacer) change(ctx context.Context, edges []nemesis.Edge) error {
	if len(edges) == 0 {
		return nil
	}
	p.lastAt, p.began = edges[0].At, p.host.Now()
	for _, a := range p.openOn(nodeLane) {
		p.noteUnready(a)
	}
	changes := p.changesOf(edges)
	held := [laneCount]time.Time{time.Now(), time.Now()}
	err := parallel.Each(changes[:], func(l int, c change) (err error) {
		if len(c.edges) > 0 {
			held[l], err = p.enact(ctx, lane(l), c.edges, c.wait)
		}
		return err
	})
	p.held = p.host.Now() - time.Since(slices.MaxFunc(held[:], time.Time.Compare))
	if changes[nodeLane].wait || changes[linkLane].wait {
		p.zero += p.host.Now() - p.began
		p.began = p.host.Now()
	}
	return err
}

func (p *pacer) sleepUntil(ctx context.Context, moment time.Duration) {
	idle.Until(ctx, time.Now().Add(moment-p.host.Now()))
}
