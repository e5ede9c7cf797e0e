package shrink

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store/judge"
	"github.com/faultline-harness/faultline/sim"
	"github.com/faultline-harness/faultline/sim/search"
)

// This file leads from a broken invariant, which only the simulator can see, to a failure that containers can show.

// pursuitPlans bounds all the searches of one pursuit. Some bugs never show outside a replica.
const pursuitPlans = 60_000

// A visibleFailure is a plan that breaks an invariant, and also fails a check of the clients' history.
type visibleFailure struct {
	plan  *plan.Plan
	check string
}

// pursue returns the smallest visibleFailure among the relatives of a script that breaks an invariant, or nil.
// It stops at the first that has no more than mostSteps.
func (s *simulated) pursue(ctx context.Context, breach *plan.Plan, mostPlans int) (smallest *visibleFailure) {
	random := rand.New(rand.NewPCG(uint64(breach.Seed), 0x707572737565))
	for found := range search.Relatives(ctx, breach, random, mostPlans) {
		if !found.ClientsSee {
			continue
		}
		seen := s.cutDownVisible(ctx, found.Plan)
		if seen != nil && (smallest == nil || Size(seen.plan) < Size(smallest.plan)) {
			smallest = seen
		}
		if smallest != nil && Size(smallest.plan) <= s.mostSteps {
			break
		}
	}
	return smallest
}

// cutDownVisible cuts down a plan that fails before clients. It returns nil if no invariant breaks in what is left,
// since that is then another failure than the given one.
func (s *simulated) cutDownVisible(ctx context.Context, p *plan.Plan) *visibleFailure {
	result, err := s.simulator.Judge(ctx, p, sim.Options{})
	if err != nil {
		return nil
	}
	for _, check := range result.Checks {
		if check.Verdict != checker.Violation || check.Name == judge.Invariants {
			continue
		}
		outside := &simulated{check: check.Name, mostSteps: s.mostSteps}
		if small := outside.dropStepsToFit(ctx, outside.strip(ctx, p)); s.fails(ctx, small, sim.Noise{}) {
			return &visibleFailure{plan: small, check: check.Name}
		}
	}
	return nil
}

// pursueBreach makes a failure that clients can see the one to shrink, if the broken invariant leads to one.
// It takes at most half of the time that is left.
func (s *session) pursueBreach(ctx context.Context, mostPlans int) {
	if deadline, limited := ctx.Deadline(); limited {
		var stop context.CancelFunc
		ctx, stop = context.WithTimeout(ctx, time.Until(deadline)/2)
		defer stop()
	}
	inside := &simulated{check: judge.Invariants, mostSteps: s.room()}
	breach := inside.adopt(ctx, s.start, s.failure)
	if breach != nil && breach.Workload.Clients > 0 {
		breach = inside.strip(ctx, breach)
	}
	if breach == nil || breach.Workload.Clients > 0 {
		return
	}
	s.display.Say("containers cannot see an invariant, so searching near this plan for a failure that clients can see")
	switch seen := inside.pursue(ctx, breach, mostPlans); {
	case seen == nil:
		s.display.Say("none was found, so the broken invariant is shrunk")
	case Size(seen.plan) > inside.mostSteps:
		s.say(seen.check+" fails only in a longer plan", seen.plan)
		s.display.Say("so the broken invariant is shrunk")
		if Size(seen.plan) <= ShortScript {
			s.display.Say("--may-grow would allow that plan")
		}
	default:
		s.say(seen.check+" fails too", seen.plan)
		s.start, s.Check, s.failure = seen.plan, seen.check, new(failure)
	}
}
