package shrink

import (
	"cmp"
	"context"
	"math/rand/v2"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/sim"
	"github.com/faultline-harness/faultline/internal/sim/search"
	"github.com/faultline-harness/faultline/plan"
)

// simulated tries plans in the simulator.
type simulated struct {
	check string
	// mostSteps is the size that giving slack must not take a plan beyond.
	mostSteps int
	// retry counts the results before this one that were not steady on containers.
	retry     int
	simulator sim.Simulator
}

// try treats a run that was cut short, or grew too long, as one that did not fail.
func (s *simulated) try(ctx context.Context, p *plan.Plan, noise sim.Noise) *failure {
	result, err := s.simulator.Judge(ctx, p, sim.Options{Noise: noise})
	if err != nil || !violates(result, s.check) {
		return nil
	}
	if p.Workload.Clients == 0 {
		return new(failure)
	}
	reader := newFailureReader(p, result, s.check)
	for _, event := range s.simulator.Events() {
		reader.observe(event)
	}
	return reader.failure()
}

func (s *simulated) fails(ctx context.Context, p *plan.Plan, noise sim.Noise) bool {
	return s.try(ctx, p, noise) != nil
}

// noiseShares are the parts of a level of noise that draws take in turn. Half of the draws are calmer
// than the level, or a plan could come to need the disturbance, and so pass on a quiet machine.
var noiseShares = []float64{1, 0.05, 1, 0.15, 1, 0.3, 1, 0.6}

// misses counts the draws of noise, up to its level, under which a plan does not fail. It stops
// once they are more than most.
func (s *simulated) misses(ctx context.Context, p *plan.Plan, noise sim.Noise, draws, most int) (misses int) {
	for draw := 0; draw < draws && misses <= most; draw++ {
		share := noiseShares[draw%len(noiseShares)]
		if !s.fails(ctx, p, sim.Noise{Level: share * noise.Level, Seed: noise.Seed + uint64(draw) + 1}) {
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

// shrink returns a small plan that fails with slack, given one that fails.
func (s *simulated) shrink(ctx context.Context, p *plan.Plan, say func(string, *plan.Plan)) *plan.Plan {
	if p = s.strip(ctx, p); p.Workload.Clients > 0 {
		return p
	}
	say("fewer steps", p)
	random := rand.New(rand.NewPCG(uint64(p.Seed), 0x736c61636b+uint64(s.retry)))
	best := s.addSlack(ctx, p, random, say)
	r := s.reducer(edited(best.best, joinLinks), sim.Noise{Level: best.level, Seed: random.Uint64()})
	if best.level < 1 {
		// Its rests stay, since so little noise would let them go that containers need.
		r.repeat(ctx, r.dropSteps, r.dropTargets, r.plainSteps, r.nameLeaders, r.plainSettings)
		r.try(ctx, renumber)
		return r.best
	}
	r.plainSettings(ctx)
	r.all(ctx)
	r.evenDelays(ctx)
	return r.best
}

// shrinkWithClients returns a plan no larger than p that fails, or nil.
func (s *simulated) shrinkWithClients(ctx context.Context, p *plan.Plan) *plan.Plan {
	start := s.reseed(context.WithoutCancel(ctx), p, clientSeeds, func(*plan.Plan) {})
	if start == nil {
		return nil
	}
	r := s.reducer(start, sim.Noise{})
	r.repeat(ctx, r.dropSteps, r.closeGaps, r.dropClients, r.dropTargets, r.plainSteps, r.nameLeaders)
	return r.best
}

func (s *simulated) reducer(p *plan.Plan, noise sim.Noise) *reducer {
	return &reducer{trial: s.trial(noise), best: p, last: new(failure), grain: max(p.System.Delta/4, millisecond)}
}

// strip makes a script of few steps, slow enough for containers. Links and rests
// that look idle stay, since they may be what gives slack.
func (s *simulated) strip(ctx context.Context, p *plan.Plan) *plan.Plan {
	r := s.reducer(p, sim.Noise{})
	r.last = cmp.Or(s.try(ctx, p, sim.Noise{}), r.last)
	r.repeat(ctx, r.script, r.dropSteps, r.dropClients, r.plainSteps, r.nameLeaders, r.plainSettings)
	if r.best.Workload.Clients > 0 {
		r.all(ctx)
		r.best = cmp.Or(s.adopt(ctx, r.best, r.last), r.best)
	}
	if r.best.Workload.Clients > 0 || r.best.System.Delta >= search.Delta {
		return r.best
	}
	r.closeGaps(ctx)
	return cmp.Or(s.reseed(ctx, r.best, scriptSeeds, func(p *plan.Plan) { stretch(p, search.Delta) }), r.best)
}

const (
	// nearClimbs bounds the starts, since a climb can end where no small move helps.
	// While no plan stands a busy machine, they go on up to maxClimbs.
	nearClimbs = 12
	maxClimbs  = 60
	// plansPerClimb and maxRelatives bound the search for a start.
	plansPerClimb = 6000
	maxRelatives  = 12
)

// addSlack climbs from p. Some races are narrow by nature, such as one between two
// messages that leave together, so after that it climbs from p's relatives, and
// at last from relatives of those. A retry begins with the relatives.
func (s *simulated) addSlack(ctx context.Context, p *plan.Plan, random *rand.Rand, say func(string, *plan.Plan)) climber {
	ctx, stop := withReserve(ctx)
	defer stop()
	best := climber{best: p}
	for attempt := 0; attempt < maxClimbs && best.level < enoughNoise && ctx.Err() == nil; attempt++ {
		if attempt >= nearClimbs && best.level >= 1 {
			break
		}
		c := climber{simulated: s, random: random, best: p}
		if attempt > 0 || s.retry > 0 {
			c.best = s.steadiestRelative(ctx, p, random)
		}
		if attempt >= nearClimbs {
			p = c.best
		}
		if c.climb(ctx); c.level > best.level {
			best = c
			say("more slack", best.best)
		}
	}
	return best
}

// steadiestRelative returns another plan that fails the same check, found by
// searches that begin at p. It returns p if there is none.
func (s *simulated) steadiestRelative(ctx context.Context, p *plan.Plan, random *rand.Rand) *plan.Plan {
	best, least, base := p, draws+1, *p
	for left := plansPerClimb; left > 0 && least > 0; {
		base.Seed = random.Int64()
		found, err := search.Run(ctx, &base, search.Options{Plans: plansPerClimb, Near: true})
		if err != nil || found.Verdict != checker.Violation {
			break
		}
		left -= found.Plans + plansPerClimb/maxRelatives
		if !s.fails(ctx, found.Plan, sim.Noise{}) {
			continue
		}
		relative := s.strip(ctx, found.Plan)
		if Size(relative) > s.mostSteps {
			continue
		}
		c := climber{simulated: s, best: relative}
		c.prepare(ctx)
		if misses := s.misses(ctx, c.best, sim.Noise{Level: 1}, draws, least); misses < least {
			best, least = relative, misses
		}
	}
	return best
}
