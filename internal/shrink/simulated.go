package shrink

import (
	"cmp"
	"context"
	"math/rand/v2"
	"time"

	"github.com/faultline-harness/faultline/internal/sim"
	"github.com/faultline-harness/faultline/internal/sim/search"
	"github.com/faultline-harness/faultline/plan"
)

// simulated tries plans in the simulator.
type simulated struct {
	check     string
	simulator sim.Simulator
}

// try treats a run that was cut short, or grew too long, as one that did not fail.
func (s *simulated) try(ctx context.Context, p *plan.Plan, noise sim.Noise) *failure {
	result, err := s.simulator.Judge(ctx, p, sim.Options{Noise: noise})
	if err != nil || !violates(result, s.check) {
		return nil
	}
	failed := new(failure)
	if p.Workload.Clients > 0 {
		calls := newCallList(result, s.check)
		for _, event := range s.simulator.Events() {
			calls.observe(event)
		}
		failed.calls = calls.steps
	}
	return failed
}

func (s *simulated) fails(ctx context.Context, p *plan.Plan, noise sim.Noise) bool {
	return s.try(ctx, p, noise) != nil
}

// misses counts the draws of noise under which a plan does not fail. It stops
// once they are more than most.
func (s *simulated) misses(ctx context.Context, p *plan.Plan, noise sim.Noise, draws, most int) (misses int) {
	for ; draws > 0 && misses <= most; draws-- {
		if noise.Seed++; !s.fails(ctx, p, noise) {
			misses++
		}
	}
	return misses
}

// trial demands that a plan fails as it is, and also under every draw of a noise.
func (s *simulated) trial(noise sim.Noise) trial {
	return func(ctx context.Context, p *plan.Plan) (*failure, error) {
		failed := s.try(ctx, p, sim.Noise{})
		if failed != nil && noise.Level > 0 && s.misses(ctx, p, noise, proofDraws, 0) > 0 {
			return nil, nil
		}
		return failed, nil
	}
}

// reseed looks for a seed with which a changed plan fails. The seed sets the small
// delays of each link and disk, on which a narrow race may hang.
func (s *simulated) reseed(ctx context.Context, p *plan.Plan, seeds int, change func(*plan.Plan)) *plan.Plan {
	next := edited(p, change)
	for ; next != nil && seeds > 0 && ctx.Err() == nil; seeds-- {
		if s.fails(ctx, next, sim.Noise{}) {
			return next
		}
		next.Seed++
	}
	return nil
}

// How many seeds are worth a try, with and without clients.
const (
	clientSeeds = 2
	scriptSeeds = 200
)

// adopt returns a plan like the one of a failure that fails in the simulator, or nil.
func (s *simulated) adopt(ctx context.Context, p *plan.Plan, failed *failure) *plan.Plan {
	if p.Workload.Clients == 0 {
		return s.reseed(ctx, p, scriptSeeds, func(*plan.Plan) {})
	}
	if len(failed.calls) > 0 {
		if script := s.reseed(ctx, p, scriptSeeds, scripting(failed.calls)); script != nil {
			return script
		}
	}
	return s.reseed(ctx, p, clientSeeds, func(*plan.Plan) {})
}

// withReserve ends a quarter before ctx does, which leaves time for the last passes.
func withReserve(ctx context.Context) (context.Context, context.CancelFunc) {
	if deadline, ok := ctx.Deadline(); ok {
		return context.WithTimeout(ctx, time.Until(deadline)*3/4)
	}
	return context.WithCancel(ctx)
}

// climbs bounds how often the climb starts again from the small plan. One climb
// can end where no small move helps.
const climbs = 6

// shrink returns a small plan that fails with slack, given one that fails.
func (s *simulated) shrink(ctx context.Context, p *plan.Plan, say func(string, *plan.Plan)) *plan.Plan {
	r := reducer{trial: s.trial(sim.Noise{}), best: p, last: s.try(ctx, p, sim.Noise{}), grain: max(p.System.Delta/4, millisecond)}
	if r.last == nil {
		return p
	}
	// Links and pauses that look idle now may be what gives slack, so they stay for the climb.
	r.repeat(ctx, r.script, r.dropSteps, r.dropClients, r.plainSteps)
	if r.best.Workload.Clients > 0 {
		r.all(ctx)
		r.best = cmp.Or(s.adopt(ctx, r.best, r.last), r.best)
	}
	if r.best.Workload.Clients > 0 {
		return r.best
	}
	if r.best.System.Delta < search.Delta {
		r.closeGaps(ctx)
		if slow := s.reseed(ctx, r.best, scriptSeeds, func(p *plan.Plan) { stretch(p, search.Delta) }); slow != nil {
			r.best, r.grain = slow, search.Delta/4
		}
	}
	say("fewer steps", r.best)

	random := rand.New(rand.NewPCG(uint64(p.Seed), 0x736c61636b))
	best := climber{best: r.best}
	climbing, stop := withReserve(ctx)
	defer stop()
	for attempt := 0; attempt < climbs && best.level < enoughNoise && climbing.Err() == nil; attempt++ {
		c := climber{simulated: s, random: random, best: r.best}
		if c.climb(climbing); c.level > best.level {
			best = c
			say("more slack", best.best)
		}
	}
	r.best, r.trial = best.best, s.trial(sim.Noise{Level: best.level, Seed: random.Uint64()})
	r.best = edited(r.best, joinLinks)
	r.all(ctx)
	r.evenDelays(ctx)
	return r.best
}
