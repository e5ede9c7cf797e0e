package shrink

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// A cluster is dear to start, and an episode cheap to run. So a try repeats its plan on one cluster until that fails,
// or has had its exposure: so much time on the plan's clock.
const (
	firstExposure = 12 * margin
	// longestExposure bounds that of a try, and longestReplay that of the result.
	longestExposure = 60 * margin
	longestReplay   = 180 * margin
)

// repeats reports whether a plan may be carried out several times. Faults that do lasting harm would add up to more
// than the system must survive.
func (c *contained) repeats(p *plan.Plan) bool {
	return p.Repeatable() && !slices.ContainsFunc(p.Faults(), func(f plan.Fault) bool { return !c.kinds.Of(f).Survivable() })
}

// exposed returns p with as many repeats as fill an exposure.
func (c *contained) exposed(p *plan.Plan, exposure plan.Duration) *plan.Plan {
	times := int(min((exposure+p.Duration/2)/p.Duration, plan.MostRepeats))
	if !c.repeats(p) || times < 2 {
		return p
	}
	p = new(*p)
	p.Repeat = times
	return p
}

// affordable cuts a guess's exposure down to a tenth of the time that is left. Restarts make its real time far longer.
func affordable(ctx context.Context, exposure plan.Duration) plan.Duration {
	if deadline, bounded := ctx.Deadline(); bounded {
		exposure = min(exposure, plan.Duration(time.Until(deadline)/10))
	}
	return min(exposure, longestExposure)
}

// recentFailures is how many of them tell how soon the present plan fails.
const recentFailures = 4

// timeToFail estimates how long the latest plans that failed are repeated until they do, on their own clocks.
func (c *contained) timeToFail() plan.Duration {
	recent := c.accepted[max(len(c.accepted)-recentFailures, 0):]
	best := recent[len(recent)-1].plan
	// A plan that fails in its first pass may well have done so in less time.
	var late plan.Duration
	for _, a := range recent {
		late += plan.Duration(a.passes-1) * a.plan.Duration
	}
	return best.Duration + late/plan.Duration(len(recent))
}

// An acceptance is a plan that has failed, without its repeats, and the passes which that took.
type acceptance struct {
	plan   *plan.Plan
	passes int
}

// errTimeToConfirm ends the search for a smaller plan.
var errTimeToConfirm = errors.New("the rest of the budget is for replays")

// within makes a trial that gives each plan so many times what the last ones took to fail.
// A plan that is short already, and slow to fail, gives way only to one that fails as soon.
func (c *contained) within(times plan.Duration, try trial) trial {
	return func(ctx context.Context, p *plan.Plan) (*failure, error) {
		if c.mustConfirm(ctx) {
			return nil, errTimeToConfirm
		}
		exposure := c.timeToFail()
		if !c.isShortAndSlow() {
			exposure *= times
		}
		return try(ctx, c.exposed(p, min(exposure, longestExposure)))
	}
}

func (c *contained) isShortAndSlow() bool {
	return Size(c.accepted[len(c.accepted)-1].plan) <= shortPlan && c.timeToFail() >= firstExposure/2
}

// mustConfirm reports whether one more try would take the time that is needed for replays. While the plan is long, one will do.
func (c *contained) mustConfirm(ctx context.Context) bool {
	deadline, bounded := ctx.Deadline()
	if !bounded || c.tries == 0 {
		return false
	}
	wanted := leastReplays
	if Size(c.accepted[len(c.accepted)-1].plan) > shortPlan {
		wanted = 1
	}
	left, oneTry := time.Until(deadline), c.spent/time.Duration(c.tries)
	if c.isShortAndSlow() { // its replays are long, and tell more than one knob less would
		return left < 2*c.spent
	}
	return left-oneTry < min(time.Duration(wanted)*oneTry, (left+c.spent)*2/5)
}

const (
	// A result is replayed mostReplays times, or leastReplays if it fails in all of those or in none.
	leastReplays, mostReplays = 3, 5
	// mostAmends bounds the other plans that are replayed if the first does not fail in most.
	mostAmends = 3
)

// steadied replays the smallest plan that has failed. If that does not fail in most replays, it gets more repeats, and then
// the plans before it have their turn. The one that failed most surely is returned, and its run is kept.
func (c *contained) steadied(ctx context.Context) (best *candidate, err error) {
	// The kept run's plan stands if there is no time for a replay that fails.
	fallback, exposure := &candidate{plan: c.keptPlan, failed: c.kept}, max(4*c.timeToFail(), firstExposure)
	var tried []*candidate
	for _, p := range c.finalists(exposure) {
		next := &candidate{plan: p}
		tried, err = append(tried, next), c.replay(ctx, next)
		if err != nil || ctx.Err() != nil || next.mostlyFails() {
			break
		}
	}
	best = fallback
	for _, t := range tried {
		if t.promise() > best.promise() {
			best = t
		}
	}
	if best == fallback { // no replay has failed, and that must be told
		best.tries = tried[0].tries
	}
	c.kept = best.failed
	return best, err
}

// finalists lists the plans to replay, the smallest first.
func (c *contained) finalists(exposure plan.Duration) []*plan.Plan {
	smallest := c.accepted[len(c.accepted)-1].plan
	all := []*plan.Plan{c.exposed(smallest, min(exposure, longestReplay))}
	if longer := c.exposed(smallest, min(3*exposure, longestReplay)); longer.Repeat > all[0].Repeat {
		all = append(all, longer)
	}
	last := smallest
	for _, a := range slices.Backward(c.accepted) {
		if len(all) <= mostAmends && (countFaults(a.plan) > countFaults(last) || c.repeats(a.plan) && !c.repeats(last)) {
			all, last = append(all, c.exposed(a.plan, min(2*exposure, longestReplay))), a.plan
		}
	}
	return all
}

func (c *candidate) mostlyFails() bool { return 2*c.failures > c.tries }

// replay tries a candidate until it is clear whether it fails in most replays.
func (c *contained) replay(ctx context.Context, tried *candidate) error {
	return c.tryUntil(ctx, tried, func() bool {
		misses := tried.tries - tried.failures
		return tried.failures == leastReplays && misses == 0 || tried.tries == mostReplays || misses >= leastReplays-1 && misses > tried.failures+1
	})
}
