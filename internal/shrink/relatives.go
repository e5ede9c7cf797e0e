package shrink

import (
	"context"
	"math/rand/v2"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/sim"
	"github.com/faultline-harness/faultline/sim/search"
)

const (
	// nearClimbs bounds the starts, since a climb can end where no small move helps.
	// While no plan stands a busy machine, they go on up to maxClimbs.
	nearClimbs = 12
	maxClimbs  = 60
	// plansPerClimb bounds all the searches for one start.
	plansPerClimb = 15_000
	// promisingMisses is how many of its draws a start may miss for the searches to end early.
	// A climb from a start that misses more takes as long as many searches, and seldom gets far.
	promisingMisses = draws / 4
)

// addSlack climbs from p. Some races are narrow by nature, such as one between two
// messages that leave together, so after that it climbs from p's relatives, and
// at last from relatives of those. A retry begins with the relatives.
func (s *simulated) addSlack(ctx context.Context, p *plan.Plan, random *rand.Rand, say func(string, *plan.Plan)) climber {
	ctx, stop := withReserve(ctx)
	defer stop()
	best := climber{best: p, misses: s.allMisses(ctx, p, busy)}
	for attempt := 0; attempt < maxClimbs && best.level < enoughNoise && ctx.Err() == nil; attempt++ {
		if attempt >= nearClimbs && best.level >= busy.Level {
			break
		}
		c := climber{simulated: s, random: random, best: p}
		if attempt > 0 || s.retry > 0 {
			c.best = s.promisingRelative(ctx, p, random)
		}
		if attempt >= nearClimbs {
			p = c.best
		}
		if c.climb(ctx); c.steadierThan(&best) {
			best = c
			say("more slack", best.best)
		}
	}
	return best
}

// promisingRelative returns another plan that fails the same check, found by
// searches that begin at p. It returns p if there is none.
func (s *simulated) promisingRelative(ctx context.Context, p *plan.Plan, random *rand.Rand) *plan.Plan {
	best, least := p, draws+1
	for found := range search.Relatives(ctx, p, random, plansPerClimb) {
		if found.Verdict != checker.Violation {
			break
		}
		if !s.fails(ctx, found.Plan, sim.Noise{}) {
			continue
		}
		relative := s.dropStepsToFit(ctx, s.strip(ctx, found.Plan))
		if Size(relative) > s.mostSteps {
			continue
		}
		c := climber{simulated: s, best: relative}
		c.prepare(ctx)
		if misses := s.misses(ctx, c.best, busy, draws, least); misses < least {
			best, least = relative, misses
		}
		if least <= promisingMisses {
			break
		}
	}
	return best
}

// dropStepsToFit takes more steps out of a plan that has more than mostSteps, at the cost of its slack.
func (s *simulated) dropStepsToFit(ctx context.Context, p *plan.Plan) *plan.Plan {
	r := s.reducer(p)
	if Size(p) > s.mostSteps {
		r.repeat(ctx, r.uniteLinkSteps, r.dropSteps)
	}
	return r.best
}
