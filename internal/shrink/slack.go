package shrink

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/faultline-harness/faultline/internal/sim"
	"github.com/faultline-harness/faultline/plan"
)

// noiseLevels are the rungs of the climb. The last is well beyond a busy machine.
var noiseLevels = []float64{0.05, 0.15, 0.3, 0.5, 0.75, 1, 1.5, 2, 3}

const (
	// enoughNoise is the level below which another climb is worth its time.
	enoughNoise = 1.5
	// draws is how many disturbed runs compare two plans, and proofDraws how many a
	// plan must fail in, without exception, to have climbed a rung.
	draws      = 24
	proofDraws = 200
	// movesPerRung bounds the search on one rung.
	movesPerRung = 6000
	// movesPerDraw is how long one set of draws is used. Longer would fit plans to it.
	movesPerDraw = 100
)

// A climber moves a failing plan's times and delays until they have slack: until
// it still fails when the simulator disturbs them more and more.
type climber struct {
	simulated *simulated
	random    *rand.Rand
	best      *plan.Plan
	// level is the highest noise under which best has always failed.
	level float64
}

func (c *climber) climb(ctx context.Context) {
	for _, level := range noiseLevels {
		next := c.rung(ctx, level)
		if next == nil {
			return
		}
		c.best, c.level = next, level
	}
}

// rung walks from best to a plan that always fails at a level of noise, or
// returns nil. It accepts moves that are no worse, to get across plateaus.
func (c *climber) rung(ctx context.Context, level float64) *plan.Plan {
	current := edited(c.best, splitLinks)
	for range movesPerRung / movesPerDraw {
		noise := sim.Noise{Level: level, Seed: c.random.Uint64()}
		count := draws
		misses := c.simulated.misses(ctx, current, noise, count, count)
		if misses == 0 {
			count = proofDraws
			if misses = c.simulated.misses(ctx, current, noise, count, count); misses == 0 {
				return current
			}
		}
		for move := 0; move < movesPerDraw && misses > 0; move++ {
			if ctx.Err() != nil {
				return nil
			}
			next := edited(current, c.move)
			if next == nil || !c.simulated.fails(ctx, next, sim.Noise{}) {
				continue
			}
			if missed := c.simulated.misses(ctx, next, noise, count, misses); missed <= misses {
				current, misses = next, missed
			}
		}
	}
	return nil
}

// move makes a few small changes to a plan whose links are split.
func (c *climber) move(p *plan.Plan) {
	if len(p.Steps) == 0 {
		return
	}
	for range 1 + c.random.IntN(3) {
		step, shift := &p.Steps[c.random.IntN(len(p.Steps))], c.shift(p.System.Delta)
		switch choice := c.random.IntN(8); {
		case choice == 0:
			all := moments(p)
			shiftFrom(p, all[1+c.random.IntN(len(all)-1)], shift)
		case step.Fault == "":
			step.At += shift
		case choice == 1:
			step.For += shift
			p.Duration = max(p.Duration, step.At+step.For)
		case choice == 2:
			step.At, step.For = max(step.At+shift, 0), step.For+step.At-max(step.At+shift, 0)
		case step.Fault.OnNetwork():
			c.moveLink(p, step, shift)
		case choice == 3:
			step.Wait = !step.Wait
		default:
			step.At += shift
			p.Duration = max(p.Duration, step.At+step.For)
		}
	}
}

func (c *climber) shift(delta plan.Duration) plan.Duration {
	grain, reach := max(delta/4, millisecond), []int{1, 2, 4, 12}[c.random.IntN(4)]
	return grain * plan.Duration((1+c.random.IntN(reach))*(2*c.random.IntN(2)-1))
}

// longestDelay, in Δ, keeps a round trip within TCP's first congestion window,
// since a heartbeat fills one of its ten places every Δ.
const longestDelay = 6

// moveLink makes one link slower or faster, or trades its cut for a delay or back.
func (c *climber) moveLink(p *plan.Plan, step *plan.Step, shift plan.Duration) {
	names, longest := plan.NodeNames(p.System.Nodes), longestDelay*p.System.Delta
	pair := c.random.Perm(len(names))
	link := plan.Link{From: names[pair[0] : pair[0]+1], To: names[pair[1] : pair[1]+1]}
	if len(step.Links) > 0 && c.random.IntN(2) == 0 {
		link = step.Links[c.random.IntN(len(step.Links))]
	}
	if i := slices.IndexFunc(step.Links, func(l plan.Link) bool { return l.From[0] == link.From[0] && l.To[0] == link.To[0] }); i >= 0 {
		link = step.Links[i]
		step.Links = slices.Delete(step.Links, i, i+1)
	}
	switch {
	case c.random.IntN(10) == 0:
		link.Effect = plan.Effect{Cut: !link.Cut}
	case link.Cut:
		link.Effect = plan.Effect{Delay: longest}
	default:
		link.Effect = plan.Effect{Delay: min(max(link.Delay+shift, 0), longest)}
	}
	if link.Effect != (plan.Effect{}) {
		step.Links = append(step.Links, link)
	}
	if step.Label = ""; step.Fault != plan.Delay || link.Cut {
		step.Fault = plan.Links
	}
}
