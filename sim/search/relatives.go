package search

import (
	"context"
	"iter"
	"math/rand/v2"

	"github.com/faultline-harness/faultline/plan"
)

const (
	// plansPerRelative bounds the search for one relative. One that has gone astray seldom comes back.
	plansPerRelative = 6000
	// chargePerRelative is what a search counts for beyond its plans, since the caller must cut its find down.
	chargePerRelative = 500
)

// Relatives searches near a script that fails, again and again from fresh seeds, and yields how each search ended.
// Each begins with the script's calls under other faults, uneven links among them.
// Together they run at most so many plans. They also end with ctx, or if a plan cannot be run.
func Relatives(ctx context.Context, script *plan.Plan, seeds *rand.Rand, plans int) iter.Seq[*Outcome] {
	return func(yield func(*Outcome) bool) {
		base := *script
		for left := plans; left > 0 && ctx.Err() == nil; {
			base.Seed = seeds.Int64()
			found, err := Run(ctx, &base, Options{Plans: min(plansPerRelative, left), near: true})
			if err != nil || !yield(found) {
				return
			}
			left -= found.Plans + chargePerRelative
		}
	}
}
