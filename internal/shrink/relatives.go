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
	// plansPerSearch bounds the search for one relative.
	plansPerSearch = 6000
	// plansPerClimb and maxRelatives bound all the searches for one start.
	plansPerClimb = 15_000
	maxRelatives  = 30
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
	best, least, base := p, draws+1, *p
	for left := plansPerClimb; left > 0 && least > promisingMisses; {
		base.Seed = random.Int64()
		found, err := search.Run(ctx, &base, search.Options{Plans: plansPerSearch, Near: true})
		if err != nil || found.Verdict != checker.Violation {
			break
		}
		left -= found.Plans + plansPerClimb/maxRelatives
		if !s.fails(ctx, found.Plan, sim.Noise{}) {
			continue
		}
		relative := s.fit(ctx, s.strip(ctx, found.Plan))
		if relative == nil {
			continue
		}
		c := climber{simulated: s, best: relative}
		c.prepare(ctx)
		if misses := s.misses(ctx, c.best, busy, draws, least); misses < least {
			best, least = relative, misses
		}
	}
	return best
}

// fit returns p, or a plan like it that fails, in no more than mostSteps. It returns nil if it finds none.
func (s *simulated) fit(ctx context.Context, p *plan.Plan) *plan.Plan {
	if p = s.squeeze(ctx, p); Size(p) > s.mostSteps {
		return nil
	}
	return p
}

// squeeze takes more steps out of a plan that has more than mostSteps, at the cost of its slack.
func (s *simulated) squeeze(ctx context.Context, p *plan.Plan) *plan.Plan {
	r := s.reducer(p)
	if Size(p) > s.mostSteps {
		r.repeat(ctx, r.uniteLinkSteps, r.dropSteps)
	}
	return r.best
}
