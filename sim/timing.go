package sim

import (
	"math/rand/v2"
	"time"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// Noise disturbs every timing, as a real machine does. A plan that fails under
// many draws of it is likely to fail on containers.
type Noise struct {
	// Level is 0 for none, and 1 for a busy machine.
	Level float64
	Seed  uint64
}

const millisecond = time.Millisecond

// timing draws how long things take. Without noise each is fixed for the run, so
// taking one call out of a plan does not move the others.
type timing struct {
	*rand.Rand
	level float64
}

func newTiming(seed int64, noise Noise) timing {
	return timing{Rand: rand.New(rand.NewPCG(uint64(seed), noise.Seed)), level: noise.Level}
}

func (t timing) noisy() bool { return t.level > 0 }

func (t timing) between(least, most time.Duration) time.Duration {
	return least + time.Duration(t.Float64()*float64(most-least))
}

// either returns usual or, at level 1, any time from least to most. Higher levels
// only make things slower.
func (t timing) either(usual, least, most time.Duration) time.Duration {
	if !t.noisy() {
		return usual
	}
	off, level := t.between(least, most)-usual, t.level
	if off < 0 {
		level = min(level, 1)
	}
	return usual + time.Duration(level*float64(off))
}

// noiseStrikes reports whether something happens that takes noise to happen.
func (t timing) noiseStrikes() bool { return t.noisy() && t.Float64() < t.level }

// lateness is what a busy scheduler adds to one action: mostly little, at times much.
func (t timing) lateness() time.Duration {
	if !t.noisy() {
		return 0
	}
	x := t.Float64()
	return time.Duration(t.level * x * x * x * float64(20*millisecond))
}

// toReachAgents is how late the agents get a word from the harness, such as to arm a disk or to stop it.
func (t timing) toReachAgents() time.Duration { return 3 * t.lateness() }

// toBeReady is how long a real run may wait for its nodes before the last calls.
func (t timing) toBeReady() time.Duration { return t.between(0, time.Second) }

// toListen is how long after Docker's report a restarted replica takes connections.
// Four that start together need 300 ms on a quiet machine, so a low level does not shorten it.
func (t timing) toListen() time.Duration {
	return time.Duration(max(t.level, 1) * float64(t.between(0, 400*millisecond)))
}

// toSnapshot returns how long a node's snapshots take. That of a script's few keys takes
// next to no time on a real machine, so under noise every other node is that quick.
func (t timing) toSnapshot(delta time.Duration) time.Duration {
	if t.noisy() && t.IntN(2) == 0 {
		return t.lateness()
	}
	return t.between(0, 2*delta)
}

// toApply returns how long Docker takes to bring a fault about, and to confirm it.
func (t timing) toApply(step plan.Step) (effect, confirmed time.Duration) {
	switch {
	case nemesis.Of(step.Fault).Holds.Down:
		effect = t.either(50*millisecond, 5*millisecond, 300*millisecond)
		return effect, effect + t.either(100*millisecond, 50*millisecond, 500*millisecond)
	case !nemesis.Of(step.Fault).OnLinks:
		effect = t.either(50*millisecond, 5*millisecond, 250*millisecond)
		return effect, effect + t.either(0, 0, 150*millisecond)
	}
	effect = millisecond + 2*t.lateness()
	return effect, effect + t.lateness()
}

// toHeal is toApply for the end of a fault.
func (t timing) toHeal(step plan.Step) (effect, confirmed time.Duration) {
	if holds := nemesis.Of(step.Fault).Holds; !holds.Down {
		effect, confirmed = t.toApply(step)
		if holds.Frozen { // a thawed node runs when it gets a processor, which may be after Docker has answered
			effect += 5 * t.lateness()
		}
		return effect, confirmed
	}
	effect = t.either(400*millisecond, 200*millisecond, 1500*millisecond)
	return effect, effect + t.either(50*millisecond, 0, 400*millisecond)
}

// TimeToApply returns how long after its start a fault takes effect, without noise and
// while no other keeps Docker busy.
func TimeToApply(step plan.Step) time.Duration {
	effect, _ := timing{}.toApply(step)
	return effect
}
