package shrink

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/sim"
)

// noiseLevels are the rungs of the climb. The last is well beyond a busy machine.
var noiseLevels = []float64{0.1, 0.25, 0.5, 1, 1.5, 2, 3}

const (
	// enoughNoise is the level below which another climb is worth its time.
	enoughNoise = 2
	// draws is how many disturbed runs compare two plans. From level 1 on, a plan
	// must also fail in all of proofDraws to have climbed a rung.
	draws      = 32
	proofDraws = 200
	// movesPerDraw is how long one set of draws is used. Longer would fit plans to it.
	movesPerDraw = 100
	// A rung is given up after drawsPerRung sets, or after idleDraws in a row that
	// began no better than an earlier one.
	drawsPerRung = 16
	idleDraws    = 3
)

// A climber moves a failing plan's times and delays until they have slack: until
// it still fails when the simulator disturbs them more and more.
type climber struct {
	simulated *simulated
	random    *rand.Rand
	best      *plan.Plan
	// level is the highest noise under which best has always failed.
	level float64
	// misses is how many draws of busy best does not fail under. It is known only below that level.
	misses int
}

// steadierThan compares two climbs by their levels or, if neither stands a busy machine, by how often they miss there.
func (c *climber) steadierThan(other *climber) bool {
	if max(c.level, other.level) >= busy.Level {
		return c.level > other.level
	}
	return c.misses < other.misses
}

func (c *climber) climb(ctx context.Context) {
	c.prepare(ctx)
	for _, level := range noiseLevels {
		next, reached := c.rung(ctx, level)
		if !reached {
			c.settle(ctx, next)
			return
		}
		c.best, c.level = next, level
	}
}

// settle ends a climb that has fallen short of a rung. Below a busy machine's, the way that it did come may still count.
func (c *climber) settle(ctx context.Context, last *plan.Plan) {
	if c.level >= busy.Level {
		return
	}
	c.misses = c.simulated.allMisses(ctx, c.best, busy)
	if misses := c.simulated.allMisses(ctx, last, busy); misses < c.misses {
		c.best, c.misses = last, misses
	}
}

// prepare makes the long moves toward which no short one would show a gain. It lets
// the links that a plan sets at its start settle before the rest, and makes later
// steps wait for Docker to kill and restart.
func (c *climber) prepare(ctx context.Context) {
	r := c.simulated.reducer(c.best)
	r.try(ctx, func(p *plan.Plan) { shiftFrom(p, millisecond, 3*longestDelay*p.System.Delta) })
	for i, step := range r.best.Steps {
		if step.Fault != "" && !nemesis.Of(step.Fault).OnLinks {
			r.try(ctx, func(p *plan.Plan) { p.Steps[i].Wait = true })
		}
	}
	c.best = r.best
}

// rung walks from best toward a plan that always fails at a level of noise, and returns
// where it got to. It accepts moves that are no worse, to get across plateaus.
func (c *climber) rung(ctx context.Context, level float64) (last *plan.Plan, reached bool) {
	current := edited(c.best, splitLinks)
	least, idle := 1.0, 0
	for range drawsPerRung {
		noise := sim.Noise{Level: level, Seed: c.random.Uint64()}
		count := draws
		misses := c.simulated.misses(ctx, current, noise, count, count)
		if misses == 0 && level >= busy.Level {
			count = proofDraws
			misses = c.simulated.misses(ctx, current, noise, count, count)
		}
		if misses == 0 {
			return current, true
		}
		idle++
		if share := float64(misses) / float64(count); share < least {
			least, idle = share, 0
		}
		if idle == idleDraws {
			break
		}
		for move := 0; move < movesPerDraw && misses > 0 && ctx.Err() == nil; move++ {
			next := edited(current, c.move)
			if next == nil || !c.simulated.fails(ctx, next, sim.Noise{}) {
				continue
			}
			most := misses
			if len(next.Steps) > len(current.Steps) {
				most = misses * 2 / 3 // a new step must earn its place
			}
			if missed := c.simulated.misses(ctx, next, noise, count, most); missed <= most {
				current, misses = next, missed
			}
		}
	}
	return current, false
}

// move makes a few small changes to a plan whose links are split.
func (c *climber) move(p *plan.Plan) {
	if len(p.Steps) == 0 {
		return
	}
	if len(p.Steps) < min(maxSteps, c.simulated.mostSteps) && c.random.IntN(8) == 0 {
		c.addStep(p)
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
		case nemesis.Of(step.Fault).OnLinks:
			c.moveLink(p, step, shift)
		case choice == 3:
			step.Wait = !step.Wait
		case choice == 4:
			c.moveNode(p, step)
		default:
			step.At += shift
			p.Duration = max(p.Duration, step.At+step.For)
		}
	}
}

// maxSteps is the size beyond which a story is too long to add to.
const maxSteps = 10

// addStep adds a fault between two of the plan's moments: one slow link, or one
// node down.
func (c *climber) addStep(p *plan.Plan) {
	all := moments(p)
	first := c.random.IntN(len(all) - 1)
	begins, ends := all[first], all[first+1+c.random.IntN(len(all)-1-first)]
	begins += plan.Duration(c.random.Int64N(int64(ends-begins))*c.random.Int64N(2)) / millisecond * millisecond
	step := plan.Step{At: begins, For: ends - begins, Fault: plan.Kill, Wait: true}
	if c.random.IntN(2) == 0 {
		c.moveNode(p, &step)
	} else {
		step.Wait = false
		c.moveLink(p, &step, c.shift(p.System.Delta))
	}
	p.Steps = append(p.Steps, step)
}

// shift is often finer than the grid of the search, whose dead heats it must break.
func (c *climber) shift(delta plan.Duration) plan.Duration {
	grain, reach := max(delta/8, millisecond), []int{1, 2, 4, 8, 24}[c.random.IntN(5)]
	return grain * plan.Duration((1+c.random.IntN(reach))*(2*c.random.IntN(2)-1))
}

// moveNode adds a node to those that a fault hits, or spares one.
func (c *climber) moveNode(p *plan.Plan, step *plan.Step) {
	names := plan.NodeNames(p.System.Nodes)
	chosen := names[c.random.IntN(len(names))]
	hit := append(slices.Clone(step.Nodes), chosen)
	if slices.Contains(step.Nodes, chosen) {
		hit = slices.DeleteFunc(hit, func(name string) bool { return name == chosen })
	}
	step.Label = ""
	step.Nodes = slices.DeleteFunc(names, func(name string) bool { return !slices.Contains(hit, name) })
}

// longestDelay, in Δ, keeps a round trip within TCP's first congestion window,
// since a heartbeat fills one of its ten places every Δ.
const longestDelay = 6

// moveLink makes one link slower or faster, or trades its cut for a delay or back.
func (c *climber) moveLink(p *plan.Plan, step *plan.Step, shift plan.Duration) {
	names, longest := plan.NodeNames(p.System.Nodes), longestDelay*p.System.Delta
	if len(names) < 2 {
		return
	}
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
	step.Label = ""
	if nemesis.Of(step.Fault).Edits != nemesis.AnyDelay || link.Cut {
		step.Fault = plan.Links
	}
}
